"""The exact coefficients of a cut scheme.

A sample says which equations to solve and which products to drop or merge. The arithmetic is
done again here over Q: first on the parent's sparse forms, and only then on the dense lift.
"""

from collections.abc import Sequence
from fractions import Fraction
from functools import cached_property

import attrs
import numpy as np
from scipy.sparse import csr_array

from fmmcat import Factor, Scheme
from fmmcat.model.canonical import primitive
from fmmcat_plugins.lib.linear.modular import Ints
from fmmcat_plugins.lib.linear.rational import exact_inverse
from fmmcat_plugins.lib.shapes import transposed
from fmmcat_plugins.lib.subquotients.model import Subquotient
from fmmcat_plugins.lib.subquotients.sampling import Merge, Pivots, random_points, sample

Row = dict[int, Fraction]


def build(cut: Subquotient) -> Scheme:
    """The scheme that `sample` counts."""
    found, weights = sample(cut), ((), (), cut.parent.weights)
    slots = [
        _Slot(cut.parent.forms[s], weights[s], _lift(cut, s, found.pivots[s])) for s in range(3)
    ]
    for step in found.steps:
        if isinstance(step, Merge):
            a, b = slots[(step.slot + 1) % 3], slots[(step.slot + 2) % 3]
            ratio = a.value(step.gone) * b.value(step.gone)
            ratio /= a.value(step.kept) * b.value(step.kept)
            slots[step.slot].add(step.kept, step.gone, ratio)
            slots[step.slot].changed[step.gone] = {}
        else:
            slots[step.slot].add(step.target, step.origin, step.factor)
    u, v, w = (slot.factor(found.alive) for slot in slots)
    return Scheme(cut.shape, u, v, w)


def _lift(cut: Subquotient, slot: int, pivots: Pivots) -> Factor:
    """Each entry of the large matrix as a form in the entries of the small one."""
    lift = cut.lifts[slot]
    large = Factor.from_integers(lift.basis[:, : lift.entries])
    if pivots.rows:
        system = cut.system(slot)[list(pivots.rows)]
        columns = lift.entries + np.array(pivots.columns)
        solution = exact_inverse(system[:, columns].toarray())
        solution @= Factor.from_integers(system[:, : lift.entries])
        large -= Factor.from_integers(lift.basis[:, columns]) @ solution
    if slot == 2:
        large = transposed(large, cut.shape[2], cut.shape[0])
    return large * Fraction(1, lift.denominator)


@attrs.define(slots=False)
class _Slot:
    """One factor of every product, as a form in the large matrix."""

    forms: csr_array
    #: Empty if all are 1.
    weights: Sequence[Fraction]
    lift: Factor
    changed: dict[int, Row] = attrs.field(factory=dict)

    @cached_property
    def _point(self) -> list[Fraction]:
        point = Factor.from_integers(random_points(self.lift.width, 1, 3))
        return [Fraction(value) for (value,) in (self.lift @ point).tolist()]

    def row(self, r: int) -> Row:
        if r in self.changed:
            return self.changed[r]
        part = slice(self.forms.indptr[r], self.forms.indptr[r + 1])
        weight = self.weights[r] if self.weights else Fraction(1)
        columns, values = self.forms.indices[part].tolist(), self.forms.data[part].tolist()
        return {column: weight * value for column, value in zip(columns, values, strict=True)}

    def value(self, r: int) -> Fraction:
        """At one fixed point, which gives the ratio of two proportional forms."""
        return sum((x * self._point[column] for column, x in self.row(r).items()), Fraction(0))

    def add(self, target: int, origin: int, factor: Fraction) -> None:
        total = dict(self.row(target))
        for column, value in self.row(origin).items():
            total[column] = total.get(column, 0) + factor * value
        self.changed[target] = {column: value for column, value in total.items() if value}

    def factor(self, alive: Ints) -> Factor:
        # Scales wait until after the product, so that it stays within machine integers.
        touched = np.isin(alive, list(self.changed))
        plain = Factor.from_integers(self.forms[alive[~touched]]) @ self.lift
        if self.weights:
            plain = plain.scale_rows([self.weights[r] for r in alive[~touched].tolist()])
        if not touched.any():
            return plain
        rows, scales = primitive(Factor.from_rows(map(self.row, alive[touched]), len(self.lift)))
        both = Factor.stack([plain, (rows @ self.lift).scale_rows(scales)])
        return both.take(np.argsort(np.argsort(touched, kind="stable")))
