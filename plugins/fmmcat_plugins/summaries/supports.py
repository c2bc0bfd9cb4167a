"""Supports: which indices of each axis the factors of a product touch."""

from collections.abc import Sequence

import numpy as np

from fmmcat import Scheme, Summary, hookimpl
from fmmcat.model.shapes import FACTOR_AXES
from fmmcat.plugin.summary import Measurement


class Supports(Summary):
    """`masks[axis, side, r]` has bit i set if product r touches index i of the axis.

    The two sides are the two factors on that axis, in the order u, v, w. Indices from 63 up
    share the last bit. `margins[axis]` is the most products that dropping one index removes.
    """

    name = "supports"

    def measure(self, scheme: Scheme) -> Measurement:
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
        margins = [
            max(
                int((masks[axis] == np.uint64(1 << i)).any(axis=0).sum())
                for i in range(min(side, 63))
            )
            for axis, side in enumerate(scheme.shape)
        ]
        return {"masks": masks, "margins": np.array(margins)}

    def merits(self, measurement: Measurement) -> Sequence[int]:
        return list(measurement["margins"].tolist())


@hookimpl
def fmmcat_summaries() -> list[Summary]:
    return [Supports()]
