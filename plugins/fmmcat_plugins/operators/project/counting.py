"""Predicts the rank of a projection without building it."""

import numpy as np

from fmmcat import AnyScheme, Array
from fmmcat.model.shapes import FACTOR_AXES
from fmmcat_plugins.lib.linear.modular import PRIME
from fmmcat_plugins.operators.project import kernel


class Counter:
    """A scheme laid out for the kernels. Indices are *labels*, numbered through all three axes."""

    def __init__(self, scheme: AnyScheme, ternary: bool) -> None:
        self.shape, self.commutative = scheme.shape, scheme.commutative
        self.prime = scheme.modulus or PRIME
        #: The axis of each label, and the first label of each axis.
        self.axis_of = np.repeat(np.arange(3), scheme.shape)
        self.first = np.cumsum(scheme.shape) - scheme.shape
        matrices = [
            np.indices((scheme.shape[i], scheme.shape[j])).reshape(2, -1).T + self.first[[i, j]]
            for i, j in FACTOR_AXES
        ]
        self.labels = np.ascontiguousarray(np.concatenate(matrices))
        a, b = len(matrices[0]), len(matrices[1])
        offsets = (0, 0 if scheme.commutative else a, a + b)
        factors = scheme.factors
        indptr = np.cumsum(np.concatenate([[0], *(factor.lengths for factor in factors)]))
        columns = np.concatenate(
            [factor.indices + offset for factor, offset in zip(factors, offsets, strict=True)]
        )
        # Irrational coefficients have no residues, so nothing merges and `values` is never read.
        self.fusion = "none" if not scheme.rational else "ternary" if ternary else "all"
        values = [each.residues(self.prime) if scheme.rational else each.codes for each in factors]
        self.rows = kernel.Rows(indptr, columns, np.concatenate(values, dtype=np.int64))
        self.nonzeros = len(columns)

    def _mask(self, dropped: frozenset[int]) -> Array:
        mask = np.zeros(len(self.axis_of), bool)
        mask[list(dropped)] = True
        return mask

    def deaths(self, dropped: frozenset[int]) -> tuple[int, Array]:
        """How many products survive, and how many more would die with each further label."""
        survivors, counts = kernel.deaths(self.rows, self.labels, self._mask(dropped))
        return survivors, counts

    def rank(self, dropped: frozenset[int] = frozenset()) -> int:
        """The rank after these labels are dropped and the survivors have merged."""
        if self.fusion == "none":
            return self.deaths(dropped)[0]
        gone = self._mask(dropped)[self.labels].any(axis=1)
        ternary = self.fusion == "ternary"
        return int(kernel.merged_rank(self.rows, gone, self.prime, ternary, self.commutative))

    def indices(self, dropped: frozenset[int]) -> list[list[int]]:
        """The labels as indices of each axis."""
        return [
            [index for index in range(side) if first + index in dropped]
            for first, side in zip(self.first.tolist(), self.shape, strict=True)
        ]
