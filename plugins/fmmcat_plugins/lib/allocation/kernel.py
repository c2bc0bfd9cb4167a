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
#: children has -1 - its vector's number there. SPREAD says how far the node's vectors lie above
#: their least, which starts at LEAST.
CHILD, SPREAD, LEAST = 0, 1, 2

#: A tree for each axis, and a node or a vector's number for each.
Trees = tuple[Array, Array, Array]
Triple = tuple[int, int, int]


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


@jit(_nrt=False, forceinline=True)
def _total(table: Array, trees: Trees, nodes: Triple) -> int:
    """The sum of a table over the least leaves of three nodes."""
    n, m, p = trees[0][nodes[0]], trees[1][nodes[1]], trees[2][nodes[2]]
    total = 0
    for column in range(LEAST, len(n)):
        total += table[np.uint32(n[column]), np.uint32(m[column]), np.uint32(p[column])]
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
    trees: Trees, ranks: Array, floors: Array, pairable: Array, ceiling: int, budget: int
) -> tuple[int, Triple, int]:
    """The least rank below `ceiling`, its three vectors' numbers (or -1), and the budget left.

    `floors` is at most twice a leaf's share of any rank, and grows with the sides. If `pairable`
    is not empty, it says which leaves may be paired, and only allocations with a pair count. The
    answer is exact unless the budget of nodes that is left is negative.
    """
    best, stack = (-1, -1, -1), [(0, (0, 0, 0))]
    while stack:
        bound, (i, j, k) = stack.pop()
        if bound > 2 * ceiling - 2:
            continue
        budget -= 1
        if budget < 0:
            break
        n, m, p = trees[0][i], trees[1][j], trees[2][k]
        widest = max(n[SPREAD], m[SPREAD], p[SPREAD])
        if widest == 0:
            rank = _total(ranks, trees, (i, j, k))
            if len(pairable):
                savings = pair_savings(ranks, n[LEAST:], m[LEAST:], p[LEAST:])
                saving = _greedy_matching(savings * pairable)
                rank = rank - saving if saving else ceiling
                budget -= len(pairable)
            if rank < ceiling:
                ceiling, best = rank, (-1 - n[CHILD], -1 - m[CHILD], -1 - p[CHILD])
            continue
        if n[SPREAD] == widest:
            left, right = (n[CHILD], j, k), (n[CHILD] + 1, j, k)
        elif m[SPREAD] == widest:
            left, right = (i, m[CHILD], k), (i, m[CHILD] + 1, k)
        else:
            left, right = (i, j, p[CHILD]), (i, j, p[CHILD] + 1)
        one, other = (_total(floors, trees, left), left), (_total(floors, trees, right), right)
        # The child with the lower bound goes on top.
        stack.append(other if one[0] <= other[0] else one)
        stack.append(one if one[0] <= other[0] else other)
    return ceiling, best, budget
