"""How one catalog's ranks differ from another's."""

from collections.abc import Iterator
from typing import NamedTuple

import attrs
import numpy as np

from fmmcat.catalog.lookup import Catalog
from fmmcat.catalog.store import TableName
from fmmcat.model.shapes import Shape


@attrs.frozen
class Change:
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


class Tally(NamedTuple):
    """Of the shapes that an old table has."""

    better: int
    same: int
    worse: int
    lost: int


def tally(old: Catalog, new: Catalog, name: TableName) -> Tally:
    """How many `changes` there are of each kind, without finding their rows."""
    side = max(old.max_dim, new.max_dim)
    before, after = (np.pad(x.ranks(name), (0, side - x.max_dim)) for x in (old, new))
    before, after = before[before > 0], after[before > 0]
    kinds = (after > 0) & (after < before), after == before, after > before, after == 0
    return Tally(*(int(kind.sum()) for kind in kinds))


def changes(old: Catalog, new: Catalog, name: TableName) -> Iterator[Change]:
    """Those of one table, which either catalog may lack."""
    counts = tally(old, new, name)
    if counts.same == sum(counts):
        return
    now = new.winners(name)
    for shape, was in old.winners(name).items():
        row = now.get(shape)
        if row is None or row.rank != was.rank:
            root = row if row and row.rank < was.rank else was
            yield Change(name, shape, was.rank, row.rank if row else None, root.operator)
