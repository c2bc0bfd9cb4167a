"""The rank of a walked base on blocks of given sizes, with its buds fused as `fuse` would."""

from typing import NamedTuple

import numpy as np

from fmmcat import Array
from fmmcat.model.shapes import FACTOR_AXES
from fmmcat.tools import jit
from fmmcat_plugins.lib.buds import BUD_AXES, MAX_BUD
from fmmcat_plugins.lib.kernels import inline
from fmmcat_plugins.recipe_search.reshape.flips import NONE, Buds, Products

#: The columns of `Leaves.reach`: the largest block that a vector touches on each of its two axes,
#: its nonzeros, and a bit for each of them. Past 64 entries share bits, which only hides buds.
ROWS, COLUMNS, NONZEROS, SUPPORT = range(4)


class Blocks(NamedTuple):
    #: `[factor, k, entry]`: the size of an entry's block on the factor's axis k.
    sizes: Array
    #: The table's ranks, `[n, m, p]`.
    ranks: Array
    #: The order in which the factors' buds take their products.
    order: Array
    #: Over ZT the members of a bud must have no entry in common in their other factors.
    ternary: bool


class Leaves(NamedTuple):
    #: `[factor, product]`
    reach: Array
    #: `[product]`: the sides of its leaf, and the leaf's rank.
    sides: Array
    #: Room for the bud in hand, and the cost of each of its prefixes.
    members: Array
    costs: Array


@inline
def measure(blocks: Blocks, leaves: Leaves, factor: int, product: int, vector: Array) -> bool:
    """Note that this vector is now a factor of the product. Returns whether its leaf changed."""
    sizes, reach, sides = blocks.sizes, leaves.reach, leaves.sides
    rows = columns = nonzeros = support = 0
    for k in range(len(vector)):
        there = vector[k] != 0
        rows = max(rows, there * sizes[factor, 0, k])
        columns = max(columns, there * sizes[factor, 1, k])
        nonzeros, support = nonzeros + there, support | there << (k & 63)
    reach[factor, product, ROWS], reach[factor, product, COLUMNS] = rows, columns
    reach[factor, product, NONZEROS], reach[factor, product, SUPPORT] = nonzeros, support
    n = min(reach[0, product, ROWS], reach[2, product, ROWS])
    m = min(reach[0, product, COLUMNS], reach[1, product, ROWS])
    p = min(reach[1, product, COLUMNS], reach[2, product, COLUMNS])
    same = sides[product, 0] == n and sides[product, 1] == m and sides[product, 2] == p
    sides[product, 0], sides[product, 1], sides[product, 2] = n, m, p
    sides[product, 3] = blocks.ranks[n, m, p]
    return not same


@jit
def leaves_of(scheme: Products, blocks: Blocks) -> Leaves:
    """A product with a scale of 0 has an empty leaf."""
    rows = len(scheme.scales)
    members, costs = np.zeros((2, MAX_BUD + 1), np.int64)
    reach, sides = np.zeros((3, rows, 4), np.int64), np.zeros((rows, 4), np.int64)
    leaves = Leaves(reach, sides, members, costs)
    for factor, r in np.ndindex(3, rows):
        if scheme.scales[r]:
            measure(blocks, leaves, factor, r, scheme.vectors[factor, r])
    return leaves


@inline
def _saving(blocks: Blocks, leaves: Leaves, axis: int, count: int) -> int:
    """What the members in hand save at best, cut into runs of like sizes."""
    members, costs, sides = leaves.members, leaves.costs, leaves.sides
    i, j, side, alone = (axis + 1) % 3, (axis + 2) % 3, len(blocks.ranks), 0
    if count == 2:  # The commonest by far.
        r, s = members[0], members[1]
        n = sides[r, 0] + sides[s, 0] if axis == 0 else max(sides[r, 0], sides[s, 0])
        m = sides[r, 1] + sides[s, 1] if axis == 1 else max(sides[r, 1], sides[s, 1])
        p = sides[r, 2] + sides[s, 2] if axis == 2 else max(sides[r, 2], sides[s, 2])
        fits = max(n, m, p) < side
        return int(max(sides[r, 3] + sides[s, 3] - blocks.ranks[n, m, p], 0)) if fits else 0
    for end in range(count):
        r, at = members[end], end
        while at and (
            sides[members[at - 1], i] * side + sides[members[at - 1], j]
            > sides[r, i] * side + sides[r, j]
        ):
            members[at], at = members[at - 1], at - 1
        members[at], alone = r, alone + sides[r, 3]
    for end in range(1, count + 1):
        costs[end], along, x, y = alone, 0, 0, 0
        for start in range(end - 1, -1, -1):
            r = members[start]
            along, x, y = along + sides[r, axis], max(x, sides[r, i]), max(y, sides[r, j])
            if along >= side:
                break
            n, m, p = (along, x, y) if axis == 0 else (y, along, x) if axis == 1 else (x, y, along)
            costs[end] = min(costs[end], costs[start] + blocks.ranks[n, m, p])
    return int(alone - costs[count])


@inline
def price(blocks: Blocks, leaves: Leaves, buds: Buds) -> tuple[int, int, int]:
    """The rank; how many factors are shared; and the nonzeros."""
    free, firsts, following = buds.scratch[0], buds.scratch[1], buds.scratch[2]
    reach, members, rows = leaves.reach, leaves.members, len(free)
    rank = shared = nonzeros = 0
    for r in range(rows):
        rank, free[r] = rank + leaves.sides[r, 3], 1
        nonzeros += reach[0, r, NONZEROS] + reach[1, r, NONZEROS] + reach[2, r, NONZEROS]
    for factor in blocks.order:
        labels, sizes, one, other = buds.labels[factor], buds.sizes[factor], factor - 1, factor - 2
        firsts[:] = NONE
        for r in range(rows - 1, -1, -1):
            if sizes[labels[r]] > 1:
                shared += 1
                following[r], firsts[labels[r]] = firsts[labels[r]], r
        for head in range(rows):
            if sizes[labels[head]] < 2 or not free[head]:
                continue
            count, ones, others, r = 0, 0, 0, head
            while r != NONE and count < MAX_BUD:
                overlap = ones & reach[one, r, SUPPORT] or others & reach[other, r, SUPPORT]
                if free[r] and not (blocks.ternary and overlap):
                    members[count], count = r, count + 1
                    ones, others = ones | reach[one, r, SUPPORT], others | reach[other, r, SUPPORT]
                r = following[r]
            if count > 1:
                rank -= _saving(blocks, leaves, BUD_AXES[factor], count)
                for k in range(count):
                    free[members[k]] = 0
    return rank, shared, nonzeros


def entry_sizes(sizes: tuple[tuple[int, ...], ...], width: int) -> Array:
    """`Blocks.sizes`, from the sizes of the blocks along each axis."""
    result = np.zeros((3, 2, width), np.int64)
    for factor, (i, j) in enumerate(FACTOR_AXES):
        pairs = [(rows, columns) for rows in sizes[i] for columns in sizes[j]]
        result[factor, :, : len(pairs)] = np.transpose(pairs)
    return result
