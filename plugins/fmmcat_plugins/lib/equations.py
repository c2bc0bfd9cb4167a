"""Finds every Brent equation that rational factors fail.

The tensor Σ u_r ⊗ v_r ⊗ w_r is formed a tile at a time, so memory follows the nonzeros. A tile
is a sparse product or, where many terms fall on it, a dense array: BLAS then forms the dense
products, and the others are added term by term. Before any arithmetic, a bound on every partial
sum decides whether machine numbers are exact; if they are not, the tile is formed modulo primes
whose product exceeds the bound.
"""

from __future__ import annotations

import functools
import math
from collections.abc import Iterable, Iterator
from fractions import Fraction
from typing import Any

import numpy as np

from fmmcat import AnyScheme, Array, Factor, InputError, Number
from fmmcat.model.exact import exact, residue
from fmmcat.model.factor import spans
from fmmcat.plugin.verifier import Equation, Failures, unwieldy
from fmmcat.tools import progress
from fmmcat_plugins.lib.primes import primes_below

#: About the most terms in one tile.
TILE = 1 << 21
#: Tiles that are formed modulo one prime before the next prime has its turn.
BATCH = 32
#: A dense copy of a factor has at most this many entries for each of its nonzeros.
DENSE_FILL = 64
#: Nanoseconds for a sparse term, for a term through BLAS, and for an entry that BLAS reads.
SPARSE_COST, BLAS_COST, COPY_COST = 6.0, 0.04, 3.0
#: For a term that is added to a dense tile by itself.
SCATTER_COST = 1.0
TOO_LONG = "the coefficients' common denominator is too long for an exact check"
#: A check of more effort than this shows its progress.
SLOW = 2e9
#: A check of more effort than this, some three hours, is refused.
ENDLESS = 1e13


def prepared(scheme: AnyScheme) -> System:
    """The system of a scheme, with its products rescaled if that saves passes over the tensor."""
    system = System(scheme)
    if system.passes > 1 and system.effort() > SLOW and not unwieldy(other := scheme.rescaled()):
        return min(system, System(other), key=System.effort)
    return system


