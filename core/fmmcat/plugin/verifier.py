"""Tests of validity."""

import math

import attrs

from fmmcat.model.exact import is_rational
from fmmcat.model.scheme import AnyScheme
from fmmcat.plugin.base import Plugin
from fmmcat.plugin.field import Field

#: The most bits in a factor's common denominator, and in its table of values over that.
MAX_DENOMINATOR_BITS, MAX_TABLE_BITS = 1 << 16, 1 << 30


def unwieldy(scheme: AnyScheme) -> bool:
    """Whether a factor's coefficients are too long to be put over a common denominator."""
    for factor in scheme.factors:
        limit = min(MAX_DENOMINATOR_BITS, MAX_TABLE_BITS // max(1, len(factor.values)))
        common = 1
        for denominator in {x.denominator for x in factor.values if is_rational(x)}:
            common = math.lcm(common, denominator)
            if common.bit_length() > limit:
                return True
    return False


@attrs.frozen
class Equation:
    """A Brent equation that fails: the coefficient of `left·right` in `output` is wrong."""

    #: Entries as in `a[1,2]`, counted from 1.
    left: str
    right: str
    output: str
    found: str
    expected: str

    def __str__(self) -> str:
        term = f"{self.left}*{self.right}"
        return f"{self.output} gets {term} with coefficient {self.found}, not {self.expected}"


@attrs.frozen
class Failures:
    """The Brent equations that a scheme fails."""

    count: int
    #: The number of equations in all.
    total: int
    first: Equation
    #: False if counting was cut short, so that `count` is a lower bound.
    complete: bool = True

    def __str__(self) -> str:
        count = f"{'' if self.complete else 'at least '}{self.count} of {self.total} equations"
        return f"{count} fail{'s' if self.count == 1 else ''}; the first: {self.first}"


@attrs.frozen
class Check:
    """What one verifier found."""

    valid: bool
    method: str
    #: A bound on the chance that an invalid scheme passes; 0 for an exact method.
    error_chance: float = 0.0
    detail: str = ""
    failures: Failures | None = None

    @classmethod
    def of(cls, method: str, failures: Failures | None) -> "Check":
        """The result of going through the equations."""
        return cls(failures is None, method, detail=str(failures or ""), failures=failures)


class Verifier(Plugin):
    """A test of whether a scheme multiplies matrices over a field."""

    exact: bool = False

    def handles(self, scheme: AnyScheme, field: Field) -> bool:
        """Whether `verify` can judge this scheme over this field."""
        return True

    def effort(self, scheme: AnyScheme, field: Field) -> float:
        """Roughly the nanoseconds that `verify` takes, reckoned from the scheme's size.

        Verdicts choose by it. A verifier that states none runs only when it is named, or when
        no other handles the scheme.
        """
        return math.inf

    def verify(self, scheme: AnyScheme, field: Field, seed: int = 0) -> Check:
        """Judge the scheme. One that `field.admit` turns down is invalid there."""
        raise NotImplementedError

    def diagnose(self, scheme: AnyScheme, field: Field, seed: int = 0) -> Failures | None:
        """The failing equations of an invalid scheme, if `verify` left them out to save time."""
        return None

    def refusal(self, scheme: AnyScheme, field: Field) -> Check:
        """The answer for a scheme that `field.admit` turns down."""
        if scheme.modulus not in (0, field.characteristic):
            return Check(False, self.name, detail=f"its coefficients are modulo {scheme.modulus}")
        values = (value for factor in scheme.factors for value in factor.values)
        stranger = str(next((value for value in values if not field.contains(value)), ""))
        return Check(
            False, self.name, detail=f"the coefficient {stranger[:60]} is not in {field.name}"
        )
