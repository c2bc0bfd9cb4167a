"""How the exponent and the winning operator go with the proportions of a shape."""

import math
import statistics

from fmmcat.model.exact import prime_factors
from fmmcat.model.lineage import Lineage
from fmmcat.plugin.operator import SERENDIPITY
from fmmcat.published.comparison import grouped
from fmmcat.views.reports import families
from fmmcat.views.reports.ranks import ComparedRanks, RankRow
from fmmcat.views.reports.table import Cell, Column, ReportTable, headed

#: The longest side of a scheme that counts as a base, as in the paper.
BASE_SIDE = 16
#: Smoothness below and above these is pooled.
ROUGHEST, SMOOTHEST = 5, 11


def _imbalance(row: RankRow) -> int:
    return max(row.entry.shape) - min(row.entry.shape)


def _small(ranks: ComparedRanks) -> list[RankRow]:
    return [row for row in ranks.rows if max(row.entry.shape) <= BASE_SIDE]


def _nominal(ranks: ComparedRanks) -> str:
    return " Blocks do not commute, so these exponents are only nominal." * ranks.commutative


def bases(ranks: ComparedRanks) -> ReportTable:
    rows: list[list[Cell]] = [
        [x.entry.shape, x.entry.rank, x.exponent, _imbalance(x), x.entry.tier, x.entry.operator]
        for x in sorted(_small(ranks), key=lambda row: round(row.exponent, 12))
    ]
    keys = ("shape", "rank", "exponent", "imbalance", "tier", "operator")
    caption = (
        f"Shapes with sides up to {BASE_SIDE} {ranks.scope}, by their exponent 3 ln R / ln(nmp). "
        f"Imbalance is the longest side minus the shortest.{_nominal(ranks)}"
    )
    return ReportTable("bases", "Bases by exponent", caption, headed(*keys), rows)


def imbalance(ranks: ComparedRanks) -> ReportTable:
    def summary(rows: list[RankRow], gap: int) -> list[Cell]:
        found = [row.exponent for row in rows if _imbalance(row) == gap]
        return [len(found), statistics.median(found), min(found)] if found else [0, None, None]

    small, gaps = _small(ranks), sorted(set(map(_imbalance, ranks.rows)))
    rows: list[list[Cell]] = [[x, *summary(small, x), *summary(ranks.rows, x)] for x in gaps]
    columns = [
        *headed("imbalance", bases=f"sides ≤ {BASE_SIDE}"),
        *headed(bases_median="median", bases_lowest="lowest"),
        *headed(shapes="all shapes", median="median", lowest="lowest"),
    ]
    caption = f"Exponents {ranks.scope} by longest side minus shortest.{_nominal(ranks)}"
    return ReportTable("imbalance", "Exponent by imbalance", caption, columns, rows)


def _smoothness(row: RankRow) -> int:
    """Ω(nmp): the number of prime factors, with multiplicity."""
    volume = math.prod(row.entry.shape)
    powers = (prime**k for prime in prime_factors(volume) for k in range(1, volume.bit_length()))
    return sum(volume % power == 0 for power in powers)


def smoothness(ranks: ComparedRanks) -> ReportTable:
    names = set(families.members(SERENDIPITY))
    using: dict[str, bool] = {}

    def uses(step: Lineage) -> bool:
        if step.id not in using:
            using[step.id] = step.operator in names or any(map(uses, step.inputs))
        return using[step.id]

    def line(label: str, rows: list[RankRow]) -> list[Cell]:
        roots = sum(row.entry.operator in names for row in rows)
        anywhere = sum(uses(row.entry.lineage) for row in rows)
        return [label, len(rows), roots, 100 * roots / len(rows), anywhere]

    buckets = grouped(ranks.rows, lambda row: min(SMOOTHEST, max(ROUGHEST, _smoothness(row))))
    labels = {ROUGHEST: f"≤ {ROUGHEST}", SMOOTHEST: f"≥ {SMOOTHEST}"}
    rows = [line(labels.get(key, str(key)), buckets[key]) for key in sorted(buckets)]
    caption = (
        f"How often the best held scheme {ranks.scope} is a serendipitous product, by Ω(nmp), the "
        "number of prime factors of nmp."
    )
    if roots := [_smoothness(row) for row in ranks.rows if row.entry.operator in names]:
        mean = statistics.mean(map(_smoothness, ranks.rows))
        caption += f" Its mean is {statistics.mean(roots):.2f} for those, and {mean:.2f} for all."
    columns = [
        *headed(omega="Ω(nmp)", shapes="shapes", serendipitous="serendipitous"),
        Column("percent", "%", places=2),
        Column("anywhere", "anywhere in the lineage"),
    ]
    rows.append(line("all", ranks.rows))
    return ReportTable("serendipity", "Serendipity by smoothness", caption, columns, rows)
