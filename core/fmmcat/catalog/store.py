"""The catalog file: one text file, so that replacing it is atomic.

    fmmcat-catalog 1
    {"max_dim": 32, ...}                  the Header
    [files]                               a JSON pin per line
    [table Q offline]                     shape, rank, step, operator
    [held Q offline]                      the ingredients, likewise
    [steps]                               sorted by id, for binary search
    [end]

A step is: id, shape, rank (then `c` if commutative), operator (then `@version`, `%modulus`),
inputs, and parameters as JSON. A table has only the rows that beat all that it inherits.
"""

from __future__ import annotations

import json
import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

import attrs
import cattrs

from fmmcat.errors import CheckError, InputError
from fmmcat.model.lineage import ATOM, UPSTREAM, Lineage
from fmmcat.model.shapes import ORDERS, Shape, format_shape

if TYPE_CHECKING:
    from fmmcat.model.factor import Array
    from fmmcat.sources.upstream import Pin

MAGIC, VERSION = "fmmcat-catalog", 1
FILE_NAME = "catalog.txt"
MAX_BYTES = 1 << 30
_OPERATOR = re.compile(r"([^@%]+)(?:@([0-9]+))?(?:%([0-9]+))?")


class TableName(NamedTuple):
    field: str
    commutative: bool = False
    offline: bool = False

    def __str__(self) -> str:
        return self.field + " commutative" * self.commutative + " offline" * self.offline


@attrs.frozen
class FieldFacts:
    """What a reader needs of a field, so that it need load no plugin."""

    parent: str | None
    characteristic: int


@attrs.frozen
class Header:
    max_dim: int
    fields: dict[str, FieldFacts]
    #: The version of each operator and constructor that took part.
    plugins: dict[str, int]
    #: Whether the commutative tables were computed.
    commutative: bool = True
    #: The version of each summary that chose the ingredients; None in a catalog that does not say.
    summaries: dict[str, int] | None = None
    #: The limits of the searches, by plugin, and under "ingredients" those of their choice.
    budgets: dict[str, Any] = attrs.Factory(dict)

    def tables(self) -> list[TableName]:
        """Every table, each after those that it inherits."""
        return [
            TableName(field, commutative, offline)
            for offline in (True, False)
            for commutative in ([False, True] if self.commutative else [False])
            for field in self.field_names()
        ]

    def field_names(self) -> list[str]:
        """By characteristic, and each after its parent."""

        def place(name: str) -> tuple[int, int, str]:
            return self.fields[name].characteristic, len(self.ancestry(TableName(name))), name

        return sorted(self.fields, key=place)

    def ancestry(self, name: TableName) -> list[TableName]:
        """The tables whose rows hold in this one, itself last. The earliest wins a tie."""
        chain = [name.field]
        while (parent := self.fields[chain[0]].parent) is not None:
            chain.insert(0, parent)
        return [
            TableName(field, commutative, offline)
            for offline in ([True] if name.offline else [True, False])
            for commutative in ([False, True] if name.commutative else [False])
            for field in chain
        ]


@attrs.frozen
class OwnRows:
    """What one table adds to those that it inherits."""

    #: At most two to a shape: an explicit scheme, and the best derivation.
    rows: Sequence[Lineage] = ()
    held: Sequence[Lineage] = ()


class Row(NamedTuple):
    shape: Shape
    rank: int
    ref: str
    operator: str

    @property
    def explicit(self) -> bool:
        return self.operator in (ATOM, UPSTREAM)


