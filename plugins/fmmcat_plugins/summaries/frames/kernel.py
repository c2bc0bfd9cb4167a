"""The search for frames, in fraction-free integer arithmetic or modulo a prime.

Written as plain loops: array expressions here would triple both the run and the compile time.
"""

import math

import numpy as np

from fmmcat import Array
from fmmcat.tools import jit

#: A vector with a larger entry is given up, so that no product of three entries overflows.
_LIMIT = 1 << 18
#: The largest entry of a change of basis, so that lineages and coefficients stay small.
_BASIS_LIMIT = 16
#: A span grows by at most this many dimensions in one step.
_STRIDE = 2

# Helpers that allocate nothing need no reference counts.
helper = jit(_nrt=False, error_model="numpy", no_cpython_wrapper=True, no_cfunc_wrapper=True)


@helper
def _dot(a: Array, b: Array, prime: int) -> int:
    total = 0
    for i in range(len(a)):
        total += a[i] * b[i]
    return total % prime if prime and total else total


@helper
def _assign(target: Array, source: Array) -> None:
    for i in range(len(target)):
        target[i] = source[i]


@helper
def _combine(x: Array, a: int, y: Array, b: int, prime: int) -> bool:
    """x ← a x − b y, made primitive. False if it grew too large."""
    content, largest = 0, 0
    for i in range(len(x)):
        x[i] = a * x[i] - b * y[i]
        if x[i] and prime:
            x[i] = (x[i] + (prime - 1) // 2) % prime - (prime - 1) // 2
        elif x[i] and content != 1:
            content = math.gcd(content, x[i])
        largest = max(largest, abs(x[i]))
    for i in range(len(x) if content > 1 else 0):
        x[i] //= content
    return largest <= _LIMIT * max(content, 1)


@helper
def _lead(x: Array) -> int:
    for i in range(len(x)):
        if x[i]:
            return i
    return -1


@jit(_nrt=False)
def span_each(vectors: Array, spaces: Array, dims: Array, prime: int) -> bool:
    """A basis of the span of each product's vectors. False if the numbers grow too large."""
    for r in range(len(vectors)):
        for k in range(vectors.shape[1]):
            if dims[r] == spaces.shape[1]:
                break
            x = spaces[r, dims[r]]
            _assign(x, vectors[r, k])
            for known in range(dims[r]):
                y = spaces[r, known]
                i = _lead(y)
                if x[i] and not _combine(x, y[i], y, x[i], prime):
                    return False
            for i in range(len(x)):
                if abs(x[i]) > _LIMIT:
                    return False
            dims[r] += _lead(x) >= 0
    return True


@helper
def _inside(space: Array, dim: int, normals: Array, first: int, last: int, prime: int) -> bool:
    """Whether some of the normals all vanish on a space."""
    for k in range(dim):
        for j in range(first, last):
            if _dot(space[k], normals[j], prime):
                return False
    return True


@helper
def _extend(span: Array, normals: Array, f: int, space: Array, dim: int, prime: int) -> int:
    """Add a space to a span of dimension f and cut its normals; the new dimension, or the side."""
    d, g = span.shape[1], f
    for k in range(dim):
        pivot, weight = -1, 0
        for j in range(d - g):
            t = _dot(normals[j], space[k], prime)
            if t and pivot < 0:
                pivot, weight = j, t
                if g == f + _STRIDE:
                    return int(d)
            elif t and not _combine(normals[j], weight, normals[pivot], t, prime):
                return int(d)
        if pivot >= 0:
            _assign(normals[pivot], normals[d - g - 1])
            _assign(span[g], space[k])
            g += 1
    return g


@helper
def _mix(vectors: Array, count: int, salt: int, mixed: Array) -> None:
    """A pseudo-random combination of the first vectors."""
    for i in range(len(mixed)):
        mixed[i] = 0
    for k in range(count):
        salt = (salt * 1103515245 + 12345) & 0x7FFFFFFF
        for i in range(len(mixed)):
            mixed[i] += (salt >> 23) * vectors[k, i]


@jit(fastmath=True, _nrt=False, no_cpython_wrapper=True, no_cfunc_wrapper=True)
def _sieve(samples: Array, normal: Array, prime: int, sums: Array, misses: Array) -> None:
    """Add to `misses` where a space's sample vector shows that it is not inside a span."""
    for r in range(len(sums)):
        sums[r] = 0
    for i in range(len(normal)):
        for r in range(len(sums)):
            sums[r] += samples[i, r] * normal[i]
    inverse = 1 / prime if prime else 0.0
    for r in range(len(sums)):
        misses[r] += abs(sums[r] - prime * np.floor(sums[r] * inverse + 0.5))


@jit
def flats(spaces: Array, dims: Array, prime: int, beam: int) -> tuple[Array, Array, Array]:
    """For each dimension, `beam` spans of products' spaces that hold the most products.

    Gives each span's basis, the products inside it, and their number (-1 for an unused place).
    """
    rank, d = spaces.shape[0], spaces.shape[1]
    rounds = 5 if prime else 1
    # The last place is for the span in hand.
    spans, normals = (
        np.zeros((d * beam + 1, d, d), np.int64),
        np.zeros((d * beam + 1, d, d), np.int64),
    )
    held, tried = np.zeros((d * beam + 1, rank), np.int64), np.zeros(rank, np.int64)
    counts = np.zeros(d * beam, np.int64)
    samples, work = np.zeros((rounds, d, rank)), np.zeros((2, rank))
    mixed = np.zeros(d)
    for place in range(1, d * beam):
        counts[place] = -1
    for i in range(d):
        normals[0, i, i] = 1
    for turn in range(rounds):
        for r in range(rank):
            _mix(spaces[r], dims[r], r * rounds + turn, mixed)
            for i in range(d):
                samples[turn, i, r] = mixed[i]
    for parent in range((d - 1) * beam):
        f = parent // beam
        _assign(tried, held[parent])
        for r in range(rank if counts[parent] >= 0 else 0):
            if tried[r] or dims[r] >= d or dims[r] > f + _STRIDE:
                continue
            for i in range(d):
                _assign(spans[-1, i], spans[parent, i])
                _assign(normals[-1, i], normals[parent, i])
            g = _extend(spans[-1], normals[-1], f, spaces[r], dims[r], prime)
            if g >= d:
                continue
            for other in range(rank):
                work[1, other] = dims[other] > g
            for turn in range(rounds):
                _mix(normals[-1], d - g, 7919 * turn + r, mixed)
                _sieve(samples[turn], mixed, prime, work[0], work[1])
            count = 0
            for other in range(rank):
                inside = held[parent, other] > 0
                if not inside and work[1, other] == 0:
                    inside = _inside(spaces[other], dims[other], normals[-1], 0, d - g, prime)
                    tried[other] |= inside and g == f + 1
                held[-1, other] = inside
                count += inside
            place = _place(held, counts, g * beam, beam, count)
            if place >= 0:
                counts[place] = count
                _assign(held[place], held[-1])
                for i in range(d):
                    _assign(spans[place, i], spans[-1, i])
                    _assign(normals[place, i], normals[-1, i])
    return spans[:-1], held[:-1], counts


@helper
def _place(held: Array, counts: Array, first: int, beam: int, count: int) -> int:
    """The weakest place of a beam, if the span in hand beats it and is new; otherwise -1."""
    weakest = first
    for place in range(first, first + beam):
        if counts[place] < counts[weakest]:
            weakest = place
        r = 0
        while counts[place] == count and r < held.shape[1] and held[place, r] == held[-1, r]:
            r += 1
        if r == held.shape[1]:
            return -1
    return weakest if count > counts[weakest] else -1


@helper
def _pair(pools: Array, f: int, g: int, prime: int) -> tuple[int, int, int]:
    """Among the first f and g vectors, two with the smallest nonzero pairing, and that pairing."""
    best_i, best_j, best = -1, -1, 0
    for i in range(f):
        for j in range(g):
            t = _dot(pools[0, i], pools[1, j], prime)
            if abs(t) == 1:
                return i, j, t
            if t and (not best or abs(t) < abs(best)):
                best_i, best_j, best = i, j, t
    return best_i, best_j, best


@helper
def _biorthogonal(
    pools: Array, f: int, g: int, s: int, prime: int, bases: Array, pivots: Array
) -> bool:
    """Find dual bases whose first s vectors span the first f and g of the two pools."""
    d = pools.shape[2]
    for i in range(d):
        for j in range(d):
            pools[0, f + i, j] = pools[1, g + i, j] = i == j
    for step in range(d):
        i, j, t = 0, 0, 0
        for widen in range(4):
            i, j, t = _pair(pools, f + d * (widen >> 1), g + d * (widen & 1), prime)
            if t and widen < 3 and step >= s:
                return False
            if t:
                break
        # Side 0's new coordinates are its pairings with side 1's vectors, and the reverse.
        _assign(bases[0, step], pools[1, j])
        _assign(bases[1, step], pools[0, i])
        pivots[step] = t
        for side in range(2):
            for k in range(d):
                if abs(bases[side, step, k]) > _BASIS_LIMIT:
                    return False
            for k in range(d + (g if side else f)):
                x = pools[side, k]
                weight = _dot(x, bases[side, step], prime)
                if weight and not _combine(x, t, bases[1 - side, step], weight, prime):
                    return False
    return True


@helper
def _small(masks: Array, subset: int, small: Array) -> int:
    """Mark and count the products of which a factor lies within these basis vectors."""
    count = 0
    for r in range(len(small)):
        small[r] = (masks[0, r] & ~subset == 0) | (masks[1, r] & ~subset == 0)
        count += small[r]
    return count


@helper
def _flag(masks: Array, subset: int, s: int, order: Array, levels: Array, small: Array) -> None:
    """Order the basis with `subset` first, greedily within and beyond it, and find the levels."""
    d = len(order)
    current = subset
    for turn in range(d):
        # First take the subset apart from the top, then grow it.
        shrinking = turn < s
        current = subset if turn == s else current
        best, most = -1, -1
        for i in range(d):
            if (current >> i & 1 == 1) == shrinking:
                count = _small(masks, current ^ 1 << i, small)
                if count > most:
                    best, most = i, count
        order[s - 1 - turn if shrinking else turn] = best
        current ^= 1 << best
    for place in range(d - 1, -1, -1):
        _small(masks, current, small)
        for r in range(len(levels)):
            if small[r]:
                levels[r] = place
        current ^= 1 << order[place]


@helper
def _covered(small: Array, s: int, levels: Array, tags: Array, found: int, kind: int) -> bool:
    """Whether a frame for s, of this kind or a plainer one, makes all these products small."""
    frame = found - 1
    while frame >= 0 and tags[frame, 0] == s:
        r = 0
        while tags[frame, 1] <= kind and r < len(small) and (not small[r] or levels[frame, r] < s):
            r += 1
        if r == len(small):
            return True
        frame -= 1
    return False


@jit(_nrt=False)
def add_subsets(
    masks: Array,
    subsets: Array,
    s: int,
    kept: int,
    found: int,
    out: tuple[Array, ...],
    small: Array,
) -> int:
    """Add the frames of the first few subsets of coordinates that no other covers."""
    tags, levels, orders, _, _ = out
    last = found + kept
    for subset in subsets:
        _small(masks, subset, small)
        if found < last and not _covered(small, s, levels, tags, found, 0):
            _flag(masks, subset, s, orders[found], levels[found], small)
            tags[found, 0] = s
            found += 1
    return found


@jit
def add_spans(
    spaces: Array,
    dims: Array,
    spans: Array,
    held: Array,
    pairs: Array,
    s: int,
    kept: int,
    prime: int,
    found: int,
    out: tuple[Array, ...],
    small: Array,
) -> int:
    """Add the frames of the first few pairs of spans that extend to dual bases."""
    tags, levels, orders, matrices, pivots = out
    rank, d = spaces.shape[1], spaces.shape[2]
    beam = spans.shape[1] // d
    pools, bases = np.zeros((2, 2 * d, d), np.int64), np.zeros((2, d, d), np.int64)
    masks, pivot, taken = (
        np.zeros((2, rank), np.int64),
        np.zeros(d, np.int64),
        np.zeros(3, np.int64),
    )
    for turn in range(len(pairs)):
        a, b = pairs[turn, 0], pairs[turn, 1]
        for r in range(rank):
            small[r] = held[0, a, r] | held[1, b, r]
        if taken[1] == kept:
            break
        if _covered(small, s, levels, tags, found, 1):
            continue
        for i in range(d):
            _assign(pools[0, i], spans[0, a, i])
            _assign(pools[1, i], spans[1, b, i])
        if not _biorthogonal(pools, a // beam, b // beam, s, prime, bases, pivot):
            continue
        kind = 1
        for i in range(d):
            kind = 2 if abs(pivot[i]) > 1 and not prime else kind
        if taken[kind] == kept:
            continue
        # Levels are measured in the new basis, not inferred, so they are right whatever it is.
        for side in range(2):
            for r in range(rank):
                masks[side, r] = 0
                for i in range(d):
                    if not _inside(spaces[side, r], dims[side, r], bases[side], i, i + 1, prime):
                        masks[side, r] |= 1 << i
        _small(masks, (1 << s) - 1, small)
        if not _covered(small, s, levels, tags, found, kind):
            _flag(masks, (1 << s) - 1, s, orders[found], levels[found], small)
            tags[found, 0], tags[found, 1] = s, kind
            for i in range(d):
                _assign(matrices[found, i], bases[0, i])
            _assign(pivots[found], pivot)
            taken[kind] += 1
            found += 1
    return found
