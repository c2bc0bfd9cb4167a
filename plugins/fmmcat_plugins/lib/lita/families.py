"""The products of LITA, as one scheme on bordered matrices of side 2(m + 1).

Indices run over 0..m; m is the border. With t = m - 2, the weights are w = (1, ..., 1, -t). A
matrix is read as four arrays, ``X = [[p, -u], [l, -q]] @ diag(w, w)``. The products below sum
to tr(ABC) wherever

* p_ii = q_ii = gamma for all i < m, and the corner meets one more linear condition;
* A and B have the column cut (1, -1), which says that the weighted row sums rho vanish;
* C has that column cut too, or B has the row cut (w, w), which says that its weighted column
  sums e vanish.

The families that carry a factor e or rho drop out with the cut that makes it zero. So the cuts
alone select the even cube, the odd cube or a rectangle between them.

All families but R are those of K. Khoruzhii, Serafin, P. Gelss and S. Pokutta (2026),
github.com/khoruzhii/lita.
"""

from collections.abc import Callable, Iterator
from fractions import Fraction
from functools import cache, lru_cache

import attrs
import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array, diags_array

from fmmcat_plugins.lib.linear.modular import Ints
from fmmcat_plugins.lib.lita.forms import FormMatrix, stacked
from fmmcat_plugins.lib.subquotients.model import Trilinear

Index = Ints | int
Array = Callable[[Index, Index], FormMatrix]


