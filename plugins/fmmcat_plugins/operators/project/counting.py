"""Predicts the rank of a projection without building it."""

import functools
from collections.abc import Callable
from typing import Any

import numpy as np

from fmmcat import AnyScheme, Array, Shape
from fmmcat.model.shapes import FACTOR_AXES
from fmmcat_plugins.lib.linear.modular import PRIME
from fmmcat_plugins.operators.project import kernel


class Counter:
    """A scheme laid out for the kernels. Indices are *labels*, numbered through all three axes.

    Many tables hold the same scheme, so it is built only for a count that `remember` lacks.
    """

    def __init__(
        self,
        shape: Shape,
        build: Callable[[], AnyScheme],
        ternary: bool,
        remember: Callable[[str, Callable[[], Any]], Any] = lambda name, count: count(),
    ) -> None:
        self.shape, self._build, self._remember = shape, build, remember
        #: The axis of each label, and the first label of each axis.
        self.axis_of = np.repeat(np.arange(3), self.shape)
        self.first = np.cumsum(self.shape) - self.shape

        def facts() -> tuple[str, int, bool, int]:
            scheme = build()
            # Irrational coefficients have no residues, so nothing merges.
            fusion = "none" if not scheme.rational else "ternary" if ternary else "all"
            nonzeros = sum(factor.nnz for factor in scheme.factors)
            return fusion, nonzeros, scheme.commutative, scheme.modulus or PRIME

        self.fusion, self.nonzeros, self._commutative, self._prime = remember("facts", facts)

    @functools.cached_property
    def _layout(self) -> tuple[kernel.Rows, Array]:
        """The rows, and the two labels of each column."""
        scheme = self._build()
        matrices = [
            np.indices((scheme.shape[i], scheme.shape[j])).reshape(2, -1).T + self.first[[i, j]]
            for i, j in FACTOR_AXES
        ]
        a, b = len(matrices[0]), len(matrices[1])
        offsets = (0, 0 if scheme.commutative else a, a + b)
        factors = scheme.factors
        indptr = np.cumsum(np.concatenate([[0], *(factor.lengths for factor in factors)]))
        columns = np.concatenate(
            [factor.indices + offset for factor, offset in zip(factors, offsets, strict=True)]
        )
        values = [each.residues(self._prime) if scheme.rational else each.codes for each in factors]
        rows = kernel.Rows(indptr, columns, np.concatenate(values, dtype=np.int64))
        return rows, np.ascontiguousarray(np.concatenate(matrices))

    def _mask(self, dropped: frozenset[int]) -> Array:
        mask = np.zeros(len(self.axis_of), bool)
        mask[list(dropped)] = True
        return mask

    def deaths(self, dropped: frozenset[int]) -> tuple[int, Array]:
        """How many products survive, and how many more would die with each further label."""

        def count() -> tuple[int, list[int]]:
            survivors, counts = kernel.deaths(*self._layout, self._mask(dropped))
            return survivors, counts.tolist()

        survivors, counts = self._remember(f"deaths {sorted(dropped)}", count)
        return survivors, np.array(counts)

    def rank(self, dropped: frozenset[int] = frozenset()) -> int:
        """The rank after these labels are dropped and the survivors have merged."""
        if self.fusion == "none":
            return self.deaths(dropped)[0]

        def count() -> int:
            rows, labels = self._layout
            gone, ternary = self._mask(dropped)[labels].any(axis=1), self.fusion == "ternary"
            return int(kernel.merged_rank(rows, gone, self._prime, ternary, self._commutative))

        return int(self._remember(f"rank {sorted(dropped)}", count))

    def indices(self, dropped: frozenset[int]) -> list[list[int]]:
        """The labels as indices of each axis."""
        return [
            [index for index in range(side) if first + index in dropped]
            for first, side in zip(self.first.tolist(), self.shape, strict=True)
        ]
