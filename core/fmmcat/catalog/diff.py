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
    now = {entry.shape: entry for entry in new.entries_of(name)}
    for was in old.entries_of(name):
        entry = now.get(was.shape)
        if entry is None or entry.rank != was.rank:
            root = entry if entry and entry.rank < was.rank else was
            yield Change(name, was.shape, was.rank, entry.rank if entry else None, root.operator)
