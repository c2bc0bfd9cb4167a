"""Summaries: measurements that depend on a scheme's content alone."""

import contextlib
from collections.abc import Mapping
from numbers import Integral

import attrs
import numpy as np

from fmmcat import AnyScheme, Array, Measurement, Summary
from fmmcat_harness import laws
from fmmcat_harness.example import Example
from fmmcat_harness.processes import Call, measurement_digest
from fmmcat_harness.report import Failure
from fmmcat_harness.trial import Trial


def same_measurement(first: Measurement, second: Measurement) -> bool:
    return set(first) == set(second) and all(np.array_equal(first[x], second[x]) for x in first)


class SummaryTrial(Trial):
    #: Whether `flaw` has turned down an altered measurement; None until it is shown one.
    objected: bool | None = None

    def run(self) -> None:
        super().run()
        if self.objected is False and self.report.passed:
            self.report.record(Failure(laws.TRUTH, "`flaw` accepted every altered measurement"))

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
        # Notes are no part of the content, by which measurements are cached.
        annotated = attrs.evolve(scheme, notes={"lineage": "another"})
        same = same_measurement(measurement, self.plugin.measure(annotated))
        self.require(laws.REPEATS, same, "measured twice, the scheme gave two results")
        self.require(
            laws.MERITS,
            len(merits[0]) == len(merits[1]) and all(isinstance(x, Integral) for x in merits[0]),
            f"two schemes of this shape have the merits {merits[0]} and {merits[1]}",
        )
        self._check_truth(scheme, measurement)
        self.repeat_elsewhere(Call((scheme,), scheme.modulus, measurement_digest(measurement)))

    def _check_truth(self, scheme: AnyScheme, measurement: Measurement) -> None:
        if type(self.plugin).flaw is Summary.flaw:
            self.report.unchecked[laws.TRUTH.name] = "it has no `flaw` to judge its measurements"
            return
        flaw = self.plugin.flaw(scheme, measurement)
        self.require(laws.TRUTH, not flaw, f"the measurement is false: {flaw}")
        if not self.objected and any(map(np.size, measurement.values())):
            self.objected = True  # An exception is an objection too.
            with contextlib.suppress(Exception):
                altered = {name: _altered(np.asarray(x)) for name, x in measurement.items()}
                self.objected = bool(self.plugin.flaw(scheme, altered))


def _altered(array: Array) -> Array:
    return ~array if array.dtype == bool else array + 1
