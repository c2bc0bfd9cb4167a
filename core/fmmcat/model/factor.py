"""Exact sparse matrices: a CSR pattern whose entries index a small table of exact values."""

from __future__ import annotations

import itertools
import math
from array import array as packed
from collections import defaultdict
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from fractions import Fraction
from typing import Any, TypeAlias

import attrs
import numpy as np
from numpy.typing import ArrayLike, NDArray

from fmmcat.errors import InputError
from fmmcat.model.exact import Number, exact, is_rational, residue, sort_key

Array: TypeAlias = NDArray[Any]
_INT64_ROOM = 1 << 62


def spans(starts: Array, lengths: Array) -> Array:
    """The ranges `start, ..., start + length - 1`, one after another."""
    ends = np.cumsum(lengths)
    total = int(ends[-1]) if len(ends) else 0
    return np.asarray(np.repeat(starts - (ends - lengths), lengths) + np.arange(total))


def tabulate(data: Array) -> tuple[Array, list[int]]:
    """Codes into a table that holds these integers."""
    if len(data) == 0:
        return np.zeros(0, np.int32), []
    low, high = int(data.min()), int(data.max())
    if high - low > max(1024, len(data)):
        table, codes = np.unique(data, return_inverse=True)
        return codes, table.tolist()
    shifted = data.astype(np.int64) - low
    present = np.bincount(shifted) > 0
    return (np.cumsum(present) - 1)[shifted], (np.flatnonzero(present) + low).tolist()


def _objects(values: Sequence[Number]) -> Array:
    array = np.empty(len(values), object)
    array[:] = values
    return array


def _read_only(array: Array, dtype: type) -> Array:
    array = np.ascontiguousarray(array, dtype)
    array.flags.writeable = False
    return array


def _int64(array: Array) -> Array:
    return _read_only(array, np.int64)


def _int32(array: Array) -> Array:
    return _read_only(array, np.int32)


class SparseRows:
    """Sparse rows, held compactly as they arrive. `table` gives each new value the next code."""

    def __init__(self) -> None:
        self.table: dict[Number, int] = defaultdict(itertools.count().__next__)
        self.lengths, self.columns, self.codes = packed("i"), packed("q"), packed("i")

    def append(self, columns: Collection[int], codes: Iterable[int]) -> None:
        self.lengths.append(len(columns))
        self.columns.extend(columns)
        self.codes.extend(codes)

    def entries(self) -> tuple[Array, Array, Array, list[Number]]:
        """The row, column and code of each entry, and the values."""
        rows = np.repeat(np.arange(len(self.lengths), dtype=np.int32), self.lengths)
        return rows, np.array(self.columns), np.array(self.codes), list(self.table)


