"""What a scheme costs besides its rank. Every figure belongs to a named cost model."""

import math
from collections.abc import Callable, Iterable
from typing import Protocol, TypeVar

import attrs
import numpy as np

from fmmcat.errors import InputError
from fmmcat.model.exact import is_rational
from fmmcat.model.factor import Array, Factor
from fmmcat.model.scheme import AnyScheme
from fmmcat.programs.program import imported, scheduled, shortest


class _Entry(Protocol):
    @property
    def rank(self) -> int: ...

    def scheme(self) -> AnyScheme: ...


Entry = TypeVar("Entry", bound=_Entry)


def naive_additions(scheme: AnyScheme) -> int:
    """Additions and subtractions with every sum formed by itself; signs and constants are free."""
    factors = scheme.u, scheme.v, scheme.w.transpose()
    return sum(factor.nnz - int(np.count_nonzero(factor.lengths)) for factor in factors)


def scheduled_additions(scheme: AnyScheme) -> int:
    """The same, with the sums that fmmcat's scheduler finds shared; no change of basis."""
    return scheduled(scheme).additions


def imported_additions(scheme: AnyScheme) -> int | None:
    """The same, in the addition-reduced program that came with the scheme."""
    program = imported(scheme)
    return None if program is None else program.additions


def growth_factor(scheme: AnyScheme) -> float | None:
    """The sum over the products of |u|·|v|·|w|, in the 2-norm; rounding errors grow with it.

    A scheme modulo a prime has none, nor has one with a free parameter.
    """
    if scheme.modulus or scheme.parameters:
        return None
    u, v, w = map(_log_norms, scheme.factors)
    with np.errstate(over="ignore"):
        return float(np.exp(u + v + w).sum())


def _log_norms(factor: Factor) -> Array:
    """The logarithms of the rows' norms, since a coefficient may be too large for a float."""
    logs = [
        math.log(abs(x.numerator)) - math.log(x.denominator)
        if is_rational(x)
        else math.log(abs(complex(x)))
        for x in factor.values
    ]
    squares = np.full(len(factor), -np.inf)
    np.logaddexp.at(squares, factor.rows, 2 * np.array(logs)[factor.codes])
    return np.asarray(squares / 2)


@attrs.frozen
class CostModel:
    name: str
    #: What is counted: "additions" or "growth".
    quantity: str
    measure: Callable[[AnyScheme], float | None]

    @property
    def description(self) -> str:
        return (self.measure.__doc__ or "").partition("\n")[0]


MODELS = (
    CostModel("naive", "additions", naive_additions),
    CostModel("scheduled", "additions", scheduled_additions),
    CostModel("imported", "additions", imported_additions),
    CostModel("gamma_2_1", "growth", growth_factor),
)


def minimise(entries: Iterable[Entry], quantity: str) -> Entry:
    """Of the entries of lowest rank, the first with the fewest "additions" or least "growth"."""
    if quantity not in ("additions", "growth"):
        raise InputError(f"cannot minimise {quantity!r}: choose additions or growth")
    held = list(entries)
    if not held:
        raise InputError("there is no scheme to choose from")
    lowest = min(entry.rank for entry in held)
    tied = [entry for entry in held if entry.rank == lowest]
    if quantity == "additions":
        if len(tied) == 1:
            return tied[0]
        return min(tied, key=lambda entry: shortest(entry.scheme()).additions)
    growths = [growth_factor(entry.scheme()) for entry in tied]
    # Rounded, so that the order of a sum does not decide a tie.
    known = [(float(f"{x:.10g}"), place) for place, x in enumerate(growths) if x is not None]
    if not known:
        raise InputError("modular schemes, and those with a parameter, have no growth factor")
    return tied[min(known)[1]]
