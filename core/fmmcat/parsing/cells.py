"""The vectorised tokeniser of dense numbers.

Scheme files are mostly zeros and use few different coefficients. So cells are found with numpy,
a piece of the text at a time, and only each different spelling goes to the expression parser.
"""

from collections.abc import Callable, Iterable, Iterator

import numpy as np

from fmmcat.errors import InputError
from fmmcat.model.factor import Array
from fmmcat.parsing.expressions import Names, coefficient, no_names
from fmmcat.parsing.limits import MAX_CHARACTERS, MAX_NONZEROS, MAX_VALUES, within
from fmmcat.parsing.matrix import Matrix, MatrixBuilder
from fmmcat.parsing.text import quoted

PIECE = 1 << 20
_MASKS = np.array([(1 << 8 * size) - 1 for size in range(9)], np.uint64)


def pieces(text: bytes) -> Iterator[bytes]:
    """Cells parted by commas, in runs of a size that suits the cache."""
    start = 0
    while (end := text.find(b",", start + PIECE)) >= 0:
        yield text[start:end]
        start = end + 1
    yield text[start:]


def _spellings(piece: bytes) -> tuple[int, Array, Array, list[bytes]]:
    """The number of cells; those that are not "0"; and their codes into a list of spellings."""
    padded = piece + b"," + bytes(8)
    characters = np.frombuffer(padded, np.uint8)
    bounds = np.flatnonzero(characters == ord(","))
    starts = np.concatenate([[0], bounds[:-1] + 1])
    filled = np.flatnonzero((characters[starts] != ord("0")) | (bounds - starts != 1))
    starts, ends = starts[filled], bounds[filled]
    # A cell of up to eight bytes is its own key, read as one integer.
    words = np.ndarray(len(piece) + 1, "<u8", padded, strides=(1,))
    short = ends - starts <= 8
    keys = words[starts[short]] & _MASKS[(ends - starts)[short]]
    table = np.unique(keys)
    codes = np.empty(len(filled), np.int32)
    codes[short] = np.searchsorted(table, keys)
    spellings = [key.to_bytes(8, "little").rstrip(b"\0") for key in table.tolist()]
    longer: dict[bytes, int] = {}
    codes[~short] = [
        longer.setdefault(piece[start : min(end, start + MAX_CHARACTERS + 1)], len(longer))
        + len(spellings)
        for start, end in zip(starts[~short].tolist(), ends[~short].tolist(), strict=True)
    ]
    return len(bounds), filled, codes, [*spellings, *longer]


def cells(runs: Iterable[bytes], where: Callable[[int], str], names: Names = no_names) -> Matrix:
    """Runs of coefficients parted by commas, as one row. `where` names the k-th cell's place."""
    values = MatrixBuilder()
    known: dict[bytes, int] = {}
    columns, codes = [np.zeros(0, np.int32)], [np.zeros(0, np.int32)]
    count = nonzeros = 0
    for piece in runs:
        if b"\0" in piece:
            cell = count + piece.count(b",", 0, piece.index(b"\0"))
            raise InputError(f"{where(cell)}: a NUL byte stands among the numbers")
        size, filled, local, spellings = _spellings(piece)
        for code, spelling in enumerate(spellings):
            if spelling in known:
                continue
            try:
                within(len(known), MAX_VALUES, "different coefficients")
                value = coefficient(_unquoted(spelling).decode(errors="replace"), names)
                known[spelling] = -1 if value == 0 else values.code(value)
            except InputError as error:
                cell = count + int(filled[np.argmax(local == code)])
                context = f" in {quoted(spelling)}" if spelling else ""
                raise InputError(f"{where(cell)}: {error}{context}") from None
        local = np.array([known[spelling] for spelling in spellings], np.int32)[local]
        columns.append((filled[local >= 0] + count).astype(np.int32))
        codes.append(local[local >= 0])
        count += size
        nonzeros = within(nonzeros + len(codes[-1]), MAX_NONZEROS, "nonzero coefficients")
    rows = np.zeros(nonzeros, np.int32)
    return Matrix((1, count), rows, np.concatenate(columns), np.concatenate(codes), [*values.table])


def _unquoted(spelling: bytes) -> bytes:
    return spelling[1:-1] if spelling[:1] == spelling[-1:] == b'"' else spelling
