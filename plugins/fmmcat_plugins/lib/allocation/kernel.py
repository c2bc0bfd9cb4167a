"""Branch and bound over the allocations of three axes.

An allocation of one axis is a *vector*: the size there of each product's leaf. The vectors of an
axis hang in a binary tree whose nodes hold the entrywise least vector below them. Three nodes,
one for each axis, give every product a least leaf, and rank grows with the sides: so the sum of
those leaves' ranks bounds all the allocations below.
"""

import numpy as np

from fmmcat import Array
from fmmcat_plugins.lib.kernels import inline, kernel

#: The columns of a tree. A node's children are at CHILD and the row after it; a node without
#: children has -1 - its vector's number there. SPREAD says how far the node's vectors lie above
#: their least, which starts at LEAST.
CHILD, SPREAD, LEAST = 0, 1, 2
STRASSEN_RANK = 7

#: A tree for each axis, and a node or a vector's number for each.
Trees = tuple[Array, Array, Array]
Triple = tuple[int, int, int]

_unsigned = np.uint32


def grow(vectors: Array) -> Array:
    """The tree of these vectors. A node splits them at the mean of the entry that varies most."""
    count, rank = vectors.shape
    tree, ranges = np.empty((2 * count, LEAST + rank), np.int32), np.empty((2 * count, 2), np.int64)
    return tree[: _grow(vectors, tree, np.arange(count), ranges)].copy()


@kernel
def _grow(vectors: Array, tree: Array, order: Array, ranges: Array) -> int:
    ranges[0, 0], ranges[0, 1] = 0, len(order)
    node, used = 0, 1
    while node < used:
        start, end = ranges[node, 0], ranges[node, 1]
        split, split_sum, variance, spread, first = -1, 0, 0, 0.0, len(order)
        for product in range(vectors.shape[1]):
            total, squares, least = 0, 0, 1 << 20
            for place in range(start, end):
                size, first = vectors[order[place], product], min(first, order[place])
                total, squares, least = total + size, squares + size * size, min(least, size)
            tree[node, LEAST + product] = least
            spread += 1 - least * (end - start) / total
            if squares * (end - start) - total * total > variance:
                split, split_sum, variance = product, total, squares * (end - start) - total * total
        tree[node, SPREAD] = int(1000 * spread) + 1 if split >= 0 else 0
        tree[node, CHILD] = used if split >= 0 else -1 - first
        if split >= 0:
            middle = start
            for place in range(start, end):
                if vectors[order[place], split] * (end - start) < split_sum:
                    order[middle], order[place] = order[place], order[middle]
                    middle += 1
            ranges[used, 0], ranges[used, 1] = start, middle
            ranges[used + 1, 0], ranges[used + 1, 1] = middle, end
            used += 2
        node += 1
    return used


@kernel
def pair_savings(ranks: Array, n: Array, m: Array, p: Array, savings: Array) -> None:
    """`[r, s]`: what Pan's identity saves with leaf r as its first problem and s as its second."""
    for r in range(len(n)):
        savings[r, r] = n[r] * m[r] * p[r] - ranks[n[r], m[r], p[r]]
    for r in range(len(n)):
        for s in range(len(n)):
            if s != r:
                a, b, c = min(n[r], p[s]), min(m[r], n[s]), min(p[r], m[s])
                savings[r, s] = a * b * c - a * b - b * c - c * a - savings[r, r] - savings[s, s]
    for r in range(len(n)):
        savings[r, r] = 0


@inline
def _greedy_matching(savings: Array, pairable: Array) -> int:
    total, count = 0, len(savings)
    while True:
        most, one, other = 0, 0, 0
        for r in range(count):
            for s in range(count):
                if savings[r, s] > most and pairable[r, s]:
                    most, one, other = savings[r, s], r, s
        if not most:
            return total
        total += most
        for r in range(count):
            savings[r, one] = savings[r, other] = savings[one, r] = savings[other, r] = 0


