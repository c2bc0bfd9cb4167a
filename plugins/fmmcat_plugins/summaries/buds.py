"""Buds: products that share a factor up to scale (Perminov, 2026; Smith, 2002)."""

from collections.abc import Sequence

import numpy as np

from fmmcat import Scheme, Summary, hookimpl
from fmmcat.model import canonical
from fmmcat.plugin.summary import Measurement


class Buds(Summary):
    """`classes[f, r]` is the first product whose factor f is proportional to product r's."""

    name = "buds"

    def measure(self, scheme: Scheme) -> Measurement:
        classes = np.empty((3, scheme.rank), np.int32)
        for index, factor in enumerate(scheme.factors):
            keys = canonical.row_keys(canonical.primitive(factor, scheme.modulus)[0])
            first: dict[bytes, int] = {}
            classes[index] = [first.setdefault(key, r) if key else r for r, key in enumerate(keys)]
        return {"classes": classes}

    def merits(self, measurement: Measurement) -> Sequence[int]:
        """For each factor, how many disjoint buds of two, three and four products there are."""
        sizes = [np.bincount(row) for row in measurement["classes"]]
        return [int((size // k).sum()) for size in sizes for k in (2, 3, 4)]


@hookimpl
def fmmcat_summaries() -> list[Summary]:
    return [Buds()]
