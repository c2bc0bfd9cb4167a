"""Every loss against `best-public`, in every ring, by cause."""

import re
from collections.abc import Sequence
from typing import NamedTuple

from fmmcat import Catalog
from fmmcat.model.shapes import format_shape
from fmmcat.published import cited
from fmmcat.published.comparison import Match, compare, grouped
from fmmcat_harness.pages.causes import UNKNOWN, Cause
from fmmcat_harness.pages.markdown import paragraphs, table

RINGS = "Q", "Z", "ZT", "F2", "F3"


class Loss(NamedTuple):
    field: str
    match: Match
    cause: Cause
    note: str


class Losses:
    def __init__(self, catalog: Catalog, causes: Sequence[Cause]) -> None:
        self.causes = [*causes, UNKNOWN]
        self.comparisons = {x: compare(catalog, cited.BEST_PUBLIC, x) for x in RINGS}
        self.all = [
            self._explained(field, match)
            for field, comparison in self.comparisons.items()
            for match in comparison.losses
        ]

    def _explained(self, field: str, match: Match) -> Loss:
        for cause in self.causes:
            if (note := cause.note(field, match)) is not None:
                return Loss(field, match, cause, note)
        return Loss(field, match, UNKNOWN, "")

    def within_reach(self, field: str) -> int:
        """The losses that do not rest on an atom which we lack."""
        return sum(x.field == field and not x.cause.lacks_atom for x in self.all)

    def page(self) -> str:
        by_cause = [(x, [y for y in self.all if y.cause is x]) for x in self.causes]
        by_cause = [(cause, losses) for cause, losses in by_cause if losses]
        summary = [
            (
                _link(cause),
                cause.evidence,
                *(sum(x.field == ring for x in losses) for ring in RINGS),
            )
            for cause, losses in by_cause
        ]
        summary.append(("All", "", *(len(self.comparisons[x].losses) for x in RINGS)))
        summary.append(("Of these, lacking no atom", "", *map(self.within_reach, RINGS)))
        sections = [
            f"## {cause.title}\n\n{paragraphs(cause.text)}\n{_rows(losses)}"
            for cause, losses in by_cause
        ]
        return "\n".join([table(("Cause", "Evidence", *RINGS), summary), *sections])


def _link(cause: Cause) -> str:
    return f"[{cause.title}](#{re.sub(r'[^a-z0-9 -]', '', cause.title.lower()).replace(' ', '-')})"


def _source(loss: Loss) -> str:
    """The earliest dated table that lists the rank."""
    shape, rank = loss.match.shape, loss.match.theirs
    listing = [x for x in cited.public_tables() if x.rank(shape, loss.field) == rank]
    return f"`{min(listing, key=lambda x: x.date).name}`" if listing else "`best-public`"


def _rows(losses: Sequence[Loss]) -> str:
    """Rings with the same two ranks share a row."""
    alike = grouped(losses, lambda x: (x.match.shape, x.match.ours, x.match.theirs))
    rows = [
        (
            format_shape(shape),
            ", ".join(x.field for x in same),
            *ranks,
            _source(same[0]),
            same[0].note,
        )
        for (shape, *ranks), same in sorted(alike.items())
    ]
    columns = 6 if any(row[-1] for row in rows) else 5
    headings = "Shape", "Rings", "Ours", "Theirs", "Source", "Note"
    return table(headings[:columns], (row[:columns] for row in rows))
