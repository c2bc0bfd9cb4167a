"""JSON as people save it: after a title, with comments, with keys in any letter case."""

import itertools
import json
import re
from collections.abc import Callable
from typing import Any

from fmmcat.errors import InputError
from fmmcat.model.shapes import Shape, parse_shape
from fmmcat.parsing import scalars
from fmmcat.parsing.expressions import Names, coefficient, no_names
from fmmcat.parsing.limits import MAX_DEPTH, MAX_ITEMS, within
from fmmcat.parsing.matrix import Matrix
from fmmcat.parsing.nests import nested_list
from fmmcat.parsing.text import HEAD, at, line_at, plain_signs, quoted

START = re.compile(rb'^[ \t]*(?:\{\s*(?:"|#|//|/\*|\}|\Z)|\[\s*(?:[\[{\]#]|//|/\*|\Z))', re.M)
_DENSE = re.compile(rb'"([uvwUVW])"\s*:\s*(?=\[\s*+\[\s*+[^\s\[\]{])')
_DENSE_END = re.compile(rb"\]\s*\]")
_LENIENT = re.compile(
    rb'("(?:[^"\\\n]++|\\.)*+"?)|(?:#|//|%)[^\n]*|/\*.*?(?:\*/|\Z)|,(?=\s*[\]}])'
    rb"|((?i:\b(?:true|false|null)\b)|[\x80-\xff]+)",
    re.S,
)
_WHOLE = re.compile(r"-?[0-9]{1,15}(\.0*)?")
_NOT_STRUCTURE = bytes(set(range(256)) - set(b'[]{}"'))
_QUICKLY_MENDED = 1 << 23
_MARK = "\0dense"


def body(data: bytes) -> bytes:
    """The JSON text, with blank lines in place of what precedes it."""
    found = START.search(data, 0, HEAD)
    if found is None:
        raise InputError("line 1: expected JSON")
    return b"\n" * data.count(b"\n", 0, found.start()) + data[found.start() :]


