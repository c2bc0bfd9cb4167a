"""Other readings of a scheme, which a verdict's hints try."""

import itertools
from collections.abc import Iterator
from typing import Any

import attrs
import numpy as np

from fmmcat.errors import InputError
from fmmcat.model.exact import Number, is_rational
from fmmcat.model.factor import Factor
from fmmcat.model.scheme import AnyScheme
from fmmcat.model.shapes import FACTOR_AXES


def _from_columns(factor: Factor, rows: int, columns: int, start: int = 0) -> Factor:
    """Reread a matrix that was listed column by column, from column `start` of the factor."""
    target = np.arange(factor.width)
    target[start : start + rows * columns] = (
        start + np.arange(rows * columns).reshape(rows, columns).T.ravel()
    )
    return factor.move_columns(target, factor.width)


def misreadings(scheme: AnyScheme) -> Iterator[tuple[str, AnyScheme]]:
    """What the scheme may have been meant to be, likeliest first, each with the change in words."""
    n, m, _ = scheme.shape
    sides = [(scheme.shape[i], scheme.shape[j]) for i, j in FACTOR_AXES]
    for count in (1, 2, 3):
        for chosen in itertools.combinations((2, 0, 1), count):
            if any(1 in sides[matrix] for matrix in chosen):
                continue
            factors = list(scheme.factors)
            for matrix in chosen:
                mixed = scheme.commutative and matrix < 2
                for which in (0, 1) if mixed else (matrix,):
                    start = n * m if mixed and matrix == 1 else 0
                    factors[which] = _from_columns(factors[which], *sides[matrix], start)
            names = " and ".join("ABC"[matrix] for matrix in sorted(chosen))
            yield f"with {names} transposed", scheme.with_factors(factors)
    yield "with the sign of C changed", attrs.evolve(scheme, w=-scheme.w)


def specialisation(scheme: AnyScheme) -> tuple[str, AnyScheme] | None:
    """The scheme with a small integer for its parameters, if it has any, and that in words."""
    if not (symbols := scheme.parameters):
        return None
    for number in (1, -1, 2, 3, 5):
        point = dict.fromkeys(symbols, number)

        def at(value: Number, point: dict[Any, int] = point) -> Number:
            return value if is_rational(value) else value.subs(point)

        try:
            special = scheme.with_factors(factor.map(at) for factor in scheme.factors)
        except InputError:  # A denominator vanishes there.
            continue
        return " = ".join([*map(str, symbols), str(number)]), special
    return None
