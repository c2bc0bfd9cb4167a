"""Applies a tiling to random matrices, with true products in place of its leaves.

If the leaves are valid and this gives AB, the expanded scheme is valid too.
"""

import math

import numpy as np

from fmmcat._support.kernels import jit
from fmmcat.model.exact import residue
from fmmcat.model.factor import Array
from fmmcat.model.shapes import FACTOR_AXES
from fmmcat.model.tiling import Tiling

#: A wrong tiling passes with at most this chance.
ERROR_CHANCE = 2.0**-40
# Below 2^23, so that sums of products fit 64 bits unreduced.
_PRIMES = (8388593, 8388587, 8388581, 8388571)


def multiplies(tiling: Tiling, modulus: int, rng: np.random.Generator) -> bool:
    """Whether a tiling with rational scales gives AB, modulo `modulus` or else over Q."""
    if modulus:
        # A nonzero bilinear form vanishes at a random point with chance below this.
        miss = 1 - (1 - 1 / modulus) ** 2
        return _trial(tiling, modulus, math.ceil(math.log(ERROR_CHANCE, miss)), rng)
    values = [value for copies in tiling.copies for value in copies.values]
    primes = [p for p in _PRIMES if all(value.denominator % p for value in values)]
    return len(primes) >= 2 and all(_trial(tiling, prime, 1, rng) for prime in primes[:2])


def overlaps(tiling: Tiling) -> bool:
    """Whether a part copies some entry twice, so that expanding it could add coefficients."""
    return any(
        _overlaps(copies.blocks, tiling.shape[i], tiling.shape[j])
        for copies, (i, j) in zip(tiling.copies, FACTOR_AXES, strict=True)
    )


def _trial(tiling: Tiling, prime: int, trials: int, rng: np.random.Generator) -> bool:
    n, m, p = tiling.shape
    parts = np.array(tiling.parts, np.int64).reshape(-1, 3)
    tables = []
    for copies, (i, j) in zip(tiling.copies, FACTOR_AXES, strict=True):
        blocks = np.array(copies.blocks, np.int64).reshape(-1, 8)
        # The kernel checks no bounds.
        if len(blocks) and not (
            blocks.min() >= 0
            and blocks[:, 0].max() < len(parts)
            and (np.diff(blocks[:, 0]) >= 0).all()
            and (blocks[:, 1:3] + blocks[:, 5:7] <= parts[blocks[:, 0]][:, [i, j]]).all()
            and (blocks[:, 3:5] + blocks[:, 5:7] <= (tiling.shape[i], tiling.shape[j])).all()
        ):
            return False
        scales = np.array([residue(value, prime) % prime for value in copies.values], np.int64)
        blocks[:, 7] = scales[blocks[:, 7]]
        tables.append(blocks)
    a, b = rng.integers(prime, size=(n, m, trials)), rng.integers(prime, size=(m, p, trials))
    return bool(_evaluate(parts, tables[0], tables[1], tables[2], a, b, prime))


@jit
def _reduce(x: Array, prime: int) -> None:
    flat = x.reshape(-1)
    inverse = 1.0 / prime
    for k in range(len(flat)):
        # Within one multiple of the prime, which keeps the sums small; division is far slower.
        flat[k] -= int(flat[k] * inverse) * prime


@jit
def _product(a: Array, b: Array, prime: int) -> Array:
    c = np.zeros((a.shape[0], b.shape[1], a.shape[2]), np.int64)
    for i in range(a.shape[0]):
        for j in range(a.shape[1]):
            for k in range(b.shape[1]):
                for t in range(a.shape[2]):
                    c[i, k, t] += a[i, j, t] * b[j, k, t]
    _reduce(c, prime)
    return c


@jit
def _copy(blocks: Array, at: int, part: int, leaf: Array, whole: Array, inward: bool) -> int:
    """Do one part's copies, from row `at` of the table on; returns the next row."""
    while at < len(blocks) and blocks[at, 0] == part:
        top, left, row, column = blocks[at, 1], blocks[at, 2], blocks[at, 3], blocks[at, 4]
        scale = blocks[at, 7]
        for i in range(blocks[at, 5]):
            for j in range(blocks[at, 6]):
                if inward:
                    for t in range(whole.shape[2]):
                        leaf[top + i, left + j, t] += scale * whole[row + i, column + j, t]
                else:
                    for t in range(whole.shape[2]):
                        whole[row + i, column + j, t] += scale * leaf[top + i, left + j, t]
        at += 1
    return at


@jit
def _evaluate(
    parts: Array, to_a: Array, to_b: Array, to_c: Array, a: Array, b: Array, prime: int
) -> bool:
    trials = a.shape[2]
    c = -_product(a, b, prime)
    at_a = at_b = at_c = 0
    for part in range(len(parts)):
        x = np.zeros((parts[part, 0], parts[part, 1], trials), np.int64)
        y = np.zeros((parts[part, 1], parts[part, 2], trials), np.int64)
        at_a = _copy(to_a, at_a, part, x, a, True)
        at_b = _copy(to_b, at_b, part, y, b, True)
        _reduce(x, prime)
        _reduce(y, prime)
        at_c = _copy(to_c, at_c, part, _product(x, y, prime), c, False)
        if part % 1024 == 1023:
            _reduce(c, prime)
    return not (c % prime).any()


@jit
def _overlaps(blocks: Array, height: int, width: int) -> bool:
    last = np.full((height, width), -1)
    for block in blocks:
        for i in range(block[3], block[3] + block[5]):
            for j in range(block[4], block[4] + block[6]):
                if last[i, j] == block[0]:
                    return True
                last[i, j] = block[0]
    return False
