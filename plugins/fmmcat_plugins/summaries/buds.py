"""Buds: products that share a factor up to scale (Perminov, 2026; Smith, 2002)."""

from collections.abc import Mapping, Sequence
from typing import Any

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

    def flaw(self, scheme: Scheme, measurement: Measurement) -> str | None:
        if np.shape(measurement["classes"]) != (3, scheme.rank):
            return "there is not one class for each factor of each product"
        for name, factor, labels in zip("uvw", scheme.factors, measurement["classes"], strict=True):
            rows = [factor.row(r) for r in range(scheme.rank)]
            for r, row in enumerate(rows):
                first = next(
                    (q for q in range(r) if _proportional(rows[q], row, scheme.modulus)), r
                )
                if labels[r] != first:
                    return (
                        f"{name} of product {r} is first seen in product {first}, not {labels[r]}"
                    )
        return None

    def merits(self, measurement: Measurement) -> Sequence[int]:
        """For each factor, how many disjoint buds of two, three and four products there are."""
        sizes = [np.bincount(row) for row in measurement["classes"]]
        return [int((size // k).sum()) for size in sizes for k in (2, 3, 4)]


def _proportional(a: Mapping[int, Any], b: Mapping[int, Any], modulus: int) -> bool:
    """Whether two sparse rows are nonzero multiples of each other: their minors vanish."""
    if not a or a.keys() != b.keys():
        return False
    minors = (a[min(a)] * b[i] - a[i] * b[min(a)] for i in a)
    if modulus:
        return not any(x % modulus for x in minors)
    return all((x.expand() if hasattr(x, "expand") else x) == 0 for x in minors)


@hookimpl
def fmmcat_summaries() -> list[Summary]:
    return [Buds()]
