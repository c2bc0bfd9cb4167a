"""The groups that the products of a base can form, whatever the target."""

import itertools
from collections import Counter
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from fmmcat import Array, Group, Shape
from fmmcat.model.shapes import as_shape
from fmmcat_plugins.lib.buds import BUD_AXES, disjoint_buds, members

#: Combined buds are listed with sides up to this, and only so many for each pair of factors.
GRID_SIDE, MOST_GRIDS = 4, 600

#: A grid: the row of its shape in `grid_shapes`, and its products.
GRID = np.dtype([("kind", "i8"), ("length", "i8"), ("members", "i8", GRID_SIDE**2)])
#: Products that can gain alike: the sizes of their three buds, whether they lie in one bud that
#: overlaps no other, a bit for each kind of grid that they lie in, and how many they are.
PROFILE = np.dtype([("sizes", "i8", 3), ("isolated", "i8"), ("kinds", "i8"), ("count", "i8")])


class Structure(NamedTuple):
    """The products that lie in some bud, renumbered so that each component is a range.

    A component is a set of products linked by shared factors; each is grouped by itself.
    """

    shape: Shape
    rank: int
    largest_bud: int
    #: Each product's number in the base.
    products: Array
    #: Where each component starts, and then the end.
    starts: Array
    #: `[factor, product]`: the first member of the product's bud, and the next in a circle.
    heads: Array
    following: Array
    #: The PROFILE records, and each product's place among them.
    profiles: Array
    profile_of: Array
    #: The distinct shapes of the grids, the GRID records; and where those of each component start.
    grid_shapes: Array
    grids: Array
    grid_starts: Array
    #: Whether some grids were left out.
    truncated: bool

    def untried(self, max_dim: int) -> Array:
        """The array `tried` of `kernel.best_blocks`, before any search."""
        return np.zeros([max_dim // side + 1 for side in self.shape])


def _components(classes: Array) -> tuple[list[int], list[int], Array]:
    """The `products` and `starts` of a Structure, and `following` in the base's numbering."""
    following = [
        {bud[k]: bud[k - 1] for bud in members(labels) for k in range(len(bud))}
        for labels in classes
    ]
    waiting = set().union(*following)
    order: list[int] = []
    starts = [0]
    for first in sorted(waiting):
        if first in waiting:
            waiting.remove(first)
            component = [first]
            for product in component:
                for links in following:
                    if links.get(product) in waiting:
                        waiting.remove(links[product])
                        component.append(links[product])
            order += component
            starts.append(len(order))
    return order, starts, np.array([[links.get(r, r) for r in order] for links in following])


def _grids(classes: Array, shared: Array, one: int, other: int) -> Iterator[Group]:
    """Complete bipartite graphs whose vertices are buds of two factors, and edges products."""
    rows: dict[int, dict[int, int]] = {}
    crossing: dict[int, set[int]] = {}
    for product in np.flatnonzero(shared[one] & shared[other]).tolist():
        row, column = int(classes[one, product]), int(classes[other, product])
        rows.setdefault(row, {}).setdefault(column, product)
        crossing.setdefault(column, set()).add(row)
    level: list[tuple[tuple[int, ...], list[int]]]
    level = [((row,), sorted(columns)) for row, columns in rows.items() if len(columns) > 1]
    for _ in range(GRID_SIDE - 1):
        wider = []
        for chosen, columns in level:
            for row in sorted(set().union(*(crossing[column] for column in columns))):
                if row > chosen[-1] and len(common := [c for c in columns if c in rows[row]]) > 1:
                    wider.append(((*chosen, row), common))
        level = wider[:MOST_GRIDS]
        for width, (chosen, common) in itertools.product(range(2, GRID_SIDE + 1), level):
            for part in itertools.combinations(common, width):
                grid = [1, 1, 1]
                grid[BUD_AXES[one]], grid[BUD_AXES[other]] = width, len(chosen)
                if BUD_AXES[other] < BUD_AXES[one]:
                    cells = [rows[row][column] for row in chosen for column in part]
                else:
                    cells = [rows[row][column] for column in part for row in chosen]
                yield Group(as_shape(grid), tuple(cells))


def _disjoint(grid: Group, entries: Sequence[Sequence[int]]) -> bool:
    """Whether the factor that no two products of the grid share has no entry in common."""
    sets = [entries[BUD_AXES.index(grid.grid.index(1))][product] for product in grid.products]
    return sum(sets).bit_count() == sum(x.bit_count() for x in sets)


def analyse(
    shape: Shape, classes: Array, entries: Sequence[Sequence[int]] | None = None
) -> Structure | None:
    """The structure of these buds; None if there are none. With `entries`, for ternary results."""
    if entries is not None:
        classes = disjoint_buds(classes, entries)
    products, starts, following = _components(classes)
    if not products:
        return None
    place = np.zeros(classes.shape[1], np.int64)
    place[products] = np.arange(len(products))
    heads = place.take(classes[:, products])
    sizes = np.array([np.bincount(row)[row] for row in heads])
    found: list[Group] = []
    truncated = False
    for one, other in ((0, 1), (0, 2), (1, 2)):
        grids = list(itertools.islice(_grids(heads, sizes > 1, one, other), MOST_GRIDS + 1))
        truncated |= len(grids) > MOST_GRIDS
        found += grids
    if entries is not None and found:
        renumbered = [[row[product] for product in products] for row in entries]
        found = [grid for grid in found if _disjoint(grid, renumbered)]
    found.sort(key=lambda grid: grid.products[0])
    shapes = sorted({grid.grid for grid in found})
    table, kinds = np.zeros(len(found), GRID), np.zeros(len(products), np.int64)
    for row, grid in enumerate(found):
        kind, length = shapes.index(grid.grid), len(grid.products)
        table[row] = kind, length, grid.products + (0,) * (GRID_SIDE**2 - length)
        kinds[list(grid.products)] |= 1 << kind
    lengths = np.diff(starts)
    alone = (sizes.max(axis=0) == np.repeat(lengths, lengths)) & ((sizes > 1).sum(axis=0) == 1)
    alone = np.repeat(np.logical_and.reduceat(alone, starts[:-1]), lengths)
    keys = list(zip(map(tuple, sizes.T.tolist()), alone.tolist(), kinds.tolist(), strict=True))
    counts = Counter(keys)
    rows = {key: row for row, key in enumerate(counts)}
    return Structure(
        shape=shape,
        rank=len(place),
        largest_bud=int(sizes.max()),
        products=np.array(products),
        starts=np.array(starts),
        heads=heads,
        following=place[following],
        profiles=np.array([(*key, count) for key, count in counts.items()], PROFILE),
        profile_of=np.array([rows[key] for key in keys]),
        grid_shapes=np.array(shapes, np.int64).reshape(-1, 3),
        grids=table,
        grid_starts=np.searchsorted(table["members"][:, 0], starts),
        truncated=truncated,
    )
