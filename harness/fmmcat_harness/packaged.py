"""The packaged tables, for operators to propose from as they do in the closure."""

import copy
import functools
import math
import random
from collections.abc import Iterator

from fmmcat import Catalog, InputError, Lineage, Replayer, Shape
from fmmcat._support.locations import offline_by_default
from fmmcat.model.shapes import orders, permuted, table_key
from fmmcat.plugin.table import Table
from fmmcat.registry import Registry
from fmmcat.sources.resolver import Resolver
from fmmcat.sources.upstream import available
from fmmcat_harness.example import Example

#: Ceilings are lifted by one part in this many, so that a search finds the packaged rank again.
_LIFT = 50
#: Ingredients up to this side are cheap to measure, and several searches start from them.
_SMALL_SIDE = 3
#: Few rows have a rank this low, but the searches that read coefficients keep to such schemes.
_SMALL_RANK = 80


def upstream_at_hand() -> bool:
    """Whether the tables with upstream files can be used with no download."""
    return not offline_by_default() and all(map(available, Catalog.open().pins))


def has_table(field: str, commutative: bool) -> bool:
    header = Catalog.open().header
    return field in header.fields and (header.commutative or not commutative)


@functools.lru_cache(maxsize=6)
def _stored(field: str, commutative: bool, upstream: bool) -> Table:
    return Catalog.open(offline=not upstream).context(field, commutative).table


def validate(example: Example) -> None:
    """Refuse an example, as a user typed it, that the packaged tables cannot serve."""
    if not has_table(example.field, example.commutative):
        raise InputError(f"bad example: the packaged catalog has no table {example.table}")
    longest = Catalog.open().max_dim
    if not example.shapes or max(map(max, example.shapes)) > longest:
        raise InputError(f"bad example: it needs shapes, with sides up to {longest}")
    if example.upstream and not upstream_at_hand():
        raise InputError("this example needs the upstream files; `fmmcat sync` fetches them")


def draw_targets(example: Example, operator: str, count: int, most: int) -> tuple[Shape, ...]:
    """Rows of rank up to `most`: a cube, and `count` each of won, small and any rows."""
    table = _stored(example.field, example.commutative, example.upstream)
    rng = random.Random(f"{operator} {example}")
    steps = (*table.derived.values(), *table.ingredients.values())
    won = sorted({(x.rank, x.shape) for x in steps if x.operator == operator and min(x.shape) > 1})
    # An operator that wins only beyond the limit is still tried on its smallest win.
    own = [shape for rank, shape in won if rank <= most] or [shape for _, shape in won[:1]]
    rows = sorted(x for x in table.best if min(x) > 1 and table.ranks[x] <= most)
    cubes = [x for x in rows if min(x) == max(x)]
    small = [x for x in rows if min(x) > 2 and table.ranks[x] <= _SMALL_RANK]
    groups = (own, count), (rows, count), (cubes, 1), (small, count)
    return tuple(sorted({x for group, n in groups for x in rng.sample(group, min(n, len(group)))}))


class PackagedCatalog:
    """One packaged table, with naive targets, lifted ceilings and a part of its ingredients."""

    def __init__(self, example: Example, registry: Registry, operator: str) -> None:
        catalog = Catalog.open()
        resolver = Resolver([catalog.folder], lambda: catalog.pins, network=False)
        self.replayer = Replayer(resolver, registry)
        self.rows = sorted({table_key(shape, example.commutative) for shape in example.shapes})
        stored = _stored(example.field, example.commutative, example.upstream)
        self.table = table = copy.copy(stored)
        table.field = registry.field(example.field)
        table.ranks, table.best = stored.ranks.copy(), dict(stored.best)
        # Some searches pass over a target that is as good as they could make it.
        for shape in self.rows:
            rank = math.prod(shape)
            table.best[shape] = Lineage("naive", {"shape": shape}, shape=shape, rank=rank)
            for axes in orders(example.commutative):
                table.ranks[permuted(shape, axes)] = rank
        table.derived_ranks = stored.derived_ranks + stored.derived_ranks // _LIFT + 1
        table.files = frozenset(pin.path for pin in catalog.pins if example.upstream)
        # Measuring every ingredient would take minutes. The operator must find its own anew.
        others = sorted(name for name, x in stored.ingredients.items() if x.operator != operator)
        drawn = random.Random(example.seed).sample(others, min(example.ingredients, len(others)))
        wanted = {*drawn, *self._needed(stored, operator)}
        table.ingredients = {name: stored.ingredients[name] for name in others if name in wanted}

    def _needed(self, stored: Table, operator: str) -> Iterator[str]:
        """The small ingredients, and the steps below what the table holds for the targets."""
        made = [stored.derived[shape] for shape in self.rows if shape in stored.derived]
        for name, held in stored.ingredients.items():
            if max(held.shape) <= _SMALL_SIDE:
                yield name
            if held.operator == operator and held.shape in self.rows:
                made.append(held)
        for lineage in made:
            yield from (step.id for step in lineage.steps())
