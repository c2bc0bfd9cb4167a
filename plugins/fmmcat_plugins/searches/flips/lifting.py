"""Lifting a scheme from F2 or F3 to the integers or the rationals.

A Hensel step corrects a solution of the Brent equations modulo p^k to one modulo p^(k+1) by
solving one linear system modulo p, whose matrix never changes. Unknowns that the system leaves
free stay as they are, so the steps converge to a point that is usually rational, and rational
reconstruction recovers it (Kauers and Moosbauer, arXiv 2212.01175).

Modulo 4, the odd residues are 1 and -1. So one step that may change only the nonzero
coefficients chooses their signs, which is often all that a scheme over F2 needs.
"""

from __future__ import annotations

import numpy as np

from fmmcat_plugins.lib.dense import Array, Factors, flat, folded, holds, residual, shape_of
from fmmcat_plugins.lib.linear.rational import reconstruct

_Vector = tuple[int, int]  # the places of the ones and of the minus ones, as bits
_PRECISION = 1 << 20


def _bits(mask: Array) -> int:
    return int.from_bytes(np.packbits(mask, axis=None, bitorder="little").tobytes(), "little")


class _Jacobian:
    """Columns of the Jacobian modulo p in echelon form.

    The bits below `self.size` of a vector record which combination of columns it is. Vectors are
    packed in Python integers because the matrix is large: as the 64-bit residues that
    `lib.linear.modular.eliminate` takes, that of 5x5x5 would fill about 900 MB.
    """

    def __init__(self, factors: Factors, prime: int) -> None:
        self.matrices, self.prime = flat(factors), prime
        self.size = sum(matrix.size for matrix in self.matrices)
        self.pivots: dict[int, _Vector] = {}

    def _vector(self, tensor: Array) -> _Vector:
        tensor = tensor % self.prime
        return _bits(tensor == 1) << self.size, _bits(tensor == 2) << self.size

    def _reduced(self, ones: int, twos: int) -> _Vector:
        pivots = self.pivots
        if self.prime == 2:
            while pivot := pivots.get(ones.bit_length()):
                ones ^= pivot[0]
            return ones, 0
        while pivot := pivots.get(max(ones, twos).bit_length()):
            plus, minus = pivot if twos > ones else pivot[::-1]
            mixed = (ones | minus) ^ (twos | plus)
            ones, twos = (twos | minus) ^ mixed, (ones | plus) ^ mixed
        return ones, twos

    def admit(self, nonzero: bool) -> None:
        """Let the nonzero coefficients change, or the zero ones."""
        widths = [matrix.shape[1] for matrix in self.matrices]
        strides = widths[1] * widths[2], widths[2], 1
        offset = 0
        for mode, matrix in enumerate(self.matrices):
            for row, entries in enumerate(matrix):
                forms = [m[row] for m in self.matrices]
                forms[mode] = np.eye(1, widths[mode], dtype=np.int8)[0]
                ones, twos = self._vector(np.einsum("i,j,k->ijk", *forms))
                for column in np.flatnonzero((entries != 0) == nonzero).tolist():
                    shift, name = column * strides[mode], 1 << (offset + column)
                    vector = self._reduced(ones << shift | name, twos << shift)
                    if (lead := max(vector).bit_length()) > self.size:
                        self.pivots[lead] = max(vector), min(vector)
                offset += widths[mode]

    def solve(self, error: Array) -> list[Array] | None:
        """Corrections that make up for `error` modulo p, if there are any."""
        vector = self._reduced(*self._vector(-error))
        if max(vector).bit_length() > self.size:
            return None
        ones, twos = (
            np.unpackbits(
                np.frombuffer(bits.to_bytes(self.size // 8 + 1, "little"), np.uint8),
                count=self.size,
                bitorder="little",
            ).astype(np.int64)
            for bits in vector
        )
        parts = np.split(ones - twos, np.cumsum([m.size for m in self.matrices])[:2])
        return [part.reshape(m.shape) for part, m in zip(parts, self.matrices, strict=True)]


def lifts_once(factors: Factors, prime: int) -> bool:
    """Whether the first Hensel step can be made. Without it there is no lift."""
    jacobian, error = _Jacobian(factors, prime), residual(factors) // prime
    for nonzero in (True, False):
        jacobian.admit(nonzero)
        if jacobian.solve(error) is not None:
            return True
    return False


def _hensel(factors: Factors, jacobian: _Jacobian) -> Factors | None:
    prime, shape = jacobian.prime, shape_of(factors)
    current, modulus = [f.astype(np.int64) for f in factors], prime
    while (error := residual(current)).any():
        if modulus > _PRECISION:
            values = {x: reconstruct(x, modulus) for f in current for x in np.unique(f).tolist()}
            if any(2 * value.denominator**2 > modulus for value in values.values()):
                return None
            rational = [np.vectorize(values.get, otypes=[object])(f) for f in current]
            return rational if holds(rational) else None
        corrections = jacobian.solve(error // modulus)
        if corrections is None:
            return None
        current = [
            f + modulus * d for f, d in zip(current, folded(corrections, shape), strict=True)
        ]
        modulus *= prime
        current = [(f + modulus // 2) % modulus - modulus // 2 for f in current]
    return current


def lift(factors: Factors, prime: int) -> Factors | None:
    """A scheme over Q that reduces to this one, or None. One of the same support comes first."""
    jacobian = _Jacobian(factors, prime)
    for nonzero in (True, False):
        jacobian.admit(nonzero)
        if (lifted := _hensel(factors, jacobian)) is not None:
            return lifted
    return None
