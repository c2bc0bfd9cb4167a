"""What the commutative formulas share: the inner index is split into pairs, each treated apart."""

import numpy as np

from fmmcat import Array, CommutativeScheme, Shape
from fmmcat_plugins.lib.formulas.forms import Forms, Products, gather


class Problem:
    """AB with commuting entries. Arrays have three axes: row of A, inner index, column of B."""

    def __init__(self, shape: Shape) -> None:
        n, m, p = self.shape = shape
        self.a = Forms.variables(n, m, 1)
        self.b = Forms.variables(1, m, p, first=n * m)
        self._products = Products()
        self._sums: list[tuple[Array, Forms]] = []

    def product(self, left: Forms, right: Forms) -> Forms:
        return self._products.add(left, right)

    def add(self, products: Forms, columns: slice = slice(None)) -> None:
        """Add sums of products to these columns of C, summing along the inner axis."""
        n, _, p = self.shape
        self._sums.append((np.arange(n * p).reshape(n, 1, p)[..., columns], products))

    def pairs(self, start: int = 0) -> tuple[Forms, Forms, Forms, Forms]:
        """a_ir, a_is, b_rj and b_sj for the pairs (r, s) of inner indices from `start` on.

        An index that is left over is dealt with here, by plain products.
        """
        m = self.shape[1]
        end = m - (m - start) % 2
        self.add(self.product(self.a[:, end:], self.b[:, end:]))
        r, s = slice(start, end, 2), slice(start + 1, end, 2)
        return self.a[:, r], self.a[:, s], self.b[:, r], self.b[:, s]

    def scheme(self) -> CommutativeScheme:
        width, _, outputs = CommutativeScheme.widths(self.shape)
        u, v = (self._products.factor(slot, width) for slot in range(2))
        w = gather(self._sums, (outputs, self._products.count)).transpose()
        return CommutativeScheme(self.shape, u, v, w)
