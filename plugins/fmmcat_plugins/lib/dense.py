"""The dense form in which the searches hold a scheme.

Three arrays of shapes (r, n, m), (r, m, p) and (r, p, n). The third factor is C transposed, so
that the three play alike: axis `k` indexes the rows of factor `k` and the columns of factor `k-1`.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fmmcat import Scheme

Array = NDArray[Any]
Factors = Sequence[Array]
Sides = tuple[int, ...]


def shape_of(factors: Factors) -> Sides:
    return tuple(factor.shape[1] for factor in factors)


def rank_of(factors: Factors) -> int:
    return len(factors[0])


def flat(factors: Factors) -> list[Array]:
    return [f.reshape(len(f), f.shape[1] * f.shape[2]) for f in factors]


def folded(matrices: Sequence[Array], shape: Sides) -> Factors:
    return [f.reshape(len(f), shape[k], shape[(k + 1) % 3]) for k, f in enumerate(matrices)]


def to_scheme(factors: Factors, modulus: int = 0) -> Scheme:
    wide = [f if f.dtype == object else f.astype(np.int64) for f in factors]
    u, v, w = flat([wide[0], wide[1], wide[2].transpose(0, 2, 1)])
    return Scheme.from_factors(u, v, w, shape=shape_of(factors), modulus=modulus)


def ternary_factors(scheme: Scheme, modulus: int) -> Factors | None:
    """The factors in -1, 0 and 1, modulo 2, 3 or nothing; None if they do not fit."""
    if not scheme.rational or scheme.modulus not in (0, modulus):
        return None
    if modulus:
        try:
            scheme = scheme.reduce(modulus)
        except (ValueError, ZeroDivisionError):
            return None
    elif not scheme.ternary:
        scheme = scheme.rescaled()
        if not scheme.ternary:
            return None
    n, m, p = scheme.shape
    u, v, w = (np.zeros((scheme.rank, factor.width), np.int8) for factor in scheme.factors)
    for matrix, factor in zip((u, v, w), scheme.factors, strict=True):
        for row in range(scheme.rank):
            for column, value in factor.row(row).items():
                matrix[row, column] = -1 if value == 2 else value
    return [u.reshape(-1, n, m), v.reshape(-1, m, p), w.reshape(-1, n, p).transpose(0, 2, 1)]


def naive(shape: Sides) -> Factors:
    """One product for each triple of indices."""
    indices = np.indices(shape).reshape(3, -1)
    units = [np.eye(side, dtype=np.int8)[at] for side, at in zip(shape, indices, strict=True)]
    return [units[k][:, :, None] * units[(k + 1) % 3][:, None, :] for k in range(3)]


def tensor_of(factors: Factors) -> Array:
    """The sum of the products, in the arithmetic of the factors' own type."""
    u, v, w = flat(factors)
    pairs = (u[:, :, None] * v[:, None, :]).reshape(len(u), -1)
    return np.asarray(pairs.T @ w).reshape(u.shape[1], v.shape[1], w.shape[1])


def target_tensor(shape: Sides) -> Array:
    return tensor_of([f.astype(float) for f in naive(shape)]).astype(np.int64)


def residual(factors: Factors) -> Array:
    """The multiplication tensor less the products, exactly, for factors of integers."""
    bound = float(rank_of(factors))
    for factor in factors:
        bound *= float(np.abs(factor).max(initial=1))
    goal = target_tensor(shape_of(factors))
    if bound < 2.0**52:
        return goal - tensor_of([f.astype(float) for f in factors]).astype(np.int64)
    products = np.zeros(goal.shape, dtype=object)
    for u, v, w in zip(*flat([f.astype(object) for f in factors]), strict=True):
        i, j, k = np.flatnonzero(u), np.flatnonzero(v), np.flatnonzero(w)
        products[np.ix_(i, j, k)] += np.multiply.outer(np.multiply.outer(u[i], v[j]), w[k])
    return np.asarray(goal - products)


def holds(factors: Factors) -> bool:
    """Whether factors of integers or fractions satisfy the Brent equations over Q."""
    goal = target_tensor(shape_of(factors)).astype(object)
    for u, v, w in zip(*flat([f.astype(object) for f in factors]), strict=True):
        i, j, k = np.flatnonzero(u), np.flatnonzero(v), np.flatnonzero(w)
        goal[np.ix_(i, j, k)] -= np.multiply.outer(np.multiply.outer(u[i], v[j]), w[k])
    return not goal.any()
