"""The tables of Lacelle 2026 (arXiv 2606.13408), computed from a catalog."""

import attrs

from fmmcat.catalog.lookup import Catalog
from fmmcat.published.cited import BEST_PUBLIC
from fmmcat.views.reports import balance, cubes, head_to_head
from fmmcat.views.reports.ranks import compared_ranks
from fmmcat.views.reports.table import ReportTable


def tables(
    catalog: Catalog,
    field: str | None = None,
    commutative: bool = False,
    against: str = BEST_PUBLIC,
    most: int = 24,
) -> list[ReportTable]:
    """The cubes in every field, and the rest over one; a ranking prints its first `most` rows."""
    field = field or ("Q" if "Q" in catalog.fields else next(iter(catalog.fields)))
    ranks = compared_ranks(catalog, field, commutative, against)
    of_one_field = [
        head_to_head.outcomes(ranks),
        head_to_head.by_public_table(catalog, ranks),
        attrs.evolve(head_to_head.widest(catalog, ranks, wins=True), most=most),
        head_to_head.by_operator(ranks, wins=True),
        attrs.evolve(head_to_head.winning_bases(ranks), most=most),
        attrs.evolve(head_to_head.widest(catalog, ranks, wins=False), most=most),
        head_to_head.losses_by_source(ranks),
        head_to_head.by_operator(ranks, wins=False),
        attrs.evolve(balance.bases(ranks), most=most),
        balance.imbalance(ranks),
        balance.smoothness(ranks),
    ]
    return [
        *(attrs.evolve(x, field=ranks.field, commutative=commutative) for x in of_one_field),
        attrs.evolve(cubes.overview(catalog), field=ranks.field),
        *(cubes.in_field(catalog, name) for name in catalog.fields),
    ]
