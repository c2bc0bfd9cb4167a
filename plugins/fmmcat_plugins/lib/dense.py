"""The dense form in which the searches hold a scheme.

Three arrays of shapes (r, n, m), (r, m, p) and (r, p, n). The third factor is C transposed, so
that the three play alike: axis `k` indexes the rows of factor `k` and the columns of factor `k-1`.
"""

import math
from collections.abc import Sequence

import numpy as np

from fmmcat import Array as Array
from fmmcat import Scheme
from fmmcat.model.scheme import naive_scheme
from fmmcat.model.shapes import as_shape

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
    elif not scheme.ternary and not (scheme := scheme.rescaled()).ternary:
        return None
    return _from_scheme(scheme)


def _from_scheme(scheme: Scheme) -> Factors:
    """The factors of a ternary scheme, or of one modulo 2 or 3, with -1 for the residue 2."""
    n, m, p = scheme.shape
    u, v, w = (((factor.toarray() + 1) % 3 - 1).astype(np.int8) for factor in scheme.factors)
    return [u.reshape(-1, n, m), v.reshape(-1, m, p), w.reshape(-1, n, p).transpose(0, 2, 1)]


def naive(shape: Sides) -> Factors:
    return _from_scheme(naive_scheme(as_shape(shape)))


def _tensor(factors: Factors) -> Array:
    """The sum of the products. It is computed in floats, and so is exact only below 2**53."""
    u, v, w = flat([f.astype(float) for f in factors])
    pairs = (u[:, :, None] * v[:, None, :]).reshape(len(u), -1)
    return np.asarray(pairs.T @ w, np.int64).reshape(u.shape[1], v.shape[1], w.shape[1])


def target_tensor(shape: Sides) -> Array:
    """The matrix multiplication tensor."""
    return _tensor(naive(shape))


def residual(factors: Factors) -> Array:
    """The multiplication tensor less the products, exactly, for integers or fractions."""
    error = target_tensor(shape_of(factors))
    largest = (float(np.abs(f).max(initial=1)) for f in factors)
    if all(f.dtype != object for f in factors) and rank_of(factors) * math.prod(largest) < 2**52:
        return np.asarray(error - _tensor(factors))
    error = error.astype(object)
    for u, v, w in zip(*flat([f.astype(object) for f in factors]), strict=True):
        i, j, k = np.flatnonzero(u), np.flatnonzero(v), np.flatnonzero(w)
        error[np.ix_(i, j, k)] -= np.multiply.outer(np.multiply.outer(u[i], v[j]), w[k])
    return error


def holds(factors: Factors) -> bool:
    """Whether the factors satisfy the Brent equations over Q."""
    return not residual(factors).any()
