"""The search for frames, in fraction-free integer arithmetic or modulo a prime.

`prime` is 0 over the integers, `d` is the length of the axis, and `s` the number of small blocks.
Written as plain loops: array expressions here would triple both the run and the compile time.
"""

import math
from typing import NamedTuple

import numpy as np

from fmmcat import Array
from fmmcat.tools import jit
from fmmcat_plugins.lib.frames import COORDINATES, GENERAL, UNIMODULAR, AxisFrames
from fmmcat_plugins.lib.kernels import WORDS, bit_count, helper, inline, kernel

#: Frames kept for each number of small blocks and each kind of basis.
KEPT = 10
#: A vector with a larger entry is given up, so that no product of three entries overflows.
_LIMIT = 1 << 18
#: The largest entry of a change of basis, so that lineages and coefficients stay small.
_BASIS_LIMIT = 16
#: Few normals differ, so most are among this many that were met before.
REMEMBERED = 1 << 12
_HASH = 0x1E3779B97F4A7C15


class Spaces(NamedTuple):
    """For each product, the span along the axis of one factor: a basis and its length."""

    bases: Array
    dims: Array
    #: For some normals: the products on whose spaces it vanishes, as bits, and then its hash.
    memo: Array


class Flats(NamedTuple):
    """Spans of some products' spaces: a beam of them for each dimension, one after another.

    The first three arrays have one more row, for the flat in hand.
    """

    bases: Array
    #: A basis of the vectors that vanish on the flat.
    normals: Array
    #: As bits, the products whose spaces lie in the flat.
    held: Array
    #: How many do; -1 for a place in the beam that is not in use.
    counts: Array
    #: As bits, the products that would only give a flat that was found already.
    tried: Array


class Sides(NamedTuple):
    """The two factors that meet on an axis."""

    spaces: tuple[Spaces, ...]
    flats: tuple[Flats, ...]
    prime: int


@inline
def _dot(a: Array, b: Array, prime: int) -> int:
    total = 0
    for i in range(len(a)):
        total += a[i] * b[i]
    return total % prime if prime and total else total


@inline
def _assign(target: Array, source: Array) -> None:
    for i in range(target.size):
        target.flat[i] = source.flat[i]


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
    if content > 1:
        for i in range(len(x)):
            x[i] //= content
    return largest <= _LIMIT * max(content, 1)


@helper
def _lead(x: Array) -> int:
    for i in range(len(x)):
        if x[i]:
            return i
    return -1


@helper
def _reduce(x: Array, rows: Array, prime: int) -> bool:
    """Clear x at the lead of each row of an echelon form. False if it grew too large."""
    for k in range(len(rows)):
        i = _lead(rows[k])
        if x[i] and not _combine(x, rows[k, i], rows[k], x[i], prime):
            return False
    return True


@kernel
def span_each(vectors: Array, out: Spaces, prime: int) -> bool:
    """Find the span of each product's vectors. False if the numbers grow too large."""
    spaces, dims, _ = out
    for r in range(len(vectors)):
        for k in range(vectors.shape[1]):
            if dims[r] == spaces.shape[1]:
                break
            x = spaces[r, dims[r]]
            _assign(x, vectors[r, k])
            if not _reduce(x, spaces[r, : dims[r]], prime):
                return False
            for i in range(len(x)):
                if abs(x[i]) > _LIMIT:
                    return False
            dims[r] += _lead(x) >= 0
    return True


@helper
def _mark(spaces: Spaces, normal: Array, prime: int, words: Array) -> None:
    for word in range(WORDS):
        words[word] = 0
    for r in range(len(spaces.dims)):
        k = 0
        while k < spaces.dims[r] and not _dot(spaces.bases[r, k], normal, prime):
            k += 1
        words[r >> 6] |= int(k == spaces.dims[r]) << (r & 63)


@inline
def _vanishing(spaces: Spaces, normal: Array, prime: int) -> int:
    """The row of `spaces.memo` that marks the products on whose spaces a normal vanishes."""
    key = _HASH  # From a small start, some normals would hash to 0, as an empty row has.
    for i in range(len(normal)):
        key = (key + normal[i]) * _HASH
    row = key >> 40 & REMEMBERED - 1
    if spaces.memo[row, WORDS] != key:
        _mark(spaces, normal, prime, spaces.memo[row])
        spaces.memo[row, WORDS] = key
    return int(row)