@attrs.frozen(eq=False, repr=False)
class Factor:
    """A matrix with one row per product. Build one with a `from_...` method.

    Entry k of the CSR pattern has the value `values[codes[k]]`. Columns rise within a row, and
    `values` is sorted, with no zero, repeat or unused value: equal matrices are stored alike.
    """

    indptr: Array = attrs.field(converter=_int64)
    indices: Array = attrs.field(converter=_int32)
    codes: Array = attrs.field(converter=_int32)
    values: tuple[Number, ...]
    width: int

    @classmethod
    def from_csr(
        cls, indptr: Array, indices: Array, codes: Array, values: Sequence[Number], width: int
    ) -> Factor:
        """From a pattern with rising columns, and any table of values."""
        used = np.flatnonzero(np.bincount(codes, minlength=len(values))).tolist()
        cleaned = [exact(values[code]) for code in used]
        table = sorted(set(cleaned) - {0}, key=sort_key)
        place = {value: code for code, value in enumerate(table)}
        recode = np.full(len(values), -1, np.int32)
        recode[used] = [place.get(value, -1) for value in cleaned]
        codes = recode[codes]
        if 0 in cleaned:
            keep = codes >= 0
            indptr = np.concatenate([[0], np.cumsum(keep)])[indptr]
            indices, codes = indices[keep], codes[keep]
        return cls(indptr, indices, codes, tuple(table), int(width))

    @classmethod
    def from_coo(
        cls,
        rows: ArrayLike,
        columns: ArrayLike,
        codes: ArrayLike,
        values: Sequence[Number],
        shape: tuple[int, int],
    ) -> Factor:
        """From entries `values[codes[k]]` at `(rows[k], columns[k])`; repeats add up."""
        height, width = shape
        row, column, code = (np.asarray(x, np.int64) for x in (rows, columns, codes))
        if len(row) and not (
            0 <= row.min() <= row.max() < height and 0 <= column.min() <= column.max() < width
        ):
            raise InputError(f"an entry lies outside the {height}×{width} matrix")
        key = row * width + column
        order = np.argsort(key, kind="stable")
        key, code = key[order], code[order]
        first = np.flatnonzero(np.diff(key, prepend=-1))
        if len(first) < len(key):
            code, values = _add_runs(first, code, [exact(value) for value in values])
            key = key[first]
        indptr = np.searchsorted(key, np.arange(height + 1) * width)
        return cls.from_csr(indptr, key % max(width, 1), code, values, width)

    @classmethod
    def from_rows(cls, rows: Iterable[Mapping[int, Number]], width: int) -> Factor:
        """From one `{column: value}` for each row."""
        found = SparseRows()
        for row in rows:
            found.append(row, map(found.table.__getitem__, row.values()))
        return cls.from_coo(*found.entries(), (len(found.lengths), width))

    @classmethod
    def from_integers(cls, matrix: Any, denominator: int = 1) -> Factor:
        """From an integer numpy or scipy.sparse matrix, over a common denominator."""
        if hasattr(matrix, "tocsr"):
            matrix = matrix.tocsr(copy=True)
            matrix.sum_duplicates()
            indptr, indices, data = matrix.indptr, matrix.indices, matrix.data
        else:
            rows, indices = np.nonzero(matrix)
            indptr = np.searchsorted(rows, np.arange(len(matrix) + 1))
            data = matrix[rows, indices]
        codes, table = tabulate(data)
        values = table if denominator == 1 else [Fraction(x, denominator) for x in table]
        return cls.from_csr(indptr, indices, codes, values, matrix.shape[1])

    @classmethod
    def from_dense(cls, matrix: Any) -> Factor:
        """From a Factor, nested lists, or a numpy, scipy.sparse, galois or sympy matrix."""
        if isinstance(matrix, Factor):
            return matrix
        if hasattr(matrix, "toarray"):
            matrix = matrix.toarray()
        # Left to itself, numpy would round large Python integers to floats.
        array = np.asarray(matrix) if isinstance(matrix, np.ndarray) else np.array(matrix, object)
        if array.ndim < 2:
            raise InputError("a factor needs one row per product, all of one length")
        array = array.reshape(len(array), math.prod(array.shape[1:]))
        if array.dtype.kind in "iub":
            return cls.from_integers(array.astype(np.int8) if array.dtype.kind == "b" else array)
        rows = ({j: exact(x) for j, x in enumerate(row) if x != 0} for row in array.tolist())
        return cls.from_rows(rows, array.shape[1])

    @classmethod
    def identity(cls, size: int) -> Factor:
        return cls.from_csr(np.arange(size + 1), np.arange(size), np.zeros(size, int), [1], size)

    @classmethod
    def stack(cls, factors: Sequence[Factor]) -> Factor:
        """The rows of one or more factors of one width, one below another."""
        if len({factor.width for factor in factors}) != 1:
            raise ValueError("factors of one width are needed")
        table: dict[Number, int] = {}
        codes = [
            np.array([table.setdefault(x, len(table)) for x in f.values], np.int32)[f.codes]
            for f in factors
        ]
        indptr = np.cumsum(np.concatenate([[0], *(f.lengths for f in factors)]))
        indices = np.concatenate([f.indices for f in factors])
        return cls.from_csr(indptr, indices, np.concatenate(codes), list(table), factors[0].width)

    @classmethod
    def diagonal(cls, factors: Sequence[Factor]) -> Factor:
        """The block-diagonal matrix of one or more factors."""
        ends = np.cumsum([factor.width for factor in factors]).tolist()
        return cls.stack(
            [
                attrs.evolve(factor, indices=factor.indices + (end - factor.width), width=ends[-1])
                for factor, end in zip(factors, ends, strict=True)
            ]
        )

    def __len__(self) -> int:
        return len(self.indptr) - 1

    @property
    def shape(self) -> tuple[int, int]:
        return len(self), self.width

    @property
    def nnz(self) -> int:
        return len(self.indices)

    @property
    def lengths(self) -> Array:
        """The number of nonzeros in each row."""
        return np.diff(self.indptr)

    @property
    def rows(self) -> Array:
        """The row of each nonzero."""
        return np.repeat(np.arange(len(self), dtype=np.int32), self.lengths)

    @property
    def rational(self) -> bool:
        return all(map(is_rational, self.values))

    def __eq__(self, other: object) -> bool:
        return (
            isinstance(other, Factor)
            and (self.width, self.values) == (other.width, other.values)
            and np.array_equal(self.indptr, other.indptr)
            and np.array_equal(self.indices, other.indices)
            and np.array_equal(self.codes, other.codes)
        )

    def __hash__(self) -> int:
        return hash((self.shape, self.nnz, self.values))

    def __repr__(self) -> str:
        return f"<Factor {len(self)}×{self.width}, {self.nnz} nonzeros>"

    def row(self, index: int) -> dict[int, Number]:
        """One row as `{column: value}`."""
        part = slice(self.indptr[index], self.indptr[index + 1])
        codes = self.codes[part].tolist()
        return dict(zip(self.indices[part].tolist(), [self.values[c] for c in codes], strict=True))

    def toarray(self) -> Array:
        """A dense copy: int64 if every value fits, otherwise exact objects."""
        small = all(type(x) is int and abs(x) < _INT64_ROOM for x in self.values)
        table = np.array(self.values, np.int64) if small else _objects(self.values)
        dense = np.zeros(self.shape, table.dtype)
        dense[self.rows, self.indices] = table[self.codes]
        return dense

    def tolist(self) -> list[list[Number]]:
        return list(self.toarray().tolist())

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> Array:
        return np.asarray(self.toarray(), dtype)

    def __getitem__(self, index: Any) -> Any:
        """Index as the dense matrix; one row costs no dense copy of the rest."""
        if isinstance(index, int | np.integer):
            return self.take([range(len(self))[index]]).toarray()[0]
        return self.toarray()[index]

    def numerators(self) -> tuple[list[int], int]:
        """The (rational) table of values over its least common denominator."""
        denominator = math.lcm(*(x.denominator for x in self.values))
        return [x.numerator * (denominator // x.denominator) for x in self.values], denominator

    def residues(self, prime: int) -> Array:
        """The value of each nonzero modulo `prime`, from 0 to prime - 1."""
        return np.array([residue(x, prime) % prime for x in self.values], np.int64)[self.codes]

    def csr(self, data: Array) -> Any:
        """The pattern as a scipy.sparse array, with `data` in place of the nonzeros."""
        from scipy.sparse import csr_array

        if self.nnz and self.indices.max() >= self.width:  # scipy would write out of bounds.
            raise ValueError(f"{self!r} has an entry outside its columns")
        return csr_array((data, self.indices.copy(), self.indptr.copy()), shape=self.shape)

    def map(self, function: Callable[[Number], Number]) -> Factor:
        """Apply `function` to every nonzero."""
        values = [function(value) for value in self.values]
        return Factor.from_csr(self.indptr, self.indices, self.codes, values, self.width)

    def mod(self, prime: int) -> Factor:
        if all(type(x) is int and -prime < 2 * x <= prime for x in self.values):
            return self
        return self.map(lambda value: residue(value, prime))

    def take(self, rows: ArrayLike) -> Factor:
        """The given rows, by index or by boolean mask."""
        index = np.asarray(rows)
        index = np.flatnonzero(index) if index.dtype == bool else index.astype(np.int64)
        lengths = self.lengths[index]
        entries = spans(self.indptr[:-1][index], lengths)
        indptr = np.concatenate([[0], np.cumsum(lengths)])
        return Factor.from_csr(
            indptr, self.indices[entries], self.codes[entries], self.values, self.width
        )

    def move_columns(self, target: ArrayLike, width: int) -> Factor:
        """Send column j to `target[j]`, or drop it if that is negative."""
        columns = np.asarray(target, np.int64)[self.indices]
        keep = columns >= 0
        return Factor.from_coo(
            self.rows[keep], columns[keep], self.codes[keep], self.values, (len(self), width)
        )

    def scale_rows(self, scales: Sequence[Number]) -> Factor:
        table: dict[Number, int] = {}
        row_codes = np.array([table.setdefault(x, len(table)) for x in scales], np.int64)
        if list(table) == [1]:
            return self
        codes, values = _products(self.codes, self.values, row_codes[self.rows], list(table))
        return Factor.from_csr(self.indptr, self.indices, codes, values, self.width)

    def transpose(self) -> Factor:
        return Factor.from_coo(self.indices, self.rows, self.codes, self.values, self.shape[::-1])

    def kron(self, other: Factor) -> Factor:
        mine, theirs = np.divmod(np.arange(self.nnz * other.nnz), max(other.nnz, 1))
        codes, values = _products(self.codes[mine], self.values, other.codes[theirs], other.values)
        rows = self.rows[mine].astype(np.int64) * len(other) + other.rows[theirs]
        columns = self.indices[mine].astype(np.int64) * other.width + other.indices[theirs]
        shape = len(self) * len(other), self.width * other.width
        return Factor.from_coo(rows, columns, codes, values, shape)

    def __neg__(self) -> Factor:
        return self * -1

    def __mul__(self, scale: Number) -> Factor:
        scale = exact(scale)
        return self.map(lambda value: value * scale)

    def __add__(self, other: Factor) -> Factor:
        if self.shape != other.shape:
            raise ValueError(f"cannot add {self!r} and {other!r}")
        both = Factor.stack([self, other])
        rows = np.concatenate([self.rows, other.rows])
        return Factor.from_coo(rows, both.indices, both.codes, both.values, self.shape)

    def __sub__(self, other: Factor) -> Factor:
        return self + -other

    def __matmul__(self, other: Factor) -> Factor:
        if self.width != len(other):
            raise ValueError(f"cannot multiply {self!r} by {other!r}")
        if self.nnz and other.nnz and self.rational and other.rational:
            (left, below_left), (right, below_right) = self.numerators(), other.numerators()
            # scipy overflows in silence, so it gets only what provably fits.
            terms = int(self.lengths.max())
            if max(map(abs, left)) * max(map(abs, right)) * terms < _INT64_ROOM:
                a = self.csr(np.array(left, np.int64)[self.codes])
                b = other.csr(np.array(right, np.int64)[other.codes])
                return Factor.from_integers(a @ b, below_left * below_right)
        fan = other.lengths[self.indices]
        theirs = spans(other.indptr[self.indices], fan)
        codes, values = _products(
            np.repeat(self.codes, fan), self.values, other.codes[theirs], other.values
        )
        shape = len(self), other.width
        return Factor.from_coo(
            np.repeat(self.rows, fan), other.indices[theirs], codes, values, shape
        )


def _products(
    left: Array, left_values: Sequence[Number], right: Array, right_values: Sequence[Number]
) -> tuple[Array, list[Number]]:
    """Entrywise products of two coded arrays; each distinct pair is multiplied once."""
    size = len(right_values)
    codes, pairs = tabulate(left.astype(np.int64) * size + right)
    return codes, [left_values[pair // size] * right_values[pair % size] for pair in pairs]


def _add_runs(first: Array, codes: Array, values: list[Number]) -> tuple[Array, list[Number]]:
    """Sum each run of coded entries; runs start at `first`."""
    lengths = np.diff(first, append=len(codes))
    if all(map(is_rational, values)):
        denominator = math.lcm(*(x.denominator for x in values))
        whole = [x.numerator * (denominator // x.denominator) for x in values]
        if max(map(abs, whole)) * int(lengths.max()) < _INT64_ROOM:
            sums, table = tabulate(np.add.reduceat(np.array(whole, np.int64)[codes], first))
            return sums, [Fraction(x, denominator) for x in table]
    long = lengths > 1
    terms = _objects(values)[codes[spans(first[long], lengths[long])]]
    totals = np.add.reduceat(terms, np.cumsum(lengths[long]) - lengths[long])
    place: dict[Number, int] = {}
    result = codes[first]
    result[long] = [len(values) + place.setdefault(total, len(place)) for total in totals]
    return result, [*values, *place]
