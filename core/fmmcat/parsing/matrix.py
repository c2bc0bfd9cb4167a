"""Coefficients as a file gave them, before anything is known of their meaning."""

from __future__ import annotations

from array import array as packed
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence

import attrs
import numpy as np

from fmmcat.errors import InputError
from fmmcat.model.exact import is_rational
from fmmcat.model.factor import Array, Factor, SparseRows
from fmmcat.parsing.limits import MAX_IRRATIONALS, MAX_NONZEROS, MAX_VALUES, within
from fmmcat.parsing.scalars import Scalar, is_float


class MatrixBuilder(SparseRows):
    """Sparse rows that stay within the limits on coefficients."""

    def __init__(self) -> None:
        super().__init__()
        self.columns = packed("i")  # Half the memory; a reader has checked its columns.
        self._irrationals = 0

    def code(self, value: Scalar) -> int:
        code = self.table.get(value)
        if code is None:
            code = self.table[value]
            self._irrationals += not (is_rational(value) or is_float(value))
            within(len(self.table), MAX_VALUES, "different coefficients")
            within(self._irrationals, MAX_IRRATIONALS, "different irrational coefficients")
        return code

    def append(self, columns: Collection[int], codes: Iterable[int]) -> None:
        super().append(columns, codes)
        within(len(self.codes), MAX_NONZEROS, "nonzero coefficients")

    def matrix(self, width: int) -> Matrix:
        return Matrix((len(self.lengths), width), *self.entries())


@attrs.frozen(eq=False)
class Matrix:
    """Entry k, at `(rows[k], columns[k])`, is `values[codes[k]]`. Values may be floats."""

    shape: tuple[int, int]
    rows: Array
    columns: Array
    codes: Array
    values: Sequence[Scalar]

    @classmethod
    def from_rows(cls, rows: Iterable[Mapping[int, Scalar]], width: int) -> Matrix:
        """From one `{column: value}` for each row."""
        builder = MatrixBuilder()
        for row in rows:
            builder.append(row, map(builder.code, row.values()))
        return builder.matrix(width)

    @classmethod
    def from_array(cls, array: Array) -> Matrix:
        """From a two-dimensional array of integers, floats or complex numbers."""
        if array.dtype.kind not in "biufc" or array.ndim != 2:
            raise InputError(f"expected a matrix of numbers, not {array.dtype} {array.shape}")
        within(int(np.count_nonzero(array)), MAX_NONZEROS, "nonzero coefficients")
        rows, columns = np.nonzero(array)
        data = array[rows, columns]
        if array.dtype.kind in "fc":
            with np.errstate(all="ignore"):
                data = data.astype(complex if array.dtype.kind == "c" else float)
            for k in np.flatnonzero(~np.isfinite(data))[:1]:
                place = f"row {rows[k] + 1}, column {columns[k] + 1}"
                raise InputError(f"{place}: a coefficient is NaN or infinite")
        table, codes = np.unique(data + 0, return_inverse=True)
        within(len(table), MAX_VALUES, "different coefficients")
        return cls((array.shape[0], array.shape[1]), rows, columns, codes, table.tolist())

    def map(self, function: Callable[[Scalar], Scalar]) -> Matrix:
        return attrs.evolve(self, values=[function(value) for value in self.values])

    def transpose(self) -> Matrix:
        return Matrix(self.shape[::-1], self.columns, self.rows, self.codes, self.values)

    def reshape(self, height: int, width: int) -> Matrix:
        rows, columns = np.divmod(self.rows * np.int64(self.shape[1]) + self.columns, width or 1)
        return Matrix((height, width), rows, columns, self.codes, self.values)

    def split(self, widths: Iterable[int]) -> list[Matrix]:
        """Blocks of columns, from left to right."""
        blocks, start = [], 0
        for width in widths:
            keep = np.flatnonzero((self.columns >= start) & (self.columns < start + width))
            entries = self.rows[keep], self.columns[keep] - start, self.codes[keep]
            blocks.append(Matrix((self.shape[0], width), *entries, self.values))
            start += width
        return blocks

    def with_rows_transposed(self, height: int, width: int) -> Matrix:
        """Each row holds a height×width matrix; put its transpose there."""
        i, j = np.divmod(self.columns, width)
        return attrs.evolve(self, columns=j * height + i)

    def factor(self) -> Factor:
        return Factor.from_coo(self.rows, self.columns, self.codes, self.values, self.shape)
