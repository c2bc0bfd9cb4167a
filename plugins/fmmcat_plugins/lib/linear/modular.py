"""Linear algebra modulo a prime below 2**31."""

from fractions import Fraction

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array

from fmmcat.tools import jit

Ints = NDArray[np.int64]

PRIME = 2**31 - 1


def residue(value: Fraction, prime: int = PRIME) -> int:
    return value.numerator * pow(value.denominator, -1, prime) % prime


def times(matrix: csr_array, dense: Ints, prime: int = PRIME) -> Ints:
    """The product of a sparse integer matrix and a dense matrix of residues."""
    product: Ints = _times(
        matrix.indptr.astype(np.int64),
        matrix.indices.astype(np.int64),
        matrix.data % prime,
        np.ascontiguousarray(dense),
        prime,
    )
    return product


@jit
def _times(indptr: Ints, indices: Ints, data: Ints, dense: Ints, prime: int) -> Ints:
    out = np.zeros((len(indptr) - 1, dense.shape[1]), np.int64)
    wrap = prime * (2**62 // prime)
    for r in range(len(out)):
        row = out[r]
        for at in range(indptr[r], indptr[r + 1]):
            other, c = dense[indices[at]], data[at]
            for k in range(len(row)):
                total = row[k] + c * other[k]
                row[k] = total - wrap if total >= wrap else total
        for k in range(len(row)):
            if row[k]:
                row[k] %= prime
    return out


@jit
def inverse(value: int, prime: int) -> int:
    a, b, x, y = value, prime, 1, 0
    while b:
        q = a // b
        a, b, x, y = b, a - q * b, y, x - q * y
    return x % prime


@jit
def eliminate(rows: Ints, width: int, prime: int) -> Ints:
    """Gauss-Jordan elimination in place, row by row, on the first `width` columns.

    Returns each row's pivot column, or -1 where the row depends on earlier ones.
    """
    pivots = np.full(len(rows), -1, np.int64)
    for r in range(len(rows)):
        row = rows[r]
        support = np.flatnonzero(row)
        if len(support) == 0 or support[0] >= width:
            continue
        column = pivots[r] = support[0]
        scale = inverse(row[column], prime)
        for k in support:
            row[k] = row[k] * scale % prime
        for s in range(len(rows)):
            if s != r and rows[s, column]:
                other, c = rows[s], prime - rows[s, column]
                for k in support:
                    other[k] = (other[k] + c * row[k]) % prime
    return pivots


@jit
def directions(values: Ints) -> tuple[Ints, Ints]:
    """For each row, a key that its multiples share (0 for a zero row) and its leading entry."""
    count = len(values)
    leads = np.zeros(count, np.int64)
    before = np.ones(count + 1, np.int64)
    for r in range(count):
        for value in values[r]:
            if value:
                leads[r] = value
                break
        before[r + 1] = before[r] * max(leads[r], 1) % PRIME
    keys = np.zeros(count, np.int64)
    # One inversion serves all the rows.
    remaining = inverse(before[count], PRIME)
    for r in range(count - 1, -1, -1):
        if leads[r]:
            scale = remaining * before[r] % PRIME
            remaining = remaining * leads[r] % PRIME
            for value in values[r]:
                keys[r] = keys[r] * 6364136223846793005 + value * scale % PRIME
    return keys, leads
