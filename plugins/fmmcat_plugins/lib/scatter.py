"""Adds the sparse products of a tile of Brent equations to what BLAS made of the dense ones."""

import numpy as np

from fmmcat import Array
from fmmcat.tools import jit


@jit(_nrt=False)
def scatter(
    tile: Array, first: int, rows: Array, right: Array, values: Array, w: tuple[Array, ...]
) -> None:
    """For each i, add `values[i]` times row `rows[i]` of w to row `right[i]` of the tile.

    `w` is in CSR form, and the tile holds its columns from `first` on.
    """
    indptr, columns, weights = w
    for i in range(len(rows)):
        line, value = np.uint64(right[i]), values[i]
        for k in range(np.uint64(indptr[rows[i]]), np.uint64(indptr[rows[i] + 1])):
            column = np.uint64(columns[k] - first)
            if column < np.uint64(tile.shape[1]):
                tile[line, column] += value * weights[k]