class Arrays:
    """The four arrays of a bordered matrix and the forms made from them, or their mirror."""

    def __init__(self, m: int, mirror: bool = False) -> None:
        self.m, self.t, self.sign = m, m - 2, -1 if mirror else 1
        d = m + 1
        self.w = np.array([1] * m + [-self.t], np.int64)
        # Entries are scaled by t, the same for all, which clears the border's 1 / w.
        signs = np.outer(np.ones(2 * d, np.int64), np.repeat([1, -1], d))
        scaled = (signs * np.tile(self.t // self.w, 2)).ravel()
        self._entries = FormMatrix(csr_array(diags_array(scaled, dtype=np.int64)))
        blocks = [self._block(row, column) for row in (0, d) for column in (0, d)]
        self.gamma = blocks[0](0, 0)
        self.p, self.u, self.l, self.q = blocks[::-1] if mirror else blocks
        i, j = np.divmod(np.arange(d * d), d)
        p, u, low = self.p(i, j), self.u(i, j), self.l(i, j)
        along_rows = np.kron(np.eye(d, dtype=np.int64), self.w)
        along_columns = np.kron(self.w, np.eye(d, dtype=np.int64))
        self.e, self.rho = (p + low).combined(along_columns), (p + u).combined(along_rows)
        self._rows, self._columns = p.combined(along_rows), p.combined(along_columns)

    def _block(self, row: int, column: int) -> Array:
        return lambda i, j: self._entries[(row + i) * 2 * (self.m + 1) + column + j]

    def s(self, i: Index, j: Index) -> FormMatrix:
        return Fraction(1, 2) * (self._rows[j] + self._columns[i])

    def upper(self, i: Index) -> FormMatrix:
        return self.u(i, i) + self.gamma

    def lower(self, i: Index) -> FormMatrix:
        return self.l(i, i) + self.gamma

    def pi(self, i: Index, j: Index) -> FormMatrix:
        return self.u(i, j) + self.l(j, i) - self.gamma

    def corner(self) -> FormMatrix:
        m = self.m
        return Fraction(1, 4) * (self.p(m, m) + self.u(m, m) + self.l(m, m) + self.q(m, m))


@attrs.frozen(eq=False)
class Family:
    """The products ``scalar * weights[r] * f[r](A) g[r](B) h[r](C)``, and their indices."""

    name: str
    scalar: Fraction | int
    factors: tuple[FormMatrix, FormMatrix, FormMatrix]
    indices: tuple[Index, ...]
    weights: Index = 1

    def cyclic(self) -> Iterator["Family"]:
        f, g, h = self.factors
        for factors in ((f, g, h), (g, h, f), (h, f, g)):
            yield attrs.evolve(self, factors=factors)


def _cube(form: FormMatrix) -> tuple[FormMatrix, FormMatrix, FormMatrix]:
    return form, form, form


def _pairs(count: int) -> tuple[Ints, Ints]:
    i, j = np.nonzero(~np.eye(count, dtype=bool))
    return i, j


def _triples(x: Arrays) -> Iterator[Family]:
    """Family T, the cubic part: each product yields three terms of the trace."""
    every = np.indices((x.m + 1,) * 3).reshape(3, -1)
    i, j, k = every
    monotone = ((i < j) & (j < k)) | ((k < j) & (j < i))
    distinct = (i != j) & (j != k) & (k != i)
    on_border = (every.max(axis=0) == x.m) & (every.min(axis=0) < x.m)
    i, j, k = every[:, monotone]
    cycle = x.p(i, j) + x.p(j, k) + x.p(k, i)
    yield Family("T", x.sign, _cube(cycle), (i, j, k), x.w[i] * x.w[j] * x.w[k])
    i, j, k = every[:, distinct | on_border]
    f, g, h = (x.l(b, c) + x.u(c, a) - x.p(a, b) for a, b, c in ((i, j, k), (k, i, j), (j, k, i)))
    yield Family("T", x.sign, (f, g, h), (i, j, k), x.w[i] * x.w[j] * x.w[k])


def _mirrored(x: Arrays) -> Iterator[Family]:
    """Families E1, V, D and R, each of which also has a mirror image."""
    m, t, p, u, low, gamma = x.m, x.t, x.p, x.u, x.l, x.gamma
    i, j = _pairs(m)
    e1 = p(i, j) + u(i, j), p(i, j) + low(i, j), p(j, i) + gamma - x.s(i, j)
    yield from Family("E1", 2 * x.sign, e1, (i, j)).cyclic()

    i = np.arange(m)
    v1 = x.s(i, i) - t * (u(i, m) + low(m, i)) + (t - 2) * gamma - x.e[i]
    yield from Family("V1", 2 * x.sign, (x.upper(i), x.lower(i), v1), (i,)).cyclic()
    v2 = p(i, m) + p(m, i) + Fraction(1, t - 1) * (t * p(m, m) - gamma)
    yield Family("V2", t * (t - 1) * x.sign, _cube(v2), (i, m))

    i, j = _pairs(m + 1)
    weights = x.w[i] * x.w[j]
    d = x.e[i], p(i, j) + u(i, j), low(i, j) - low(i, i)
    yield from Family("D", x.sign, d, (i, j), weights).cyclic()
    doubled = x.upper(np.arange(m + 1)).combined(np.diag([2] * m + [0]))
    r = u(i, j) - u(j, j) + doubled[j], p(i, j) + low(i, j), x.rho[j]
    yield Family("R", x.sign, r, (i, j), weights)


def _unmirrored(x: Arrays, mirror: Arrays) -> Iterator[Family]:
    """Families E3, E4 and H."""
    m, t = x.m, x.t
    i, j = _pairs(m)
    p, u, low, q = (array(i, j) for array in (x.p, x.u, x.l, x.q))
    across = x.u(j, i) + x.q(j, i) + p + low + x.lower(j) + x.upper(i)
    yield from Family("E3", 1, (low + q + x.lower(i), x.pi(i, j), across), (i, j)).cyclic()
    across = x.p(j, i) + x.u(j, i) + low + q + x.lower(i) + x.upper(j)
    yield from Family("E4", -1, (p + low + x.lower(j), across, x.pi(i, j)), (i, j)).cyclic()

    ordinary, border = np.arange(m), np.full(m, m)
    i, j = np.concatenate([ordinary, border]), np.concatenate([border, ordinary])
    p, u, low, q = (array(i, j) for array in (x.p, x.u, x.l, x.q))
    yield Family("H", -2 * t, _cube(q - p), (i, j))
    yield from Family("H", -2 * t, (low + q, u + q, p + mirror.s(i, j)), (i, j)).cyclic()
    yield from Family("H", 2 * t, (q + x.s(i, j), p + u, p + low), (i, j)).cyclic()


def _corner(arrays: Arrays, mirror: Arrays) -> Iterator[Family]:
    """Family K: nine products."""
    m, t, gamma = arrays.m, arrays.t, arrays.gamma
    s, n, f = 2 * t - 2, 2 * t - 1, 4 * t - 3
    p, u, low, q = (array(m, m) for array in (arrays.p, arrays.u, arrays.l, arrays.q))
    h, x, y = q - p, p + low, p + u
    alpha = Fraction(2 * n * (16 * t**3 - 4 * t**2 - 9 * t + 6), 3) * arrays.corner()
    beta = Fraction(n * (8 * t**2 + 4 * t - 3), 6) * h
    delta = Fraction(8 * t**3 - 11 * t + 6, 3 * s) * h
    plain, barred = arrays.s(m, m), mirror.s(m, m)
    first = alpha - beta - gamma - plain, s * x + n * (y + h), n * (x + h) + s * y
    second = barred + gamma - alpha - beta, n * x + s * (y + h), s * (x + h) + n * y
    third = barred - plain + delta, s * (x - y) + n * h, s * (y - x) + n * h
    yield from Family("K", Fraction(2 * t * t, f), first, (m,)).cyclic()
    yield from Family("K", Fraction(2 * t * t, f), second, (m,)).cyclic()
    yield from Family("K", Fraction(t * t, s * f), third, (m,)).cyclic()


def _required(x: Arrays) -> csr_array:
    m, i = x.m, np.arange(x.m)
    corner = x.p(m, m) + x.q(m, m) - 2 * x.gamma + 8 * (x.t - 1) * x.corner()
    return stacked([x.p(i[1:], i[1:]) - x.gamma, x.q(i, i) - x.gamma, corner])


@attrs.frozen(eq=False)
class Bordered:
    """The scheme, and for each product its family and its indices (-1 where it has fewer)."""

    parent: Trilinear
    labels: Ints
    #: The name of each family. Rotations and mirror images count as families.
    names: NDArray[np.str_]


@lru_cache(maxsize=16)
def bordered(m: int) -> Bordered:
    """The order of the products is part of the stored recipes: do not change it."""
    x, mirror = Arrays(m), Arrays(m, mirror=True)
    families = [*_triples(x), *_triples(mirror), *_mirrored(x), *_mirrored(mirror)]
    families += [*_unmirrored(x, mirror), *_corner(x, mirror)]
    weights: list[Fraction] = []
    labels = []
    for number, family in enumerate(families):
        f, g, h = family.factors
        scalar = Fraction(family.scalar, f.denominator * g.denominator * h.denominator * x.t**3)
        weights += map(cache(scalar.__mul__), np.broadcast_to(family.weights, len(f)).tolist())
        columns = (number, *family.indices, -1, -1)[:4]
        labels.append(np.column_stack([np.broadcast_to(each, len(f)) for each in columns]))
    forms = tuple(stacked(family.factors[slot] for family in families) for slot in range(3))
    parent = Trilinear((2 * m + 2,) * 3, forms, tuple(weights), (_required(x),) * 3)
    return Bordered(parent, np.vstack(labels), np.array([each.name for each in families]))
