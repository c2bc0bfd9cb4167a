"""Anneals a scheme in the flip graph, over the integers, for the gain of its buds.

Flips alone stay in one component of the graph. To leave it, a walk now and then makes a plus
transition, which splits a product in two, and goes on until some product vanishes. The extra
product takes the `spare` row; `spare` is NONE while every row is in use.

The walk of `searches.flips` packs a factor into 64 bits, and so cannot hold a base that has
larger matrices or coefficients beyond ±1. This one can, and is far slower.
"""

import math
from typing import NamedTuple

import numpy as np

from fmmcat import Array
from fmmcat.tools import jit

NONE = -1
_LARGEST_SCALE = 1 << 24
#: After so many flips with a product too many, the walk goes back to where it split.
_PATIENCE = 1500


class Products(NamedTuple):
    """Product r is `scales[r]` times the three vectors `vectors[factor, r]`.

    A vector is primitive, starts with a positive entry, and is padded with zeros.
    """

    vectors: Array
    scales: Array


class Objective(NamedTuple):
    """What the groups of a base gain on one block shape."""

    #: `[factor, k]`: the gain of k products that share the factor.
    buds: Array
    #: `[factor]`: the gain of a 2×2 grid of the other two factors.
    squares: Array
    #: The order in which the factors' buds take their products.
    order: Array


class Schedule(NamedTuple):
    heat: float
    flips: int
    #: The flips from the loss of a product to the next plus transition.
    interval: int
    seed: int


class _Buds(NamedTuple):
    """Equal vectors of a factor have equal hashes and labels; `sizes[factor, label]` counts."""

    hashes: Array
    labels: Array
    sizes: Array
    scratch: Array


class _Flip(NamedTuple):
    """u⊗v⊗w + u⊗v′⊗w′ = u⊗(v ± v′)⊗w + u⊗v′⊗(w′ ∓ w)."""

    first: int
    second: int
    #: Which factors play the parts of v and w.
    v: int
    w: int
    sign: int


