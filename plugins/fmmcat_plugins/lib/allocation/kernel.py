"""Branch and bound over the allocations of three axes.

An allocation of one axis is a *vector*: the size there of each product's leaf. The vectors of an
axis hang in a binary tree whose nodes hold the entrywise least vector below them. Three nodes,
one for each axis, give every product a least leaf, and rank grows with the sides: so the sum of
those leaves' ranks bounds all the allocations below.
"""

import numpy as np

from fmmcat import Array
from fmmcat.tools import jit

#: The columns of a tree. A node's children are at CHILD and the row after it; a node without
#: children has -1 - its vector's number there. The least vector starts at LEAST.
CHILD, SPREAD, LEAST = 0, 1, 2


@jit
def grow(vectors: Array) -> Array:
    """The tree of these vectors. A node splits them at the mean of the entry that varies most."""
    count, rank = vectors.shape
    tree = np.empty((2 * count, LEAST + rank), np.int32)
    order, ranges = np.arange(count), np.empty((2 * count, 2), np.int64)
    ranges[0, 0], ranges[0, 1] = 0, count
    sums, squares = np.empty(rank, np.int64), np.empty(rank, np.int64)
    node, used = 0, 1
    while node < used:
        start, end = ranges[node, 0], ranges[node, 1]
        sums[:], squares[:], tree[node, LEAST:] = 0, 0, 1 << 20
        for place in range(start, end):
            for product in range(rank):
                size = vectors[order[place], product]
                sums[product] += size
                squares[product] += size * size
                tree[node, LEAST + product] = min(tree[node, LEAST + product], size)
        split, variance, spread = -1, 0, 0.0
        for product in range(rank):
            spread += 1 - tree[node, LEAST + product] * (end - start) / sums[product]
            if squares[product] * (end - start) - sums[product] ** 2 > variance:
                split, variance = product, squares[product] * (end - start) - sums[product] ** 2
        tree[node, SPREAD] = int(1000 * spread) + 1 if split >= 0 else 0
        tree[node, CHILD] = used if split >= 0 else -1 - order[start:end].min()
        if split >= 0:
            middle = start
            for place in range(start, end):
                if vectors[order[place], split] * (end - start) < sums[split]:
                    order[middle], order[place] = order[place], order[middle]
                    middle += 1
            ranges[used, 0], ranges[used, 1] = start, middle
            ranges[used + 1, 0], ranges[used + 1, 1] = middle, end
            used += 2
        node += 1
    return tree[:used].copy()


@jit(inline="always")
def _total(table: Array, x: Array, i: int, y: Array, j: int, z: Array, k: int) -> int:
    total = 0
    for column in range(LEAST, x.shape[1]):
        total += table[np.uint32(x[i, column]), np.uint32(y[j, column]), np.uint32(z[k, column])]
    return total


@jit
def pair_savings(ranks: Array, n: Array, m: Array, p: Array) -> Array:
    """`[r, s]`: what Pan's identity saves with leaf r as its first problem and s as its second."""
    savings = np.zeros((len(n), len(n)), np.int64)
    for r in range(len(n)):
        fast = n[r] * m[r] * p[r] - ranks[n[r], m[r], p[r]]
        for s in range(len(n)):
            a, b, c = min(n[r], p[s]), min(m[r], n[s]), min(p[r], m[s])
            other = n[s] * m[s] * p[s] - ranks[n[s], m[s], p[s]]
            savings[r, s] = a * b * c - a * b - b * c - c * a - fast - other
    return savings


@jit
def _greedy_matching(savings: Array) -> int:
    total = 0
    while True:
        r, s = divmod(np.argmax(savings), len(savings))
        if savings[r, s] <= 0:
            return total
        total += savings[r, s]
        savings[r, :] = savings[s, :] = savings[:, r] = savings[:, s] = 0


@jit
def minimise(
    x: Array,
    y: Array,
    z: Array,
    ranks: Array,
    floors: Array,
    pairable: Array,
    ceiling: int,
    budget: int,
) -> tuple[int, int, int, int, int]:
    """The least rank below `ceiling`, its three vectors' numbers (or -1), and the budget left.

    `floors` is at most twice a leaf's share of any rank, and grows with the sides. If `pairable`
    is not empty, it says which leaves may be paired, and only allocations with a pair count. The
    answer is exact unless the budget of nodes that is left is negative.
    """
    best = (-1, -1, -1)
    stack = np.empty((1024, 4), np.int64)
    stack[0] = 0
    height = 1
    while height:
        height -= 1
        i, j, k, bound = stack[height, 0], stack[height, 1], stack[height, 2], stack[height, 3]
        if bound > 2 * ceiling - 2:
            continue
        budget -= 1
        if budget < 0:
            break
        widest = max(x[i, SPREAD], y[j, SPREAD], z[k, SPREAD])
        if widest == 0:
            rank = _total(ranks, x, i, y, j, z, k)
            if len(pairable):
                savings = pair_savings(ranks, x[i, LEAST:], y[j, LEAST:], z[k, LEAST:])
                saving = _greedy_matching(savings * pairable)
                rank = rank - saving if saving else ceiling
                budget -= len(pairable)
            if rank < ceiling:
                ceiling, best = rank, (-1 - x[i, CHILD], -1 - y[j, CHILD], -1 - z[k, CHILD])
            continue
        di = dj = dk = 0
        if x[i, SPREAD] == widest:
            i, di = x[i, CHILD], 1
        elif y[j, SPREAD] == widest:
            j, dj = y[j, CHILD], 1
        else:
            k, dk = z[k, CHILD], 1
        one, other = (
            _total(floors, x, i, y, j, z, k),
            _total(floors, x, i + di, y, j + dj, z, k + dk),
        )
        if height + 2 > len(stack):
            return ceiling, best[0], best[1], best[2], -1
        # The child with the lower bound goes on top.
        first, second = (height + 1, height) if one <= other else (height, height + 1)
        stack[first, 0], stack[first, 1], stack[first, 2], stack[first, 3] = i, j, k, one
        stack[second, 0], stack[second, 1] = i + di, j + dj
        stack[second, 2], stack[second, 3] = k + dk, other
        height += 2
    return ceiling, best[0], best[1], best[2], budget
