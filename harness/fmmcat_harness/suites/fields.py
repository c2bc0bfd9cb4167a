"""Fields: the ring axioms, and the passage of schemes from the parent field."""

import random
from collections.abc import Iterator
from fractions import Fraction
from typing import Any

import attrs

from fmmcat import Field, Number
from fmmcat.model.exact import exact
from fmmcat_harness import laws
from fmmcat_harness.brent import flaw
from fmmcat_harness.example import Example
from fmmcat_harness.schemes import scalars
from fmmcat_harness.trial import Trial


def _axioms(field: Field, a: Number, b: Number, c: Number) -> Iterator[tuple[str, Any, Any]]:
    """Each axiom, with its two sides."""
    x, y, z, zero, one = map(field.element, (a, b, c, 0, 1))
    yield "(a + b) + c = a + (b + c)", (x + y) + z, x + (y + z)
    yield "a + b = b + a", x + y, y + x
    yield "a + 0 = a", x + zero, x
    yield "(a - b) + b = a", (x - y) + y, x
    yield "(ab)c = a(bc)", (x * y) * z, x * (y * z)
    yield "ab = ba", x * y, y * x
    yield "1a = a", one * x, x
    yield "a(b + c) = ab + ac", x * (y + z), x * y + x * z
    if not field.ternary:  # That is a predicate on results, and closed under nothing.
        for name, number, value in (("sum", a + b, x + y), ("product", a * b, x * y)):
            yield f"the {name} of a and b is contained", field.contains(exact(number)), True
            yield f"`element` keeps the {name} of a and b", field.element(exact(number)), value
    total = zero
    for count in range(1, 14):
        total = total + one
        vanishes = bool(field.characteristic) and count % field.characteristic == 0
        yield f"{count} is 0 just if the characteristic divides it", bool(total == zero), vanishes
        unit = field.contains(exact(Fraction(1, count)))
        yield f"1/{count} is contained just if `inverts({count})`", unit, field.inverts(count)


class FieldTrial(Trial):
    def tables(self) -> list[tuple[str, bool]]:
        return [(self.plugin.name, False), (self.plugin.name, True)]

    def check(self, example: Example) -> None:
        field: Field = self.plugin
        self.begin_case(example.table)
        numbers = [0, *scalars(field, True), *filter(field.contains, range(-7, 8))]
        a, b, c = random.Random(str(example)).choices(numbers, k=3)
        self.facts = {"numbers": f"a = {a}, b = {b}, c = {c}"}
        self.count(laws.RING)
        for axiom, left, right in _axioms(field, a, b, c):
            if not bool(left == right):
                self.fail(laws.RING, f"it is not true that {axiom}")

        # A field with no parent must at least take its own schemes.
        parent = self.registry.field(field.parent or field.name)
        for number in scalars(parent, True):
            if not field.contains(number):
                self.fail(laws.WIDENING, f"{number} is in {parent.name}, but not in {field.name}")
        wrong = flaw(self.scheme(attrs.evolve(example, field=parent.name)), field)
        self.require(laws.WIDENING, not wrong, f"a scheme over {parent.name} is invalid: {wrong}")
