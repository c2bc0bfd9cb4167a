"""How the exponent and the winning operator go with the proportions of a shape."""

import math
import statistics
from collections import defaultdict

from fmmcat.model.lineage import Lineage
from fmmcat.views.reports import families
from fmmcat.views.reports.sheet import Cell, Column, Sheet
from fmmcat.views.reports.standings import Standing, Standings

#: The longest side of a scheme that counts as a base, as in the paper.
BASE_SIDE = 16
#: Smoothness below and above these is pooled.
ROUGHEST, SMOOTHEST = 5, 11


def _imbalance(row: Standing) -> int:
    return max(row.entry.shape) - min(row.entry.shape)


def _small(table: Standings) -> list[Standing]:
    return [row for row in table.rows if max(row.entry.shape) <= BASE_SIDE]


def _nominal(table: Standings) -> str:
    return " Blocks do not commute, so these exponents are only nominal." * table.commutative


def bases(table: Standings) -> Sheet:
    rows: list[list[Cell]] = [
        [x.entry.shape, x.entry.rank, x.exponent, _imbalance(x), x.entry.tier, x.entry.operator]
        for x in sorted(_small(table), key=lambda row: round(row.exponent, 12))
    ]
    keys = ("shape", "rank", "exponent", "imbalance", "tier", "operator")
    caption = (
        f"Shapes with sides up to {BASE_SIDE} {table.table}, by their exponent 3 ln R / ln(nmp). "
        f"Imbalance is the longest side minus the shortest.{_nominal(table)}"
    )
    return Sheet("bases", "Bases by exponent", caption, [Column(key, key) for key in keys], rows)


def imbalance(table: Standings) -> Sheet:
    def summary(rows: list[Standing], gap: int) -> list[Cell]:
        found = [row.exponent for row in rows if _imbalance(row) == gap]
        return [len(found), statistics.median(found), min(found)] if found else [0, None, None]

    small, gaps = _small(table), sorted(set(map(_imbalance, table.rows)))
    rows: list[list[Cell]] = [[x, *summary(small, x), *summary(table.rows, x)] for x in gaps]
    columns = [
        Column("imbalance", "imbalance"),
        Column("bases", f"sides ≤ {BASE_SIDE}"),
        Column("bases_median", "median"),
        Column("bases_lowest", "lowest"),
        Column("shapes", "all shapes"),
        Column("median", "median"),
        Column("lowest", "lowest"),
    ]
    caption = f"Exponents {table.table} by longest side minus shortest.{_nominal(table)}"
    return Sheet("imbalance", "Exponent by imbalance", caption, columns, rows)


def _smoothness(row: Standing) -> int:
    """Ω(nmp): the number of prime factors, with multiplicity."""
    rest, prime, count = math.prod(row.entry.shape), 2, 0
    while rest > 1:
        if rest % prime:
            prime += 1
        else:
            rest, count = rest // prime, count + 1
    return count


def smoothness(table: Standings) -> Sheet:
    names = set(families.members("serendipity"))
    using: dict[str, bool] = {}

    def uses(step: Lineage) -> bool:
        if step.id not in using:
            using[step.id] = step.operator in names or any(map(uses, step.inputs))
        return using[step.id]

    def line(label: str, rows: list[Standing]) -> list[Cell]:
        roots = sum(row.entry.operator in names for row in rows)
        anywhere = sum(uses(row.entry.lineage) for row in rows)
        return [label, len(rows), roots, 100 * roots / len(rows), anywhere]

    buckets = defaultdict(list)
    for row in table.rows:
        buckets[min(SMOOTHEST, max(ROUGHEST, _smoothness(row)))].append(row)
    labels = {ROUGHEST: f"≤ {ROUGHEST}", SMOOTHEST: f"≥ {SMOOTHEST}"}
    rows = [line(labels.get(key, str(key)), buckets[key]) for key in sorted(buckets)]
    caption = (
        f"How often the best held scheme {table.table} is a serendipitous product, by Ω(nmp), the "
        "number of prime factors of nmp."
    )
    if roots := [_smoothness(row) for row in table.rows if row.entry.operator in names]:
        mean = statistics.mean(map(_smoothness, table.rows))
        caption += f" Its mean is {statistics.mean(roots):.2f} for those, and {mean:.2f} for all."
    columns = [
        Column("omega", "Ω(nmp)"),
        Column("shapes", "shapes"),
        Column("serendipitous", "serendipitous"),
        Column("percent", "%", places=2),
        Column("anywhere", "anywhere in the lineage"),
    ]
    rows.append(line("all", table.rows))
    return Sheet("serendipity", "Serendipity by smoothness", caption, columns, rows)
