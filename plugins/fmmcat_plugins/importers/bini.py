"""The Bini tables of a1880/matrix-multiplication.

After `Bini n m p rank` and a line that names the columns, a row is `number ; Gamma ; Alpha ; Beta`:
one product's coefficients in C, A and B, each row by row.
"""

import re
from collections.abc import Iterator

from fmmcat import Importer, InputError, Reading, Source, hookimpl
from fmmcat.formats.layouts import Layout, interpret
from fmmcat.model.shapes import parse_shape
from fmmcat.parsing import tables
from fmmcat.parsing.text import at, line_at, lines

_HEADER = re.compile(rb"^ *+bini" + rb" ++([0-9]{1,18})" * 4 + rb" *$", re.M)
_COLUMNS = b"alpha", b"beta", b"gamma"


class Bini(Importer):
    """Bini tables."""

    name = "bini"
    order = 35

    def recognises(self, source: Source) -> bool:
        return bool(_HEADER.search(source.head))

    def read(self, source: Source) -> Iterator[Reading]:
        header = _HEADER.search(source.text)
        if header is None:
            raise InputError("line 1: expected `Bini n m p rank`")
        *sides, rank = map(int, header.groups())
        number = first = line_at(source.text, header.start())
        with at(f"line {first}"):
            shape = parse_shape(sides)
        order = [b"gamma", b"alpha", b"beta"]
        rows: dict[bytes, list[tables.Line]] = {name: [] for name in _COLUMNS}
        for offset, line in lines(source.text[header.end() :]):
            number = first + offset - 1
            if line.startswith(b"product"):
                named = re.findall(b"|".join(_COLUMNS), line)
                order = named if sorted(named) == sorted(order) else order
                continue
            parts = line.rstrip(b"; ").split(b";", 4)
            if len(parts) != 4:
                raise InputError(f"line {number}: expected a number and three parts after `;`")
            for name, part in zip(order, parts[1:], strict=True):
                rows[name].append((number, part.strip()))
        if len(rows[b"alpha"]) != rank or rank == 0:
            raise InputError(
                f"line {number}: expected {rank} products, found {len(rows[b'alpha'])}; "
                "is the file truncated?"
            )
        matrices = [tables.table(rows[name]) for name in _COLUMNS]
        yield interpret([Layout(matrices, shape)], source.modulus)

    def samples(self) -> list[bytes]:
        return [b"Bini 1 2 1 2\nproduct Gamma Alpha Beta\n1 ; 1 ; 1 0 ; 1 0\n2 ; 1 ; 0 1 ; 0 1\n"]


@hookimpl
def fmmcat_importers() -> list[Importer]:
    return [Bini()]
