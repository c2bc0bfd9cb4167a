"""Anneals a base for its exact rank on given blocks, by flips and by changes of basis."""

from typing import NamedTuple

import numpy as np

from fmmcat import Array, Shape
from fmmcat.tools import jit
from fmmcat_plugins.lib.kernels import inline
from fmmcat_plugins.recipe_search.reshape.flips import (
    NONE,
    PATIENCE,
    Buds,
    Entries,
    Products,
    buds_of,
    copy,
    draw,
    draw_flip,
    hash_of,
    make_flip,
    plus,
    reduced,
    relabel,
    try_flip,
)
from fmmcat_plugins.recipe_search.reshape.pricing import (
    Blocks,
    Leaves,
    leaves_of,
    measure,
    price,
)

#: The largest entry of the change of basis.
_BASIS_LIMIT = 8
#: As shares of the heat: a reward for each shared factor, since buds grow from those, and the
#: cost of a nonzero over ZT, where sparse factors are more often disjoint.
_SHARED, _NONZERO = 0.1, 0.05
#: The temperature falls linearly to this share of the heat.
_COLDEST = 0.25


class Schedule(NamedTuple):
    heat: float
    moves: int
    #: The moves between two plus transitions, and between two changes of basis.
    interval: int
    basis_interval: int
    seed: int


class Shear(NamedTuple):
    """On one axis, index i of the first factor gains `sign` times index j."""

    axis: int
    i: int
    j: int
    sign: int


@inline
def _shear(scheme: Products, shape: Shape, shear: Shear, entries: Entries) -> bool:
    """Change the basis in place. Returns whether the entries are still in bounds."""
    (n, m, p), fits = shape, True
    for second in range(2):
        # The second factor takes the inverse transpose.
        i, j, sign = (shear.j, shear.i, -shear.sign) if second else (shear.i, shear.j, shear.sign)
        factor = (2 - shear.axis % 2) if second else shear.axis // 2
        height, width = (m if factor == 1 else n), (m if factor == 0 else p)
        by_rows = shear.axis == (factor == 1)
        count, step, stride = (width, 1, width) if by_rows else (height, width, 1)
        for r in range(len(scheme.scales)):
            vector, changed = scheme.vectors[factor, r], False
            for k in range(count):
                source = vector[j * stride + k * step]
                if source:
                    value = reduced(vector[i * stride + k * step] + sign * source, entries.prime)
                    vector[i * stride + k * step], changed = value, True
                    fits &= abs(value) <= entries.bound or scheme.scales[r] == 0
            lead = 0
            while changed and vector[lead] == 0:
                lead += 1
            if changed and vector[lead] < 0:
                scheme.scales[r] *= -1
                for k in range(lead, len(vector)):
                    vector[k] *= -1
    return fits


@inline
def _size(blocks: Blocks, shape: Shape, axis: int, index: int) -> int:
    if axis == 0:
        return int(blocks.sizes[0, 0, index * shape[1]])
    return int(blocks.sizes[axis - 1, 1, index])


@inline
def _remeasure(scheme: Products, blocks: Blocks, leaves: Leaves, axis: int) -> None:
    for factor in range(3):
        for r in range(0 if factor == (axis + 1) % 3 else len(scheme.scales)):
            if scheme.scales[r]:
                measure(blocks, leaves, factor, r, scheme.vectors[factor, r])


@inline
def _energy(blocks: Blocks, leaves: Leaves, buds: Buds, heat: float) -> tuple[float, int]:
    """What the walk minimises, and the rank."""
    rank, shared, nonzeros = price(blocks, leaves, buds)
    return rank + heat * (_NONZERO * blocks.ternary * nonzeros - _SHARED * shared), rank


@inline
def _compose(bases: Array, shear: Shear, prime: int) -> bool:
    """Add a shear to the change of basis so far. Returns whether that is still small."""
    matrix, small = bases[shear.axis], True
    for k in range(len(matrix)):
        value = matrix[shear.i, k] + shear.sign * matrix[shear.j, k]
        matrix[shear.i, k] = value % prime if prime else value
        small &= abs(value) <= _BASIS_LIMIT
    return small


