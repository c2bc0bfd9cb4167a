"""Straight-line programs that compute the three linear maps of a scheme."""

from collections.abc import Sequence
from typing import Any

import attrs

from fmmcat.errors import InputError
from fmmcat.formats.layouts import Layout, settle
from fmmcat.model.exact import is_rational
from fmmcat.model.shapes import Shape
from fmmcat.parsing.expressions import Form, accumulate
from fmmcat.parsing.limits import MAX_ITEMS, within
from fmmcat.parsing.matrix import Matrix
from fmmcat.parsing.scalars import Scalar
from fmmcat.parsing.text import at
from fmmcat.plugin.formats import Reading

#: A sum, as pairs of an index and a coefficient.
Terms = list[tuple[int, Scalar]]


@attrs.frozen
class Program:
    """Indices below `inputs` are the inputs, and index `inputs + i` is step i."""

    inputs: int
    steps: Sequence[Terms]
    outputs: Sequence[Terms]

    def matrix(self) -> Matrix:
        """One row for each output, in terms of the inputs."""
        forms: list[Form] = []
        work = 0
        for position, terms in enumerate([*self.steps, *self.outputs]):
            known = min(position, len(self.steps))
            form: Form = {}
            for index, value in terms:
                if not 0 <= index < self.inputs + known:
                    step = position < len(self.steps)
                    place = f"step {position + 1}" if step else f"output {position - known + 1}"
                    raise InputError(f"{place}: the index {index} is no input and no earlier step")
                part = {index: 1} if index < self.inputs else forms[index - self.inputs]
                work = within(work + len(part), 2 * MAX_ITEMS, "terms in the expanded program")
                accumulate(form, part, value)
            forms.append({key: value for key, value in form.items() if value != 0})
        return Matrix.from_rows(forms[len(self.steps) :], self.inputs)

    def note(self) -> dict[str, Any]:
        def plain(sums: Sequence[Terms]) -> list[Any]:
            return [[[i, x if type(x) is int else str(x)] for i, x in terms] for terms in sums]

        return {"inputs": self.inputs, "steps": plain(self.steps), "outputs": plain(self.outputs)}

    @property
    def rational(self) -> bool:
        return all(is_rational(x) for terms in [*self.steps, *self.outputs] for _, x in terms)


def from_programs(programs: Sequence[Program], shape: Shape, modulus: int | None) -> Reading:
    """The scheme of the programs for u, v and w; the last takes products to C, row by row."""
    matrices = []
    for name, program in zip("uvw", programs, strict=True):
        with at(f"the program for {name}"):
            matrices.append(program.matrix())
    u, v, w = matrices
    return with_programs(settle([Layout([u, v, w.transpose()], shape)], modulus), programs)


def with_programs(reading: Reading, programs: Sequence[Program]) -> Reading:
    """Keep the programs in the scheme's notes, since they hold its savings in additions."""
    if reading.scheme is None or not all(program.rational for program in programs):
        return reading
    note = {name: program.note() for name, program in zip("uvw", programs, strict=True)}
    notes = {"program": {"shape": list(reading.shape), **note}}
    return attrs.evolve(reading, scheme=attrs.evolve(reading.scheme, notes=notes))
