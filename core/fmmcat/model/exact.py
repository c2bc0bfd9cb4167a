"""Exact coefficients: int, Fraction, or a sympy expression for anything irrational."""

import functools
import math
import re
from fractions import Fraction
from numbers import Complex, Integral, Rational, Real
from typing import Any, TypeAlias

from fmmcat.errors import InputError

#: An int, a Fraction, or a sympy expression that is not rational.
Number: TypeAlias = Any

_RATIONAL = re.compile(r"\s*[+-]?[0-9]{1,4000}(/0*[1-9][0-9]{0,4000})?\s*")
# A float with a larger denominator is taken to be rounded, and so not exact.
_FLOAT_DENOMINATOR = 1 << 16


def is_rational(value: Number) -> bool:
    return type(value) is int or type(value) is Fraction


def exact(value: object) -> Number:
    """The one form in which equal numbers compare and hash alike."""
    if type(value) is int:
        return value
    if type(value) is Fraction:
        return value.numerator if value.denominator == 1 else value
    if hasattr(value, "free_symbols"):
        return _from_sympy(value)
    if isinstance(value, Integral):
        return int(value)
    if isinstance(value, Rational):
        return exact(Fraction(int(value.numerator), int(value.denominator)))
    if isinstance(value, str) and _RATIONAL.fullmatch(value):
        return exact(Fraction(value))
    if isinstance(value, Real):
        if math.isfinite(value) and Fraction(float(value)).denominator <= _FLOAT_DENOMINATOR:
            return exact(Fraction(float(value)))
    elif isinstance(value, Complex):
        import sympy

        return exact(exact(value.real) + sympy.I * exact(value.imag))
    raise InputError(f"{str(value)[:40]!r} is not an exact number: use an int or a Fraction")


def _from_sympy(value: Any) -> Number:
    import sympy

    if value.has(sympy.Float):
        value = value.xreplace({x: sympy.S(exact(float(x))) for x in value.atoms(sympy.Float)})
    if not value.is_Rational:
        value = sympy.cancel(value) if value.free_symbols else sympy.expand(sympy.radsimp(value))
    if value.has(sympy.nan, sympy.zoo, sympy.oo, -sympy.oo):
        raise InputError("a coefficient is not finite")
    return exact(Fraction(int(value.p), int(value.q))) if value.is_Rational else value


def divide(a: Number, b: Number) -> Number:
    return exact(Fraction(a) / b if is_rational(a) and is_rational(b) else a / b)


def residue(value: Number, prime: int) -> int:
    """`value` modulo `prime`, between -prime/2 and prime/2, so that F3 reads -1, 0, 1."""
    if not is_rational(value) or value.denominator % prime == 0:
        raise InputError(f"the coefficient {value} has no value modulo {prime}")
    result: int = value.numerator * pow(value.denominator, -1, prime) % prime
    return result - prime if 2 * result > prime else result


def sort_key(value: Number) -> tuple[int, Any]:
    return (0, value) if is_rational(value) else (1, str(value))


@functools.lru_cache(maxsize=256)
def is_prime(number: int) -> bool:
    """Miller–Rabin with the bases 2, 3, 5 and 7, which decides every number below 3·10⁹."""
    bases = (2, 3, 5, 7)
    if number < 2 or any(number % base == 0 for base in bases):
        return number in bases
    number = int(number)  # numpy's integers have no modular power.
    twos = ((number - 1) & (1 - number)).bit_length() - 1
    for base in bases:
        power = pow(base, (number - 1) >> twos, number)
        if power != 1 and all(pow(power, 1 << k, number) != number - 1 for k in range(twos)):
            return False
    return True


@functools.lru_cache(maxsize=256)
def prime_factors(*numbers: int) -> frozenset[int]:
    """The primes that divide any of these (small, nonzero) integers."""
    primes = set()
    for number in map(abs, numbers):
        prime = 2
        while prime * prime <= number:
            while number % prime == 0:
                primes.add(prime)
                number //= prime
            prime += 1
        if number > 1:
            primes.add(number)
    return frozenset(primes)
