"""Rebuilds stored tables, to see that they are what the operators propose today."""

import tempfile
from collections import Counter
from collections.abc import Iterator
from pathlib import Path

from fmmcat import Catalog, FmmcatError
from fmmcat._support.locations import schemes_dir
from fmmcat.catalog import store
from fmmcat.catalog.diff import changes
from fmmcat.catalog.store import OwnRows, TableName
from fmmcat.closure import worker
from fmmcat.closure.seeds import Seed
from fmmcat.closure.settings import Settings
from fmmcat.model.shapes import format_shape
from fmmcat_harness.gate.scope import Scope

_REMEDY = "run the closure (`fmmcat closure`) and commit its catalog"


def tables_to_rebuild(head: Catalog, scope: Scope) -> list[TableName]:
    """A few offline tables, among them one for each touched operator that shows it at work."""
    registry = head.replayer.registry
    fields = {field.name: field for field in registry.plugins("field")}
    tables = [x for x in head.header.tables() if x.offline and x.field in fields]
    wins = Counter((row.operator, x) for x in tables for row in head.store.rows("table", x))

    def suitable(name: str) -> list[TableName]:
        """Where it wins rows, or else where it runs. Commutative tables are thrice as large."""
        operator = registry.operator(name)
        winning = [x for x in tables if wins[name, x]]
        return sorted(winning, key=lambda x: (x.commutative, -wins[name, x])) or [
            x
            for x in tables
            if operator.offered(fields[x.field])
            and (operator.commutative if x.commutative else operator.ordinary)
        ]

    installed = {item.name for item in registry.registered(["constructor", "operator"])}
    choices = [suitable(name) for name in sorted(scope.operators & installed & set(head.plugins))]
    chosen: list[TableName] = []
    for choice in sorted([*choices, tables if scope.shared else []], key=len):
        if not set(choice) & set(chosen):
            chosen += choice[:1]
    return chosen


def stale(head: Catalog, names: list[TableName]) -> Iterator[str]:
    """A message for each rank of these tables that a closure would not give, better or worse."""
    if head.folder.resolve() == schemes_dir().resolve():
        for item in head.replayer.registry.registered(["constructor", "operator"]):
            if item.built_in and head.plugins.get(item.name) != item.plugin.version:
                yield f"the catalog was not made with this version of {item.name}; {_REMEDY}"
    for name in names:
        with tempfile.TemporaryDirectory() as folder:
            try:
                tables = _closed(head, name, Path(folder))
            except FmmcatError as error:
                yield f"the table {name} cannot be rebuilt: {error}"
                continue
            Path(folder, store.FILE_NAME).write_bytes(store.dump(head.header, tables))
            for move in changes(head, Catalog.open(folder), name):
                cause = "no longer reaches that" if move.worse else "now does better"
                yield (
                    f"{format_shape(move.shape)} over {name} is stored with rank {move.before}, "
                    f"but is rebuilt with {move.after}: {move.operator} {cause}; {_REMEDY}"
                )


def _closed(head: Catalog, name: TableName, folder: Path) -> dict[TableName, OwnRows]:
    """The stored ancestors of an offline table, and the table as the closure makes it from them.

    It has all its sides, since projection carries ranks down from the largest shapes.
    """
    header = head.header
    settings = Settings(
        (name.field,),
        header.max_dim,
        only=tuple(header.plugins),
        upstream=False,
        commutative=header.commutative,
        folders=(head.folder,),
    )
    tables = {x: head.store.own_rows(x) for x in header.ancestry(name)}
    stored = tables.pop(name)
    for ancestor, own in tables.items():
        worker.checkpoint(folder, ancestor).write_bytes(store.dump(header, {ancestor: own}))
    # A table stores every atom that entered it and can matter, as a row or as an ingredient.
    atoms = {x.id: x.unoriented() for x in (*stored.rows, *stored.held) if x.explicit}
    closer = worker.Worker(settings, head.replayer.registry)
    closer.close(folder, name, [Seed(step, (name.field,)) for step in atoms.values()])
    return tables | {name: closer.read(folder, name)}
