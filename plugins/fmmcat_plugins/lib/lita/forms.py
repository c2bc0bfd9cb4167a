"""Linear forms as the rows of a sparse matrix, so that LITA's formulas can be written as printed.

Unlike `lib.formulas.forms.Forms`, these keep integer rows over one denominator. The stored
conditions equate such integer rows, so their scales must not change.
"""

from collections.abc import Iterable
from fractions import Fraction
from math import gcd, lcm

import attrs
import numpy as np
from scipy.sparse import csr_array, vstack

from fmmcat_plugins.lib.linear.modular import Ints


@attrs.frozen(eq=False)
class FormMatrix:
    """The rows of ``matrix / denominator``. A single row broadcasts."""

    matrix: csr_array
    denominator: int = 1

    def __len__(self) -> int:
        return int(self.matrix.shape[0])

    def __getitem__(self, rows: Ints | int) -> "FormMatrix":
        return FormMatrix(self.matrix[np.atleast_1d(rows)], self.denominator)

    def spread(self, count: int) -> "FormMatrix":
        return self if len(self) == count else self[np.zeros(count, np.int64)]

    def __add__(self, other: "FormMatrix") -> "FormMatrix":
        count, common = max(len(self), len(other)), lcm(self.denominator, other.denominator)
        a, b = (x.spread(count).matrix * (common // x.denominator) for x in (self, other))
        return FormMatrix(a + b, common)

    def __sub__(self, other: "FormMatrix") -> "FormMatrix":
        return self + -1 * other

    def __rmul__(self, scalar: Fraction | int) -> "FormMatrix":
        shared = gcd(scalar.numerator, self.denominator)
        return FormMatrix(
            self.matrix * (scalar.numerator // shared),
            self.denominator // shared * scalar.denominator,
        )

    def combined(self, coefficients: Ints) -> "FormMatrix":
        """One linear combination of the rows for each row of `coefficients`."""
        return FormMatrix(csr_array(csr_array(coefficients) @ self.matrix), self.denominator)


def stacked(forms: Iterable[FormMatrix]) -> csr_array:
    """The integer rows of all these, without their denominators."""
    return csr_array(vstack([each.matrix for each in forms]))
