"""Small valid schemes, made without any plugin: naive, Strassen's, and random moves on them."""

import functools
import itertools
import random
from fractions import Fraction
from typing import TypeAlias

from fmmcat import AnyScheme, CommutativeScheme, Factor, Field, Number, Scheme, Shape
from fmmcat.model.exact import divide, exact, residue
from fmmcat.model.shapes import FACTOR_AXES

#: Coefficients by (row, column) of A, B or C.
Form: TypeAlias = dict[tuple[int, int], Number]
Product: TypeAlias = list[Form]

# Strassen (1969): u, v and w of each product, over the entries 11, 12, 21 and 22.
_STRASSEN = (
    ((1, 0, 0, 1), (1, 0, 0, 1), (1, 0, 0, 1)),
    ((0, 0, 1, 1), (1, 0, 0, 0), (0, 0, 1, -1)),
    ((1, 0, 0, 0), (0, 1, 0, -1), (0, 1, 0, 1)),
    ((0, 0, 0, 1), (-1, 0, 1, 0), (1, 0, 1, 0)),
    ((1, 1, 0, 0), (0, 0, 0, 1), (-1, 1, 0, 0)),
    ((-1, 0, 1, 0), (1, 1, 0, 0), (0, 0, 0, 1)),
    ((0, 1, 0, -1), (0, 0, 1, 1), (1, 0, 0, 0)),
)


@functools.cache
def scalars(field: Field, irrational: bool = False) -> tuple[Number, ...]:
    """A few nonzero numbers of the field."""
    candidates = [1, -1, 2, -3, Fraction(1, 2), Fraction(-2, 3)]
    if irrational and not field.characteristic:
        import sympy

        candidates += [sympy.sqrt(2), sympy.I]
    found = [x for x in candidates if field.contains(x)]
    if field.characteristic:
        found = [residue(x, field.characteristic) for x in found]
    return tuple(dict.fromkeys(x for x in found if x != 0))


