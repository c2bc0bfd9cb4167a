"""Anneals a scheme in the flip graph, over the integers, for the gain of its buds.

Product r is `scales[r]` times three primitive vectors `vectors[f, r]`, each with its first entry
positive. Equal vectors of one factor have equal `labels`, and `sizes[f, label]` counts them.

Flips alone stay in one component of the graph. To leave it, a walk now and then splits a product
in two, using a spare row, and goes on until some product vanishes.
"""

import math

import numpy as np

from fmmcat import Array
from fmmcat.tools import jit

_LARGEST_SCALE = 1 << 24
#: After so many flips with a product too many, the walk goes back to where it split.
_PATIENCE = 1500


@jit
def _combine(a: int, x: Array, b: int, y: Array, width: int, bound: int, out: Array) -> int:
    """Write ax + by as a content times `out`. Returns the content; 0 if zero or out of bounds."""
    content = sign = largest = 0
    for k in range(width):
        out[k] = value = a * x[k] + b * y[k]
        if value:
            largest = max(largest, abs(value))
            if content != 1:
                content = math.gcd(content, value)
            if sign == 0:
                sign = 1 if value > 0 else -1
    if content == 0 or largest > bound * content:
        return 0
    for k in range(width):
        out[k] = sign * (out[k] if content == 1 else out[k] // content)
    return sign * content


@jit
def _hash(vector: Array, width: int) -> int:
    total = 0
    for k in range(width):
        total = (total * 1000003 + vector[k]) & 0xFFFFFFFFFFF
    return total


@jit
def _relabel(hashes: Array, labels: Array, sizes: Array, product: int, value: int) -> bool:
    """Give one factor of a product a new hash. Returns whether any bud changed."""
    hashes[product] = value
    old = labels[product]
    sizes[old] -= 1
    for other in range(len(hashes)):
        if hashes[other] == value and other != product:
            labels[product] = labels[other]
            sizes[labels[other]] += 1
            return True
    labels[product] = old if sizes[old] == 0 else np.argmin(sizes)
    sizes[labels[product]] += 1
    return bool(labels[product] != old)


@jit
def _worth(
    labels: Array, sizes: Array, gains: Array, squares: Array, order: Array, work: Array
) -> float:
    """The gain of a greedy grouping: 2×2 grids, then the buds of each factor in `order`."""
    rank = labels.shape[1]
    free, counts, both = work[0], work[1], work[2]
    free[:] = 1
    total = 0.0
    for plane in range(3):
        if squares[plane] <= 0:
            continue
        f, g, found = (plane + 1) % 3, (plane + 2) % 3, 0
        for r in range(rank):
            if sizes[f, labels[f, r]] > 1 and sizes[g, labels[g, r]] > 1:
                both[found] = r
                found += 1
        for r in both[:found]:
            for s in both[:found]:
                if s <= r or labels[f, s] != labels[f, r] or not (free[r] and free[s]):
                    continue
                for t in both[:found]:
                    if t <= r or t == s or labels[g, t] != labels[g, r] or not free[t]:
                        continue
                    for q in both[:found]:
                        crosses = labels[f, q] == labels[f, t] and labels[g, q] == labels[g, s]
                        if crosses and free[q] and free[r] and q != r and q != s and q != t:
                            free[r] = free[s] = free[t] = free[q] = 0
                            total += squares[plane]
    for f in order:
        counts[:] = 0
        for r in range(rank):
            counts[labels[f, r]] += free[r]
        for r in range(rank):
            # A little for every shared factor: larger buds grow from those.
            total += 0.02 * (1 + gains[f, 4]) * (sizes[f, labels[f, r]] > 1)
            total += gains[f, min(counts[r], gains.shape[1] - 1)]
            if gains[f, min(counts[labels[f, r]], gains.shape[1] - 1)] > 0:
                free[r] = 0
    return total


@jit
def _index(
    vectors: Array, widths: Array, spare: int, hashes: Array, labels: Array, sizes: Array
) -> None:
    """Find all the buds anew. The spare row, if there is one, is in none."""
    hashes[:], sizes[:] = -1, 1
    for f in range(3):
        labels[f] = np.arange(vectors.shape[1])
        for r in range(vectors.shape[1]):
            if r != spare:
                _relabel(hashes[f], labels[f], sizes[f], r, _hash(vectors[f, r], widths[f]))


@jit
def _flip(
    vectors: Array, scales: Array, widths: Array, bound: int, move: Array, one: Array, other: Array
) -> tuple[int, int]:
    """u⊗v⊗w + u⊗v′⊗w′ = u⊗(v ± v′)⊗w + u⊗v′⊗(w′ ∓ w): the two new vectors and scales.

    A scale of 0 means that the vector is zero or too large.
    """
    r, s, g, h, sign = move[0], move[1], move[2], move[3], move[4]
    grown = scales[r] * _combine(1, vectors[g, r], sign, vectors[g, s], widths[g], bound, one)
    if grown == 0 and one[: widths[g]].any():
        return 0, 0
    common = math.gcd(scales[s], scales[r])
    a, b = scales[s] // common, -sign * scales[r] // common
    shrunk = common * _combine(a, vectors[h, s], b, vectors[h, r], widths[h], bound, other)
    return (grown, shrunk) if max(abs(grown), abs(shrunk)) < _LARGEST_SCALE else (0, 0)


@jit
def _split(
    vectors: Array,
    scales: Array,
    widths: Array,
    bound: int,
    spare: int,
    move: Array,
    one: Array,
    other: Array,
) -> bool:
    """Split a product so that one half shares a factor with another product, and flip those."""
    r, s, f = np.random.randint(len(scales)), np.random.randint(len(scales)), np.random.randint(3)
    if r == spare or s == spare:
        return False
    content = _combine(1, vectors[f, s], -1, vectors[f, r], widths[f], bound, one)
    if content == 0:
        return False
    vectors[:, spare], scales[spare] = vectors[:, s], scales[s] * content
    vectors[f, spare, : widths[f]] = one[: widths[f]]
    g, h = (f + 1) % 3, (f + 2) % 3
    move[0], move[1], move[2], move[3], move[4] = r, s, g, h, 1 - 2 * np.random.randint(2)
    grown, shrunk = _flip(vectors, scales, widths, bound, move, one, other)
    if grown == 0 or shrunk == 0:
        return False
    vectors[f, s] = vectors[f, r]
    vectors[g, r, : widths[g]], vectors[h, s, : widths[h]] = one[: widths[g]], other[: widths[h]]
    scales[r], scales[s] = grown, shrunk
    return True


@jit
def anneal(
    start: Array,
    start_scales: Array,
    widths: Array,
    gains: Array,
    squares: Array,
    order: Array,
    heat: float,
    flips: int,
    between: int,
    seed: int,
) -> tuple[Array, Array]:
    """The best scheme of a walk that splits a product `between` flips after it last lost one.

    `gains[f, k]` is the gain of k products that share factor f, and `squares[f]` that of a 2×2
    grid of the other two factors. No entry grows past the largest at the start.
    """
    np.random.seed(seed)
    spare, rows, bound = len(start_scales), len(start_scales) + 1, np.abs(start).max()
    vectors = np.concatenate((start, start[:, :1]), axis=1)
    scales = np.concatenate((start_scales, start_scales[:1]))
    best_vectors, best_scales, best_spare = vectors.copy(), scales.copy(), spare
    saved, saved_scales, saved_spare = vectors.copy(), scales.copy(), spare
    hashes, labels, sizes, work = np.zeros((4, 3, rows), np.int64)
    _index(vectors, widths, spare, hashes, labels, sizes)
    worth = best = _worth(labels, sizes, gains, squares, order, work)
    one, other = np.zeros((2, vectors.shape[2]), np.int64)
    move, due = np.zeros(5, np.int64), between
    for step in range(flips):
        # About as many draws as it takes to find one bud of two.
        for _ in range(6 * rows):
            f, r = divmod(int(np.random.random() * 3 * rows), rows)
            if sizes[f, labels[f, r]] > 1:
                break
        if step >= due or sizes[f, labels[f, r]] < 2:
            if spare < 0:
                vectors[:], scales[:], spare = saved, saved_scales, saved_spare
            else:
                saved[:], saved_scales[:], saved_spare = vectors, scales, spare
                if not _split(vectors, scales, widths, bound, spare, move, one, other):
                    continue
                spare = -1
            _index(vectors, widths, spare, hashes, labels, sizes)
            worth = _worth(labels, sizes, gains, squares, order, work)
            due = step + (_PATIENCE if spare < 0 else 0)
            continue
        chance = int(np.random.random() * 4 * (sizes[f, labels[f, r]] - 1))
        s, skip = -1, chance >> 2
        while skip >= 0:
            s += 1
            skip -= labels[f, s] == labels[f, r] and s != r
        g, h = (f + 1 + (chance & 1)) % 3, (f + 2 - (chance & 1)) % 3
        move[0], move[1], move[2], move[3], move[4] = r, s, g, h, 1 - (chance & 2)
        grown, shrunk = _flip(vectors, scales, widths, bound, move, one, other)
        if shrunk == 0 or (grown == 0 and (spare >= 0 or one[: widths[g]].any())):
            continue
        if grown == 0:  # Product r vanishes, and the rank is back where it was.
            vectors[h, s, : widths[h]], scales[s] = other[: widths[h]], shrunk
            spare, due = r, step + between
            _index(vectors, widths, spare, hashes, labels, sizes)
            worth = _worth(labels, sizes, gains, squares, order, work)
        else:
            before = hashes[g, r], hashes[h, s]
            changed = _relabel(hashes[g], labels[g], sizes[g], r, _hash(one, widths[g]))
            changed |= _relabel(hashes[h], labels[h], sizes[h], s, _hash(other, widths[h]))
            new = _worth(labels, sizes, gains, squares, order, work) if changed else worth
            if new < worth and worth - new > -heat * np.log(1 - np.random.random()):
                _relabel(hashes[g], labels[g], sizes[g], r, before[0])
                _relabel(hashes[h], labels[h], sizes[h], s, before[1])
                continue
            for k in range(widths[g]):
                vectors[g, r, k] = one[k]
            for k in range(widths[h]):
                vectors[h, s, k] = other[k]
            scales[r], scales[s], worth = grown, shrunk, new
        if spare >= 0 and worth > best + 1e-9:
            best_vectors[:], best_scales[:], best_spare, best = vectors, scales, spare, worth
    kept = np.flatnonzero(np.arange(rows) != best_spare)
    return best_vectors[:, kept].copy(), best_scales[kept]
