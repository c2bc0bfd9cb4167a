"""Markdown for figures."""

import textwrap
from collections.abc import Iterable, Sequence


def table(headings: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    """Columns of integers are set flush right."""
    rows = list(rows)
    numeric = [all(isinstance(row[k], int) for row in rows) for k in range(len(headings))]
    lines = [f"| {' | '.join(map(cell, row))} |" for row in (headings, *rows)]
    lines.insert(1, "|" + "".join("--:|" if right else "---|" for right in numeric))
    return "\n".join(lines) + "\n"


def cell(value: object) -> str:
    if isinstance(value, int):
        return f"{value:,}" if value > 9999 else str(value)
    return " ".join(str(value).split()).replace("|", "\\|")


def paragraphs(text: str) -> str:
    wrap = textwrap.TextWrapper(100, break_long_words=False, break_on_hyphens=False)
    return "\n\n".join(wrap.fill(" ".join(x.split())) for x in text.strip().split("\n\n")) + "\n"
