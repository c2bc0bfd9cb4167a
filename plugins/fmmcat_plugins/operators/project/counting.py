"""Predicts the rank of a projection without building it."""

import numpy as np

from fmmcat import AnyScheme, Array
from fmmcat.model.shapes import FACTOR_AXES

#: Stands in for characteristic 0.
_PRIME = (1 << 31) - 1


class Counter:
    """A scheme laid out for the kernels. Indices are *labels*, numbered through all three axes."""

    def __init__(self, scheme: AnyScheme, ternary: bool) -> None:
        self.shape, self.commutative = scheme.shape, scheme.commutative
        self.prime = scheme.modulus or _PRIME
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
        self.indptr = np.cumsum(np.concatenate([[0], *(factor.lengths for factor in factors)]))
        self.columns = np.concatenate(
            [factor.indices + offset for factor, offset in zip(factors, offsets, strict=True)]
        )
        # Irrational coefficients have no residues; their products are only counted.
        self.fusion = "none" if not scheme.rational else "ternary" if ternary else "all"
        if scheme.rational:
            self.values = np.concatenate([factor.residues(self.prime) for factor in factors])

    @property
    def nonzeros(self) -> int:
        return len(self.columns)

    def _mask(self, dropped: frozenset[int]) -> Array:
        mask = np.zeros(len(self.axis_of), bool)
        mask[list(dropped)] = True
        return mask

    def deaths(self, dropped: frozenset[int]) -> tuple[int, Array]:
        """How many products survive, and how many more would die with each further label."""
        from fmmcat_plugins.operators.project import kernel

        survivors, counts = kernel.deaths(
            self.indptr, self.columns, self.labels, self._mask(dropped)
        )
        return survivors, counts

    def rank(self, dropped: frozenset[int] = frozenset()) -> int:
        """The rank after these labels are dropped and the survivors have fused."""
        from fmmcat_plugins.operators.project import kernel

        if self.fusion == "none":
            return self.deaths(dropped)[0]
        gone = self._mask(dropped)[self.labels].any(axis=1)
        rows = self.indptr, self.columns, self.values
        ternary = self.fusion == "ternary"
        return int(kernel.fused_rank(*rows, gone, self.prime, ternary, self.commutative))

    def indices(self, dropped: frozenset[int]) -> list[list[int]]:
        """The labels as indices of each axis."""
        return [
            [index for index in range(side) if first + index in dropped]
            for first, side in zip(self.first.tolist(), self.shape, strict=True)
        ]
