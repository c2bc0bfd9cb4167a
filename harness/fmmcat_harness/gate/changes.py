"""How one catalog differs from another, entry by entry."""

from collections.abc import Iterator

import attrs

from fmmcat import Catalog, Entry, Shape
from fmmcat.catalog.store import Row, TableName


@attrs.frozen
class Move:
    """A rank that is not what it was."""

    table: TableName
    shape: Shape
    before: int
    #: None if the shape has left the table.
    after: int | None
    #: The root of the new lineage or, if the rank got worse, of the one that was lost.
    operator: str

    @property
    def worse(self) -> bool:
        return self.after is None or self.after > self.before


@attrs.frozen
class Stored:
    """A line of a catalog: a table's row, a derivation beside an import, or an ingredient."""

    table: TableName
    row: Row

    def entry(self, catalog: Catalog) -> Entry:
        row, table = self.row, self.table
        tier = "explicit" if row.explicit else "derived"
        return Entry(
            row.shape, table.field, table.commutative, row.rank, row.operator, tier, None,
            row.ref, catalog,
        )  # fmt: skip


def _tables(catalog: Catalog, offline_only: bool) -> list[TableName]:
    return [name for name in catalog.header.tables() if name.offline or not offline_only]


def stored(catalog: Catalog, offline_only: bool) -> list[Stored]:
    """Every line once. A table that only inherits a scheme has no line for it."""
    return [
        Stored(name, row)
        for name in _tables(catalog, offline_only)
        for section in ("table", "held")
        for row in catalog.store.rows(section, name)
    ]


def moves(base: Catalog, head: Catalog, offline_only: bool) -> Iterator[Move]:
    present = _tables(head, offline_only)
    for name in _tables(base, offline_only):
        now = {entry.shape: entry for entry in _entries(head, name)} if name in present else {}
        for old in _entries(base, name):
            new = now.get(old.shape)
            if new is None:
                yield Move(name, old.shape, old.rank, None, old.operator)
            elif new.rank != old.rank:
                operator = new.operator if new.rank < old.rank else old.operator
                yield Move(name, old.shape, old.rank, new.rank, operator)


def _entries(catalog: Catalog, name: TableName) -> list[Entry]:
    return attrs.evolve(catalog, offline=name.offline).entries(name.field, name.commutative)
