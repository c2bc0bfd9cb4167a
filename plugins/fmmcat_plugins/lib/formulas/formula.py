"""The two simplest sorts of constructor: one printed scheme, and one formula for many shapes."""

import re
from collections.abc import Iterator, Sequence
from typing import Any

from fmmcat import (
    AnyScheme,
    CommutativeScheme,
    Constructor,
    Context,
    Factor,
    InputError,
    Params,
    Proposal,
    Scheme,
    Shape,
)
from fmmcat.model.shapes import format_shape, parse_shape


def _names(letter: str, rows: int, columns: int) -> list[str]:
    return [f"{letter}{i + 1}{j + 1}" for i in range(rows) for j in range(columns)]


def _factor(sums: Sequence[str], names: Sequence[str]) -> Factor:
    rows = (
        {names.index(name): int(f"{sign}1") for sign, name in re.findall(r"(-?) ?(\w+)", text)}
        for text in sums
    )
    return Factor.from_rows(rows, len(names))


class Printed(Constructor):
    """One ternary scheme, written out."""

    ternary = True
    effort = 0
    shape: Shape
    #: For each product its two factors, and the entries of C that it is added to.
    products: Sequence[tuple[str, str, str]]

    def propose_shape(self, context: Context, shape: Shape) -> Iterator[Proposal]:
        if shape == self.shape:
            yield Proposal(shape, len(self.products), keep=self.ordinary)

    def materialise(self, params: Params, inputs: Sequence[Any]) -> AnyScheme:
        n, m, p = self.shape
        a, b, c = _names("a", n, m), _names("b", m, p), _names("c", n, p)
        u, v, w = zip(*self.products, strict=True)
        if self.ordinary:
            return Scheme(self.shape, _factor(u, a), _factor(v, b), _factor(w, c))
        return CommutativeScheme(self.shape, _factor(u, a + b), _factor(v, a + b), _factor(w, c))


class Formula(Constructor):
    """A constructor whose only parameter is the shape."""

    #: The shapes that it covers, in words.
    covers: str = "every shape"
    #: The primes that it divides by.
    inverts: frozenset[int] = frozenset()

    def rank(self, shape: Shape) -> int | None:
        """The number of products; None if the shape is not covered."""
        raise NotImplementedError

    def build(self, shape: Shape) -> AnyScheme:
        raise NotImplementedError

    def keeps(self, context: Context, shape: Shape) -> bool:
        """Whether the scheme is a useful ingredient even where another has a lower rank."""
        return False

    def fits(self, context: Context, shape: Shape) -> bool:
        """Whether the coefficients lie in the table's field."""
        return all(map(context.field.inverts, self.inverts))

    def propose_shape(self, context: Context, shape: Shape) -> Iterator[Proposal]:
        rank = self.rank(shape)
        if rank is None:
            return
        keep = self.keeps(context, shape)
        if (keep or context.wants(shape, rank)) and self.fits(context, shape):
            yield Proposal(shape, rank, {"shape": shape}, inverts=self.inverts, keep=keep)

    def materialise(self, params: Params, inputs: Sequence[Any]) -> AnyScheme:
        shape = parse_shape(params["shape"])
        if self.rank(shape) is None:
            raise InputError(f"covers {self.covers}, and so not {format_shape(shape)}")
        return self.build(shape)