@jit
def _combine(a: int, x: Array, b: int, y: Array, bound: int, out: Array) -> int:
    """Write ax + by as a content times `out`. Returns the content; 0 if zero or out of bounds."""
    content = sign = largest = 0
    for k in range(len(out)):
        out[k] = value = a * x[k] + b * y[k]
        if value:
            largest = max(largest, abs(value))
            if content != 1:
                content = math.gcd(content, value)
            if sign == 0:
                sign = 1 if value > 0 else -1
    if content == 0 or largest > bound * content:
        return 0
    for k in range(len(out)):
        out[k] = sign * (out[k] if content == 1 else out[k] // content)
    return sign * content


@jit
def _hash(vector: Array) -> int:
    total = 0
    for k in range(len(vector)):
        total = (total * 1000003 + vector[k]) & 0xFFFFFFFFFFF
    return total


@jit(_nrt=False)
def _relabel(buds: _Buds, factor: int, product: int, value: int) -> bool:
    """Give one factor of a product a new hash. Returns whether any bud changed."""
    hashes, labels, sizes = buds.hashes[factor], buds.labels[factor], buds.sizes[factor]
    hashes[product], old = value, labels[product]
    sizes[old] -= 1
    for other in range(len(hashes)):
        if hashes[other] == value and other != product:
            labels[product] = labels[other]
            sizes[labels[other]] += 1
            return True
    labels[product] = old if sizes[old] == 0 else np.argmin(sizes)
    sizes[labels[product]] += 1
    return bool(labels[product] != old)


@jit(_nrt=False)
def _take_squares(rows: Array, columns: Array, products: Array, free: Array) -> int:
    """Greedily take 2×2 grids from the free ones of these products, given two factors' labels."""
    taken = 0
    for r in products:
        for s in products:
            if s <= r or rows[s] != rows[r] or not (free[r] and free[s]):
                continue
            for t in products:
                if t <= r or t == s or columns[t] != columns[r] or not free[t]:
                    continue
                for q in products:
                    crosses = rows[q] == rows[t] and columns[q] == columns[s]
                    if crosses and free[q] and free[r] and q != r and q != s and q != t:
                        free[r] = free[s] = free[t] = free[q] = 0
                        taken += 1
    return taken


@jit(_nrt=False)
def _gain(buds: _Buds, objective: Objective) -> float:
    """The gain of a greedy grouping: 2×2 grids, then the buds of each factor in turn."""
    labels, sizes, gains = buds.labels, buds.sizes, objective.buds
    free, counts, shared = buds.scratch[0], buds.scratch[1], buds.scratch[2]
    free[:], total, largest = 1, 0.0, gains.shape[1] - 1
    for factor in range(3):
        if objective.squares[factor] > 0:
            one, other, found = (factor + 1) % 3, (factor + 2) % 3, 0
            for r in range(len(free)):
                shared[found] = r
                found += sizes[one, labels[one, r]] > 1 and sizes[other, labels[other, r]] > 1
            taken = _take_squares(labels[one], labels[other], shared[:found], free)
            total += taken * objective.squares[factor]
    for factor in objective.order:
        counts[:] = 0
        for r in range(len(free)):
            counts[labels[factor, r]] += free[r]
        for r in range(len(free)):
            # A little for every shared factor: larger buds grow from those.
            total += 0.02 * (1 + gains[factor, 4]) * (sizes[factor, labels[factor, r]] > 1)
            total += gains[factor, min(counts[r], largest)]
            if gains[factor, min(counts[labels[factor, r]], largest)] > 0:
                free[r] = 0
    return total


@jit
def _regroup(scheme: Products, spare: int, buds: _Buds, objective: Objective) -> float:
    """Find all the buds anew, and their gain. The spare row is in none."""
    buds.hashes[:], buds.sizes[:], buds.labels[:] = NONE, 1, np.arange(len(scheme.scales))
    for factor, r in np.ndindex(buds.labels.shape):
        if r != spare:
            _relabel(buds, factor, r, _hash(scheme.vectors[factor, r]))
    return float(_gain(buds, objective))


@jit
def _try(scheme: Products, flip: _Flip, bound: int, new: Products) -> bool:
    """Put the flip's new v and w, and their products' scales, in `new`. False if they do not fit.

    The first scale is 0 if the first product vanishes.
    """
    first, second, sign = flip.first, flip.second, flip.sign
    v, w, scales = scheme.vectors[flip.v], scheme.vectors[flip.w], scheme.scales
    new.scales[0] = scales[first] * _combine(1, v[first], sign, v[second], bound, new.vectors[0])
    if new.scales[0] == 0 and new.vectors[0].any():
        return False
    common = math.gcd(scales[second], scales[first])
    a, b = scales[second] // common, -sign * scales[first] // common
    new.scales[1] = common * _combine(a, w[second], b, w[first], bound, new.vectors[1])
    return bool(new.scales[1] and max(abs(new.scales[0]), abs(new.scales[1])) < _LARGEST_SCALE)


@jit
def _make(scheme: Products, flip: _Flip, new: Products) -> None:
    for k in range(new.vectors.shape[1]):
        scheme.vectors[flip.v, flip.first, k] = new.vectors[0, k]
        scheme.vectors[flip.w, flip.second, k] = new.vectors[1, k]
    scheme.scales[flip.first], scheme.scales[flip.second] = new.scales[0], new.scales[1]


@jit
def _plus(scheme: Products, spare: int, bound: int, new: Products) -> bool:
    """Split a product so that one half shares a factor with another product, and flip those."""
    vectors, scales = scheme
    first, second = np.random.randint(len(scales)), np.random.randint(len(scales))
    factor = np.random.randint(3)
    if first == spare or second == spare:
        return False
    vectors[:, spare] = vectors[:, second]
    forms = vectors[factor]
    content = _combine(1, forms[second], -1, forms[first], bound, forms[spare])
    if content == 0:
        return False
    scales[spare] = scales[second] * content
    flip = _Flip(first, second, (factor + 1) % 3, (factor + 2) % 3, 1 - 2 * np.random.randint(2))
    if not _try(scheme, flip, bound, new) or new.scales[0] == 0:
        return False
    forms[second] = forms[first]
    _make(scheme, flip, new)
    return True


@jit(_nrt=False)
def _draw(buds: _Buds) -> tuple[int, int]:
    """A factor and a product that shares it; NONE for the product if no bud was hit."""
    rows = buds.labels.shape[1]
    for _ in range(6 * rows):  # About as many draws as it takes to find one bud of two.
        factor, product = divmod(int(np.random.random() * 3 * rows), rows)
        if buds.sizes[factor, buds.labels[factor, product]] > 1:
            return factor, product
    return 0, NONE


@jit(_nrt=False)
def _draw_flip(buds: _Buds, factor: int, first: int) -> _Flip:
    """A flip of this product with another of its bud."""
    labels = buds.labels[factor]
    bits = int(np.random.random() * 4 * (buds.sizes[factor, labels[first]] - 1))
    second, skip, turn = -1, bits >> 2, bits & 1
    while skip >= 0:
        second += 1
        skip -= labels[second] == labels[first] and second != first
    return _Flip(first, second, (factor + 1 + turn) % 3, (factor + 2 - turn) % 3, 1 - (bits & 2))


@jit
def _copy(scheme: Products) -> Products:
    return Products(scheme.vectors.copy(), scheme.scales.copy())


@jit
def anneal(start: Products, objective: Objective, schedule: Schedule) -> Products:
    """The best scheme of one walk. No entry grows past the largest at the start."""
    np.random.seed(schedule.seed)
    spare, bound = len(start.scales), np.abs(start.vectors).max()
    rows = np.arange(spare + 1)
    scheme = Products(start.vectors[:, rows % spare].copy(), start.scales[rows % spare])
    best, best_spare, saved, saved_spare = _copy(scheme), spare, _copy(scheme), spare
    hashes, labels, sizes, scratch = np.zeros((4, 3, len(rows)), np.int64)
    buds = _Buds(hashes, labels, sizes, scratch)
    new = Products(np.zeros((2, start.vectors.shape[2]), np.int64), np.zeros(2, np.int64))
    gain = best_gain = _regroup(scheme, spare, buds, objective)
    due = schedule.interval
    for step in range(schedule.flips):
        factor, product = _draw(buds)
        if step >= due or product == NONE:
            if spare == NONE:
                scheme, spare = _copy(saved), saved_spare
            else:
                saved, saved_spare = _copy(scheme), spare
                if not _plus(scheme, spare, bound, new):
                    continue
                spare = NONE
            gain = _regroup(scheme, spare, buds, objective)
            due = step + (_PATIENCE if spare == NONE else 0)
            continue
        flip = _draw_flip(buds, factor, product)
        if not _try(scheme, flip, bound, new) or (new.scales[0] == 0 and spare != NONE):
            continue
        if new.scales[0] == 0:  # The product vanishes, and the rank is back where it was.
            _make(scheme, flip, new)
            spare, due = flip.first, step + schedule.interval
            gain = _regroup(scheme, spare, buds, objective)
        else:
            old_v, old_w = buds.hashes[flip.v, flip.first], buds.hashes[flip.w, flip.second]
            changed = _relabel(buds, flip.v, flip.first, _hash(new.vectors[0]))
            changed |= _relabel(buds, flip.w, flip.second, _hash(new.vectors[1]))
            after = _gain(buds, objective) if changed else gain
            if after < gain and gain - after > -schedule.heat * np.log(1 - np.random.random()):
                _relabel(buds, flip.v, flip.first, old_v)
                _relabel(buds, flip.w, flip.second, old_w)
                continue
            _make(scheme, flip, new)
            gain = after
        if spare != NONE and gain > best_gain + 1e-9:
            best, best_spare, best_gain = _copy(scheme), spare, gain
    kept = rows[rows != best_spare]
    return Products(best.vectors[:, kept].copy(), best.scales[kept])
