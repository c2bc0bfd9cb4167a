"""Rings of coefficients."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from fmmcat.model.exact import Number
from fmmcat.plugin.base import Plugin

if TYPE_CHECKING:
    from fmmcat.model.scheme import AnyScheme


class Field(Plugin):
    """A ring whose elements may be coefficients, or, as with ZT, a subset of one."""

    characteristic: int = 0
    #: The field whose schemes all hold here, and whose table this one's starts from.
    parent: str | None = None
    #: Coefficients must be -1, 0 or 1. This is a predicate on results, and no ring.
    ternary: bool = False
    #: Every integer that is not zero here can be divided by.
    divides: bool = True

    def contains(self, value: Number) -> bool:
        """Whether an exact number is, or reduces to, a coefficient of this field."""
        raise NotImplementedError

    def element(self, value: Number) -> Any:
        """A contained number as an object whose `+`, `-`, `*` and `==` are this field's."""
        return value

    def inverts(self, number: int) -> bool:
        """Whether this integer is a unit here."""
        if self.characteristic:
            return number % self.characteristic != 0
        return number != 0 if self.divides else abs(number) == 1

    def holds(self, scheme: AnyScheme) -> bool:
        """Whether the coefficients, as they stand, lie here. Says nothing of validity."""
        return scheme.modulus in (0, self.characteristic) and all(
            self.contains(value) for factor in scheme.factors for value in factor.values
        )

    def admit(self, scheme: AnyScheme) -> AnyScheme | None:
        """The scheme with coefficients here, rescaled and reduced as needed, or None."""
        if not self.holds(scheme):
            scheme = scheme.rescaled()
            if not self.holds(scheme):
                return None
        return scheme.reduce(self.characteristic)
