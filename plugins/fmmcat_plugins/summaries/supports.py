"""Supports: which indices of each axis the factors of a product touch."""

from collections.abc import Sequence

import numpy as np

from fmmcat import Measurement, Scheme, Summary, hookimpl
from fmmcat_plugins.lib.supports import support_masks


class Supports(Summary):
    """`masks[axis, side, r]` has bit i set if product r touches index i of the axis.

    The two sides are the two factors on that axis, in the order u, v, w. Indices from 63 up
    share the last bit. `margins[axis]` is the most products that dropping one index removes.
    """

    name = "supports"

    def measure(self, scheme: Scheme) -> Measurement:
        masks = support_masks(scheme)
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
