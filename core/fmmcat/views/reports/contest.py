"""Head to head with the public tables, and the anatomy of the wins and the losses."""

import statistics
from collections import Counter, defaultdict
from collections.abc import Callable, Hashable, Iterable
from typing import TypeVar

from fmmcat.catalog.lookup import Catalog
from fmmcat.errors import InputError
from fmmcat.model.lineage import Lineage
from fmmcat.model.shapes import table_key
from fmmcat.published import cited
from fmmcat.published.comparison import compare
from fmmcat.views.reports import families, works
from fmmcat.views.reports.sheet import Cell, Column, Sheet
from fmmcat.views.reports.standings import Standing, Standings

K = TypeVar("K", bound=Hashable)

_OUTCOMES = (
    "win: a derivation is below the cited rank",
    "win: only an explicit scheme is below it",
    "tie: a derivation reaches it",
    "tie: only an explicit scheme reaches it",
    "loss: it is below every held scheme",
)


def _size(row: Standing) -> int:
    return abs(row.margin or 0)


def _decided(table: Standings, wins: bool) -> list[Standing]:
    """The wins or the losses, widest first."""
    rows = [row for row in table.rows if row.margin and (row.margin > 0) == wins]
    return sorted(rows, key=_size, reverse=True)


def _grouped(rows: Iterable[Standing], key: Callable[[Standing], K]) -> dict[K, list[Standing]]:
    """Largest group first."""
    groups: defaultdict[K, list[Standing]] = defaultdict(list)
    for row in rows:
        groups[key(row)].append(row)
    return dict(sorted(groups.items(), key=lambda item: -len(item[1])))


def _margin_columns(wins: bool) -> list[Column]:
    count, total = ("wins", "saved") if wins else ("losses", "lost")
    return [
        Column(count, count),
        Column(total, f"products {total}"),
        Column("median", "median", places=1),
        Column("largest", "largest"),
    ]


def _margins(rows: list[Standing]) -> list[Cell]:
    sizes = [_size(row) for row in rows]
    if not sizes:
        return [0, 0, None, None]
    return [len(sizes), sum(sizes), float(statistics.median(sizes)), max(sizes)]


def _outcome(row: Standing, theirs: int) -> str:
    derived = row.entry.derived_rank
    if row.entry.rank < theirs:
        return _OUTCOMES[0 if derived is not None and derived < theirs else 1]
    if row.entry.rank == theirs:
        return _OUTCOMES[2 if derived == theirs else 3]
    return _OUTCOMES[4]


def head_to_head(table: Standings) -> Sheet:
    counts = Counter(_outcome(row, row.cited) for row in table.rows if row.cited is not None)
    caption = f"The {counts.total()} shapes {table.table} that are also in {table.against}."
    caption = f"{caption} {table.caveat}".strip()
    columns = [Column("outcome", "outcome"), Column("shapes", "shapes")]
    rows: list[list[Cell]] = [[outcome, counts[outcome]] for outcome in _OUTCOMES]
    return Sheet("head-to-head", "Head to head", caption, columns, rows)


def _dated_tables() -> list[cited.DatedTable]:
    return [cited.dated_table(name) for name in cited.table_names() if name != cited.BEST_PUBLIC]


def by_public_table(catalog: Catalog, table: Standings) -> Sheet:
    rows: list[list[Cell]] = []
    for dated in _dated_tables():
        try:
            comparison = compare(catalog, dated, table.field, table.commutative)
        except InputError:  # It has no rank for this field or these shapes.
            continue
        score, date = comparison.score, dated.date + "*" * dated.transcribed
        rows.append([dated.name, works.of_source(dated.source), date, len(comparison.matches)])
        rows[-1] += [score.wins, score.ties, score.losses, score.saved, score.lost]
    keys = ("table", "source", "date", "shapes", "wins", "ties", "losses", "saved", "lost")
    caption = (
        f"The held ranks {table.table} against each public table as it stood on its date, over "
        "the shapes that both have. A table with * is model-transcribed."
    )
    columns = [Column(key, key) for key in keys]
    return Sheet("public-tables", "Against each public table", caption, columns, rows)


