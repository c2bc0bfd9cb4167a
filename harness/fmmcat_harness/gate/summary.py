"""The gate's findings as Markdown, short enough for a pull request."""

import re
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence

from fmmcat.catalog.diff import Change
from fmmcat.model.shapes import format_shape
from fmmcat_harness import report
from fmmcat_harness.gate.review import Review
from fmmcat_harness.report import Report

#: A list is cut off after this many lines.
LONGEST = 40


def summary(reports: Sequence[Report], review: Review, base: str | None) -> str:
    broken = [item for item in reports if not item.passed]
    passed = review.passed and not broken
    users = f"{review.users} that use {', '.join(review.operators)}, " * bool(review.operators)
    replayed = (
        f"{review.changed} changed entries, {users}{review.sampled} unchanged ones and "
        f"{review.atoms} atoms checked; {len(review.invalid)} invalid"
    )
    rebuilt = f"rebuilt {', '.join(map(str, review.rebuilt)) or 'no table'}"
    closed = _outcome(not review.stale) if review.rebuilt or review.stale else "not run"
    better = len(review.moves) - len(review.worse)
    ranks = f"{better} better and {len(review.worse)} worse than in {base}"
    checks = [
        ("Laws", _outcome(not broken), report.verdict(reports)),
        ("Replay", _outcome(not review.invalid), replayed),
        ("Closure", closed, rebuilt),
        ("Ranks", _outcome(not review.worse), ranks) if base else ("Ranks", "not run", "no --base"),
    ]
    blocks = [f"# Gate: {_outcome(passed)}", _table(("Check", "Outcome", "Detail"), checks)]
    if broken:
        texts = [text for item in broken for text in item.explanations()]
        blocks += ["## Broken laws", _verbatim(texts, "\n\n")]
    if review.invalid:
        blocks += ["## Invalid schemes", _verbatim(review.invalid, "\n")]
    if review.stale:
        blocks += ["## Not what the closure gives", _verbatim(review.stale, "\n")]
    if review.moves:
        head = ("Operator", "Table", "Better", "Worse", "Change in the sum of ranks")
        blocks += ["## Moved ranks, by operator", _table(head, _by_operator(review.moves))]
    for title, worse in (("Ranks that got worse", True), ("Ranks that got better", False)):
        if rows := _by_shape(move for move in review.moves if move.worse == worse):
            last = "Operator before" if worse else "Operator"
            blocks += [f"## {title}", _table(("Shape", "Before", "After", last, "Tables"), rows)]
    return "\n\n".join(blocks) + "\n"


def _outcome(passed: bool) -> str:
    return "passed" if passed else "FAILED"


def _change(move: Change) -> int:
    return 0 if move.after is None else move.after - move.before


def _by_operator(moves: Sequence[Change]) -> list[tuple[object, ...]]:
    groups: dict[tuple[str, str], list[Change]] = defaultdict(list)
    for move in moves:
        groups[move.operator, str(move.table)].append(move)
    rows: list[tuple[object, ...]] = []
    for key, group in sorted(groups.items(), key=lambda x: -abs(sum(map(_change, x[1])))):
        worse = sum(move.worse for move in group)
        rows.append((*key, len(group) - worse, worse, f"{sum(map(_change, group)):+,}"))
    return rows


def _by_shape(moves: Iterable[Change]) -> list[tuple[object, ...]]:
    """The largest moves first; one that several tables share is one row."""
    tables: dict[tuple[object, ...], list[str]] = defaultdict(list)
    for move in sorted(moves, key=lambda x: (-abs(_change(x)), x.shape, x.table)):
        key = format_shape(move.shape), move.before, move.after or "absent", move.operator
        tables[key].append(str(move.table))
    return [
        (*key, ", ".join(names[:3]) + (f" and {len(names) - 3} more" if len(names) > 3 else ""))
        for key, names in tables.items()
    ]


def _table(head: Sequence[str], rows: Sequence[Sequence[object]]) -> str:
    lines = [_row(head), "|" + "---|" * len(head), *map(_row, rows[:LONGEST])]
    return "\n".join([*lines, *_more(len(rows))])


def _row(cells: Sequence[object]) -> str:
    """Names come from plugins and revisions, and must stay text."""
    texts = (re.sub(r"[\\`*_\[\]<>|&~]", r"\\\g<0>", " ".join(str(x).split())) for x in cells)
    return f"| {' | '.join(texts)} |"


def _verbatim(texts: Sequence[str], separator: str) -> str:
    body = separator.join(texts[:LONGEST])
    fence = "`" * max([3, *(len(run) + 1 for run in re.findall("`+", body))])
    return "\n".join([f"{fence}text", body, fence, *_more(len(texts))])


def _more(count: int) -> Iterator[str]:
    if count > LONGEST:
        yield f"\nAnd {count - LONGEST:,} more."
