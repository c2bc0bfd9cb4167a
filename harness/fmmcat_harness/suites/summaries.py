"""Summaries: measurements that depend on a scheme's content alone."""

from collections.abc import Mapping
from numbers import Integral

import attrs
import numpy as np

from fmmcat import Measurement
from fmmcat_harness import laws
from fmmcat_harness.example import Example
from fmmcat_harness.trial import Trial


def same_measurement(first: Measurement, second: Measurement) -> bool:
    return set(first) == set(second) and all(np.array_equal(first[x], second[x]) for x in first)


class SummaryTrial(Trial):
    def tables(self) -> list[tuple[str, bool]]:
        return [(field.name, False) for field in self.fields]

    def check(self, example: Example) -> None:
        self.begin_case(example.table)
        # Neighbouring seeds start from the naive scheme and from Strassen's, so ranks differ.
        other = self.scheme(attrs.evolve(example, seed=example.seed + 1))
        scheme = self.scheme(example)
        with self.lending(scheme) as lent:
            measurement = self.plugin.measure(lent)
        if not isinstance(measurement, Mapping) or not all(
            isinstance(name, str) and np.asarray(array).dtype.kind in "biuf"
            for name, array in measurement.items()
        ):
            self.fail(laws.RUNS, "`measure` must give named numeric arrays")
        merits = [list(self.plugin.merits(x)) for x in (measurement, self.plugin.measure(other))]
        same = same_measurement(measurement, self.plugin.measure(scheme))
        self.require(laws.REPEATS, same, "measured twice, the scheme gave two results")
        self.require(
            laws.MERITS,
            len(merits[0]) == len(merits[1]) and all(isinstance(x, Integral) for x in merits[0]),
            f"two schemes of this shape have the merits {merits[0]} and {merits[1]}",
        )
