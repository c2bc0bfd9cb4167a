"""What the harness found, and how it is told."""

import shlex
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence

import attrs

from fmmcat_harness.example import Example
from fmmcat_harness.laws import BY_KIND, Law
from fmmcat_harness.processes import Call

_LONGEST_FACT = 600


@attrs.frozen
class Failure:
    law: Law
    #: What happened, in one sentence.
    cause: str
    example: Example | None = None
    #: Labelled lines about the failing case, such as its predicted and materialised rank.
    facts: Mapping[str, object] = attrs.field(factory=dict)
    #: Of two failures of one law, the smaller is reported.
    size: tuple[int, ...] = ()


@attrs.define
class Report:
    """One plugin's outcome."""

    kind: str
    name: str
    seed: int = 0
    profile: str = "quick"
    #: For each law's name, the number of cases on which it was really tested.
    examples: Counter[str] = attrs.field(factory=Counter)
    #: For each broken law's name, its smallest failure.
    failures: dict[str, Failure] = attrs.field(factory=dict)
    #: The number of cases in each table, such as "F2" or "commutative Q".
    tables: Counter[str] = attrs.field(factory=Counter)
    failing_tables: dict[str, set[str]] = attrs.field(factory=dict)
    #: Results that hold a product with a zero factor. That breaks no law.
    slack: int = 0
    #: Proposals that the profile's budget left unmaterialised.
    unsampled: int = 0
    seconds: float = 0.0
    #: For each law's name, why it could not be tested, where the author could change that.
    unchecked: dict[str, str] = attrs.field(factory=dict)
    #: Calls that wait for other processes, each with the failure that it would be.
    calls: list[tuple[Call, Failure]] = attrs.field(factory=list, repr=False)

    @property
    def passed(self) -> bool:
        return not self.failures

    @property
    def laws(self) -> tuple[Law, ...]:
        return BY_KIND[self.kind]

    def record(self, failure: Failure) -> None:
        name = failure.law.name
        if name not in self.failures or failure.size < self.failures[name].size:
            self.failures[name] = failure
        if failure.example:
            self.failing_tables.setdefault(name, set()).add(failure.example.table)

    def command(self, failure: Failure) -> str:
        """One line that reproduces the failure."""
        if self.kind == "entry point":
            return "fmmcat plugins"
        words = ["fmmcat", "harness", f"{self.kind}:{self.name}"]
        if failure.example and not failure.law.by_chance:
            return shlex.join([*words, "--example", str(failure.example)])
        return shlex.join([*words, "--seed", str(self.seed), "--profile", self.profile])

    def explain(self, failure: Failure) -> str:
        law = failure.law
        lines: dict[str, object] = {"law": law.statement, "found": failure.cause}
        if failure.example:
            failing = sorted(self.failing_tables[law.name])
            lines["fails over"] = ", ".join(failing)
            lines["smallest case over"] = failure.example.table
        lines |= failure.facts
        lines = {label: _clipped(str(text)) for label, text in lines.items()}
        lines |= {"remedy": law.remedy, "reproduce": self.command(failure)}
        width = max(map(len, lines))
        head = f"FAILED {self.kind} {self.name}: {law.name}"
        return "\n".join([head, *(f"  {label:<{width}}  {text}" for label, text in lines.items())])

    def explanations(self) -> list[str]:
        broken = (self.failures[law.name] for law in self.laws if law.name in self.failures)
        return [self.explain(failure) for failure in broken]


def _clipped(text: str) -> str:
    return text if len(text) <= _LONGEST_FACT else f"{text[:_LONGEST_FACT]}…"


def tables(reports: Sequence[Report]) -> Iterator[list[list[str]]]:
    """For each kind, rows of plugins by laws, with the number of cases that ran."""
    for kind, laws in BY_KIND.items():
        proposing = kind in ("constructor", "operator")
        rows = [[kind, *(law.name for law in laws), *(["slack", "unsampled"] * proposing), "CPU s"]]
        for report in reports:
            if report.kind == kind:
                counts = [
                    "FAIL" if law.name in report.failures else str(report.examples[law.name] or "-")
                    for law in laws
                ]
                extras = [str(report.slack or "-"), str(report.unsampled or "-")] * proposing
                rows.append([report.name, *counts, *extras, f"{report.seconds:.1f}"])
        if len(rows) > 1:
            yield rows


def verdict(reports: Sequence[Report]) -> str:
    failed = [f"{report.kind} {report.name}" for report in reports if not report.passed]
    if failed:
        return f"{len(failed)} of {len(reports)} plugins FAILED: {', '.join(failed)}"
    cases = sum(report.examples["runs"] for report in reports)
    subject = "1 plugin obeys" if len(reports) == 1 else f"{len(reports)} plugins obey"
    return f"{subject} every law, on {cases} case{'s' * (cases != 1)}"


def render(reports: Sequence[Report]) -> str:
    """The tables, then what is unchecked, every failure, and the verdict."""
    blocks = []
    for rows in tables(reports):
        widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
        blocks.append(
            "\n".join(
                "  ".join([row[0].ljust(widths[0]), *map(str.rjust, row[1:], widths[1:])])
                for row in rows
            )
        )
    blocks += [
        f"UNCHECKED {report.kind} {report.name}: {law}: {_clipped(why)}"
        for report in reports
        for law, why in report.unchecked.items()
    ]
    blocks += [text for report in reports for text in report.explanations()]
    return "\n\n".join([*blocks, verdict(reports)])
