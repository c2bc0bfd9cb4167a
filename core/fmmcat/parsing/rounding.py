"""From floating-point coefficients to the exact numbers that they were rounded from."""

import math
from collections.abc import Iterator, Sequence
from fractions import Fraction

import numpy as np

from fmmcat.errors import InputError
from fmmcat.model.exact import exact, is_rational
from fmmcat.model.shapes import Shape
from fmmcat.parsing import scalars
from fmmcat.parsing.matrix import Matrix
from fmmcat.parsing.scalars import Scalar

_RADICANDS = (1, 2, 3, 5, 6)
#: Exact schemes use few different coefficients; with more, guessing is not worth the time.
_MAX_GUESSES, _MAX_IRRATIONAL_GUESSES = 20_000, 400
_MAX_RESIDUAL_WORK = 2 * 10**10


def tolerance(parts: Sequence[float]) -> float:
    """How far rounding may have moved these numbers, judged by the digits that they show."""
    places = max(len(np.format_float_positional(x).partition(".")[2]) for x in parts)
    with np.errstate(over="ignore"):
        single = all(float(np.float32(x)) == x or float(str(np.float32(x))) == x for x in parts)
    return min(5e-4, max(1e-10, 3e-7 * single, 0.5001 * 10.0**-places))


def _nearby(x: float, error: float, radicands: Sequence[int]) -> Scalar:
    """The multiple q√d within `error` of x that has the smallest denominator, or None."""
    best = None
    for radicand in radicands:
        root = math.sqrt(radicand)
        target = Fraction(x / root)
        # Past this bound every real number has a fraction that near.
        bounds = (1, 16, 256, 4096, 65536)
        for bound in (min(bound, int(error**-0.5)) or 1 for bound in bounds):
            q = target.limit_denominator(bound)
            if abs(q - target) * root <= error:
                if best is None or q.denominator < best[0].denominator:
                    best = q, radicand
                break
    if best is None or best[1] == 1:
        return best and exact(best[0])
    return exact(best[0] * scalars.power(best[1], Fraction(1, 2)))


def guesses(floats: set[Scalar]) -> Iterator[dict[Scalar, Scalar]]:
    """Ways to replace every float by an exact number, the plainest first."""
    parts = sorted({part for x in floats for part in (x.real, x.imag)})
    imaginary = any(x.imag for x in floats)
    if len(floats) > (_MAX_IRRATIONAL_GUESSES if imaginary else _MAX_GUESSES):
        return
    error = tolerance(parts)
    tried = []
    for radicands in (_RADICANDS[:1], (), _RADICANDS):
        if len(radicands) > 1 and len(floats) > _MAX_IRRATIONAL_GUESSES:
            return
        near = {}
        for x in parts:
            room = max(error, min(error, 3e-7) * abs(x))
            near[x] = _nearby(x, room, radicands) if radicands else scalars.literal(x)
            if near[x] is None:
                break
        else:
            if near not in tried:
                tried.append(near)
                unit = scalars.imaginary_unit() if imaginary else 0
                yield {x: exact(near[x.real] + unit * near[x.imag]) for x in floats}


def is_whole(value: Scalar) -> bool:
    return is_rational(value) or not (scalars.is_float(value) and (value.imag or value.real % 1))


def residual(matrices: Sequence[Matrix], shape: Shape, commutative: bool) -> float:
    """The largest error in a Brent equation, in floating point, one entry of C at a time."""
    from scipy.sparse import csr_array, triu

    n, m, p = shape
    lengths = [np.bincount(x.rows, minlength=x.shape[0]).astype(float) for x in matrices]
    if (lengths[0] * lengths[1]) @ lengths[2] > _MAX_RESIDUAL_WORK:
        raise InputError("the floats are no exact scheme, and too many to find the residual")
    u, v, w = (
        csr_array(
            (np.array([*map(scalars.approximate, x.values), 0.0])[x.codes], (x.rows, x.columns)),
            shape=x.shape,
        )
        for x in matrices
    )
    w = w.T.tocsr()
    j, worst = np.arange(m), 0.0
    with np.errstate(all="ignore"):
        for entry in range(n * p):
            part = slice(w.indptr[entry], w.indptr[entry + 1])
            used = w.indices[part]
            if len(used) == 0:
                worst = max(worst, 1.0)
                continue
            got = u[used].T @ v[used].multiply(w.data[part][:, None])
            places = entry // p * m + j, j * p + entry % p + n * m * commutative
            error = got - csr_array((np.ones(m), places), shape=got.shape)
            if commutative:
                # Entries commute, so the two orders of a pair are one equation.
                error = triu(error) + triu(error.T, 1)
            sizes = np.nan_to_num(np.abs(error.data), nan=np.finfo(float).max)
            worst = max(worst, float(sizes.max(initial=0)))
    return worst