@inline
def _has(words: Array, product: int) -> int:
    return int(words[product >> 6] >> (product & 63) & 1)


@inline
def _extend(span: Array, normals: Array, start: int, space: Array, prime: int, most: int) -> int:
    """Add a space to a span of dimension `start`, and keep the normals that still vanish.

    Returns the new dimension, or the length of the axis if the span is given up or would
    pass `most`.
    """
    d, dim = len(span), start
    for k in range(len(space)):
        pivot, weight = -1, 0
        for j in range(d - dim):
            value = _dot(normals[j], space[k], prime)
            if value and pivot < 0:
                pivot, weight = j, value
                if dim == most:
                    return d
            elif value and not _combine(normals[j], weight, normals[pivot], value, prime):
                return d
        if pivot >= 0:
            _assign(normals[pivot], normals[d - dim - 1])
            _assign(span[dim], space[k])
            dim += 1
    return dim


@kernel
def find_flats(spaces: Spaces, prime: int, stride: int, out: Flats) -> None:
    """For each dimension, the flats that hold the most products, by a beam search."""
    (rank, d, _), dims = spaces.bases.shape, spaces.dims
    spans, normals, held, counts, tried = out
    beam, hand = len(counts) // d, len(counts)
    for parent in range((d - 1) * beam):
        start = parent // beam
        most = min(start + stride, d - 1)
        _assign(tried, held[parent])
        _assign(spans[hand], spans[parent])
        for r in range(rank if counts[parent] >= 0 else 0):
            if _has(tried, r) or dims[r] > most:
                continue
            _assign(normals[hand, : d - start], normals[parent, : d - start])
            space = spaces.bases[r, : dims[r]]
            dim = _extend(spans[hand], normals[hand], start, space, prime, most)
            if dim == d:
                continue
            for word in range(WORDS):
                held[hand, word] = -1
            for j in range(d - dim):
                row = _vanishing(spaces, normals[hand, j], prime)
                for word in range(WORDS):
                    held[hand, word] &= spaces.memo[row, word]
            count = 0
            for word in range(WORDS):
                count += bit_count(held[hand, word])
                tried[word] |= held[hand, word] if dim == start + 1 else 0
            place = _place(held, counts, dim * beam, beam, count)
            if place >= 0:
                counts[place] = count
                _assign(held[place], held[hand])
                _assign(spans[place], spans[hand])
                _assign(normals[place], normals[hand])


@helper
def _place(held: Array, counts: Array, first: int, beam: int, count: int) -> int:
    """The weakest place of a beam, if the flat in hand beats it and is new; otherwise -1."""
    weakest = first
    for place in range(first, first + beam):
        if counts[place] < counts[weakest]:
            weakest = place
        word = 0
        while counts[place] == count and word < WORDS and held[place, word] == held[-1, word]:
            word += 1
        if word == WORDS:
            return -1
    return weakest if count > counts[weakest] else -1


@helper
def _pairing_reaches(left: Array, right: Array, least: int, prime: int, rows: Array) -> bool:
    """Whether the pairing of two spans has this rank, or its numbers grow too large to tell."""
    rank = 0
    for i in range(len(left)):
        if rank >= least or rank + len(left) - i < least:
            break
        x = rows[rank, : len(right)]
        for j in range(len(right)):
            x[j] = _dot(left[i], right[j], prime)
            if abs(x[j]) > _LIMIT:
                return True
        if not _reduce(x, rows[:rank], prime):
            return True
        rank += _lead(x) >= 0
    return rank >= least


@helper
def _pair(left: Array, right: Array, prime: int) -> tuple[int, int, int]:
    """A vector of each list, the two with the smallest nonzero pairing; and that pairing."""
    best = -1, -1, 0
    for i in range(len(left)):
        for j in range(len(right)):
            pairing = _dot(left[i], right[j], prime)
            if abs(pairing) == 1:
                return i, j, pairing
            if pairing and (not best[2] or abs(pairing) < abs(best[2])):
                best = i, j, pairing
    return best