@jit
def anneal(
    start: Products, shape: Shape, blocks: Blocks, entries: Entries, schedule: Schedule
) -> tuple[Products, Array, int]:
    """The best base of one walk, the change of basis that it is in, and its rank on the blocks.

    `start` has a spare row, with a scale of 0. The result may have taken it, or freed others.
    """
    np.random.seed(schedule.seed)
    scheme, bases = copy(start), np.zeros((3, max(shape), max(shape)), np.int64)
    for axis, k in np.ndindex(3, max(shape)):
        bases[axis, k, k] = 1
    buds, leaves = buds_of(scheme, NONE), leaves_of(scheme, blocks)
    new = Products(np.zeros((2, start.vectors.shape[2]), np.int64), np.zeros(2, np.int64))
    energy, rank = _energy(blocks, leaves, buds, schedule.heat)
    best, best_bases, lowest = copy(scheme), bases.copy(), (rank, energy)
    saved, saved_bases, split, due = best, best_bases, False, schedule.interval
    for step in range(schedule.moves):
        temperature = schedule.heat * (1 - (1 - _COLDEST) * step / schedule.moves)
        bar = energy - temperature * np.log(1 - np.random.random())
        factor, product = draw(buds)
        if step >= due or (product == NONE and not blocks.ternary):
            if split:
                scheme, bases, split = copy(saved), saved_bases.copy(), False
            else:
                spare = np.argmin(np.abs(scheme.scales))
                saved, saved_bases = copy(scheme), bases.copy()
                split = plus(scheme, spare, entries, new)
                scheme.scales[spare] *= split
            due = step + (PATIENCE if split else 1)
            buds, leaves = buds_of(scheme, NONE), leaves_of(scheme, blocks)
            energy, rank = _energy(blocks, leaves, buds, schedule.heat)
        elif product == NONE or step % schedule.basis_interval == 0:
            axis = np.random.randint(3)
            i, j = np.random.randint(shape[axis]), np.random.randint(1, shape[axis])
            shear = Shear(axis, i, (i + j) % shape[axis], 1 - 2 * np.random.randint(2))
            if not blocks.ternary and _size(blocks, shape, axis, i) == _size(
                blocks, shape, axis, shear.j
            ):
                continue  # It would change no leaf.
            fits = _shear(scheme, shape, shear, entries) & _compose(bases, shear, entries.prime)
            after = energy, rank
            if fits:
                _remeasure(scheme, blocks, leaves, axis)
                after = _energy(blocks, leaves, buds, schedule.heat)
            if fits and after[0] <= bar:
                energy, rank = after
                for factor, r in np.ndindex(buds.hashes.shape):
                    if scheme.scales[r]:
                        buds.hashes[factor, r] = hash_of(scheme.vectors[factor, r])
            else:
                shear = Shear(axis, shear.i, shear.j, -shear.sign)
                _shear(scheme, shape, shear, entries)
                _compose(bases, shear, entries.prime)
                if fits:
                    _remeasure(scheme, blocks, leaves, axis)
        else:
            flip = draw_flip(buds, factor, product)
            if not try_flip(scheme, flip, entries, new):
                continue
            if blocks.ternary and max(abs(new.scales[0]), abs(new.scales[1])) > 1:
                continue
            if new.scales[0] == 0:
                make_flip(scheme, flip, new)
                split, due = False, step + schedule.interval
                buds, leaves = buds_of(scheme, NONE), leaves_of(scheme, blocks)
                energy, rank = _energy(blocks, leaves, buds, schedule.heat)
            else:
                changed = _put(blocks, leaves, buds, flip.v, flip.first, new.vectors[0])
                changed |= _put(blocks, leaves, buds, flip.w, flip.second, new.vectors[1])
                after = _energy(blocks, leaves, buds, schedule.heat) if changed else (energy, rank)
                if after[0] <= bar:
                    make_flip(scheme, flip, new)
                    energy, rank = after
                else:
                    for factor, r in ((flip.v, flip.first), (flip.w, flip.second)):
                        _put(blocks, leaves, buds, factor, r, scheme.vectors[factor, r])
        if (rank, energy + 1e-9) < lowest:
            best, best_bases, lowest = copy(scheme), bases.copy(), (rank, energy)
    return best, best_bases, lowest[0]


@inline
def _put(blocks: Blocks, leaves: Leaves, buds: Buds, factor: int, r: int, vector: Array) -> bool:
    """Give a product a new factor. Returns whether the price may have changed."""
    changed = relabel(buds, factor, r, hash_of(vector))
    return bool(measure(blocks, leaves, factor, r, vector) | changed | blocks.ternary)
