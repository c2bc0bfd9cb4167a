"""The patterns of one axis: the level of each product, under each change of basis.

Write each factor of a product as a matrix with a row for each index of the axis. A basis G turns
the first factor's M into GM, and the second's into G⁻ᵀM. A side's level is its first nonzero row.
"""

import functools
import itertools
import random
from collections.abc import Iterator

import numpy as np

from fmmcat import Array, InputError, Scheme
from fmmcat.model.shapes import FACTOR_AXES

#: Stands in for characteristic 0. A random vector fails one test of genericity once in 2³¹.
_PRIME = 2**31 - 1
#: The longest axis whose bases with entries -1, 0 and 1 are all tried.
SWEPT_SIDE = 3
MOST_FLAGS = 2000

Rows = list[list[int]]


def _sides(scheme: Scheme, axis: int, prime: int) -> list[Array]:
    """The residues of the axis's two factors, each indexed [product, index, other index]."""
    if not scheme.rational:
        raise InputError("multisets need a base with rational coefficients")
    result = []
    for factor, axes in zip(scheme.factors, FACTOR_AXES, strict=True):
        if axis in axes:
            dense: Array = np.zeros(factor.shape, np.int64)
            dense[factor.rows, factor.indices] = factor.residues(prime)
            dense = dense.reshape(scheme.rank, scheme.shape[axes[0]], scheme.shape[axes[1]])
            result.append(dense if axis == axes[0] else dense.transpose(0, 2, 1))
    return result


@functools.cache
def _small_bases(side: int, modulus: int, permutations: bool) -> tuple[Array, Array]:
    """Bases with entries -1, 0, 1, the sparsest first, and their cofactor matrices."""
    if permutations:
        bases = np.eye(side, dtype=np.int64)[list(itertools.permutations(range(side)))]
        return bases, bases
    rows = [row for row in itertools.product((0, 1, -1), repeat=side) if row > (0,) * side]
    rows.sort(key=lambda row: [-abs(x) for x in row])
    bases = np.array(list(itertools.permutations(rows, side)))
    determinants = np.rint(np.linalg.det(bases)).astype(np.int64)
    units = determinants % modulus != 0 if modulus else abs(determinants) == 1
    bases, determinants = bases[units], determinants[units]
    order = np.lexsort([abs(bases).sum(axis=(1, 2)), abs(determinants)])
    cofactors = np.linalg.inv(bases).transpose(0, 2, 1) * determinants[:, None, None]
    return bases[order], np.rint(cofactors).astype(np.int64)[order]


def swept_patterns(scheme: Scheme, axis: int, permutations: bool = False) -> tuple[Array, Array]:
    """The pattern of each basis with entries -1, 0 and 1, and those bases, the sparsest first.

    Over F2 and F3 these are all the bases. In characteristic 0 only those of determinant ±1 are
    taken, which hold in every ring. An axis longer than SWEPT_SIDE is only reordered.
    """
    side, prime = scheme.shape[axis], scheme.modulus or _PRIME
    bases = _small_bases(side, scheme.modulus, permutations or side > SWEPT_SIDE)
    levels = [
        (np.einsum("gij,rjk->grik", matrices, factor) % prime).any(axis=3).argmax(axis=2)
        for matrices, factor in zip(bases, _sides(scheme, axis, prime), strict=True)
    ]
    return np.maximum(*levels), bases[0]


def _distinct(patterns: Array) -> Array:
    """The first row of each kind, by index."""
    return np.sort(np.unique(patterns, axis=0, return_index=True)[1])


def undominated(patterns: Array) -> Array:
    """The first row of each kind that no other row matches or passes everywhere, by index."""
    rows = _distinct(patterns)
    return rows[[(patterns[rows] >= patterns[row]).all(axis=1).sum() == 1 for row in rows]]


