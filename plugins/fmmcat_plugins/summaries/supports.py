"""Supports: which indices of each axis the factors of a product touch."""

from collections.abc import Sequence

import numpy as np

from fmmcat import Measurement, Scheme, Summary, hookimpl
from fmmcat_plugins.lib.supports import support_masks, touched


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

    def flaw(self, scheme: Scheme, measurement: Measurement) -> str | None:
        for axis, side in enumerate(scheme.shape):
            sets = [[{min(i, 63) for i in x} for x in each] for each in touched(scheme, axis)]
            masks = [[sum(1 << i for i in x) for x in each] for each in sets]
            if measurement["masks"][axis].tolist() != masks:
                return f"the masks of axis {axis} are {masks}"
            pairs = list(zip(*sets, strict=True))
            margin = max(sum({i} in pair for pair in pairs) for i in range(min(side, 63)))
            if measurement["margins"][axis] != margin:
                return f"the margin of axis {axis} is {margin}, not {measurement['margins'][axis]}"
        return None

    def merits(self, measurement: Measurement) -> Sequence[int]:
        return list(measurement["margins"].tolist())


@hookimpl
def fmmcat_summaries() -> list[Summary]:
    return [Supports()]
