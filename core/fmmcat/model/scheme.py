"""Schemes: a shape and three exact sparse factors with one row per product."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, ClassVar, Self, TypeAlias

import attrs
import numpy as np
from numpy.typing import ArrayLike

from fmmcat.errors import InputError
from fmmcat.model import canonical
from fmmcat.model.credit import Credit
from fmmcat.model.exact import is_prime, is_rational
from fmmcat.model.factor import Factor
from fmmcat.model.shapes import (
    FACTOR_AXES,
    IDENTITY,
    Axes,
    Shape,
    format_shape,
    orders,
    orientation,
    parse_shape,
)

__all__ = ["AnyScheme", "CommutativeScheme", "Credit", "Scheme", "join", "naive_scheme"]


def _transposed(rows: int, columns: int) -> Any:
    """Where each entry of a matrix, read row by row, lies in its transpose."""
    return np.arange(rows * columns).reshape(columns, rows).T.ravel()


@attrs.frozen(repr=False, slots=False)
class _Products:
    """What bilinear and commutative schemes share."""

    shape: Shape = attrs.field(converter=parse_shape)
    u: Factor
    v: Factor
    w: Factor
    #: 0, or the prime modulo which the coefficients are meant; they are stored reduced.
    modulus: int = 0
    credits: tuple[Credit, ...] = attrs.field(default=(), eq=False, kw_only=True)
    #: Plain JSON data that travels with the file, such as the command that found the scheme.
    notes: Mapping[str, Any] = attrs.field(factory=dict, eq=False, kw_only=True)

    commutative: ClassVar[bool]

    def __attrs_post_init__(self) -> None:
        if self.modulus and not (self.modulus < 1 << 31 and is_prime(self.modulus)):
            raise InputError(f"the modulus must be 0 or a prime below 2^31, not {self.modulus}")
        if not len(self.u) == len(self.v) == len(self.w):
            counts = ", ".join(str(len(factor)) for factor in self.factors)
            raise InputError(f"u, v and w need one row per product, but have {counts} rows")
        for name, factor, width in zip("uvw", self.factors, self.widths(self.shape), strict=True):
            if factor.width != width:
                raise InputError(
                    f"{name} has {factor.width} columns; {format_shape(self.shape)} needs {width}"
                )
            if self.modulus:
                object.__setattr__(self, name, factor.mod(self.modulus))

    @staticmethod
    def widths(shape: Shape) -> tuple[int, int, int]:
        """The numbers of columns of u, v and w."""
        raise NotImplementedError

    @classmethod
    def from_factors(
        cls, u: Any, v: Any, w: Any, shape: Iterable[int] | str | None = None, modulus: int = 0
    ) -> Self:
        """From three matrices with one row per product; A, B and C are read row by row."""
        modulus = modulus or getattr(type(u), "characteristic", 0)
        a, b, c = map(Factor.from_dense, (u, v, w))
        if shape is None:
            volume = math.isqrt(a.width * b.width * c.width)
            if cls.commutative or volume == 0:
                raise InputError("the shape must be given")
            shape = volume // b.width, volume // c.width, volume // a.width
        return cls(parse_shape(shape), a, b, c, modulus)

    @property
    def rank(self) -> int:
        return len(self.u)

    @property
    def factors(self) -> tuple[Factor, Factor, Factor]:
        return self.u, self.v, self.w

    @property
    def rational(self) -> bool:
        return all(factor.rational for factor in self.factors)

    @property
    def ternary(self) -> bool:
        return all(value in (-1, 1) for factor in self.factors for value in factor.values)

    @property
    def parameters(self) -> list[Any]:
        """The free symbols of the coefficients, by name."""
        values = (x for factor in self.factors for x in factor.values if not is_rational(x))
        return sorted({symbol for value in values for symbol in value.free_symbols}, key=str)

    @property
    def id(self) -> str:
        """A hash that ignores the order and the scaling of the products."""
        return self.canonical().digest

    @property
    def digest(self) -> str:
        """A hash of the coefficients exactly as they stand."""
        return canonical.digest((self.shape, self.modulus, self.commutative), self.factors)

    def __repr__(self) -> str:
        ring = f" mod {self.modulus}" if self.modulus else ""
        return f"<{type(self).__name__} {format_shape(self.shape)} rank {self.rank}{ring}>"

    def with_factors(self, factors: Iterable[Factor], shape: Shape | None = None) -> Self:
        """A scheme of the same type and modulus, without credits and notes."""
        u, v, w = factors
        return type(self)(shape or self.shape, u, v, w, self.modulus)

    def _restated(self, factors: Iterable[Factor], **changes: Any) -> Self:
        u, v, w = factors
        return attrs.evolve(self, u=u, v=v, w=w, **changes)

    def take(self, products: ArrayLike) -> Self:
        """The given products, by index or by boolean mask."""
        return self.with_factors(factor.take(products) for factor in self.factors)

    def rescaled(self) -> Self:
        """The same products with u and v primitive, and the scale of each moved into w."""
        return self._restated(canonical.rescale(self.factors, self.modulus))

    def canonical(self) -> Self:
        """Rescaled, and with the products in a fixed order."""
        factors = canonical.rescale(self.factors, self.modulus, unordered=self.commutative)
        order = canonical.product_order(factors)
        return self._restated(factor.take(order) for factor in factors)

    def reduce(self, prime: int) -> Self:
        """The same products modulo `prime`, rescaled first if a denominator is in the way."""
        if prime == self.modulus:
            return self
        if self.modulus:
            raise InputError(f"a scheme modulo {self.modulus} holds in no other characteristic")
        values = (value for factor in self.factors for value in factor.values)
        plain = all(is_rational(value) and value.denominator % prime for value in values)
        return attrs.evolve(self if plain else self.rescaled(), modulus=prime)

    def permute(self, axes: Axes) -> Self:
        """The scheme whose axis i is this one's axis `axes[i]`."""
        if axes == IDENTITY:
            return self
        if axes not in orders(self.commutative):
            kind = "a commutative scheme" if self.commutative else "a scheme"
            raise InputError(f"{kind} has no axis order {axes}")
        shape = tuple(self.shape[axis] for axis in axes)
        return self._restated(self._permuted_factors(axes), shape=shape)

    def _permuted_factors(self, axes: Axes) -> Iterable[Factor]:
        raise NotImplementedError

    def oriented(self, shape: Shape) -> Self:
        """The scheme with its axes in the order that gives `shape`."""
        axes = orientation(self.shape, shape, self.commutative)
        if axes is None:
            raise InputError(f"{self!r} cannot be turned into {format_shape(shape)}")
        return self.permute(axes)

    def substitute(self, a: Factor, b: Factor, c: Factor, shape: Shape) -> Self:
        """These products as part of a problem of another shape.

        Row i of `a` gives entry i of this scheme's A as a form in the new A; likewise `b`. Row i
        of `c` says where entry i of this scheme's C is added to the new C.
        """
        raise NotImplementedError

    def multiply(self, a: Any, b: Any) -> Any:
        """The product of two numpy, galois or sympy matrices, computed by this scheme."""
        from fmmcat.programs.multiply import multiply

        return multiply(self, a, b)  # type: ignore[arg-type]


