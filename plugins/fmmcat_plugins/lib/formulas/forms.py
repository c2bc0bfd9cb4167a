"""Arrays of linear forms that broadcast as numpy arrays do, for writing formulas as printed."""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from typing import Any

import attrs
import numpy as np
from numpy.typing import ArrayLike

from fmmcat import Array, Factor, Number
from fmmcat.model.exact import divide


@attrs.frozen(eq=False)
class Forms:
    """A sum of terms, each a coefficient and an array of variables; variable -1 stands for 0."""

    terms: tuple[tuple[Number, Array], ...]

    @classmethod
    def of(cls, variables: ArrayLike) -> Forms:
        return cls(((1, np.asarray(variables)),))

    @classmethod
    def variables(cls, *shape: int, first: int = 0) -> Forms:
        """Consecutive variables, row by row."""
        return cls.of(first + np.arange(math.prod(shape)).reshape(shape))

    @property
    def shape(self) -> tuple[int, ...]:
        return np.broadcast_shapes(*(variables.shape for _, variables in self.terms))

    def __getitem__(self, index: Any) -> Forms:
        shape = self.shape
        return Forms(tuple((c, np.broadcast_to(x, shape)[index]) for c, x in self.terms))

    def __add__(self, other: Forms) -> Forms:
        return Forms(self.terms + other.terms)

    def __sub__(self, other: Forms) -> Forms:
        return self + -other

    def __neg__(self) -> Forms:
        return -1 * self

    def __rmul__(self, scale: Number) -> Forms:
        return Forms(tuple((scale * c, x) for c, x in self.terms))

    def __truediv__(self, scale: Number) -> Forms:
        return Forms(tuple((divide(c, scale), x) for c, x in self.terms))

    def where(self, mask: ArrayLike) -> Forms:
        """These forms where the mask is true, and zero elsewhere."""
        return Forms(tuple((c, np.where(mask, x, -1)) for c, x in self.terms))

    def sum(self, axis: int) -> Forms:
        """The sums along an axis, which stays with length 1."""
        shape = self.shape
        return Forms(
            tuple(
                (c, part)
                for c, x in self.terms
                for part in np.split(np.broadcast_to(x, shape), shape[axis], axis)
            )
        )


def gather(parts: Iterable[tuple[Array, Forms]], shape: tuple[int, int]) -> Factor:
    """The matrix in which each form is added to the row that stands at its place."""
    rows, columns, values = [np.zeros(0, int)], [np.zeros(0, int)], [0]
    for places, forms in parts:
        for coefficient, variables in forms.terms:
            row, column = np.broadcast_arrays(places, variables)
            present = column >= 0
            rows.append(row[present])
            columns.append(column[present])
            values.append(coefficient)
    codes = np.repeat(np.arange(len(values)), [len(row) for row in rows])
    return Factor.from_coo(np.concatenate(rows), np.concatenate(columns), codes, values, shape)


class Products:
    """A growing list of products, each with a fixed number of factors."""

    def __init__(self) -> None:
        self.count = 0
        self._families: list[tuple[Array, Sequence[Forms]]] = []

    def add(self, *factors: Forms) -> Forms:
        """One product for each place of the broadcast factors; gives them as variables."""
        shape = np.broadcast_shapes(*(factor.shape for factor in factors))
        numbers = self.count + np.arange(math.prod(shape)).reshape(shape)
        self.count += numbers.size
        self._families.append((numbers, factors))
        return Forms.of(numbers)

    def factor(self, slot: int, width: int) -> Factor:
        parts = ((numbers, factors[slot]) for numbers, factors in self._families)
        return gather(parts, (self.count, width))
