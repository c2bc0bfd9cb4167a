"""Buds: products that share a factor up to scale (Perminov, 2026; Smith, 2002)."""

from collections.abc import Sequence

import numpy as np

from fmmcat import Measurement, Scheme, Summary, hookimpl
from fmmcat.model import canonical
from fmmcat_plugins.lib.buds import first_equal


class Buds(Summary):
    """`classes[f, r]` is the first product whose factor f is proportional to product r's."""

    name = "buds"

    def measure(self, scheme: Scheme) -> Measurement:
        classes = np.empty((3, scheme.rank), np.int32)
        for index, factor in enumerate(scheme.factors):
            keys = canonical.row_keys(canonical.primitive(factor, scheme.modulus)[0])
            classes[index] = first_equal(keys)
        return {"classes": classes}

    def merits(self, measurement: Measurement) -> Sequence[int]:
        """For each factor, how many disjoint buds of two, three and four products there are."""
        sizes = [np.bincount(row) for row in measurement["classes"]]
        return [int((size // k).sum()) for size in sizes for k in (2, 3, 4)]


@hookimpl
def fmmcat_summaries() -> list[Summary]:
    return [Buds()]
