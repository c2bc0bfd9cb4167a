"""The files of A. Perminov's repository dronperminov/FastMatrixMultiplication.

All have one row per product and hold C transposed. The JSON has the shape in `n`, the rank in `m`,
and `z2` for a scheme modulo 2; its formulas are ambiguous from side 10 on, so they are not read.
A `_reduced` file names shared sums in `u_fresh`, `v_fresh` and `w_fresh`, and has one row of `w`
for each entry of C transposed. The text form is `n m p rank` and then all of u, v and w.
"""

import itertools
import json
import re
from collections.abc import Iterator
from typing import Any

from fmmcat import Importer, InputError, Reading, Scheme, Source, hookimpl
from fmmcat.formats.layouts import Layout, interpret
from fmmcat.model.shapes import parse_shape
from fmmcat.parsing import documents, tables
from fmmcat.parsing.documents import member, typed
from fmmcat.parsing.limits import MAX_RANK, within
from fmmcat.parsing.text import at, place
from fmmcat.programs.linear import Linear, Terms
from fmmcat_plugins.lib.importing.straight_line import from_programs


def _modulus(document: dict[str, Any]) -> int:
    # `modulus` is our addition, for primes other than 2.
    return 2 if member(document, "z2", bool, False) else int(member(document, "modulus", int, 0))


class Perminov(Importer):
    """Perminov's JSON."""

    name = "perminov"

    def recognises(self, source: Source) -> bool:
        keys = set(source.keys)
        ours = {"n", "m"} <= keys and keys & {*"uvw"} and not keys & {"p", "k"}
        return source.is_json and bool(ours)

    def read(self, source: Source) -> Iterator[Reading]:
        document = source.document
        shape, rank = documents.shape(document, "n"), member(document, "m", int)
        matrices = [documents.matrix(member(document, key), key) for key in "uvw"]
        layout = Layout(matrices, shape, transposed=True)
        if matrices[0].shape[0] != rank:
            raise InputError(
                f"the key 'm' states {rank} products, but u has {matrices[0].shape[0]}"
            )
        yield interpret([layout], _modulus(document))


def _terms(rows: list[Any], key: str) -> list[Terms]:
    sums: list[Terms] = []
    for index, row in enumerate(rows, 1):
        with at(f"{key}, row {index}"):
            terms = typed(row, list, "the row")
            sums.append(
                [(member(x, "index", int), documents.number(member(x, "value"))) for x in terms]
            )
    return sums


class PerminovReduced(Importer):
    """Perminov's addition-reduced JSON; the program is kept in the scheme's notes."""

    name = "perminov-reduced"
    order = 10

    def recognises(self, source: Source) -> bool:
        return source.is_json and bool({"u_fresh", "v_fresh", "w_fresh"} & set(source.keys))

    def read(self, source: Source) -> Iterator[Reading]:
        document = source.document
        n, m, p = shape = documents.shape(document, "n")
        rank = within(member(document, "m", int), MAX_RANK, "products")
        programs = []
        for key, inputs, count in (("u", n * m, rank), ("v", m * p, rank), ("w", rank, n * p)):
            steps = _terms(member(document, f"{key}_fresh", list, []), f"{key}_fresh")
            outputs = _terms(member(document, key, list), key)
            if len(outputs) != count:
                raise InputError(f"{key}: expected {count} rows, found {len(outputs)}")
            if key == "w":
                outputs = [outputs[k * n + i] for i in range(n) for k in range(p)]
            programs.append(Linear(inputs, steps, outputs))
        yield from_programs(programs, shape, _modulus(document))

    def samples(self) -> list[bytes]:
        first, second, both = ([{"index": k, "value": 1} for k in ks] for ks in ([0], [1], [0, 1]))
        rows = {"u": [first, second], "v": [first, second], "w": [[{"index": 2, "value": 1}]]}
        return [json.dumps({"n": [1, 2, 1], "m": 2, "w_fresh": [both], **rows}).encode()]


_HEADER = re.compile(rb"^ *+" + rb" ++".join([rb"([1-9][0-9]{0,17})"] * 4) + rb" *$", re.M)


class PerminovText(Importer):
    """Perminov's text form."""

    name = "perminov-text"
    order = 60

    def recognises(self, source: Source) -> bool:
        rows = [line for _, line in itertools.islice(tables.numeric_lines(source.head), 5)]
        if not rows or not _HEADER.fullmatch(rows[0]):
            return False
        # A table that is four wide starts in the same way.
        return len(rows) < 5 or len(rows[1].split()) != 4

    def samples(self) -> list[bytes]:
        return [b"1 2 1 2\n1 0 0 1\n1 0 0 1\n1 1\n"]

    def read(self, source: Source) -> Iterator[Reading]:
        header = _HEADER.search(source.text)
        if header is None:
            raise InputError("line 1: expected the three sides and the rank")
        *sides, rank = map(int, header.groups())
        with at(place(source.text, header.start())):
            widths = Scheme.widths(parse_shape(sides))
            within(rank, MAX_RANK, "products")
        numbers = tables.stream(source.text, header.end(), len(source.text))
        if numbers.shape[1] != rank * sum(widths):
            raise InputError(
                f"{place(source.text)}: expected "
                f"{rank * sum(widths)} numbers, found {numbers.shape[1]}; is the file truncated?"
            )
        blocks = numbers.split(rank * width for width in widths)
        matrices = [x.reshape(rank, width) for x, width in zip(blocks, widths, strict=True)]
        yield interpret([Layout(matrices, sides, transposed=True)], source.modulus)


@hookimpl
def fmmcat_importers() -> list[Importer]:
    return [Perminov(), PerminovReduced(), PerminovText()]
