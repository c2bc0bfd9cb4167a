"""Lineages that the searches have found before but now miss, kept so that no rank gets worse.

The searches are heuristic, so a change that gains in many rows may lose in a few. The file has the
format of a catalog, with these rows alone.
"""

from pathlib import Path

from fmmcat._support.files import write_atomic
from fmmcat._support.locations import schemes_dir
from fmmcat.catalog import store
from fmmcat.catalog.diff import changes
from fmmcat.catalog.lookup import Catalog
from fmmcat.catalog.store import Header, OwnRows, Store, TableName
from fmmcat.errors import CheckError
from fmmcat.model.lineage import UPSTREAM, Lineage
from fmmcat.model.shapes import table_key

#: More than this would hide a weaker search.
MAX_KEPT = 100


def kept_file() -> Path:
    return schemes_dir() / "recipes" / "kept.txt"


def _stored(name: TableName) -> list[Lineage]:
    return list(Store(kept_file()).own_rows(name).rows) if kept_file().exists() else []


def usable(name: TableName, header: Header, files: frozenset[str]) -> OwnRows:
    """Those of one table that a closure with this header and these upstream files could derive."""

    def possible(step: Lineage) -> bool:
        if step.operator == UPSTREAM and step.params["file"] not in files:
            return False
        return max(step.shape) <= header.max_dim and (
            step.explicit or step.operator in header.plugins
        )

    return OwnRows([x for x in _stored(name) if all(map(possible, x.steps()))])


def keep(old: Catalog, new: Catalog) -> int:
    """Add the lineages of `old` whose ranks `new` misses; count those added."""
    tables = {name: _stored(name) for name in old.header.tables()}
    added: list[tuple[TableName, Lineage]] = []
    for name in tables:
        rows = old.winners(name)
        lost = [x for x in changes(old, new, name) if x.worse and x.after is not None]
        for change in sorted(lost, key=lambda x: x.before):
            lineage = old.lineage(rows[change.shape].ref)
            # What rests on a lineage that is kept will come back by itself.
            at_hand = {x.id for table, x in added if table in old.header.ancestry(name)}
            if at_hand.isdisjoint(step.id for step in lineage.steps()):
                added.append((name, lineage.oriented(table_key(change.shape, name.commutative))))
    for name, lineage in added:
        tables[name].append(lineage)
    if (count := sum(map(len, tables.values()))) > MAX_KEPT:
        raise CheckError(f"{count} lineages would have to be kept, and the limit is {MAX_KEPT}")
    if added:
        own = {name: OwnRows(rows) for name, rows in tables.items() if rows}
        write_atomic(kept_file(), store.dump(old.header, own))
    return len(added)