def widest(catalog: Catalog, table: Standings, wins: bool) -> Sheet:
    dated = _dated_tables()
    columns = [
        Column("shape", "shape"),
        Column("rank", "held"),
        Column("derived_rank", "derived"),
        Column("explicit_rank", "explicit"),
        Column("cited_rank", "cited"),
        Column("margin", "margin"),
        Column("cited_source", "cited from"),
        Column("operator", "operator"),
        *(Column(each.name) for each in dated),
    ]
    rows: list[list[Cell]] = []
    for row in _decided(table, wins):
        entry = row.entry
        held = catalog.held(entry.shape, table.field, table.commutative)
        explicit = min((x.rank for x in held if x.tier == "explicit"), default=None)
        rows.append([entry.shape, entry.rank, entry.derived_rank, explicit, row.daggered])
        rows[-1] += [row.margin, row.reference, entry.operator]
        rows[-1] += [each.rank(table_key(entry.shape), table.field) for each in dated]
    name = "wins" if wins else "losses"
    caption = (
        f"Shapes whose held rank {table.table} is {'below' if wins else 'above'} that in "
        f"{table.against}, by margin. A rank with † is cited, not verified here."
    )
    return Sheet(name, f"The widest {name}", caption, columns, rows)


def by_operator(table: Standings, wins: bool) -> Sheet:
    decided, name = _decided(table, wins), "wins" if wins else "losses"
    groups = _grouped(decided, lambda row: row.entry.operator)
    rows: list[list[Cell]] = [[operator, *_margins(group)] for operator, group in groups.items()]
    rows.append(["all", *_margins(decided)])
    caption = f"The {name} {table.table} against {table.against}, by the root of the held lineage."
    columns = [Column("operator", "root operator"), *_margin_columns(wins)]
    return Sheet(f"{name}-by-operator", f"Anatomy of the {name}", caption, columns, rows)


def losses_by_source(table: Standings) -> Sheet:
    groups = _grouped(_decided(table, wins=False), lambda row: row.reference or table.against)
    rows: list[list[Cell]] = [[source, *_margins(group)] for source, group in groups.items()]
    caption = (
        f"The losses {table.table} against {table.against}, by the earliest source of the lower "
        "rank. A listed rank need not have a valid scheme behind it."
    )
    columns = [Column("source", "source"), *_margin_columns(wins=False)]
    return Sheet("losses-by-source", "Who lists the lower ranks", caption, columns, rows)


def _even(step: Lineage, base: Lineage) -> bool:
    """Whether the blocks along each axis are of one size."""
    if isinstance(sizes := step.params.get("sizes"), tuple):
        return all(not isinstance(axis, tuple) or len(set(axis)) == 1 for axis in sizes)
    sides = zip(step.unoriented().shape, base.shape, strict=True)
    return all(side % blocks == 0 for side, blocks in sides)


def winning_bases(table: Standings) -> Sheet:
    wins: Counter[tuple[int, int, int]] = Counter()
    even: Counter[tuple[int, int, int]] = Counter()
    for row in _decided(table, wins=True):
        step = row.entry.lineage
        if base := families.base(step):
            wins[table_key(base.shape)] += 1
            even[table_key(base.shape)] += _even(step, base)
    rows: list[list[Cell]] = [[x, n, even[x], n - even[x]] for x, n in wins.most_common()]
    caption = (
        f"The outer scheme of each win {table.table} whose last step multiplies blocks, whatever "
        f"its axis order. Of these {wins.total()} wins, {wins.total() - even.total()} split some "
        "axis into blocks of unequal size."
    )
    columns = [
        Column("base", "base"),
        Column("wins", "wins"),
        Column("even", "even splits"),
        Column("uneven", "uneven splits"),
    ]
    return Sheet("wins-by-base", "The bases of the wins", caption, columns, rows)
