"""Tables as CSV, JSON and Markdown."""

import csv
import io
import json
import re
import sys
from collections.abc import Iterable, Sequence

from fmmcat.model.shapes import format_shape
from fmmcat.views.reports.table import Cell, Column, Reference, ReportTable, cell_text

Value = int | float | str | None

_CONTROL = re.compile(r"[\x00-\x1f\x7f-\x9f\u2028\u2029]+")
# An underscore inside a word, as in an operator's name, is no emphasis.
_MARKUP = re.compile(r"[\\`*\[\]|~$]|(?<!\w)_|_(?![^\W_])")


def one_line(text: str) -> str:
    """The text without line breaks and control characters."""
    return _CONTROL.sub(" ", text).encode(errors="replace").decode()


def _value(cell: Cell, column: Column) -> Value:
    if isinstance(cell, tuple):
        return format_shape(cell)
    if isinstance(cell, list | Reference):
        return cell_text(cell)
    return round(cell, column.places) if isinstance(cell, float) else cell


def records(table: ReportTable) -> list[dict[str, Value]]:
    return [
        {column.key: _value(cell, column) for column, cell in zip(table.columns, row, strict=True)}
        for row in table.rows
    ]


def _inert(value: Value) -> Value:
    """A spreadsheet runs a cell that starts like a formula, unless an apostrophe leads."""
    if not isinstance(value, str):
        return value
    # Where the decimal mark is a comma, a spreadsheet parts cells at semicolons instead.
    return re.sub(r"(^|;)(\s*)(?=[=+\-@])", r"\1\2'", one_line(value))


def as_csv(table: ReportTable) -> str:
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(_inert(column.key) for column in table.columns)
    writer.writerows(map(_inert, record.values()) for record in records(table))
    return text.getvalue()


def as_json(table: ReportTable) -> str:
    """A list with one object, on one line, for each row."""
    return "[" + ",".join(f"\n{json.dumps(record)}" for record in records(table)) + "\n]\n"


def _escaped(text: str) -> str:
    text = _MARKUP.sub(r"\\\g<0>", one_line(text))
    return text.replace("&", "&amp;").replace("<", "&lt;").replace(">", "&gt;")


def markdown_table(table: ReportTable) -> str:
    table = table.printed()
    lines = [[_escaped(column.heading) for column in table.columns]]
    lines += [[_escaped(cell_text(cell)) for cell in row] for row in table.rows]
    # Padded, so that it also reads in a terminal; one long credit must not pad every row.
    widths = [min(48, max(3, *map(len, column))) for column in zip(*lines, strict=True)]
    layout = list(zip(widths, table.numeric, strict=True))

    def line(cells: Sequence[str]) -> str:
        padded = (
            cell.rjust(width) if right else cell.ljust(width)
            for cell, (width, right) in zip(cells, layout, strict=True)
        )
        return f"| {' | '.join(padded)} |\n"

    rule = ["-" * (width - 1) + (":" if right else "-") for width, right in layout]
    return "".join(map(line, [lines[0], rule, *lines[1:]]))


def markdown_section(table: ReportTable) -> str:
    caption = _escaped(table.printed().caption)
    return f"## {_escaped(table.title)}\n\n{caption}\n\n{markdown_table(table)}"


def markdown_references(works: Iterable[Reference]) -> str:
    lines = [f"- {_escaped(f'[{work.label}] {work}')}\n" for work in works]
    return "## References\n\n" + "".join(lines) if lines else ""


def show(text: str) -> None:
    """Write to stdout in UTF-8 whatever the locale, as to a file."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(encoding="utf-8")
    sys.stdout.write(text)
