"""What the reports ask of operators. A plugin joins a family by its `family` attribute."""

from __future__ import annotations

import functools
from typing import TYPE_CHECKING

from fmmcat.errors import FmmcatError
from fmmcat.model.lineage import Lineage

if TYPE_CHECKING:
    from fmmcat.plugin.operator import Operator


@functools.cache
def operators() -> dict[str, Operator]:
    """The installed operators and constructors, by name."""
    from fmmcat.registry import installed

    return {x.name: x.plugin for x in installed().registered(["constructor", "operator"])}


def members(family: str) -> list[str]:
    return [name for name, x in operators().items() if x.family == family]


def base(step: Lineage) -> Lineage | None:
    """The outer scheme of a step that multiplies blocks by one."""
    return step.inputs[0] if getattr(operators().get(step.operator), "outer", 0) else None


def cube_ranks(family: str, field: str, max_dim: int) -> dict[str, dict[int, int]]:
    """For each constructor of a family, the rank that it predicts for each cube that it covers."""
    from fmmcat.plugin.context import Context
    from fmmcat.plugin.operator import Constructor
    from fmmcat.plugin.table import Table
    from fmmcat.registry import installed
    from fmmcat.replay.replayer import Replayer, blaming

    try:
        ring = installed().field(field)
    except FmmcatError:  # The catalog was made with a plugin that is not installed.
        return {}
    cubes = [(side, side, side) for side in range(2, max_dim + 1)]
    curves: dict[str, dict[int, int]] = {}
    for name in members(family):
        plugin = operators()[name]
        if not isinstance(plugin, Constructor) or not plugin.ordinary or not plugin.offered(ring):
            continue
        context = Context(Table(ring, max_dim), Replayer(), cubes, exhaustive=True)
        with blaming(plugin):
            proposals = list(plugin.propose(context))
        for proposal in proposals:
            if proposal.shape in cubes and all(map(ring.inverts, proposal.inverts)):
                ranks, side = curves.setdefault(name, {}), proposal.shape[0]
                ranks[side] = min(proposal.rank, ranks.get(side, proposal.rank))
    return curves
