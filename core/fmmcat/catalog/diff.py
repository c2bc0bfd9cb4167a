"""How one catalog's ranks differ from another's."""

import attrs

from fmmcat.catalog.lookup import Catalog
from fmmcat.catalog.store import TableName


@attrs.frozen
class Difference:
    table: TableName
    #: The sum of the new table's ranks.
    total: int
    #: Counts of shapes; `lost` are those that only the old table has.
    better: int = 0
    same: int = 0
    worse: int = 0
    lost: int = 0


def ranks(catalog: Catalog, name: TableName) -> dict[tuple[int, int, int], int]:
    if name not in catalog.header.tables():
        return {}
    view = attrs.evolve(catalog, offline=name.offline)
    return {entry.shape: entry.rank for entry in view.entries(name.field, name.commutative)}


def difference(new: Catalog, old: Catalog | None, name: TableName) -> Difference:
    ours, theirs = ranks(new, name), ranks(old, name) if old else {}
    changes = [ours[shape] - rank for shape, rank in theirs.items() if shape in ours]
    return Difference(
        name,
        sum(ours.values()),
        better=sum(change < 0 for change in changes),
        same=changes.count(0),
        worse=sum(change > 0 for change in changes),
        lost=len(theirs) - len(changes),
    )
