"""Families of linear forms with exact arithmetic, so that formulas can be written as printed."""

from fractions import Fraction
from math import gcd, lcm

import attrs
import numpy as np
from scipy.sparse import csr_array

from fmmcat_plugins.lib.linear.modular import Ints


@attrs.frozen(eq=False)
class Forms:
    """The rows of ``matrix / denominator``. A family of one form broadcasts."""

    matrix: csr_array
    denominator: int = 1

    def __len__(self) -> int:
        return int(self.matrix.shape[0])

    def __getitem__(self, rows: Ints | int) -> "Forms":
        return Forms(self.matrix[np.atleast_1d(rows)], self.denominator)

    def spread(self, count: int) -> "Forms":
        return self if len(self) == count else self[np.zeros(count, np.int64)]

    def __add__(self, other: "Forms") -> "Forms":
        count, common = max(len(self), len(other)), lcm(self.denominator, other.denominator)
        a, b = (x.spread(count).matrix * (common // x.denominator) for x in (self, other))
        return Forms(a + b, common)

    def __sub__(self, other: "Forms") -> "Forms":
        return self + -1 * other

    def __rmul__(self, scalar: Fraction | int) -> "Forms":
        shared = gcd(scalar.numerator, self.denominator)
        return Forms(
            self.matrix * (scalar.numerator // shared),
            self.denominator // shared * scalar.denominator,
        )

    def combined(self, coefficients: Ints) -> "Forms":
        """One linear combination of the family for each row of `coefficients`."""
        return Forms(csr_array(csr_array(coefficients) @ self.matrix), self.denominator)
