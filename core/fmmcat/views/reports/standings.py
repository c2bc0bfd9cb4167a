"""The rows of one table of the catalog, each beside its cited rank."""

from __future__ import annotations

import math
from collections.abc import Iterable
from typing import NamedTuple

import attrs

from fmmcat.catalog.lookup import Catalog, Entry
from fmmcat.model.credit import Credit
from fmmcat.model.lineage import Lineage
from fmmcat.model.shapes import Shape
from fmmcat.published import cited
from fmmcat.views.reports import works
from fmmcat.views.reports.sheet import Cell, Column, Daggered, Reference, Sheet


def exponent(shape: Shape, rank: int) -> float:
    """The ω that recursion with the scheme and its two rotations gives."""
    return 3 * math.log(rank) / math.log(math.prod(shape))


class Standing(NamedTuple):
    entry: Entry
    cited: int | None = None
    #: The key of the source that lists `cited`, if it has a record.
    source: str = ""

    @property
    def margin(self) -> int | None:
        """Products saved against the cited rank."""
        return None if self.cited is None else self.cited - self.entry.rank

    @property
    def exponent(self) -> float:
        return exponent(self.entry.shape, self.entry.rank)

    @property
    def daggered(self) -> Daggered | None:
        return None if self.cited is None else Daggered(self.cited)

    @property
    def reference(self) -> Reference | None:
        return works.of_source(self.source) if self.source else None


@attrs.frozen
class Standings:
    field: str
    commutative: bool
    #: The public table and its date, in words.
    against: str
    rows: list[Standing]
    caveat: str = ""

    @property
    def table(self) -> str:
        """The catalog's table, in words."""
        return f"over {self.field}" + " for entries that commute" * self.commutative


def table_title(name: str) -> str:
    """A packaged dated table, in words."""
    if name == cited.BEST_PUBLIC:
        others = (cited.dated_table(x) for x in cited.table_names() if x != name)
        return f"the best cited ranks of {max(table.date for table in others)[:7]}"
    table = cited.dated_table(name)
    return f"{name} ({table.date}{', model-transcribed' * table.transcribed})"


def caveat(field: str, commutative: bool) -> str:
    """A warning if no public table covers this table, so that wins in it mean little."""
    names = (name for name in cited.table_names() if name != cited.BEST_PUBLIC)
    if commutative:
        return "The cited ranks are ordinary ones and published formulas; no table lists these."
    if not any(field in cited.dated_table(name).ranks for name in names):
        return f"The cited ranks are from other rings and single papers; no table lists {field}."
    if field != "Q":
        return f"The tables over {field} are not closed under composition, so wins mean little."
    return ""


def standings(
    catalog: Catalog, field: str, commutative: bool = False, against: str = cited.BEST_PUBLIC
) -> Standings:
    """`against` is whatever `fmmcat compare` takes."""
    field = catalog.field_name(field)
    entries = catalog.entries(field, commutative)
    if against == cited.BEST_PUBLIC:
        found = ((entry, cited.cited_rank(entry.shape, field, commutative)) for entry in entries)
        rows = [Standing(entry, x.rank, x.key) if x else Standing(entry) for entry, x in found]
        return Standings(field, commutative, table_title(against), rows, caveat(field, commutative))
    from fmmcat.published.comparison import compare

    comparison = compare(catalog, against, field, commutative)
    theirs = {match.shape: match.theirs for match in comparison.matches}
    table, packaged = comparison.table, against in cited.table_names()
    rows = [
        Standing(x, theirs[x.shape], table.source * packaged) if x.shape in theirs else Standing(x)
        for x in entries
    ]
    title = f"{table.name} ({table.date})" if table.date else table.name
    return Standings(field, commutative, table_title(against) if packaged else title, rows)


class Credits:
    """The credits below lineages. Rows share most of their steps, so each is visited once."""

    def __init__(self, catalog: Catalog) -> None:
        self._shelf = catalog.resolver
        self._below: dict[str, tuple[Credit, ...]] = {}

    def below(self, step: Lineage) -> tuple[Credit, ...]:
        if step.id not in self._below:
            found: Iterable[Credit] = (x for source in step.inputs for x in self.below(source))
            if step.explicit:
                found = self._shelf.credits(step)
            self._below[step.id] = tuple(dict.fromkeys(found))
        return self._below[step.id]

    def references(self, step: Lineage) -> list[Reference]:
        named = (x for x in self.below(step) if x.author or x.citation or x.licence)
        return list(dict.fromkeys(map(works.of_credit, named)))


def rank_sheet(table: Standings, credits: Credits | None = None) -> Sheet:
    """What `fmmcat table` writes. Scripts rely on the first six columns."""
    columns = [
        Column("shape", "shape"),
        Column("rank", "rank"),
        Column("tier", "tier"),
        Column("operator", "operator"),
        Column("derived_rank", "derived"),
        Column("cited_rank", "cited"),
        Column("margin", "margin"),
        Column("exponent", "exponent"),
        Column("cited_source", "cited from"),
    ]
    rows: list[list[Cell]] = []
    for row in table.rows:
        entry = row.entry
        rows.append([entry.shape, entry.rank, entry.tier, entry.operator, entry.derived_rank])
        rows[-1] += [row.daggered, row.margin, row.exponent, row.reference]
        if credits:
            rows[-1].append(credits.references(entry.lineage))
    if credits:
        columns.append(Column("credits", "credits"))
    caption = (
        f"The best held ranks {table.table}, against {table.against}. "
        f"A rank with † is cited, not verified here. {table.caveat}"
    ).strip()
    return Sheet("ranks", "Ranks", caption, columns, rows, table.field, table.commutative)
