"""What a closure is asked to compute."""

import json
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import attrs
import cattrs

from fmmcat.catalog.store import FieldFacts, Header
from fmmcat.closure.ingredients import Ingredients
from fmmcat.errors import InputError
from fmmcat.plugin.base import Plugin
from fmmcat.plugin.operator import Operator
from fmmcat.registry import Registry
from fmmcat.sources.upstream import Pin

#: The tables grow with the cube of the longest side.
MAX_DIM = 64


@attrs.frozen
class Settings:
    #: The fields wanted, to which those that they inherit from are added; None for all.
    fields: tuple[str, ...] | None = None
    max_dim: int = 32
    #: If not empty, the only operators; constructors are cut down only if one is named.
    only: tuple[str, ...] = ()
    without: tuple[str, ...] = ()
    #: Use the pinned upstream files that can be had without the network.
    upstream: bool = True
    commutative: bool = True
    #: In place of the packaged lock.
    pins: tuple[Pin, ...] | None = None
    #: Catalog folders whose atoms are used beside the packaged ones.
    folders: tuple[Path, ...] = ()
    #: How many processes; None for one to a core.
    jobs: int | None = None

    def operators(self, registry: Registry) -> list[Operator]:
        """The constructors and operators that take part."""
        constructors, operators = registry.plugins("constructor"), registry.plugins("operator")
        known = sorted(plugin.name for plugin in (*constructors, *operators))
        for name in (*self.only, *self.without):
            if name not in known:
                raise InputError(
                    f"no operator or constructor is called {name!r}; there are {', '.join(known)}"
                )
        essential = [plugin.name for plugin in constructors if plugin.essential]
        for name in set(essential) & set(self.without):
            raise InputError(f"{name} cannot be left out: without it some shapes have no scheme")
        if any(plugin.name in self.only for plugin in constructors):
            constructors = [x for x in constructors if x.name in (*self.only, *essential)]
        if self.only:
            operators = [plugin for plugin in operators if plugin.name in self.only]
        return [x for x in (*constructors, *operators) if x.name not in self.without]

    def header(self, registry: Registry) -> Header:
        if not 1 <= self.max_dim <= MAX_DIM:
            raise InputError(f"the longest side must be from 1 to {MAX_DIM}, not {self.max_dim}")
        waiting = list(self.fields or [field.name for field in registry.plugins("field")])
        fields = {}
        while waiting:
            field = registry.field(waiting.pop())
            if field.name not in fields:
                fields[field.name] = FieldFacts(field.parent, field.characteristic)
                waiting += [field.parent] if field.parent else []
        operators, summaries = self.operators(registry), registry.plugins("summary")
        return Header(
            self.max_dim,
            dict(sorted(fields.items())),
            versions(operators),
            self.commutative,
            versions(summaries),
            {"ingredients": attrs.asdict(Ingredients.budget), **budgets([*summaries, *operators])},
        )


def versions(plugins: Iterable[Plugin]) -> dict[str, int]:
    return {plugin.name: plugin.version for plugin in plugins}


def budgets(plugins: Iterable[Plugin]) -> dict[str, Any]:
    """As they read back from a header."""
    plain = {x.name: cattrs.unstructure(x.budget) for x in plugins if x.budget is not None}
    return dict(json.loads(json.dumps(plain, default=str)))
