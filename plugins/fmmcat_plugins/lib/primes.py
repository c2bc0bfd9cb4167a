"""Primes for modular arithmetic, without the cost of importing sympy."""

from collections.abc import Iterator

from fmmcat.model.exact import is_prime


def primes_below(limit: int) -> Iterator[int]:
    """From the largest down."""
    return filter(is_prime, range(limit - 1, 1, -1))