@inline
def _total(table: Array, trees: Trees, i: int, j: int, k: int) -> int:
    """The sum of a table over the least leaves of three nodes."""
    n, m, p = trees[0][_unsigned(i)], trees[1][_unsigned(j)], trees[2][_unsigned(k)]
    total = 0
    for column in range(LEAST, len(n)):
        total += table[_unsigned(n[column]), _unsigned(m[column]), _unsigned(p[column])]
    return total


def minimise(
    trees: Trees, ranks: Array, floors: Array, pairable: Array, ceiling: int, budget: int
) -> tuple[int, Triple, int]:
    """The least rank below `ceiling`, its three vectors' numbers (or -1), and the budget left.

    `floors` is at most twice a leaf's share of any rank, and grows with the sides. If `pairable`
    is not empty, it says which leaves may be paired, and only allocations with a pair count. The
    answer is exact unless the budget of nodes that is left is negative.
    """
    stack = np.empty((sum(map(len, trees)), 4), np.int64)
    savings = np.empty(pairable.shape, np.int64)
    rank, best, left = _minimise(*trees, ranks, floors, pairable, ceiling, budget, stack, savings)
    return rank, best, left


@kernel
def _minimise(
    n: Array,
    m: Array,
    p: Array,
    ranks: Array,
    floors: Array,
    pairable: Array,
    ceiling: int,
    budget: int,
    stack: Array,
    savings: Array,
) -> tuple[int, Triple, int]:
    trees, best, depth = (n, m, p), (-1, -1, -1), 0
    bound, i, j, k = 0, 0, 0, 0
    while True:
        if bound <= 2 * ceiling - 2:
            budget -= 1
            if budget < 0:
                break
            widest = max(n[i, SPREAD], m[j, SPREAD], p[k, SPREAD])
            if widest:
                on_n = n[i, SPREAD] == widest
                on_m = not on_n and m[j, SPREAD] == widest
                on_p = not on_n and not on_m
                i, j = n[i, CHILD] if on_n else i, m[j, CHILD] if on_m else j
                k = p[k, CHILD] if on_p else k
                left = _total(floors, trees, i, j, k)
                right = _total(floors, trees, i + on_n, j + on_m, k + on_p)
                # The child with the lower bound goes first, and the other waits.
                late, bound = left <= right, min(left, right)
                stack[depth, 0], stack[depth, 1] = max(left, right), i + on_n * late
                stack[depth, 2], stack[depth, 3] = j + on_m * late, k + on_p * late
                i, j, k = i + on_n * (1 - late), j + on_m * (1 - late), k + on_p * (1 - late)
                depth += 1
                continue
            rank = _total(ranks, trees, i, j, k)
            if len(pairable):
                pair_savings(ranks, n[i, LEAST:], m[j, LEAST:], p[k, LEAST:], savings)
                saving = _greedy_matching(savings, pairable)
                rank = rank - saving if saving else ceiling
                budget -= len(pairable)
            if rank < ceiling:
                ceiling, best = rank, (-1 - n[i, CHILD], -1 - m[j, CHILD], -1 - p[k, CHILD])
        if not depth:
            break
        depth -= 1
        bound, i, j, k = stack[depth, 0], stack[depth, 1], stack[depth, 2], stack[depth, 3]
    return ceiling, best, budget


@kernel
def cheapest(n: Array, m: Array, p: Array, ranks: Array, ceiling: int) -> tuple[int, Triple]:
    """As `minimise`, for a base of seven products, by pricing every three vectors.

    So few products give bounds that rule out little, and a vector costs far less than a node.
    """
    best = -1, -1, -1
    for i in range(len(n)):
        for j in range(len(m)):
            for k in range(len(p)):
                rank = 0
                for r in range(STRASSEN_RANK):
                    rank += ranks[_unsigned(n[i, r]), _unsigned(m[j, r]), _unsigned(p[k, r])]
                if rank < ceiling:
                    ceiling, best = rank, (i, j, k)
    return ceiling, best