class Scheme(_Products):
    """A bilinear scheme: product r is (u_r · A)(v_r · B), and w_r says where it is added to C."""

    commutative: ClassVar[bool] = False

    @staticmethod
    def widths(shape: Shape) -> tuple[int, int, int]:
        n, m, p = shape
        return n * m, m * p, n * p

    def _permuted_factors(self, axes: Axes) -> Iterable[Factor]:
        for row_axis, column_axis in FACTOR_AXES:
            i, j = axes[row_axis], axes[column_axis]
            factor = self.factors[FACTOR_AXES.index((min(i, j), max(i, j)))]
            if i > j:
                factor = factor.move_columns(
                    _transposed(self.shape[j], self.shape[i]), factor.width
                )
            yield factor

    def substitute(self, a: Factor, b: Factor, c: Factor, shape: Shape) -> Self:
        return self.with_factors((self.u @ a, self.v @ b, self.w @ c), shape)

    def as_commutative(self) -> CommutativeScheme:
        left, right = self.u.width, self.v.width
        u = attrs.evolve(self.u, width=left + right)
        v = attrs.evolve(self.v, indices=self.v.indices + left, width=left + right)
        return CommutativeScheme(self.shape, u, v, self.w, self.modulus)


class CommutativeScheme(_Products):
    """A scheme for entries that commute: u and v are both forms in A's entries, then B's.

    It is no Scheme, because blocks do not commute: it may be a leaf, never an outer scheme.
    """

    commutative: ClassVar[bool] = True

    @staticmethod
    def widths(shape: Shape) -> tuple[int, int, int]:
        n, m, p = shape
        return n * m + m * p, n * m + m * p, n * p

    def _permuted_factors(self, axes: Axes) -> Iterable[Factor]:
        n, m, p = self.shape
        entries = np.concatenate([m * p + _transposed(n, m), _transposed(m, p)])
        yield self.u.move_columns(entries, self.u.width)
        yield self.v.move_columns(entries, self.v.width)
        yield self.w.move_columns(_transposed(n, p), self.w.width)

    def substitute(self, a: Factor, b: Factor, c: Factor, shape: Shape) -> Self:
        both = Factor.diagonal([a, b])
        return self.with_factors((self.u @ both, self.v @ both, self.w @ c), shape)

    def as_commutative(self) -> CommutativeScheme:
        return self


AnyScheme: TypeAlias = Scheme | CommutativeScheme


def join(parts: Sequence[AnyScheme]) -> AnyScheme:
    """All the products of several parts of one problem; commutative if any part is."""
    if any(part.commutative for part in parts):
        parts = [part.as_commutative() for part in parts]
    modulus = max(part.modulus for part in parts)
    parts = [part.reduce(modulus) for part in parts]
    return parts[0].with_factors(
        Factor.stack([part.factors[i] for part in parts]) for i in range(3)
    )


def naive_scheme(shape: Shape, modulus: int = 0) -> Scheme:
    """The schoolbook scheme, with a product for each (i, j, k)."""
    n, m, p = shape
    i, j, k = np.indices(shape).reshape(3, -1)
    u, v, w = (
        Factor.identity(width).take(entry)
        for entry, width in ((i * m + j, n * m), (j * p + k, m * p), (i * p + k, n * p))
    )
    return Scheme(shape, u, v, w, modulus)
