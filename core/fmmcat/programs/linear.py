"""Straight-line programs for linear maps."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator, Sequence
from fractions import Fraction
from typing import Any, TypeAlias

import attrs

from fmmcat.errors import InputError
from fmmcat.model.exact import Number, divide, exact, is_rational, residue
from fmmcat.model.factor import Factor

#: Pairs of a value's index and its coefficient.
Form: TypeAlias = tuple[tuple[int, Number], ...]

#: The most terms that expanding a program may handle, for each term that it has.
_EXPANSION = 2000


@attrs.frozen
class Linear:
    """Values below `inputs` are given, and value `inputs + i` is step i, a form in earlier ones."""

    inputs: int
    steps: tuple[Form, ...]
    outputs: tuple[Form, ...]

    @classmethod
    def from_factor(cls, factor: Factor) -> Linear:
        """Each row by itself."""
        values = [factor.values[code] for code in factor.codes.tolist()]
        terms = list(zip(factor.indices.tolist(), values, strict=True))
        ends = factor.indptr.tolist()
        rows = (tuple(terms[ends[row] : ends[row + 1]]) for row in range(len(factor)))
        return cls(factor.width, (), tuple(rows))

    @classmethod
    def from_json(cls, data: Any) -> Linear:
        try:
            inputs = data["inputs"]
            steps, outputs = (
                tuple(tuple((index, exact(x)) for index, x in form) for form in data[part])
                for part in ("steps", "outputs")
            )
        except (KeyError, TypeError, ValueError):
            raise InputError("a program needs inputs, steps and outputs") from None
        if type(inputs) is not int:
            raise InputError("a program's inputs must be a count")
        for place, form in enumerate(steps + outputs):
            known = inputs + min(place, len(steps))
            if not all(type(index) is int and 0 <= index < known for index, _ in form):
                raise InputError(f"form {place} of a program uses a value that is not yet known")
        return cls(inputs, steps, outputs)

    @property
    def forms(self) -> Iterator[Form]:
        yield from self.steps
        yield from self.outputs

    @property
    def additions(self) -> int:
        return sum(len(form) - 1 for form in self.forms if form)

    @property
    def scalings(self) -> int:
        """The multiplications by a constant other than ±1."""
        return sum(x not in (1, -1) for form in self.forms for _, x in form)

    def factor(self) -> Factor:
        """The matrix of the map, with a row per output."""
        values: list[dict[int, Number]] = [{index: 1} for index in range(self.inputs)]
        budget = _EXPANSION * sum(map(len, self.forms))
        for form in self.forms:
            total: dict[int, Number] = {}
            for index, scale in form:
                budget -= len(values[index])
                for column, x in values[index].items():
                    total[column] = total.get(column, 0) + scale * x
            if budget < 0:
                raise InputError("a program is too large to expand")
            values.append(total)
        return Factor.from_rows(values[self.inputs + len(self.steps) :], self.inputs)

    def transposed(self) -> Linear:
        """The program run backwards, which computes the transposed map.

        It takes as many more additions as this one has more outputs than inputs.
        """
        count, last = len(self.outputs), self.inputs + len(self.steps) - 1
        users: list[list[tuple[int, Number]]] = [[] for _ in range(last + 1)]
        places = [*range(count + len(self.steps) - 1, count - 1, -1), *range(count)]
        for place, form in zip(places, self.forms, strict=True):
            for index, x in form:
                users[index].append((place, x))
        forms = tuple(map(tuple, users))
        return Linear(count, forms[self.inputs :][::-1], forms[: self.inputs]).tidied()

    def tidied(self) -> Linear:
        """Without unused steps, and with those of one term or one use written in place."""
        uses = [0] * (self.inputs + len(self.steps))
        for place, form in reversed(list(enumerate(self.forms, self.inputs))):
            if place >= len(uses) or uses[place]:
                for index, _ in form:
                    uses[index] += 1
        meanings: list[Form] = [((index, 1),) for index in range(self.inputs)]
        steps: list[Form] = []

        def rewritten(form: Form) -> Form:
            total: dict[int, Number] = {}
            for old, scale in form:
                for index, x in meanings[old]:
                    total[index] = total.get(index, 0) + scale * x
            return tuple((index, _plain(x)) for index, x in sorted(total.items()) if x != 0)

        for place, step in enumerate(self.steps, self.inputs):
            form = rewritten(step) if uses[place] else ()
            if uses[place] > 1 and len(form) > 1:
                steps.append(form)
                form = ((self.inputs + len(steps) - 1, 1),)
            meanings.append(form)
        return Linear(self.inputs, tuple(steps), tuple(map(rewritten, self.outputs)))

    def moved(self, places: Sequence[int]) -> Linear:
        """The same program with input i at `places[i]`."""
        new = [*places, *range(self.inputs, self.inputs + len(self.steps))]
        return self._with_forms(tuple((new[index], x) for index, x in form) for form in self.forms)

    def reduced(self, modulus: int) -> Linear:
        if not modulus:
            return self
        residues = ([(i, residue(x, modulus)) for i, x in form] for form in self.forms)
        return self._with_forms(tuple(term for term in form if term[1]) for form in residues)

    def primitive(self, scales: Sequence[Number] = ()) -> tuple[Linear, list[Number]]:
        """A program in which each form has coprime integers, of which one is positive.

        Its outputs, times the scales that come with it, are this program's on inputs that have been
        multiplied by `scales`. A form with an irrational coefficient stays as it is.
        """
        known = list(scales or [1] * self.inputs)
        forms = []
        for form in self.forms:
            terms = [(index, _plain(x * known[index])) for index, x in form]
            scale = _content([x for _, x in terms])
            if scale != 1:
                terms = [(index, -x if scale == -1 else divide(x, scale)) for index, x in terms]
            known.append(scale)
            forms.append(tuple(terms))
        return self._with_forms(forms), known[self.inputs + len(self.steps) :]

    def _with_forms(self, forms: Iterable[Form]) -> Linear:
        every = tuple(forms)
        return Linear(self.inputs, every[: len(self.steps)], every[len(self.steps) :])


def _plain(x: Number) -> Number:
    return x if type(x) is int else exact(x)


def _content(values: Sequence[Number]) -> Number:
    if not values or not all(map(is_rational, values)):
        return 1
    common = math.gcd(*(x.numerator for x in values)) * (1 if max(values) > 0 else -1)
    denominator = math.lcm(*(x.denominator for x in values))
    return common if denominator == 1 else Fraction(common, denominator)
