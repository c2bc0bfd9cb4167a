"""The tables of Lacelle 2026 (arXiv 2606.13408), computed from a catalog."""

from collections.abc import Iterator

import attrs

from fmmcat.catalog.lookup import Catalog
from fmmcat.published.cited import BEST_PUBLIC
from fmmcat.views.reports import balance, contest, cubes
from fmmcat.views.reports.sheet import Sheet
from fmmcat.views.reports.standings import standings


def sheets(
    catalog: Catalog,
    field: str | None = None,
    commutative: bool = False,
    against: str = BEST_PUBLIC,
    most: int = 24,
) -> list[Sheet]:
    """The cubes in every field, and the rest over one; a ranking prints its first `most` rows."""
    field = field or ("Q" if "Q" in catalog.fields else next(iter(catalog.fields)))
    table = standings(catalog, field, commutative, against)

    def of_one_table() -> Iterator[Sheet]:
        yield contest.head_to_head(table)
        yield contest.by_public_table(catalog, table)
        yield attrs.evolve(contest.widest(catalog, table, wins=True), most=most)
        yield contest.by_operator(table, wins=True)
        yield attrs.evolve(contest.winning_bases(table), most=most)
        yield attrs.evolve(contest.widest(catalog, table, wins=False), most=most)
        yield contest.losses_by_source(table)
        yield contest.by_operator(table, wins=False)
        yield attrs.evolve(balance.bases(table), most=most)
        yield balance.imbalance(table)
        yield balance.smoothness(table)

    return [
        *(attrs.evolve(x, field=table.field, commutative=commutative) for x in of_one_table()),
        attrs.evolve(cubes.overview(catalog), field=table.field),
        *(cubes.in_field(catalog, name) for name in catalog.fields),
    ]
