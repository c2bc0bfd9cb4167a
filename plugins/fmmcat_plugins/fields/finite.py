"""The prime fields F2 and F3, through galois."""

from functools import cached_property
from typing import Any

from fmmcat import Field, Number, hookimpl
from fmmcat.model.exact import is_rational


class PrimeField(Field):
    """The integers modulo a prime. A fraction reduces if the prime misses its denominator."""

    parent = "Z"

    def __init__(self, prime: int) -> None:
        self.name = f"F{prime}"
        self.characteristic = prime

    @cached_property
    def galois_field(self) -> Any:
        import galois

        # Compiling the arithmetic would take a second, and only small tables are computed with.
        return galois.GF(self.characteristic, compile="python-calculate")

    def contains(self, value: Number) -> bool:
        return is_rational(value) and value.denominator % self.characteristic != 0

    def element(self, value: Number) -> Any:
        field, prime = self.galois_field, self.characteristic
        return field(value.numerator % prime) / field(value.denominator % prime)


@hookimpl
def fmmcat_fields() -> list[Field]:
    return [PrimeField(2), PrimeField(3)]
