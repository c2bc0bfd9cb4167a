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

#: Frames kept for each number of small blocks and each kind of basis.
KEPT = 10
#: A vector with a larger entry is given up, so that no product of three entries overflows.
_LIMIT = 1 << 18
#: The largest entry of a change of basis, so that lineages and coefficients stay small.
_BASIS_LIMIT = 16

# Helpers that allocate nothing need no reference counts.
helper = jit(_nrt=False, error_model="numpy", no_cpython_wrapper=True)


class Spaces(NamedTuple):
    """For each product, the span along the axis of one factor: a basis and its length."""

    bases: Array
    dims: Array


class Flats(NamedTuple):
    """Spans of some products' spaces: a beam of them for each dimension, one after another."""

    bases: Array
    #: `[flat, product]`: whether the product's space lies in the flat.
    held: Array
    #: How many do; -1 for a place in the beam that is not in use.
    counts: Array


class Sides(NamedTuple):
    """The two factors that meet on an axis."""

    spaces: tuple[Spaces, ...]
    flats: tuple[Flats, ...]
    prime: int


@helper
def _dot(a: Array, b: Array, prime: int) -> int:
    total = 0
    for i in range(len(a)):
        total += a[i] * b[i]
    return total % prime if prime and total else total


@helper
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


@jit(_nrt=False)
def span_each(vectors: Array, out: Spaces, prime: int) -> bool:
    """Find the span of each product's vectors. False if the numbers grow too large."""
    spaces, dims = out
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
def _inside(spaces: Spaces, product: int, normals: Array, prime: int) -> bool:
    """Whether the normals all vanish on a product's space."""
    for k in range(spaces.dims[product]):
        for j in range(len(normals)):
            if _dot(spaces.bases[product, k], normals[j], prime):
                return False
    return True


@helper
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


@helper
def _mix(vectors: Array, salt: int, mixed: Array) -> None:
    """A pseudo-random combination of the vectors."""
    mixed[:] = 0
    for k in range(len(vectors)):
        salt = (salt * 1103515245 + 12345) & 0x7FFFFFFF
        for i in range(len(mixed)):
            mixed[i] += (salt >> 23) * vectors[k, i]


@jit(fastmath=True, _nrt=False, no_cpython_wrapper=True)
def _sieve(samples: Array, normal: Array, prime: int, sums: Array, misses: Array) -> None:
    """Add to `misses` where a space's sample vector shows that it is not inside a span."""
    sums[:] = 0
    for i in range(len(normal)):
        for r in range(len(sums)):
            sums[r] += samples[i, r] * normal[i]
    inverse = 1 / prime if prime else 0.0
    for r in range(len(sums)):
        misses[r] += abs(sums[r] - prime * np.floor(sums[r] * inverse + 0.5))


@jit
def flats(spaces: Spaces, prime: int, beam: int, stride: int) -> Flats:
    """For each dimension, the `beam` flats that hold the most products, by a beam search."""
    (rank, d, _), dims = spaces.bases.shape, spaces.dims
    rounds = 5 if prime else 1
    # The last place is for the flat in hand.
    spans, normals = np.zeros((2, d * beam + 1, d, d), np.int64)
    held, tried = np.zeros((d * beam + 1, rank), np.int64), np.zeros(rank, np.int64)
    counts = np.zeros(d * beam, np.int64)
    samples, sums, misses = np.zeros((rounds, d, rank)), np.zeros(rank), np.zeros(rank)
    mixed, counts[1:] = np.zeros(d), -1
    for i in range(d):
        normals[0, i, i] = 1
    for turn, r in np.ndindex(rounds, rank):
        _mix(spaces.bases[r, : dims[r]], r * rounds + turn, mixed)
        for i in range(d):
            samples[turn, i, r] = mixed[i]
    for parent in range((d - 1) * beam):
        start = parent // beam
        _assign(tried, held[parent])
        for r in range(rank):
            if counts[parent] < 0 or tried[r] or dims[r] >= d or dims[r] > start + stride:
                continue
            _assign(spans[-1], spans[parent])
            _assign(normals[-1], normals[parent])
            space = spaces.bases[r, : dims[r]]
            dim = _extend(spans[-1], normals[-1], start, space, prime, start + stride)
            if dim >= d:
                continue
            remaining = normals[-1, : d - dim]
            for other in range(rank):
                misses[other] = dims[other] > dim
            for turn in range(rounds):
                _mix(remaining, 7919 * turn + r, mixed)
                _sieve(samples[turn], mixed, prime, sums, misses)
            count = 0
            for other in range(rank):
                inside = held[parent, other] > 0
                if not inside and misses[other] == 0:
                    inside = _inside(spaces, other, remaining, prime)
                    tried[other] |= inside and dim == start + 1
                held[-1, other] = inside
                count += inside
            place = _place(held, counts, dim * beam, beam, count)
            if place >= 0:
                counts[place] = count
                _assign(held[place], held[-1])
                _assign(spans[place], spans[-1])
                _assign(normals[place], normals[-1])
    return Flats(spans[:-1], held[:-1], counts)


@helper
def _place(held: Array, counts: Array, first: int, beam: int, count: int) -> int:
    """The weakest place of a beam, if the flat in hand beats it and is new; otherwise -1."""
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
    for i, j in np.ndindex(d, d):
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


@jit
def _add(frames: AxisFrames, found: int, s: int, kind: int, masks: Array, subset: int) -> bool:
    """Write row `found`, a frame with this subset of its basis first, unless another covers it."""
    small = np.zeros(masks.shape[1], np.int64)
    _small(masks, subset, small)
    if _covered(frames, found, s, kind, small):
        return False
    _order(masks, subset, s, frames.order[found], frames.levels[found], small)
    frames.small[found], frames.kind[found] = s, kind
    return True


@jit
def add_subsets(frames: AxisFrames, found: int, s: int, masks: Array, subsets: Array) -> int:
    """Add the frames of the first few subsets of coordinates. Returns the new `found`."""
    last = found + KEPT
    for subset in subsets:
        found += found < last and _add(frames, found, s, COORDINATES, masks, subset)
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
        for r in range(rank):
            small[r] = left.held[one, r] | right.held[other, r]
        if taken[UNIMODULAR] == KEPT:
            break
        if _covered(frames, found, s, UNIMODULAR, small):
            continue
        _assign(pools[0, :d], left.bases[one])
        _assign(pools[1, :d], right.bases[other])
        if not _biorthogonal(pools, (one // beam, other // beam), s, prime, bases, pivots):
            continue
        kind = UNIMODULAR
        for pivot in pivots:
            kind = GENERAL if abs(pivot) > 1 and not prime else kind
        if taken[kind] == KEPT:
            continue
        # Levels are measured in the new basis, not inferred, so they are right whatever it is.
        for side, r in np.ndindex(2, rank):
            masks[side, r] = 0
            for i in range(d):
                masks[side, r] |= (not _inside(spaces[side], r, bases[side, i : i + 1], prime)) << i
        if _add(frames, found, s, kind, masks, (1 << s) - 1):
            _assign(frames.matrix[found], bases[0])
            _assign(frames.pivots[found], pivots)
            taken[kind] += 1
            found += 1
    return found
