"""PLinOpt's sparse matrices (.sms), from jgdumas/plinopt: three to a scheme.

A file has `rows columns R`, then `row column value` counted from 1, and ends in `0 0 0`. L and R
have one row per product; P has one column per product, and C row by row. The three may also follow
one another in one file. Some files write 1013 for √3.
"""

import itertools
import re
from collections.abc import Iterator

import numpy as np

from fmmcat import Importer, InputError, Number, Reading, Source, hookimpl
from fmmcat.formats.layouts import Layout, fitted_shape, interpret
from fmmcat.model.exact import is_rational
from fmmcat.parsing import probe, tables
from fmmcat.parsing.expressions import coefficient, parameters
from fmmcat.parsing.limits import MAX_RANK
from fmmcat.parsing.matrix import Matrix
from fmmcat.parsing.text import place
from fmmcat_plugins.lib.importing.triples import triple

_HEADER = re.compile(rb"^ *+([0-9]{1,18}) ++([0-9]{1,18}) ++[mrqz] *$", re.M)
_END = re.compile(rb"\n *+0 ++0 ++0 *$", re.M)
_RAGGED = re.compile(rb"\n(?! *+(?:[0-9]++ ++[0-9]++ ++[^ \n,]++ *+)?(?:\n|\Z))")
_ROOT_THREE = 1013


def _matrix(text: bytes, header: re.Match[bytes]) -> Matrix:
    shape = int(header[1]), int(header[2])
    if max(shape) > MAX_RANK:
        where = place(text, header.start())
        raise InputError(f"{where}: the size is past the limit of {MAX_RANK:,} products")
    end = _END.search(text, header.end())
    if end is None:
        raise InputError(f"{place(text)}: no `0 0 0` ends the matrix; is the file truncated?")
    body = text[header.end() : end.start()]
    if ragged := _RAGGED.search(body):
        where = place(text, header.end() + ragged.end())
        raise InputError(f"{where}: ragged rows: expected a row, a column and a value")
    numbers = tables.stream(text, header.end(), end.start(), parameters)
    codes = np.full(numbers.shape[1], len(numbers.values), np.int32)
    codes[numbers.columns] = numbers.codes
    values = [*numbers.values, 0]
    index = np.array([x if type(x) is int and 0 < x <= MAX_RANK else 0 for x in values], np.int32)
    rows, columns = index[codes[0::3]] - 1, index[codes[1::3]] - 1
    outside = (rows < 0) | (rows >= shape[0]) | (columns < 0) | (columns >= shape[1])
    if outside.any():
        entry = next(itertools.islice(re.finditer(rb"[^ \n].*", body), int(outside.argmax()), None))
        where = place(text, header.end() + entry.start())
        raise InputError(f"{where}: the entry lies outside the {shape[0]}×{shape[1]} matrix")
    used, recoded = np.unique(codes[2::3], return_inverse=True)
    return Matrix(shape, rows, columns, recoded, [values[code] for code in used])


def _matrices(source: Source) -> list[Matrix]:
    headers = list(itertools.islice(_HEADER.finditer(source.text), 4))
    if not headers:
        raise InputError("line 1: expected a line `rows columns R`")
    if len(headers) not in (1, 3):
        where = place(source.text, headers[-1].start())
        raise InputError(f"{where}: expected one matrix or three; is the file truncated?")
    return [_matrix(source.text, header) for header in headers]


def _with_root(value: Number) -> Number:
    if is_rational(value) and value.numerator % _ROOT_THREE == 0:
        return coefficient(f"({value})/{_ROOT_THREE}*sqrt(3)")
    return value


class Sms(Importer):
    """PLinOpt's triples of sparse matrices."""

    name = "sms"
    order = 40

    def recognises(self, source: Source) -> bool:
        return bool(_HEADER.search(source.head))

    def read(self, source: Source) -> Iterator[Reading]:
        if len(list(itertools.islice(_HEADER.finditer(source.text), 2))) > 1:
            u, v, w = _matrices(source)
        else:
            u, v, w = (found[0] for found in triple(source, _matrices))
        matrices = [u, v, w.transpose()]
        shape = fitted_shape([matrix.shape[1] for matrix in matrices])
        reading = interpret([Layout(matrices, shape)], source.modulus)
        rooted = [matrix.map(_with_root) for matrix in matrices]
        changed = any(x.values != y.values for x, y in zip(rooted, matrices, strict=True))
        if changed and reading.scheme is not None and not probe.holds(reading.scheme):
            assumed = (f"{_ROOT_THREE} stands for √3",)
            other = interpret([Layout(rooted, shape, assumptions=assumed)])
            if other.scheme is not None and probe.holds(other.scheme):
                reading = other
        yield reading


@hookimpl
def fmmcat_importers() -> list[Importer]:
    return [Sms()]