def strict(text: bytes) -> bytes:
    """Without comments and trailing commas, and with plain signs and words outside strings."""

    def mend(found: re.Match[bytes]) -> bytes:
        if found[2]:
            return plain_signs(found[2]).lower()
        return found[1] or b"\n" * found[0].count(b"\n")

    within(sum(map(text.count, b'"#%')) // 8, MAX_ITEMS, "strings")
    return _LENIENT.sub(mend, text)


def leniently(read: Callable[[bytes], Any], text: bytes) -> Any:
    """Apply a reader of strict JSON; mend the text only if that fails, as mending is slow."""
    try:
        return read(text)
    except InputError:
        plain = text.isascii() and not any(mark in text for mark in (b"#", b"%", b"//", b"/*"))
        mended = text if plain and len(text) > _QUICKLY_MENDED else strict(text)
        if mended == text:
            raise
    return read(mended)


def json_error(error: Exception) -> InputError:
    if isinstance(error, RecursionError):
        return InputError(f"JSON: nesting is deeper than the limit of {MAX_DEPTH}")
    if not isinstance(error, json.JSONDecodeError):
        return InputError("JSON: a number is too long")
    early = error.pos >= len(error.doc.rstrip()) or error.msg.startswith("Unterminated")
    cause = "the JSON ends too early; is the file truncated?" if early else f"bad JSON: {error.msg}"
    return InputError(f"line {error.lineno}, column {error.colno}: {cause}")


def parse(data: bytes) -> Any:
    """A JSON document, with keys in lower case. Dense `u`, `v` and `w` come as a Matrix each."""
    return leniently(_parse, body(data))


def _too_deep(text: bytes) -> bool:
    """Counted here, as the depth at which `json` gives up differs between Pythons."""
    marks = text.replace(b"\\\\", b"").replace(b'\\"', b"").translate(None, _NOT_STRUCTURE)
    brackets = re.sub(rb'(?:"[^"]*+"?)++', b"", marks)[: 2 * MAX_ITEMS]
    depths = itertools.accumulate(1 if mark in b"[{" else -1 for mark in brackets)
    return max(depths, default=0) > MAX_DEPTH + 1  # The document itself is no level.


def small(text: bytes, hook: Callable[[list[tuple[str, Any]]], Any] | None = None) -> Any:
    """Strict JSON that is small enough to be held as Python objects."""
    within(text.count(b"[") + text.count(b"{"), MAX_ITEMS, "lists and objects")
    within(text.count(b","), 4 * MAX_ITEMS, "JSON values")
    if _too_deep(text):
        raise json_error(RecursionError())
    try:
        return json.loads(text.decode(errors="replace"), object_pairs_hook=hook, strict=False)
    except (ValueError, RecursionError) as error:
        raise json_error(error) from None


def _parse(text: bytes) -> Any:
    # The dense arrays are most of a file; they go to the vectorised tokeniser.
    parts: list[bytes] = []
    dense: list[Matrix] = []
    offset = 0
    while len(dense) < 3 and (found := _DENSE.search(text, offset)):
        end = _DENSE_END.search(text, found.end())
        span = text[found.end() : end.end() if end else None]
        with at(found[1].decode()):
            dense.append(nested_list(plain_signs(span), "row", line_at(text, found.end())).matrix)
        mark = json.dumps({_MARK: len(dense) - 1}).encode()
        parts += [text[offset : found.end()], mark, b"\n" * span.count(b"\n")]
        offset = found.end() + len(span)

    def lowered(pairs: list[tuple[str, Any]]) -> Any:
        if len(pairs) == 1 and pairs[0][0] == _MARK and pairs[0][1] in range(len(dense)):
            return dense[int(pairs[0][1])]
        return {key.lower(): value for key, value in pairs}

    return small(b"".join([*parts, text[offset:]]), lowered)


_KINDS = {int: "an integer", list: "a list", dict: "an object", str: "text", bool: "true or false"}


def typed(value: Any, kind: type, what: str) -> Any:
    if kind is int and type(value) in (float, str) and _WHOLE.fullmatch(str(value)):
        return int(float(value))  # As MATLAB and spreadsheets write 7: 7.0, or "7".
    if type(value) is not kind:
        shown = "a matrix" if isinstance(value, Matrix) else _KINDS.get(type(value), "that")
        raise InputError(f"{what}: expected {_KINDS[kind]}, not {shown}")
    return value


def member(document: Any, key: str, kind: type | None = None, default: Any = ...) -> Any:
    """The value of a key, which must be of this type; without a default it must be there."""
    if key not in typed(document, dict, f"the holder of {key!r}") or document[key] is None:
        if default is ...:
            raise InputError(f"the key {key!r} is missing")
        return default
    return typed(document[key], kind, f"the key {key!r}") if kind else document[key]


def shape(document: Any, key: str) -> Shape:
    """A shape given as three sides, as one for a cube, or as text."""
    sides = member(document, key)
    with at(f"the key {key!r}"):
        if type(sides) is str:
            return parse_shape(sides)
        sides = [sides] * 3 if type(sides) is int else typed(sides, list, "the shape")
        return parse_shape([typed(side, int, "a side") for side in sides])


def number(value: Any, names: Names = no_names) -> scalars.Scalar:
    """A JSON number, or a coefficient in a string."""
    if type(value) is str:
        return coefficient(plain_signs(value.encode(errors="replace")).decode(), names)
    if type(value) not in (int, float):
        raise InputError(f"expected a number, not {_KINDS.get(type(value), quoted(value))}")
    return scalars.bounded(value)


def matrix(value: Any, what: str) -> Matrix:
    """A list of equally long lists of numbers. A row may itself be a matrix, read row by row."""
    if isinstance(value, Matrix):
        return value
    rows, width = [], 0
    for index, row in enumerate(typed(value, list, what), 1):
        place = f"{what}, row {index}"
        if typed(row, list, place) and type(row[0]) is list:
            if len({len(typed(part, list, place)) for part in row}) > 1:
                raise InputError(f"{place}: ragged rows")
            row = [entry for part in row for entry in part]
        width = len(row) if index == 1 else width
        if len(row) != width:
            raise InputError(f"{place}: ragged rows: {len(row)} entries, where row 1 has {width}")
        with at(place):
            rows.append({j: x for j, x in enumerate(map(number, row)) if x != 0})
    return Matrix.from_rows(rows, width)
