"""The sizes and the fields for which LITA is built."""

from fmmcat import InputError, Params
from fmmcat.model.exact import prime_factors

#: The range of m, half the side of the cube.
SMALLEST, LARGEST = 4, 32

#: By how much each axis is longer than 2m.
Excess = tuple[int, int, int]


def inverted_primes(m: int, characteristic: int = 0) -> frozenset[int]:
    """The primes divided by. In characteristic 3 the variant without thirds is meant."""
    t = m - 2
    return prime_factors(2 if characteristic == 3 else 6, t, t - 1, 4 * t - 3)


def read_prime(params: Params, m: int) -> int:
    """The characteristic that the result must reduce to, or 0."""
    prime = params.get("prime", 0)
    if prime == 0:
        return 0
    if not isinstance(prime, int) or not 1 < prime < 2**31 or prime_factors(prime) != {prime}:
        raise InputError(f"prime must be a prime below 2^31, not {prime!r}")
    if prime in inverted_primes(m, prime):
        raise InputError(f"LITA with m = {m} divides by {prime}")
    return prime