def dump(header: Header, tables: Mapping[TableName, OwnRows], pins: Iterable[Pin] = ()) -> bytes:
    lines = [
        f"{MAGIC} {VERSION}",
        json.dumps(cattrs.unstructure(header), sort_keys=True),
        "[files]",
    ]
    lines += sorted(json.dumps(cattrs.unstructure(pin)) for pin in pins)
    steps: dict[str, str] = {}
    visited: set[int] = set()

    def visit(step: Lineage) -> None:
        # Turned copies of a step share its params, so this walks each step once.
        if id(step.params) not in visited:
            visited.add(id(step.params))
            line = _step_line(step.unoriented())
            if step.explicit:  # An atom may repeat an upstream scheme, and then stands for it.
                if step.operator == ATOM or step.id not in steps:
                    steps[step.id] = line
            elif steps.setdefault(step.id, line) != line:
                raise CheckError(f"two steps have the id {step.id}: {line} and {steps[step.id]}")
            for source in step.inputs:
                visit(source)

    for name, own in sorted(tables.items()):
        for section, lineages in (("table", own.rows), ("held", own.held)):
            lines.append(f"[{section} {name}]")
            for step in sorted(lineages, key=lambda x: (x.shape, x.order)):
                lines.append(f"{format_shape(step.shape)} {step.rank} {step.ref} {step.operator}")
                visit(step)
    lines += ["[steps]", *sorted(steps.values()), "[end]", ""]
    return "\n".join(lines).encode()


def _step_line(step: Lineage) -> str:
    operator = step.operator + (f"@{step.version}" if step.version != 1 else "")
    operator += f"%{step.modulus}" if step.modulus else ""
    inputs = ",".join(source.ref for source in step.inputs) or "-"
    params = json.dumps(step.params, separators=(",", ":"))
    rank = f"{step.rank}{'c' * step.commutative}"
    return f"{step.id} {format_shape(step.shape)} {rank} {operator} {inputs} {params}"


def _shape(text: str) -> Shape:
    n, m, p = text.split("x")
    return int(n), int(m), int(p)


