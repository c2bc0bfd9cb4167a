"""What the classical trilinear aggregations share.

They write tr(ABC) as a sum of products f(A) g(B) h(C). Each matrix, perhaps enlarged, is read as
four square blocks [[p, -u], [l, -q]] of side d, and a form is written in those. The two cubic
families are

    cycle(i,j,k) = (p_ij + p_jk + p_ki) in all three places, once for each rotation class,
    mixed(i,j,k) = (l_jk + u_ki - p_ij)(l_ij + u_jk - p_ki)(l_ki + u_ij - p_jk),

each with its *mirror*: p and q exchanged, u and l exchanged, and the product negated. Each yields
three wanted terms. The rest is removed by O(d²) products, in which the schemes differ.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from typing import Any, NamedTuple

import attrs
import numpy as np

from fmmcat import (
    Array,
    Constructor,
    Context,
    Factor,
    Field,
    InputError,
    Params,
    Proposal,
    Scheme,
    Shape,
)
from fmmcat.model.exact import prime_factors
from fmmcat.model.shapes import format_shape, parse_shape
from fmmcat_plugins.lib.formulas.forms import Forms, Products
from fmmcat_plugins.lib.shapes import transposed

#: For each half of an axis, a matrix with a row per index of the block and a column per index
#: of the axis.
Halves = Sequence[Factor]


class Blocks(NamedTuple):
    p: Forms
    u: Forms
    l: Forms
    q: Forms

    def at(self, index: Any) -> Blocks:
        return Blocks(*(block[index] for block in self))


@attrs.frozen
class Trace:
    """A sum of products of three forms, each in the blocks of its own matrix."""

    d: int
    sign: int = 1
    products: Products = attrs.field(factory=Products)

    @property
    def blocks(self) -> Blocks:
        d = self.d
        blocks = [Forms.variables(d, d, first=k * d * d) for k in range(4)]
        return Blocks(*blocks[:: self.sign])

    @staticmethod
    def row_sums(block: Forms) -> Forms:
        """At (i,j), the sum of row j."""
        return block.sum(1)[np.indices(block.shape)[1], 0]

    @staticmethod
    def column_sums(block: Forms) -> Forms:
        """At (i,j), the sum of column i."""
        return block.sum(0)[0, np.indices(block.shape)[0]]

    def and_mirror(self) -> tuple[Trace, Trace]:
        return self, attrs.evolve(self, sign=-1)

    def add(self, f: Forms, g: Forms, h: Forms, scale: Any = 1) -> None:
        self.products.add(f, g, self.sign * scale * h)

    def add_cube(self, f: Forms, scale: Any = 1) -> None:
        self.add(f, f, f, scale)

    def add_rotations(self, f: Forms, g: Forms, h: Forms, scale: Any = 1) -> None:
        for rotation in (f, g, h), (g, h, f), (h, f, g):
            self.add(*rotation, scale)

    def add_cubic_families(self, wanted: Callable[[Array, Array, Array], Array]) -> None:
        """The cycle and mixed products of the wanted triples."""
        p, u, l, _ = self.blocks
        triples = np.indices((self.d,) * 3).reshape(3, -1)
        i, j, k = triples = triples[:, wanted(*triples)]
        self.add(
            l[j, k] + u[k, i] - p[i, j], l[i, j] + u[j, k] - p[k, i], l[k, i] + u[i, j] - p[j, k]
        )
        i, j, k = triples[:, (i <= j) & (j < k) | (k < j) & (j <= i)]
        self.add_cube(p[i, j] + p[j, k] + p[k, i])

    def scheme(self, *placings: tuple[Halves, Halves]) -> Scheme:
        """The scheme, given how the rows and the columns of A, B and C enter the blocks."""
        side = placings[0][0][0].width
        factors = []
        for slot, (rows, columns) in enumerate(placings):
            blocks = [rows[x].kron(columns[y]) * (-1) ** y for x in range(2) for y in range(2)]
            embedding = Factor.stack(blocks)
            if slot == 2:  # Entry (i,k) of AB is the coefficient of C_ki.
                embedding = transposed(embedding, side, side)
            factors.append(self.products.factor(slot, len(embedding)) @ embedding)
        u, v, w = factors
        return Scheme((side, side, side), u, v, w)


def not_constant(i: Array, j: Array, k: Array) -> Array:
    return np.asarray((i != j) | (j != k))


def _halves(side: int) -> list[Array]:
    """For each half, the longer one first, its rows of the identity."""
    return np.array_split(np.eye(side, dtype=np.int64), 2)


def padded(side: int, d: int) -> Halves:
    """Each half as it is, with zeros after it."""
    return [Factor.from_integers(np.pad(x, ((0, d - len(x)), (0, 0)))) for x in _halves(side)]


def bordered(side: int, d: int) -> Halves:
    """E: each half, and at index d - 1 the negative of its sum."""
    return [
        Factor.from_integers(np.vstack([np.pad(x, ((0, d - 1 - len(x)), (0, 0))), -x.sum(0)]))
        for x in _halves(side)
    ]


def centred(side: int, d: int) -> Halves:
    """The transpose of F: each half and a zero at index d - 1, less their mean. FE = 1."""
    halves = []
    for x in _halves(side):
        count = len(x) + 1
        matrix = np.zeros((d, side), np.int64)
        matrix[: len(x)] = count * x - x.sum(0)
        matrix[-1] = -x.sum(0)
        halves.append(Factor.from_integers(matrix, count))
    return halves


def without_zeros(scheme: Scheme, slots: int = 3) -> Scheme:
    """Drop the products in which one of the first `slots` factors vanishes."""
    return scheme.take(np.all([f.lengths > 0 for f in scheme.factors[:slots]], axis=0))


@attrs.frozen
class Variant:
    """One way to build a cube."""

    rank: int
    #: The integers that it divides by.
    divisors: tuple[int, ...] = ()
    #: What sets it apart from the constructor's usual way.
    params: Params = attrs.field(factory=dict)


class Aggregation(Constructor):
    """A trilinear aggregation: a formula for cubes."""

    family = "aggregation"
    #: Whether odd sides are covered too.
    odd = False
    #: From this side up, projections of the scheme may beat other schemes in small fields.
    kept_from: int | None = None

    def variants(self, side: int, characteristic: int) -> Iterator[Variant]:
        """The ways to build this cube, the best first."""
        raise NotImplementedError

    def build(self, side: int, params: Params) -> Scheme:
        raise NotImplementedError

    def offered(self, field: Field) -> bool:
        return super().offered(field) and any(
            all(map(field.inverts, variant.divisors))
            for side in (2, 4, 6)
            for variant in self.variants(side, field.characteristic)
        )

    def _covers(self, shape: Shape) -> bool:
        return 2 <= min(shape) == max(shape) and (self.odd or shape[0] % 2 == 0)

    def propose_shape(self, context: Context, shape: Shape) -> Iterator[Proposal]:
        if not self._covers(shape):
            return
        field, side = context.field, shape[0]
        # Where 6 is invertible, later aggregations are lower by far.
        keep = self.kept_from is not None and side >= self.kept_from and not field.inverts(6)
        for each in self.variants(side, field.characteristic):
            if all(map(field.inverts, each.divisors)) and (keep or context.wants(shape, each.rank)):
                params = {"shape": shape, **each.params}
                primes = prime_factors(*each.divisors)
                yield Proposal(shape, each.rank, params, inverts=primes, keep=keep)
                keep = False

    def materialise(self, params: Params, inputs: Sequence[Any]) -> Scheme:
        shape = parse_shape(params["shape"])
        if not self._covers(shape):
            cubes = "cubes" if self.odd else "even cubes"
            raise InputError(f"covers the {cubes} from 2x2x2 up, and so not {format_shape(shape)}")
        rest = {key: value for key, value in params.items() if key != "shape"}
        prime = rest.get("characteristic", 0)
        variants = self.variants(shape[0], prime) if isinstance(prime, int) else ()
        if not any(variant.params == rest and all(variant.divisors) for variant in variants):
            given = f" with {rest}" if rest else ""
            raise InputError(f"has no scheme for {format_shape(shape)}{given}")
        return self.build(shape[0], rest)
