"""Nested lists of numbers whose items all have one structure, as in JSON, Maple and Mathematica.

The brackets and commas alone, the skeleton, must be that of the first item over and over. That is
one comparison of bytes, after which the numbers can be read as a flat row of cells.
"""

import json
from typing import Any

import attrs
import numpy as np

from fmmcat.errors import InputError
from fmmcat.parsing.cells import PIECE, cells, pieces
from fmmcat.parsing.expressions import Names, no_names
from fmmcat.parsing.limits import MAX_DEPTH, MAX_RANK, within
from fmmcat.parsing.matrix import Matrix
from fmmcat.parsing.text import line_at

_NOT_SKELETON = bytes(set(range(256)) - set(b"[],"))
_OPEN, _CLOSE, _COMMA = b"[],"
# Room for three matrices of the longest side.
_MAX_ITEM = 1 << 20


@attrs.frozen
class NestedList:
    #: One row for each item of the outer list.
    matrix: Matrix
    #: The first item as nested lists, with 0 for each number.
    item: Any

    def matrices(self) -> list[tuple[int, int]]:
        """The heights and widths of the matrices of which an item is a list."""
        sizes: list[tuple[int, int]] = []
        for part in self.item:
            if not part or not part[0] or part != [[0] * len(part[0])] * len(part):
                raise InputError(f"item 1, matrix {len(sizes) + 1}: its rows are ragged")
            sizes.append((len(part), len(part[0])))
        return sizes


def _offset(text: bytes, marks: bytes, index: int) -> int:
    """Where the mark with this index stands, counting only the given characters."""
    for start in range(0, len(text), PIECE):
        piece = np.frombuffer(text[start : start + PIECE], np.uint8)
        found = np.flatnonzero(np.isin(piece, list(marks)))
        if index < len(found):
            return start + int(found[index])
        index -= len(found)
    return len(text)


def _numerals(text: bytes) -> int:
    """How many runs of digits there are."""
    total = 0
    for start in range(0, len(text), PIECE):
        digit = np.frombuffer(text[start : start + PIECE + 1], np.uint8) - np.uint8(48) < 10
        total += int(np.count_nonzero(digit[1:] > digit[:-1]))
    return total


def _stray(packed: bytes) -> int | None:
    """The offset of a bracket that touches something other than a comma or a like bracket."""
    for start in range(0, len(packed), PIECE):
        piece = np.frombuffer(packed[start : start + PIECE + 1], np.uint8)
        left, right = piece[:-1], piece[1:]
        wrong = (left != right) & (
            ((left == _CLOSE) & (right != _COMMA)) | ((right == _OPEN) & (left != _COMMA))
        )
        if wrong.any():
            return start + int(wrong.argmax())
    return None


def _difference(a: bytes, b: bytes) -> int:
    size = min(len(a), len(b))
    differs = np.frombuffer(a, np.uint8, size) != np.frombuffer(b, np.uint8, size)
    return int(differs.argmax()) if differs.any() else size


def nested_list(
    text: bytes, noun: str = "row", first_line: int = 1, names: Names = no_names
) -> NestedList:
    """Read `[item, item, ...]`, where the items are lists; `noun` names one in messages."""

    def line(marks: bytes, index: int) -> str:
        return f"line {first_line - 1 + line_at(text, _offset(text, marks, index))}"

    packed = text.translate(None, b" \t\n")
    skeleton = packed.translate(None, _NOT_SKELETON)
    if not packed.startswith(b"[["):
        raise InputError(f"line {first_line}: expected a list of lists")
    start = np.frombuffer(skeleton[1 : _MAX_ITEM + 1], np.uint8)
    depth = np.cumsum((start == _OPEN).astype(np.int32) - (start == _CLOSE))
    size = int(np.argmax(depth == 0)) + 1 if (depth == 0).any() else len(depth)
    if depth[:size].max() >= MAX_DEPTH:
        raise InputError(f"line {first_line}: nesting is deeper than the limit of {MAX_DEPTH}")
    if skeleton.count(b"[") > skeleton.count(b"]"):
        raise InputError(f"{line(b'', 0)}: a list is never closed; is the file truncated?")
    if depth[size - 1]:
        raise InputError(f"line {first_line}: {noun} 1 is too long")
    item = skeleton[1 : size + 1]
    count = within(-(-(len(skeleton) - 1) // (size + 1)), MAX_RANK, f"{noun}s")
    expected = b"[" + (item + b",") * (count - 1) + item + b"]"
    if skeleton != expected:
        index = _difference(skeleton, expected)
        place = f"{line(b'[],', index)}, {noun} {(index - 1) // (size + 1) + 1}"
        raise InputError(f"{place}: ragged rows: its lengths differ from those of {noun} 1")
    del skeleton, expected
    if (stray := _stray(packed)) is not None:
        place = line(b",", packed.count(b",", 0, stray))
        raise InputError(f"{place}: stray text or a missing comma beside a bracket")
    width = item.count(b",") + 1

    def where(cell: int) -> str:
        return f"{line(b',', cell)}, {noun} {cell // width + 1}, entry {cell % width + 1}"

    # Without its spaces "1 2" would read as twelve; with them the parser says what is wrong.
    merged = _numerals(packed) != _numerals(text)
    flat = (text if merged else packed).translate(None, b"[]")
    del packed
    matrix = cells(pieces(flat), where, names).reshape(count, width)
    # Two passes over ",,", since matches overlap.
    for empty in (b"[]", b"[,", b",]", b",,", b",,"):
        item = item.replace(empty, empty[:1] + b"0" + empty[1:])
    return NestedList(matrix, json.loads(item))
