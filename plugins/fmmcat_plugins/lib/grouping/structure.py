"""The groups that the products of a base can form, whatever the target."""

import itertools
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from fmmcat import Array, Group
from fmmcat.model.shapes import as_shape
from fmmcat_plugins.lib.buds import BUD_AXES, disjoint_buds

#: Combined buds are listed with sides up to this, and only so many for each pair of factors.
GRID_SIDE, MOST_GRIDS = 4, 600


class Structure(NamedTuple):
    """The products that lie in some bud, renumbered so that each component is a range.

    A component is a set of products linked by shared factors; each is grouped by itself.
    """

    #: Each product's number in the base.
    products: Array
    #: Where each component starts, and then the end.
    starts: Array
    #: `[factor, product]`: the first member of the product's bud, and the next in a circle.
    heads: Array
    following: Array
    #: Products that look alike to the bound: rows of three bud sizes, whether the bud overlaps
    #: no other, a bit for each kind of grid, and how many they are; then each product's row.
    profiles: Array
    profile_of: Array
    #: The distinct shapes of the grids; and rows of kind, size and members, by component.
    grid_shapes: Array
    grids: Array
    grid_starts: Array
    #: Whether some grids were left out.
    truncated: bool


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
                    members = [rows[row][column] for row in chosen for column in part]
                else:
                    members = [rows[row][column] for column in part for row in chosen]
                yield Group(as_shape(grid), tuple(members))


def _disjoint(grid: Group, entries: Sequence[Sequence[int]]) -> bool:
    """Whether the factor that no two products of the grid share has no entry in common."""
    sets = [entries[BUD_AXES.index(grid.grid.index(1))][product] for product in grid.products]
    return sum(sets).bit_count() == sum(x.bit_count() for x in sets)


def analyse(classes: Array, entries: Sequence[Sequence[int]] | None = None) -> Structure | None:
    """The structure of these buds; None if there are none. With `entries`, for ternary results."""
    from fmmcat_plugins.lib.grouping import kernel

    classes = classes.astype(np.int64)
    if entries is not None:
        classes = disjoint_buds(classes, entries)
    products, starts, heads, following, sizes = kernel.components(classes)
    if len(products) == 0:
        return None
    found: list[Group] = []
    truncated = False
    for one, other in ((0, 1), (0, 2), (1, 2)):
        grids = list(itertools.islice(_grids(heads, sizes > 1, one, other), MOST_GRIDS + 1))
        truncated |= len(grids) > MOST_GRIDS
        found += grids
    if entries is not None and found:
        renumbered = [[row[product] for product in products.tolist()] for row in entries]
        found = [grid for grid in found if _disjoint(grid, renumbered)]
    found.sort(key=lambda grid: grid.products[0])
    shapes = sorted({grid.grid for grid in found})
    table = np.zeros((len(found), 2 + GRID_SIDE**2), np.int64)
    kinds = np.zeros(len(products), np.int64)
    for row, grid in zip(table, found, strict=True):
        row[: 2 + len(grid.products)] = shapes.index(grid.grid), len(grid.products), *grid.products
        kinds[list(grid.products)] |= 1 << row[0]
    lengths = np.diff(starts)
    alone = (sizes.max(axis=0) == np.repeat(lengths, lengths)) & ((sizes > 1).sum(axis=0) == 1)
    alone = np.repeat(np.logical_and.reduceat(alone, starts[:-1]), lengths)
    looks = list(zip(*sizes.tolist(), alone.tolist(), kinds.tolist(), strict=True))
    places = {look: place for place, look in enumerate(dict.fromkeys(looks))}
    profile_of = np.array([places[look] for look in looks])
    return Structure(
        products,
        starts,
        heads,
        following,
        np.column_stack([np.array(list(places), np.int64), np.bincount(profile_of)]),
        profile_of,
        np.array(shapes, np.int64).reshape(-1, 3),
        table,
        np.searchsorted(table[:, 2], starts),
        truncated,
    )
