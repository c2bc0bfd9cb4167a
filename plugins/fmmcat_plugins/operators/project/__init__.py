"""Projection and pruning: drop indices, then the products that are no longer needed.

Dropping an index of an axis sets a row or column of A or B to zero, or discards one of C. A
product dies when one of its factors has no entry left; the most that one index kills is the
*margin* of the scheme (Lacelle, 2026). Survivors that have come to share two factors, up to
scale, fuse into one: u⊗v⊗w + u⊗v⊗w′ = u⊗v⊗(w + w′). So

    rank after = rank before − products that die − products that fuse.

Pruning is the projection that drops no index. It takes the slack of other operators.
"""

from collections.abc import Iterator, Sequence
from typing import Any

from fmmcat import AnyScheme, Context, InputError, Operator, Params, Proposal, hookimpl
from fmmcat_plugins.operators.project import search
from fmmcat_plugins.operators.project.exact import drop_indices, prune


def _one(inputs: Sequence[Any]) -> AnyScheme:
    if len(inputs) != 1:
        raise InputError("one scheme is needed")
    scheme: AnyScheme = inputs[0]
    return scheme


class Project(Operator):
    """Drop indices of a larger scheme, and the products that die or fuse."""

    name = "project"
    ternary = True
    commutative = True
    reach = "larger"
    effort = 7

    def propose(self, context: Context) -> Iterator[Proposal]:
        return search.projections(context)

    def materialise(self, params: Params, inputs: Sequence[Any]) -> AnyScheme:
        return prune(drop_indices(_one(inputs), params["drop"]), params.get("fusion", "all"))


class Prune(Operator):
    """Remove the products that vanish, and fuse those that share two factors."""

    name = "prune"
    ternary = True
    commutative = True
    reach = "larger"
    effort = 7

    def propose(self, context: Context) -> Iterator[Proposal]:
        return search.prunings(context)

    def materialise(self, params: Params, inputs: Sequence[Any]) -> AnyScheme:
        return prune(_one(inputs), params.get("fusion", "all"))


@hookimpl
def fmmcat_operators() -> list[Operator]:
    return [Project(), Prune()]
