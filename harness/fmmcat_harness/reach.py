"""What an operator's `reach` promises: ranks outside it give a target nothing new."""

import functools
import math

from fmmcat import AnyScheme, Factor, Lineage, Shape
from fmmcat.model.shapes import orders, permuted
from fmmcat.plugin.table import Table
from fmmcat_harness.tables import SmallCatalog, as_atom

#: For each reach that promises something, what lies outside it.
OUTSIDE = {
    "smaller": "ranks of shapes with a larger volume",
    "larger": "ranks of shapes that do not contain it",
    "none": "ingredients and the ranks of other shapes",
}


def within(reach: str, target: Shape, shape: Shape, commutative: bool) -> bool:
    turns = [permuted(shape, axes) for axes in orders(commutative)]
    if reach == "smaller":
        return math.prod(shape) <= math.prod(target)
    if reach == "larger":
        return any(all(a >= b for a, b in zip(x, target, strict=True)) for x in turns)
    return target in turns


def earlier_table(catalog: SmallCatalog, reach: str, target: Shape) -> Table:
    """The catalog's table as it might have been before everything outside the reach improved."""
    now = catalog.table
    table = Table(now.field, now.max_dim, now.commutative)
    for shape, lineage in now.best.items():
        if not within(reach, target, shape, now.commutative):
            worse = _padded(catalog.replayer.scheme(lineage))
            lineage = catalog.resolver.hold(*worse)
        table.offer(lineage)
    for ingredient in now.ingredients.values() if reach != "none" else ():
        table.keep(ingredient)
    return table


@functools.lru_cache(maxsize=4096)
def _padded(scheme: AnyScheme) -> tuple[Lineage, AnyScheme]:
    """With one more product, which is zero. Even a naive scheme can be made worse in this way."""
    return as_atom(scheme.with_factors(Factor.stack([x, x.take([0]) * 0]) for x in scheme.factors))
