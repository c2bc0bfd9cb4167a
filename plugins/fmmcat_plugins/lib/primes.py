"""Primes for modular arithmetic, without the cost of importing sympy."""

from collections.abc import Iterator


def is_prime(number: int) -> bool:
    """Miller–Rabin with the bases 2, 3, 5 and 7, which decides every number below 3·10⁹."""
    bases = (2, 3, 5, 7)
    if number < 2 or any(number % base == 0 for base in bases):
        return number in bases
    twos = ((number - 1) & (1 - number)).bit_length() - 1
    for base in bases:
        power = pow(base, (number - 1) >> twos, number)
        if power != 1 and all(pow(power, 1 << k, number) != number - 1 for k in range(twos)):
            return False
    return True


def primes_below(limit: int) -> Iterator[int]:
    """From the largest down."""
    return filter(is_prime, range(limit - 1, 1, -1))
