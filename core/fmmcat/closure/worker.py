"""The pieces of a closure that run in a process of their own."""

import functools
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import attrs

from fmmcat import registry as registries
from fmmcat._support.files import write_atomic
from fmmcat._support.parallel import collect_seldom
from fmmcat.catalog import store
from fmmcat.catalog.store import OwnRows, Store, TableName
from fmmcat.closure import kept, seeds
from fmmcat.closure.engine import Engine
from fmmcat.closure.sampling import check_sample
from fmmcat.closure.seeds import Seed
from fmmcat.closure.settings import Settings
from fmmcat.model.lineage import Lineage
from fmmcat.plugin.field import Field
from fmmcat.plugin.operator import Operator
from fmmcat.plugin.table import Table
from fmmcat.replay.replayer import Replayer
from fmmcat.sources import upstream
from fmmcat.sources.resolver import Resolver
from fmmcat.sources.upstream import Pin

_TOY_SIDE = 6


@attrs.frozen
class Effort:
    """What computing one table took."""

    cuts: dict[str, int]
    seconds: dict[str, float]


class Worker:
    def __init__(self, settings: Settings, registry: registries.Registry) -> None:
        self.settings = settings
        self.registry = registry
        self.header = settings.header(registry)
        self.resolver = Resolver(settings.folders, lambda: settings.pins or (), network=False)
        self.replayer = Replayer(self.resolver, registry)
        self.replayer.summaries.persistent = True
        pins = upstream.read_lock() if settings.pins is None else settings.pins
        self.pins = list(pins) if settings.upstream else []
        #: The pinned files that are at hand, by path.
        self.present = {pin.path: pin for pin in self.pins if upstream.available(pin)}
        self._steps: dict[str, Lineage] = {}
        self._finished: dict[Path, OwnRows] = {}

    def read_seeds(self, files: Sequence[Path | Pin]) -> list[Seed]:
        """Read and verify atoms and upstream files."""
        found = []
        for file in files:
            if isinstance(file, Path):
                found += seeds.atom_seeds(file, self.registry)
            else:
                found += seeds.upstream_seeds(file, self.resolver, self.registry)
        return found

    def rehearse(self, backwards: bool) -> None:
        """Run each operator on a toy table, so that its kernels are compiled ahead of need.

        Two processes start from opposite ends, and each finds on disk what the other has compiled.
        """
        name = max((x for x in self.header.tables() if not x.commutative), key=self._offered)
        operators = self.settings.operators(self.registry)
        formulas = [x for x in operators if x.reach == "none"]
        header = attrs.evolve(self.header, max_dim=_TOY_SIDE, summaries={})
        others = sorted(set(operators) - set(formulas), key=lambda x: (x.effort, x.name))
        for operator in others[:: -1 if backwards else 1]:
            start(name, header, [*formulas, operator], self.replayer).run()

    def anticipate(self, names: Sequence[TableName]) -> None:
        """Ask the constructors for these tables, so that what they remember is there in time."""
        formulas = [x for x in self.settings.operators(self.registry) if x.reach == "none"]
        header = attrs.evolve(self.header, summaries={})
        for name in names:
            start(name, header, formulas, self.replayer).run()

    def _offered(self, name: TableName) -> int:
        field = self.registry.field(name.field)
        return sum(x.offered(field) for x in self.settings.operators(self.registry))

    def check(self, folder: Path, names: Sequence[TableName]) -> None:
        """Materialise a sample of the winners of some finished tables."""
        check_sample({name: self.read(folder, name) for name in names}, self.replayer, quiet=True)

    def read(self, folder: Path, name: TableName) -> OwnRows:
        """A table that is finished."""
        path = checkpoint(folder, name)
        if path not in self._finished:
            self._finished[path] = Store(path, self._steps).own_rows(name)
        return self._finished[path]

    def close(self, folder: Path, name: TableName, explicit: Sequence[Seed]) -> Effort:
        """Compute one table from those that it inherits, and store it beside them."""
        engine = start(name, self.header, self.settings.operators(self.registry), self.replayer)
        engine.table.files = frozenset(() if name.offline else self.present)
        ancestors = self.header.ancestry(name)[:-1]
        engine.inherit({ancestor: self.read(folder, ancestor) for ancestor in ancestors})
        parent = engine.table.field.parent
        if parent is not None and repeats_parent(engine.table.field, self.registry):
            inherited = self.header.ancestry(name._replace(field=parent))
            others = (self.read(folder, x) for x in ancestors if x not in inherited)
            if not any(own.rows or own.held for own in others):
                engine.mark_seen(
                    lambda x: x.offered(self.registry.field(parent)) and not x.irrational
                )
        engine.add_seeds(explicit)
        engine.start_from(kept.usable(name, self.header, engine.table.files), name.commutative)
        if not ancestors:
            # `list` and `get` should have Strassen–Winograd, though it is no better a base.
            engine.run()
            for lineage in engine.formulas():
                engine.ingredients.suggest(lineage, insist=True)
        engine.close()
        write_atomic(checkpoint(folder, name), store.dump(self.header, {name: engine.own_rows()}))
        return Effort(engine.cuts, dict(engine.seconds))


def start(
    name: TableName, header: store.Header, operators: Sequence[Operator], replayer: Replayer
) -> Engine:
    """An engine with an empty table."""
    table = Table(replayer.registry.field(name.field), header.max_dim, name.commutative)
    return Engine(table, operators, replayer, header.summaries)


def repeats_parent(field: Field, registry: registries.Registry) -> bool:
    """Whether rational operators would only repeat here what they did over the parent."""
    if field.parent is None:
        return False
    parent = registry.field(field.parent)
    return parent.divides and parent.characteristic == field.characteristic


def checkpoint(folder: Path, name: TableName) -> Path:
    return folder / f"{str(name).replace(' ', '-')}.txt"


@functools.lru_cache(maxsize=1)
def _resident(settings: Settings) -> Worker:
    collect_seldom()
    return Worker(settings, registries.installed())


def call(settings: Settings, method: str, *arguments: Any) -> Any:
    """Run a method of this process's Worker, which keeps its caches from task to task."""
    return getattr(_resident(settings), method)(*arguments)
