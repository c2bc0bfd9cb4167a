"""Schemes over F2 as bit masks, as tungsten-lang/tungsten writes them.

A line `U V W` or `R U V W` is one product. Bit k of each decimal number is the coefficient of entry
k of A, B or C, row by row. A line with the rank may come first. No file states its shape.
"""

import re
from collections.abc import Iterator, Sequence
from decimal import Decimal

import numpy as np

from fmmcat import Importer, InputError, Reading, Scheme, Shape, Source, hookimpl
from fmmcat.formats.layouts import Layout, interpret, shape_of
from fmmcat.model.shapes import MAX_SIDE, format_shape, orders, permuted
from fmmcat.parsing import tables
from fmmcat.parsing.limits import MAX_NONZEROS, MAX_RANK, within
from fmmcat.parsing.matrix import Matrix
from fmmcat.parsing.text import at, lines, quoted

#: Decimal digits in a mask of MAX_SIDE² bits.
_MAX_DIGITS = MAX_SIDE**2 * 30103 // 100000 + 1
#: A mask, also as a float: a rounded one must be refused, not read as a plain array.
_MASK = re.compile(rb"0*+[1-9][0-9]*+(?:\.0++)?|[1-9](?:\.[0-9]++)?e\+[0-9]{1,3}")


def _rows(text: bytes) -> Iterator[tuple[int, list[bytes]]]:
    """The cells of each line, from the first line that is no title."""
    started = False
    for number, line in lines(text):
        # Between semicolons, a comma is a decimal point.
        plain = line.replace(b",", b".") if b";" in line.rstrip(b"; ") else line
        cells = re.sub(rb'[,;"]', b" ", plain).split(None, 4)
        started = started or tables.is_numeric(line.removeprefix(b"r"))
        if started and cells:
            yield number, cells


def _mask(cell: bytes) -> int:
    within(len(cell), _MAX_DIGITS, "digits in a mask")
    if cell.isdigit() or _MASK.fullmatch(cell):
        number = Decimal(cell.decode())  # Unlike int, it reads any number of digits.
        # A float has lost no bit if it shows its units and is small enough for a double.
        has_units = int(number.as_tuple().exponent) <= 0
        if cell.isdigit() or (has_units and number == int(number) < 10**15):
            return int(number)
    raise InputError(f"{quoted(cell)} is no bit mask: expected a whole number in full")


def _shapes(widths: Sequence[int], wanted: Shape | None) -> list[Shape]:
    """A valid scheme uses the last entry of each matrix, so its highest bits give the shape."""
    if shape := shape_of(widths):
        return [shape]
    shapes = [permuted(wanted, axes) for axes in orders(False)] if wanted else []
    return [x for x in shapes if all(map(int.__le__, widths, Scheme.widths(x)))]


def _matrix(masks: Sequence[int], width: int) -> Matrix:
    def bits(mask: int) -> dict[int, int]:
        packed = np.frombuffer(mask.to_bytes(width // 8 + 1, "little"), np.uint8)
        return dict.fromkeys(np.flatnonzero(np.unpackbits(packed, bitorder="little")).tolist(), 1)

    within(sum(map(int.bit_count, masks)), MAX_NONZEROS, "nonzero coefficients")
    return Matrix.from_rows(map(bits, masks), width)


class Masks(Importer):
    """Three bit masks for each product, over F2."""

    name = "masks"
    order = 80

    def recognises(self, source: Source) -> bool:
        rows = [cells for _, cells in _rows(source.head)]
        rows = rows[1:] if rows and len(rows[0]) == 1 else rows
        # Plain arrays may be three wide too, but are full of zeros, and no mask is zero.
        products = [x[-3:] for x in rows if len(x) == 3 + (x[0] == b"r")]
        masks = [x for x in products if all(map(_MASK.fullmatch, x))]
        return 2 * len(masks) > len(rows) and not source.is_json

    def read(self, source: Source) -> Iterator[Reading]:
        products: list[list[int]] = []
        numbers: list[int] = []
        rank, number = None, 1
        for number, cells in _rows(source.text):
            with at(f"line {number}"):
                if len(cells) == 1 and cells[0].isdigit() and rank is None and not products:
                    rank = within(_mask(cells[0]), MAX_RANK, "products")
                elif len(cells) == 3 + (cells[0] == b"r"):
                    products.append([_mask(cell) for cell in cells[-3:]])
                    numbers.append(number)
                    within(len(products), MAX_RANK, "products")
                else:
                    raise InputError(f"expected three bit masks, not {quoted(b' '.join(cells))}")
        if not products or rank not in (None, len(products)):
            raise InputError(
                f"line {number}: expected {rank or 'some'} products, found {len(products)}; "
                "is the file truncated?"
            )
        factors = list(zip(*products, strict=True))
        widths = [max(masks).bit_length() for masks in factors]
        shapes = _shapes(widths, source.shape)
        if not shapes:
            where = (numbers[masks.index(max(masks))] for masks in factors)
            wanted = source.shape and format_shape(source.shape)
            raise InputError(
                "line {}, {} and {}: the widest masks of A, B and C ".format(*where)
                + "have {}, {} and {} bits, which ".format(*widths)
                + (f"do not fit {wanted}" if wanted else "fit no shape; give one with --shape")
            )
        layouts = []
        for shape in dict.fromkeys(shapes):
            matrices = list(map(_matrix, factors, Scheme.widths(shape)))
            for third in ("row by row", "transposed"):
                assumed = f"the shape is {format_shape(shape)}", f"the third factor is C {third}"
                layouts.append(Layout(matrices, shape, third == "transposed", assumed))
        yield interpret(layouts, 2)

    def samples(self) -> list[bytes]:
        strassen = b"7\n9 9 9\n12 1 12\n1 10 10\n8 5 5\n3 8 3\n5 3 8\n10 12 1\n"
        return [strassen, b"R 1 1 1\nR 2 2 1\n"]


@hookimpl
def fmmcat_importers() -> list[Importer]:
    return [Masks()]
