"""Rational reconstruction, and exact inverses from images modulo a few primes."""

from fractions import Fraction
from math import isqrt

import numpy as np

from fmmcat import Factor
from fmmcat_plugins.lib.linear.modular import PRIME, Ints, eliminate
from fmmcat_plugins.lib.primes import primes_below


def reconstruct(residue: int, modulus: int) -> Fraction:
    """The fraction with this residue, if one has both terms below ``sqrt(modulus / 2)``.

    If none has, the result has a larger denominator or another residue, so callers check it.
    """
    bound = isqrt(modulus // 2)
    a, b, x, y = modulus, residue % modulus, 0, 1
    while b > bound:
        q = a // b
        a, b, x, y = b, a - q * b, y, x - q * y
    return Fraction(b, y)


def exact_inverse(matrix: Ints) -> Factor:
    """The inverse of a nonsingular matrix. Primes are added until the product is the identity."""
    size = len(matrix)
    codes, table, modulus = np.zeros(size * size, np.int64), [0], 1
    for prime in primes_below(PRIME + 1):
        rows = np.hstack([matrix % prime, np.eye(size, dtype=np.int64)])
        pivots = eliminate(rows, size, prime)
        if (pivots < 0).any():
            continue
        image = rows[np.argsort(pivots), size:].ravel()
        pairs, codes = np.unique(codes * prime + image, return_inverse=True)
        step = pow(modulus, -1, prime)
        table = [
            table[code] + modulus * ((new - table[code]) * step % prime)
            for code, new in (divmod(pair, prime) for pair in pairs.tolist())
        ]
        modulus *= prime
        values = [reconstruct(value, modulus) for value in table]
        if any(value.denominator**2 > modulus >> 8 for value in values):
            continue
        columns = np.tile(np.arange(size), size)
        guess = Factor.from_csr(np.arange(size + 1) * size, columns, codes, values, size)
        if Factor.from_integers(matrix) @ guess == Factor.identity(size):
            return guess
    raise ValueError("the matrix is singular")
