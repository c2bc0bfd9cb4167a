"""Measurements of a scheme's structure."""

from collections.abc import Mapping, Sequence
from typing import TypeAlias

from fmmcat.model.factor import Array
from fmmcat.model.scheme import Scheme
from fmmcat.plugin.base import Plugin

#: Named numeric arrays.
Measurement: TypeAlias = Mapping[str, Array]


class Summary(Plugin):
    """What `propose` needs to know of a scheme. Cached by content, so it depends on that alone."""

    def measure(self, scheme: Scheme) -> Measurement:
        """Measure a scheme, which is already reduced if the field has a characteristic."""
        raise NotImplementedError

    def flaw(self, scheme: Scheme, measurement: Measurement) -> str | None:
        """What the measurement says falsely of the scheme, in words; None if it is true.

        Only the harness asks, on small schemes. Work from the definition, not from `measure`.
        """
        return None

    def merits(self, measurement: Measurement) -> Sequence[int]:
        """Scores, higher being better, equally many for all schemes of one shape.

        A shape keeps the schemes that are on the Pareto frontier of rank and all merits.
        """
        return ()
