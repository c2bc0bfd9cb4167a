"""Remembers summaries, in memory and on disk."""

from collections.abc import Callable

from fmmcat._support import cache
from fmmcat.errors import InputError
from fmmcat.model.lineage import Lineage
from fmmcat.model.scheme import AnyScheme, Scheme
from fmmcat.plugin.summary import Measurement, Summary


class SummaryCache:
    def __init__(self) -> None:
        #: Set by the closure. Short-lived users would only fill the disk.
        self.persistent = False
        self._known: dict[tuple[str, str, int], Measurement] = {}

    def predict(self, name: str, lineage: Lineage, modulus: int, value: Measurement) -> None:
        self._known[name, lineage.ref, modulus] = value

    def get(
        self,
        summary: Summary,
        lineage: Lineage,
        modulus: int,
        build: Callable[[Lineage], AnyScheme],
        digest: Callable[[Lineage], str],
    ) -> Measurement:
        def measure() -> Measurement:
            scheme = build(lineage).reduce(modulus)
            if not isinstance(scheme, Scheme):
                raise InputError("a commutative scheme has no summary")
            return summary.measure(scheme)

        key = summary.name, lineage.ref, modulus
        if key not in self._known:
            if self.persistent:
                # By content: an operator that is being written changes under one version.
                content = lineage.ref if lineage.explicit else digest(lineage)
                name = (
                    f"summary/{summary.name}/{summary.version}/{summary.budget}/{content}/{modulus}"
                )
                self._known[key] = cache.remember(name, measure, [summary])
            else:
                self._known[key] = measure()
        return self._known[key]