class Store:
    """A catalog file, read only where it is asked."""

    def __init__(self, path: Path, known: dict[str, Lineage] | None = None) -> None:
        self.path = path
        self._known = {} if known is None else known
        self._tables: dict[TableName, list[Row]] = {}
        self._arrays: dict[TableName, Array] = {}
        try:
            if path.stat().st_size > MAX_BYTES:
                raise InputError(f"{path}: larger than the limit of {MAX_BYTES >> 20} MB")
            data = path.read_bytes().removeprefix(b"\xef\xbb\xbf")
        except OSError as error:
            raise InputError(f"{path}: cannot read the catalog: {error.strerror}") from None
        self._data = data = data.replace(b"\r\n", b"\n") if b"\r" in data[:40] else data
        first = re.match(rf"{MAGIC} ([0-9]{{1,9}})\n(.*)\n".encode(), data)
        if first is None:
            raise InputError(f"{path}, line 1: not a catalog: expected '{MAGIC} {VERSION}'")
        if int(first[1]) != VERSION:
            raise InputError(f"{path}: catalog format {int(first[1])} needs a newer fmmcat")
        if not data[-100:].rstrip().endswith(b"\n[end]"):
            raise self._damaged(len(data), "the file is cut short")
        try:
            self.header = cattrs.structure(json.loads(first[2]), Header)
        except (ValueError, TypeError, RecursionError, cattrs.BaseValidationError):
            raise self._damaged(first.start(2), "bad header") from None
        for name in self.header.fields:
            chain: list[str | None] = [name]
            while chain[-1] is not None:
                if chain[-1] not in self.header.fields or chain[-1] in chain[:-1]:
                    raise self._damaged(first.start(2), f"bad parent of the field {name}")
                chain.append(self.header.fields[chain[-1]].parent)
        self._sections: dict[str, tuple[int, int]] = {}
        start = first.end() - 1
        while (end := data.find(b"\n[", start + 1)) >= 0:
            title = data.index(b"\n", start + 1)
            self._sections[data[start + 2 : title - 1].decode(errors="replace")] = title, end
            start = end

    def _damaged(self, place: int, cause: str) -> InputError:
        line = self._data.count(b"\n", 0, place) + 1
        return InputError(f"{self.path}, line {line}: damaged catalog: {cause}")

    def _lines(self, section: str, prefix: bytes = b"") -> Iterator[tuple[int, bytes]]:
        start, end = self._sections.get(section, (0, 0))
        while (start := self._data.find(b"\n" + prefix, start, end) + 1) > 0:
            yield start, self._data[start : self._data.index(b"\n", start)]

    def rows(self, section: str, name: TableName, shape: Shape | None = None) -> Iterator[Row]:
        """A table's own rows ("table") or ingredients ("held"), for one shape or for all."""
        prefix = f"{format_shape(shape)} ".encode() if shape else b""
        for place, line in self._lines(f"{section} {name}", prefix):
            try:
                sides, rank, ref, operator = line.decode().split()
                yield Row(_shape(sides), int(rank), ref, operator)
            except ValueError:
                raise self._damaged(place, "expected shape, rank, step and operator") from None

    def table(self, name: TableName) -> list[Row]:
        """All of a table's own rows. They are kept, since each of its heirs reads them."""
        if name not in self._tables:
            self._tables[name] = list(self.rows("table", name))
        return self._tables[name]

    def array(self, name: TableName) -> Array:
        """The three sides and the rank of each of a table's own rows."""
        import numpy as np

        if name not in self._arrays:
            try:
                rows = np.array([(*row.shape, row.rank) for row in self.table(name)], np.int64)
            except OverflowError:
                place = self._sections[f"table {name}"][0]
                raise self._damaged(place, "a number in this table is too long") from None
            self._arrays[name] = rows.reshape(-1, 4)
        return self._arrays[name]

    def own_rows(self, name: TableName) -> OwnRows:
        rows, held = (
            [self.lineage(row.ref) for row in self.rows(section, name)]
            for section in ("table", "held")
        )
        return OwnRows(rows, held)

    def pins(self) -> list[Pin]:
        from fmmcat.sources.upstream import Pin

        pins = []
        for place, line in self._lines("files"):
            try:
                pins.append(cattrs.structure(json.loads(line), Pin))
            except (ValueError, TypeError, cattrs.BaseValidationError):
                raise self._damaged(place, "bad pin") from None
        return pins

    def lineage(self, ref: str) -> Lineage:
        name, _, order = ref.partition("/")
        if name not in self._known:
            place = self._find(name)
            try:
                step = self._step(self._data[place : self._data.index(b"\n", place)].decode())
            except InputError:
                raise
            except (ValueError, TypeError, RecursionError):
                raise self._damaged(place, "bad step") from None
            if step.id != name:
                raise self._damaged(place, f"the step does not have the id {name}")
            self._known[name] = step
        if order not in ("", "1", "2", "3", "4", "5"):
            raise InputError(f"{self.path}: damaged catalog: bad axis order in {ref}")
        return self._known[name].permute(ORDERS[int(order or 0)])

    def _find(self, name: str) -> int:
        data, key = self._data, name.encode() + b" "
        low, high = self._sections.get("steps", (0, 0))
        while low < high:
            start = data.rfind(b"\n", low, (low + high) // 2 + 1) + 1
            found = data[start : start + len(key)]
            if found == key:
                return start
            low, high = (data.index(b"\n", start), high) if found < key else (low, start - 1)
        raise self._damaged(low, f"no step has the id {name}")

    def _step(self, line: str) -> Lineage:
        _, sides, rank, operator, inputs, text = line.split(" ", 5)
        match = _OPERATOR.fullmatch(operator)
        params: Any = json.loads(text)
        if match is None or not isinstance(params, dict):
            raise ValueError(line)
        return Lineage(
            match[1],
            params,
            [] if inputs == "-" else [self.lineage(ref) for ref in inputs.split(",")],
            int(match[2] or 1),
            int(match[3] or 0),
            shape=_shape(sides),
            rank=int(rank.removesuffix("c")),
            commutative=rank.endswith("c"),
        )
