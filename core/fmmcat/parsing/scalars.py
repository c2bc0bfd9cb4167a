"""Bounded arithmetic on coefficients as they are read.

A scalar is an exact number, or a float or complex where the file wrote a decimal point. Every
result is measured, so that a short text cannot ask for an enormous number.
"""

import cmath
from fractions import Fraction
from typing import Any, TypeAlias

from fmmcat.errors import InputError
from fmmcat.model.exact import exact, is_rational
from fmmcat.parsing.limits import MAX_BITS, MAX_NAME, within

Scalar: TypeAlias = Any

_MAX_OPERATIONS = 200
_MAX_EXPONENT = 64
_MAX_RADICAND = 10**12


def is_float(value: Scalar) -> bool:
    return type(value) is float or type(value) is complex


def bounded(value: Scalar) -> Scalar:
    if is_float(value):
        if not cmath.isfinite(value):
            raise InputError("a coefficient is NaN or infinite")
        return value
    value = exact(value)
    if is_rational(value):
        if max(value.numerator.bit_length(), value.denominator.bit_length()) > MAX_BITS:
            raise InputError(f"a number is longer than the limit of {MAX_BITS} bits")
        return value
    import sympy

    if value.count_ops() > _MAX_OPERATIONS:
        raise InputError(f"a coefficient takes more than {_MAX_OPERATIONS} operations to write")
    for number in value.atoms(sympy.Rational):
        bounded(number)
    for part in value.atoms(sympy.Pow):
        if abs(part.exp) > _MAX_EXPONENT:
            raise InputError(f"an exponent is larger than the limit of {_MAX_EXPONENT}")
    return value


def _alike(a: Scalar, b: Scalar) -> tuple[Scalar, Scalar]:
    """Floats are catching, except that a parameter makes them exact."""
    if is_float(a) == is_float(b):
        return a, b
    if getattr(a, "free_symbols", None) or getattr(b, "free_symbols", None):
        return literal(a), literal(b)
    return approximate(a), approximate(b)


def approximate(value: Scalar) -> float | complex:
    try:
        number = complex(value)
    except OverflowError:
        raise InputError("a number is too large to stand beside floating-point numbers") from None
    except TypeError:
        raise InputError("floating-point numbers and parameters cannot be mixed") from None
    return number if number.imag else number.real


def literal(value: Scalar) -> Scalar:
    """A float as the decimal fraction that it prints as."""
    if not is_float(value):
        return value
    real = exact(Fraction(repr(value.real)))
    return exact(real + Fraction(repr(value.imag)) * imaginary_unit()) if value.imag else real


def add(a: Scalar, b: Scalar) -> Scalar:
    a, b = _alike(a, b)
    return bounded(a + b)


def multiply(a: Scalar, b: Scalar) -> Scalar:
    for unit, other in ((a, b), (b, a)):
        if type(unit) is int and -1 <= unit <= 1:
            return other if unit == 1 else -other if unit else 0
    a, b = _alike(a, b)
    return bounded(a * b)


def inverse(value: Scalar) -> Scalar:
    if value == 0:
        raise InputError("a denominator is zero")
    return bounded(1 / Fraction(value) if is_rational(value) else 1 / value)


def power(base: Scalar, exponent: Scalar) -> Scalar:
    exponent = literal(exponent)
    if not is_rational(exponent) or abs(exponent) > _MAX_EXPONENT or exponent.denominator > 4:
        raise InputError(f"an exponent must be a simple fraction of at most {_MAX_EXPONENT}")
    if exponent < 0:
        return power(inverse(base), -exponent)
    if exponent.denominator > 1:
        base = literal(base)
        if not is_rational(base) or abs(base.numerator) * base.denominator > _MAX_RADICAND:
            raise InputError("roots are taken only of small rational numbers")
        import sympy

        return bounded(sympy.Rational(base) ** sympy.Rational(exponent))
    result = 1
    for _ in range(exponent):
        result = multiply(result, base)
    return result


def imaginary_unit() -> Scalar:
    import sympy

    return sympy.I


def parameter(name: str) -> Scalar:
    import sympy

    within(len(name), MAX_NAME, "characters in the name of a parameter")
    return sympy.Symbol(name)
