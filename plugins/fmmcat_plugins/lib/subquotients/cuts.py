"""Coordinates for an axis after its cuts."""

from collections.abc import Sequence
from fractions import Fraction
from functools import lru_cache
from math import lcm

import attrs
import numpy as np
from scipy.sparse import csr_array

from fmmcat import Array, InputError

Vector = tuple[int, ...]


@attrs.frozen
class Cuts:
    """The cuts of one axis. Every row cut must be orthogonal to every column cut."""

    rows: tuple[Vector, ...] = ()
    columns: tuple[Vector, ...] = ()


@attrs.frozen(eq=False)
class DualBases:
    """Bases with ``right @ left = denominator * diag(1, ..., 1, 0, ...)``, `length` ones.

    A matrix with its rows on this axis is ``left @ Y``; one with its columns on it is
    ``Y @ right / denominator``. The rows or columns of Y past `length` are the free ones.
    """

    length: int
    left: csr_array
    right: csr_array
    denominator: int


@lru_cache(maxsize=1024)
def dual_bases(size: int, cuts: Cuts) -> DualBases:
    """Raises InputError unless the cuts fit the axis, are independent and are orthogonal."""
    vectors = cuts.rows + cuts.columns
    if any(len(vector) != size for vector in vectors):
        raise InputError(f"a cut of an axis of length {size} needs {size} entries")
    if len(vectors) >= size:
        raise InputError(f"{len(vectors)} cuts leave nothing of an axis of length {size}")
    for eta in cuts.rows:
        if any(sum(a * b for a, b in zip(eta, xi, strict=True)) for xi in cuts.columns):
            raise InputError("a row cut is not orthogonal to a column cut of the same axis")
    etas = _echelon(cuts.rows, avoid=())
    xis = _echelon(cuts.columns, avoid=tuple(etas))
    kept = [i for i in range(size) if i not in etas and i not in xis]
    left, below = _kernel(etas, kept, size)
    right, above = _kernel(xis, kept, size)
    return DualBases(
        len(kept),
        csr_array(np.array([*left, *cuts.columns], np.int64).T),
        csr_array(np.array([*right, *cuts.rows], np.int64)),
        below * above,
    )


def _echelon(vectors: Sequence[Vector], avoid: Sequence[int]) -> dict[int, list[Fraction]]:
    """Reduced rows by pivot. Pivots of 1 or -1 are preferred, as they invert no prime.

    The pivots decide the coordinates of every stored projection, so their rule must not change.
    """
    reduced: dict[int, list[Fraction]] = {}
    for vector in vectors:
        row = [Fraction(x) for x in vector]
        for at, other in reduced.items():
            row = _minus(row, row[at], other)
        choices = [i for i, x in enumerate(row) if x and i not in avoid]
        if not choices:
            raise InputError("the cuts of an axis are linearly dependent")
        at = min(choices, key=lambda i: (abs(row[i].numerator) * row[i].denominator, -i))
        row = [x and x / row[at] for x in row]
        reduced = {i: _minus(other, other[at], row) for i, other in reduced.items()}
        reduced[at] = row
    return reduced


def _minus(row: list[Fraction], factor: Fraction, other: list[Fraction]) -> list[Fraction]:
    if not factor:
        return row
    return [x - factor * y if y else x for x, y in zip(row, other, strict=True)]


def _kernel(reduced: dict[int, list[Fraction]], kept: list[int], size: int) -> tuple[Array, int]:
    """For each kept coordinate an integer vector that the rows annihilate, and their scale."""
    scale = lcm(*(row[i].denominator for row in reduced.values() for i in kept))
    basis = np.eye(size, dtype=np.int64)[kept] * scale
    for at, row in reduced.items():
        basis[:, at] = [-row[i].numerator * (scale // row[i].denominator) for i in kept]
    return basis, scale
