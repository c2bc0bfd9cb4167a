"""ZT ⊂ Z ⊂ Q ⊂ R ⊂ C.

An irrational coefficient is a sympy expression. One with a free parameter counts as real or
complex, since almost every value of the parameter gives such a scheme.
"""

from typing import Any

from fmmcat import Field, Number, hookimpl
from fmmcat.model.exact import is_rational


class Ternary(Field):
    """The integers -1, 0 and 1: schemes that need only additions and subtractions."""

    name = "ZT"
    ternary = True
    divides = False

    def contains(self, value: Number) -> bool:
        return type(value) is int and abs(value) <= 1


class Integers(Field):
    """The integers: schemes that hold over every ring."""

    name = "Z"
    parent = "ZT"
    divides = False

    def contains(self, value: Number) -> bool:
        return type(value) is int


class Rationals(Field):
    """The rational numbers."""

    name = "Q"
    parent = "Z"

    def contains(self, value: Number) -> bool:
        return is_rational(value)


class Complexes(Field):
    """The complex numbers that sympy can write exactly."""

    name = "C"
    parent = "R"

    def contains(self, value: Number) -> bool:
        return True

    def element(self, value: Number) -> Any:
        import sympy

        # sympy's expression domain simplifies after every operation, so that == decides.
        return sympy.EX.from_sympy(sympy.S(value))


class Reals(Complexes):
    """The real numbers that sympy can write exactly."""

    name = "R"
    parent = "Q"

    def contains(self, value: Number) -> bool:
        if is_rational(value):
            return True
        import sympy

        positive = {symbol: sympy.Dummy(positive=True) for symbol in value.free_symbols}
        return bool(sympy.im(value.xreplace(positive)).simplify() == 0)


@hookimpl
def fmmcat_fields() -> list[Field]:
    return [Ternary(), Integers(), Rationals(), Reals(), Complexes()]
