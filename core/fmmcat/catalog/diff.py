"""How one catalog's ranks differ from another's."""

from collections.abc import Iterator

import attrs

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


def changes(old: Catalog, new: Catalog, name: TableName) -> Iterator[Change]:
    """Those of one table, which either catalog may lack."""
    now = new.winners(name)
    for shape, was in old.winners(name).items():
        row = now.get(shape)
        if row is None or row.rank != was.rank:
            root = row if row and row.rank < was.rank else was
            yield Change(name, shape, was.rank, row.rank if row else None, root.operator)