def _echelon(rows: Rows) -> tuple[Rows, list[int]]:
    """The reduced row echelon form, which names the span; and each row's pivot column, or -1."""
    from fmmcat_plugins.lib.linear.modular import eliminate  # It imports numba.

    matrix = np.array(rows, np.int64, ndmin=2)
    pivots = eliminate(matrix, matrix.shape[1], _PRIME)
    return sorted(matrix[pivots >= 0].tolist(), reverse=True), pivots.tolist()


def _dot(row: list[int], other: list[int]) -> int:
    return sum(a * b for a, b in zip(row, other, strict=True)) % _PRIME


def _spans(spaces: list[Rows], most: int) -> list[Rows]:
    """Every span of some of these spaces with a dimension of at most `most`."""
    found: list[Rows] = [[]]
    seen = {str(found[0])}
    spaces = list({str(space): space for space in spaces if len(space) <= most}.values())
    for span in found:
        if len(span) == most:
            continue
        for space in spaces:
            wider, _ = _echelon(span + space)
            if len(wider) <= most and str(wider) not in seen:
                seen.add(str(wider))
                found.append(wider)
    return found


def _flags(
    spaces: list[Rows], side: int, chance: random.Random, rows: Rows, levels: list[int]
) -> Iterator[tuple[Rows, list[int]]]:
    """The first rows of a generic basis for each choice of what every row annihilates."""
    depth = len(rows)
    if depth == side - 1:
        yield rows, levels
        return
    left = [space for space, level in zip(spaces, levels, strict=True) if level == depth]
    for span in _spans(left, side - 1 - depth):
        row = [chance.randrange(_PRIME) for _ in range(side)]
        for vector in span:
            pivot = vector.index(1)
            row[pivot] = (row[pivot] - _dot(row, vector)) % _PRIME
        deeper = [
            level + (level == depth and not any(_dot(row, vector) for vector in space))
            for space, level in zip(spaces, levels, strict=True)
        ]
        yield from _flags(spaces, side, chance, [*rows, row], deeper)


def generic_patterns(scheme: Scheme, axis: int) -> Array:
    """Every pattern in characteristic 0.

    A side's levels depend only on which spans of the factors' column spaces each row of its basis
    annihilates. Rows G and H for the two sides extend to a basis and its dual exactly when every
    leading minor of GHᵀ is nonzero. That is an open condition, so generic rows decide it.
    """
    side, chance = scheme.shape[axis], random.Random(0)
    flags = []
    for factor in _sides(scheme, axis, _PRIME):
        spaces = [_echelon(matrix.T.tolist())[0] for matrix in factor]
        every = _flags(spaces, side, chance, [], [0] * scheme.rank)
        flags.append(list(itertools.islice(every, MOST_FLAGS + 1)))
        if len(flags[-1]) > MOST_FLAGS:
            raise InputError(f"an axis of the base has more than {MOST_FLAGS} flags to list")
    found: set[bytes] = set()
    dual_levels = np.array([levels for _, levels in flags[1]], np.uint8)
    for rows, levels in flags[0]:
        both = np.maximum(dual_levels, np.array(levels, np.uint8)).view(f"V{scheme.rank}")
        for pattern, (dual, _) in zip(both.ravel().tolist(), flags[1], strict=True):
            if pattern not in found and _opposite([[_dot(a, b) for b in dual] for a in rows]):
                found.add(pattern)
    return np.array([list(pattern) for pattern in sorted(found)])


def _opposite(pairing: Rows) -> bool:
    """Whether every leading minor is nonzero, so that the pivots lie on the diagonal."""
    return not pairing or _echelon(pairing)[1] == list(range(len(pairing)))


def all_patterns(scheme: Scheme, axis: int) -> Array:
    """Every pattern of the orbit, each once: over F2 or F3 if the scheme is reduced, else Q."""
    if not scheme.modulus:
        return generic_patterns(scheme, axis)
    levels, _ = swept_patterns(scheme, axis)
    return np.asarray(levels[_distinct(levels)])
