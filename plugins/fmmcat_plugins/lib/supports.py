"""Which indices of each axis the factors of a product touch."""

import numpy as np

from fmmcat import Array, Scheme
from fmmcat.model.shapes import FACTOR_AXES


def support_masks(scheme: Scheme) -> Array:
    """The `masks` of the summary `supports`."""
    masks = np.zeros((3, 2, scheme.rank), np.uint64)
    sides = [0, 0, 0]
    for factor, axes in zip(scheme.factors, FACTOR_AXES, strict=True):
        filled = np.flatnonzero(factor.lengths)
        places = np.divmod(factor.indices, scheme.shape[axes[1]])
        for axis, index in zip(axes, places, strict=True):
            bits = np.uint64(1) << np.minimum(index, 63).astype(np.uint64)
            if len(filled):
                touched = np.bitwise_or.reduceat(bits, factor.indptr[filled])
                masks[axis, sides[axis], filled] = touched
            sides[axis] += 1
    return masks


def touched(scheme: Scheme, axis: int) -> list[list[set[int]]]:
    """The indices of an axis, for each factor on it and each product. Slow, to check summaries."""
    return [
        [
            {divmod(entry, scheme.shape[axes[1]])[axes.index(axis)] for entry in factor.row(r)}
            for r in range(scheme.rank)
        ]
        for factor, axes in zip(scheme.factors, FACTOR_AXES, strict=True)
        if axis in axes
    ]