class System:
    """The equations Σ_r u_rs v_rt w_rk = scale·T_stk, where T multiplies matrices.

    An equation's key is its place in the order of (s, t, k). In a commutative system s and t run
    over the entries of A and B together, and an equation collects the unordered pair s ≤ t.
    """

    def __init__(self, scheme: AnyScheme, scale: Number = 1) -> None:
        if unwieldy(scheme):
            raise InputError(TOO_LONG)
        self.shape, self.modulus = scheme.shape, scheme.modulus
        self.commutative, self.rank = scheme.commutative, scheme.rank
        u, v, w = scheme.factors
        if self.commutative:  # The second copy gives the terms in which v has the lesser index.
            u, v, w = Factor.stack([u, v]), Factor.stack([v, u]), Factor.stack([w, w])
        self.factors = u, v, w
        self.tables, denominators = zip(*(f.numerators() for f in self.factors), strict=True)
        target = Fraction(scale) * math.prod(denominators)
        self.target = target.numerator
        if target.denominator > 1:
            self.tables = (*self.tables[:2], [x * target.denominator for x in self.tables[2]])
        #: For each column of u, the number of products that read it, and of their terms.
        self.readers = np.bincount(u.indices, minlength=u.width)
        terms = np.repeat(v.lengths * w.lengths, u.lengths)
        self.terms = np.bincount(u.indices, terms, u.width)
        self.most = max(1, int(self.readers.max()))
        peaks = [max(map(abs, table), default=0) or 1 for table in self.tables]
        #: No partial sum, and no error, is larger.
        self.bound = self.most * math.prod(peaks) + abs(self.target)
        if 1 << 24 <= self.bound < 1 << 1000:
            self.bound = min(self.bound, self._close_bound())
        by_blas = BLAS_COST * v.width * w.width + COPY_COST * (v.width + w.width)
        by_terms = v.lengths * (SCATTER_COST * w.lengths + COPY_COST)
        slow = np.minimum(self.readers * by_blas, SPARSE_COST * self.terms).sum() > SLOW
        #: The products that go term by term. That needs a kernel, so a quick check has none.
        self.scattered = slow & (by_terms < by_blas)
        each = np.repeat(np.where(self.scattered, by_terms, by_blas), u.lengths)
        fixed = COPY_COST * v.width * w.width + 50_000
        self.dense_cost = np.bincount(u.indices, each, u.width) + fixed
        roomy = all(len(f) * f.width <= DENSE_FILL * f.nnz for f in (v, w))
        roomy = roomy and self.modulus**2 * self.most < 1 << 52
        self.dense = roomy & (self.dense_cost < SPARSE_COST * self.terms)
        self.room = 1 << 53 if self.dense.any() else 1 << 62
        self._copies: dict[object, Any] = {}

    def _close_bound(self) -> int:
        """A bound from the largest coefficient of each form, where the rough one has too much."""
        u = self.factors[0]
        sizes = [np.abs(np.array(table, float)) for table in self.tables]
        peaks = np.ones(len(u))
        for factor, size in zip(self.factors[1:], sizes[1:], strict=True):
            filled = np.flatnonzero(factor.lengths)
            if len(filled):
                peaks[filled] *= np.maximum.reduceat(size[factor.codes], factor.indptr[filled])
        sums = np.bincount(u.indices, sizes[0][u.codes] * np.repeat(peaks, u.lengths), u.width)
        # The margin is far more than these floats can have lost by rounding.
        return int(max(sums.max(), peaks.max(initial=1)) * 1.001) + 1 + abs(self.target)

    @property
    def passes(self) -> int:
        """About how many times the tensor is formed."""
        if self.modulus or self.bound < self.room:
            return 1
        return self.bound.bit_length() // (self._largest_prime.bit_length() - 1) + 1

    @property
    def _largest_prime(self) -> int:
        return min(math.isqrt(self.room // self.most), 1 << 31)

    @property
    def costs(self) -> Array:
        """The effort of each column of u."""
        return self.passes * np.where(self.dense, self.dense_cost, SPARSE_COST * self.terms)

    def effort(self) -> float:
        fixed = 300_000 + 300 * sum(map(len, self.tables))
        return float(self.costs.sum()) + self.passes * fixed

    def _moduli(self) -> list[int]:
        """0 stands for the integers themselves."""
        if self.modulus or self.bound < self.room:
            return [self.modulus]
        primes, product = [], 1
        for prime in primes_below(self._largest_prime):
            primes.append(prime)
            product *= prime
            if product > self.bound:
                return primes
        raise InputError(TOO_LONG)

    def failing(self, columns: Array | None = None) -> Iterator[Array]:
        """The sorted keys of the failing equations, tile by tile; for some columns of u or all."""
        if columns is None and self.effort() > ENDLESS:
            raise InputError("an exact check would take more than the limit of about three hours")
        moduli = self._moduli()
        tiles = list(self._tiles(columns))
        size = BATCH if len(moduli) > 1 else 1
        batches: Iterable[int] = range(0, len(tiles), size)
        if columns is None and self.effort() > SLOW:
            batches = progress(batches, "Brent equations")
        for start in batches:
            batch = tiles[start : start + size]
            found = [np.zeros(0, np.int64)] * len(batch)
            for modulus in moduli:
                if len(moduli) > 1:  # The copies of one prime are all that memory need hold.
                    self._copies.clear()
                for place, (block, outputs) in enumerate(batch):
                    form = self._dense_tile if self.dense[block[0]] else self._sparse_tile
                    wrong = self._wrong(*form(block, outputs, modulus), block, outputs, modulus)
                    if len(wrong):
                        found[place] = np.union1d(found[place], wrong)
            yield from found

    def _tiles(self, columns: Array | None) -> Iterator[tuple[Array, range]]:
        """Some columns of u, and a range of the columns of w."""
        u, v, w = self.factors
        block: list[int] = []
        load = 0.0
        for column in range(u.width) if columns is None else columns.tolist():
            size = self.terms[column] + self.readers[column] + v.width
            alone = self.dense[column] or size > TILE
            if block and (alone or load + size > TILE):
                yield np.array(block), range(w.width)
                block, load = [], 0.0
            if alone:
                step = max(1, TILE // v.width)
                for start in range(0, w.width, step):
                    yield np.array([column]), range(start, min(start + step, w.width))
            else:
                block.append(column)
                load += size
        if block:
            yield np.array(block), range(w.width)

    def _table(self, which: int, modulus: int) -> Array:
        if ("table", which) not in self._copies:
            table = [residue(x, modulus) if modulus else x for x in self.tables[which]]
            self._copies["table", which] = np.array(table, np.int64)
        copy: Array = self._copies["table", which]
        return copy

    @functools.cached_property
    def _by_column(self) -> tuple[Array, Array]:
        """u's nonzeros in the order of their columns, and where each column starts."""
        u = self.factors[0]
        keys = u.indices.astype(np.uint16) if u.width <= 1 << 16 else u.indices  # A radix sort.
        return np.argsort(keys, kind="stable"), np.cumsum(self.readers) - self.readers

    def _readers(self, block: Array, modulus: int) -> tuple[Array, Array, Array]:
        """Product, place in the block and value of u's nonzeros in these columns, by product."""
        u = self.factors[0]
        order, starts = self._by_column
        entries = np.sort(order[spans(starts[block], self.readers[block])])
        rows = np.searchsorted(u.indptr, entries, "right") - 1
        places = np.searchsorted(block, u.indices[entries])
        return rows, places, self._table(0, modulus)[u.codes[entries]]

    def _pairs(
        self, rows: Array, columns: Array, values: Array, modulus: int
    ) -> tuple[Array, Array, Array]:
        """Nonzeros of u times their rows of v: how many terms each gives; columns; values."""
        v = self.factors[1]
        fan = v.lengths[rows]
        entries = spans(v.indptr[rows], fan)
        values = np.repeat(values, fan) * self._table(1, modulus)[v.codes[entries]]
        right = v.indices[entries]
        if self.commutative:
            values *= right >= np.repeat(columns + (rows >= self.rank), fan)
        return fan, right, values % modulus if modulus else values

    def _sparse_tile(self, block: Array, outputs: range, modulus: int) -> tuple[Array, Array]:
        """The keys and values of the tile's nonzeros."""
        from scipy.sparse import csr_array

        _, v, w = self.factors
        rows, places, values = self._readers(block, modulus)
        fan, right, values = self._pairs(rows, block[places], values, modulus)
        places = np.repeat(places, fan)
        indptr = np.concatenate([[0], np.cumsum(fan)])[np.searchsorted(rows, np.arange(len(v) + 1))]
        if "sums" not in self._copies:
            self._copies["sums"] = w.csr(self._table(2, modulus)[w.codes]).T.tocsr()
        sums = self._copies["sums"]
        if len(outputs) < w.width:
            sums = sums[outputs.start : outputs.stop]

        def times(data: Array) -> Any:
            pairs = (data, places * v.width + right, indptr)
            return sums @ csr_array(pairs, shape=(len(v), len(block) * v.width))

        if modulus**2 * self.most < 1 << 63:
            tile = times(values)
        else:  # A modulus this long is multiplied in by bytes.
            tile = times(values >> 24)
            for shift in (16, 8, 0):
                tile.data %= modulus
                tile = tile * 256 + times(values >> shift & 255)
        place, right = np.divmod(tile.indices.astype(np.int64), v.width)
        output = np.repeat(np.arange(outputs.start, outputs.stop), np.diff(tile.indptr))
        return (block[place] * v.width + right) * w.width + output, tile.data

    def _dense(self, which: int, modulus: int) -> Array:
        if which not in self._copies:
            factor = self.factors[which]
            bound = self.most * modulus**2 if modulus else self.bound
            dense = np.zeros(factor.shape, np.float32 if bound < 1 << 24 else np.float64)
            dense[factor.rows, factor.indices] = self._table(which, modulus)[factor.codes]
            self._copies[which] = dense
        copy: Array = self._copies[which]
        return copy

    def _dense_tile(self, block: Array, outputs: range, modulus: int) -> tuple[Array, Array]:
        _, v, w = self.factors
        rows, _, values = self._readers(block, modulus)
        few = self.scattered[rows]
        others, rows, values = (rows[few], values[few]), rows[~few], values[~few]
        pairs = self._dense(1, modulus)[rows]
        pairs *= values[:, None].astype(pairs.dtype)
        if modulus > 3:
            pairs -= np.rint(pairs / modulus) * modulus
        if self.commutative:
            pairs[:, : block[0]] = 0
            pairs[rows >= self.rank, block[0]] = 0
        if ("tile", len(outputs)) not in self._copies:  # Fresh memory would cost more than BLAS.
            self._copies["tile", len(outputs)] = np.empty((v.width, len(outputs)), pairs.dtype)
        sums = self._dense(2, modulus)[rows, outputs.start : outputs.stop]
        tile = np.matmul(pairs.T, sums, out=self._copies["tile", len(outputs)])
        if few.any():
            self._scatter(tile, block, outputs, *others, modulus)
        if modulus:
            tile -= np.rint(tile / modulus) * modulus
        right, output = np.divmod(np.flatnonzero(tile != 0), len(outputs))
        keys = (block[0] * v.width + right) * w.width + outputs.start + output
        return keys, tile[right, output].astype(np.int64)

    def _scatter(
        self, tile: Array, block: Array, outputs: range, rows: Array, values: Array, modulus: int
    ) -> None:
        from fmmcat_plugins.lib.scatter import scatter

        w = self.factors[2]
        if "weights" not in self._copies:
            self._copies["weights"] = self._table(2, modulus)[w.codes].astype(tile.dtype)
        fan, right, values = self._pairs(rows, block, values, modulus)
        weights = w.indptr, w.indices, self._copies["weights"]
        scatter(
            tile, outputs.start, np.repeat(rows, fan), right, values.astype(tile.dtype), weights
        )

    def _wrong(
        self, keys: Array, values: Array, block: Array, outputs: range, modulus: int
    ) -> Array:
        """Where a tile differs from the matrix multiplication tensor."""
        n, m, p = self.shape
        _, v, w = self.factors
        target = self.target
        if modulus:
            values, target = values % modulus, target % modulus
            keys, values = keys[values != 0], values[values != 0]
        if target == 0:
            return keys
        left = block[block < n * m, None]
        right = left % m * p + np.arange(p) + (n * m if self.commutative else 0)
        output = left // m * p + np.arange(p)
        wanted = ((left * v.width + right) * w.width + output)[
            (output >= outputs.start) & (output < outputs.stop)
        ]
        hits = values == target
        return np.concatenate([keys[~hits], np.setxor1d(keys[hits], wanted, assume_unique=True)])


def coefficient(scheme: AnyScheme, key: int) -> tuple[Number, int]:
    """What a scheme gives for one equation, in exact arithmetic, and what it should give."""
    (n, m, p), (u, v, w) = scheme.shape, scheme.factors
    left, right, output = _indices(scheme, key)

    def column(factor: Factor, index: int) -> dict[int, Number]:
        entries = np.flatnonzero(factor.indices == index)
        rows = np.searchsorted(factor.indptr, entries, "right") - 1
        return dict(
            zip(rows.tolist(), [factor.values[c] for c in factor.codes[entries]], strict=True)
        )

    found, weights = 0, column(w, output)
    for s, t in {(left, right), (right, left)} if scheme.commutative else [(left, right)]:
        a, b = column(u, s), column(v, t)
        found += sum(a[r] * b[r] * weights[r] for r in sorted(a.keys() & b.keys() & weights.keys()))
    right -= n * m if scheme.commutative else 0
    wanted = left < n * m and right // p == left % m and output == left // m * p + right % p
    return found % scheme.modulus if scheme.modulus else exact(found), int(wanted)


def _indices(scheme: AnyScheme, key: int) -> tuple[int, int, int]:
    pair, output = divmod(key, scheme.w.width)
    return *divmod(pair, scheme.v.width), output


def _shown(value: Number) -> str:
    if isinstance(value, int | Fraction) and max(abs(value.numerator), value.denominator) > 10**60:
        return "of more than 60 digits"
    return str(value)


def tally(scheme: AnyScheme, tiles: Iterable[Array], complete: bool = True) -> Failures | None:
    """Count failing equations, and spell out the first."""
    found = [(len(keys), int(keys[0])) for keys in tiles if len(keys)]
    if not found:
        return None
    n, m, p = scheme.shape
    key = min(first for _, first in found)
    left, right, output = _indices(scheme, key)

    def entry(name: str, index: int, columns: int) -> str:
        return f"{name}[{index // columns + 1},{index % columns + 1}]"

    def variable(index: int) -> str:
        return entry("a", index, m) if index < n * m else entry("b", index - n * m, p)

    value, wanted = coefficient(scheme, key)
    right += 0 if scheme.commutative else n * m
    first = Equation(
        variable(left), variable(right), entry("c", output, p), _shown(value), str(wanted)
    )
    pairs = math.comb(scheme.u.width + 1, 2) if scheme.commutative else n * m * m * p
    return Failures(sum(count for count, _ in found), pairs * n * p, first, complete)