def strassen_blocks(shape: Shape) -> int:
    """How many disjoint 2x2x2 products fit into the shape."""
    n, m, p = shape
    return (n // 2) * (m // 2) * (p // 2)


class Builder:
    """A scheme under random moves, each of which keeps it valid and in its field."""

    def __init__(
        self, shape: Shape, field: Field, rng: random.Random, blocks: int, reduced: bool = True
    ) -> None:
        """Start from the naive scheme, with Strassen's in that many 2x2x2 blocks.

        Unless `reduced`, a finite field gets an integer scheme, as it would from its parent.
        """
        self.shape, self.field, self.rng = shape, field, rng
        self.modulus = field.characteristic if reduced else 0
        self.products: list[Product] = []
        order = [rng.sample(range(side), side) for side in shape]
        pairs = [list(zip(row[::2], row[1::2], strict=False)) for row in order]
        left = set(itertools.product(*map(range, shape)))
        for block in rng.sample(list(itertools.product(*pairs)), blocks):
            left -= set(itertools.product(*block))
            entries = [list(itertools.product(block[i], block[j])) for i, j in FACTOR_AXES]
            for rows in _STRASSEN:
                forms = (dict(zip(*pair, strict=True)) for pair in zip(entries, rows, strict=True))
                self.products.append([self._sum({}, form, 1) for form in forms])
        for place in sorted(left):
            self.products.append([{(place[i], place[j]): 1} for i, j in FACTOR_AXES])

    def _sum(self, form: Form, other: Form, scale: Number) -> Form:
        total = dict(form)
        for key, value in other.items():
            value = exact(total.get(key, 0) + scale * value)
            total[key] = residue(value, self.modulus) if self.modulus else value
        return {key: value for key, value in total.items() if value != 0}

    def _accept(self, products: list[Product]) -> None:
        values = (value for product in products for form in product for value in form.values())
        if not self.field.ternary or all(value in (-1, 1) for value in values):
            self.products = [product for product in products if all(product)]

    def shear(self, scale: Number) -> None:
        """A change of basis on one axis: add a multiple of one basis vector to another."""
        axes = [axis for axis in range(3) if self.shape[axis] > 1]
        if not axes:
            return
        axis = self.rng.choice(axes)
        i, j = self.rng.sample(range(self.shape[axis]), 2)
        products = [list(product) for product in self.products]
        sharing = [f for f in range(3) if axis in FACTOR_AXES[f]]
        for f, (source, target, c) in zip(sharing, [(i, j, scale), (j, i, -scale)], strict=True):
            side = FACTOR_AXES[f].index(axis)
            for product in products:
                moved = {
                    (key[0], target) if side else (target, key[1]): value
                    for key, value in product[f].items()
                    if key[side] == source
                }
                if moved:
                    product[f] = self._sum(product[f], moved, c)
        self._accept(products)

    def flip(self, scale: Number) -> None:
        """a⊗b⊗c + a⊗b′⊗c′ = a⊗(b + sb′)⊗c + a⊗b′⊗(c′ − sc), which uses up buds."""
        f, g, h = self.rng.sample(range(3), 3)
        products = [list(product) for product in self.products]
        first = self.rng.choice(products)
        partners = [other for other in products if other is not first and other[f] == first[f]]
        if partners:
            second = self.rng.choice(partners)
            first[g] = self._sum(first[g], second[g], scale)
            second[h] = self._sum(second[h], first[h], -scale)
            self._accept(products)

    def split(self) -> None:
        """Spend two products on one, which leaves something to merge."""
        f = self.rng.randrange(3)
        products = [list(product) for product in self.products]
        first, part = self.rng.choice(products), self.rng.choice(products)[f]
        second = [*first[:f], part, *first[f + 1 :]]
        first[f] = self._sum(first[f], part, -1)
        self._accept([*products, second])

    def pad(self) -> None:
        """Add a product with a zero factor, as an embedding may leave behind."""
        product = list(self.rng.choice(self.products))
        product[self.rng.randrange(3)] = {}
        self.products.append(product)

    def rescale(self, scale: Number) -> None:
        """Move a scalar from one factor of a product to another."""
        if self.field.contains(divide(1, scale)):
            f, g = self.rng.sample(range(3), 2)
            product = self.rng.choice(self.products)
            product[f] = self._sum({}, product[f], scale)
            product[g] = self._sum({}, product[g], divide(1, scale))

    def wander(self, moves: int, irrational: bool = False) -> None:
        """Random flips, changes of basis and scalings; with `irrational`, one by √2 or i."""
        choices = scalars(self.field)
        for _ in range(moves):
            self.flip(self.rng.choice(choices))
            if self.rng.random() < 0.6:
                self.shear(self.rng.choice(choices))
            self.rescale(self.rng.choice(choices))
        if irrational and scalars(self.field, True) != choices:
            self.shear(scalars(self.field, True)[-1])

    def scheme(self) -> Scheme:
        u, v, w = (
            Factor.from_rows(
                (
                    {row * self.shape[j] + column: x for (row, column), x in product[f].items()}
                    for product in self.products
                ),
                self.shape[i] * self.shape[j],
            )
            for f, (i, j) in enumerate(FACTOR_AXES)
        )
        return Scheme(self.shape, u, v, w, self.modulus)


def random_scheme(
    shape: Shape, field: Field, seed: int, moves: int, irrational: bool = False
) -> Scheme:
    """A valid scheme over the field, fixed by the arguments. An even seed starts from Strassen."""
    rng = random.Random(f"{shape} {seed}")
    builder = Builder(shape, field, rng, 0 if seed % 2 else strassen_blocks(shape))
    builder.wander(moves, irrational)
    return builder.scheme()


def commuted(scheme: AnyScheme) -> CommutativeScheme:
    """The same products with u and v swapped in every other one: wrong for blocks."""
    plain = scheme.as_commutative()
    both, rank = Factor.stack([plain.u, plain.v]), plain.rank
    u = both.take([r + rank * (1 - r % 2) for r in range(rank)])
    v = both.take([r + rank * (r % 2) for r in range(rank)])
    return plain.with_factors((u, v, plain.w))


def inner_products(shape: Shape, modulus: int = 0) -> CommutativeScheme:
    """Winograd (1968): a₁b₁ + a₂b₂ = (a₁ + b₂)(a₂ + b₁) − a₁a₂ − b₁b₂, for entries that commute."""
    n, m, p = shape
    a = [[i * m + j for j in range(m)] for i in range(n)]
    b = [[n * m + j * p + k for k in range(p)] for j in range(m)]
    cells = list(itertools.product(range(n), range(p)))
    rows: list[tuple[dict[int, int], ...]] = []
    for j in range(0, m - 1, 2):
        for i, k in cells:
            u, v = {a[i][j]: 1, b[j + 1][k]: 1}, {a[i][j + 1]: 1, b[j][k]: 1}
            rows.append((u, v, {i * p + k: 1}))
        for i in range(n):
            rows.append(({a[i][j]: 1}, {a[i][j + 1]: 1}, {i * p + k: -1 for k in range(p)}))
        for k in range(p):
            rows.append(({b[j][k]: 1}, {b[j + 1][k]: 1}, {i * p + k: -1 for i in range(n)}))
    if m % 2:
        rows += [({b[-1][k]: 1}, {a[i][-1]: 1}, {i * p + k: 1}) for i, k in cells]
    widths = CommutativeScheme.widths(shape)
    left, right, out = (Factor.from_rows((row[f] for row in rows), widths[f]) for f in range(3))
    return CommutativeScheme(shape, left, right, out, modulus)