@helper
def _biorthogonal(
    pools: Array, dims: tuple[int, int], s: int, prime: int, bases: Array, pivots: Array
) -> bool:
    """Find dual bases whose first s vectors span the first `dims` vectors of the two pools."""
    d = pools.shape[2]
    for i in range(d):
        for j in range(d):
            pools[0, dims[0] + i, j] = pools[1, dims[1] + i, j] = i == j
    for step in range(d):
        # Pair within the two flats if possible, and else with the unit vectors that follow them.
        for widen in range(4):
            left, right = dims[0] + d * (widen >> 1), dims[1] + d * (widen & 1)
            i, j, pivots[step] = _pair(pools[0, :left], pools[1, :right], prime)
            if pivots[step] and widen < 3 and step >= s:
                return False
            if pivots[step]:
                break
        # Side 0's new coordinates are its pairings with side 1's vectors, and the reverse.
        _assign(bases[0, step], pools[1, j])
        _assign(bases[1, step], pools[0, i])
        for side in range(2):
            for k in range(d):
                if abs(bases[side, step, k]) > _BASIS_LIMIT:
                    return False
            for k in range(d + dims[side]):
                x = pools[side, k]
                weight = _dot(x, bases[side, step], prime)
                if weight and not _combine(x, pivots[step], bases[1 - side, step], weight, prime):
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
def _order(masks: Array, subset: int, s: int, order: Array, levels: Array, small: Array) -> None:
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
def _covered(frames: AxisFrames, found: int, s: int, kind: int, small: Array) -> bool:
    """Whether a frame for s, of this kind or a plainer one, makes all these products small."""
    frame = found - 1
    while frame >= 0 and frames.small[frame] == s:
        r, levels = 0, frames.levels[frame]
        while frames.kind[frame] <= kind and r < len(small) and (not small[r] or levels[r] < s):
            r += 1
        if r == len(small):
            return True
        frame -= 1
    return False


@helper
def _add(
    frames: AxisFrames, found: int, s: int, kind: int, masks: Array, subset: int, small: Array
) -> bool:
    """Write row `found`, a frame with this subset of its basis first, unless another covers it."""
    _small(masks, subset, small)
    if _covered(frames, found, s, kind, small):
        return False
    _order(masks, subset, s, frames.order[found], frames.levels[found], small)
    frames.small[found], frames.kind[found] = s, kind
    return True


@jit
def add_subsets(frames: AxisFrames, found: int, s: int, masks: Array, subsets: Array) -> int:
    """Add the frames of the first few subsets of coordinates. Returns the new `found`."""
    last, small = found + KEPT, np.zeros(masks.shape[1], np.int64)
    for subset in subsets:
        found += found < last and _add(frames, found, s, COORDINATES, masks, subset, small)
    return found


@jit
def add_flats(frames: AxisFrames, found: int, s: int, sides: Sides, pairs: Array) -> int:
    """Add the frames of the first few pairs of flats that extend to dual bases."""
    spaces, (left, right), prime = sides
    rank, d, _ = spaces[0].bases.shape
    beam = len(left.counts) // d
    pools, bases = np.zeros((2, 2 * d, d), np.int64), np.zeros((2, d, d), np.int64)
    masks, small = np.zeros((2, rank), np.int64), np.zeros(rank, np.int64)
    pivots, taken = np.zeros(d, np.int64), np.zeros(GENERAL + 1, np.int64)
    for one, other in pairs:
        if taken[UNIMODULAR] == KEPT:
            break
        a, b = one // beam, other // beam
        first, second = left.bases[one, :a], right.bases[other, :b]
        if not _pairing_reaches(first, second, a + b - s, prime, pools[0]):
            continue
        for r in range(rank):
            small[r] = _has(left.held[one], r) | _has(right.held[other], r)
        if _covered(frames, found, s, UNIMODULAR, small):
            continue
        _assign(pools[0, :d], left.bases[one])
        _assign(pools[1, :d], right.bases[other])
        if not _biorthogonal(pools, (a, b), s, prime, bases, pivots):
            continue
        kind = UNIMODULAR
        for pivot in pivots:
            kind = GENERAL if abs(pivot) > 1 and not prime else kind
        if taken[kind] == KEPT:
            continue
        # Levels are measured in the new basis, not inferred, so they are right whatever it is.
        for side in range(2):
            for i in range(d):
                row = spaces[side].memo[_vanishing(spaces[side], bases[side, i], prime)]
                for r in range(rank):
                    masks[side, r] = (masks[side, r] if i else 0) | (1 - _has(row, r)) << i
        if _add(frames, found, s, kind, masks, (1 << s) - 1, small):
            _assign(frames.matrix[found], bases[0])
            _assign(frames.pivots[found], pivots)
            taken[kind] += 1
            found += 1
    return found
