"""The lines of a catalog, which the gate compares with those of its base."""

import attrs

from fmmcat import Catalog, Entry
from fmmcat.catalog.store import Row, TableName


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


def tables(catalog: Catalog, offline_only: bool) -> list[TableName]:
    return [name for name in catalog.header.tables() if name.offline or not offline_only]


def stored(catalog: Catalog, offline_only: bool) -> list[Stored]:
    """Every line once. A table that only inherits a scheme has no line for it."""
    return [
        Stored(name, row)
        for name in tables(catalog, offline_only)
        for section in ("table", "held")
        for row in catalog.store.rows(section, name)
    ]
