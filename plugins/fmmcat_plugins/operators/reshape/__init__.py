"""Bases reshaped by flips, for more and larger buds.

Two products that share a factor can be *flipped* without changing their sum or the rank:

    u⊗v⊗w + u⊗v′⊗w′ = u⊗(v + v′)⊗w + u⊗v′⊗(w′ − w).

`fmmcat reshape` anneals an ingredient along such flips until its buds make a better serendipitous
product. A walk has millions of steps, so what is stored is its net effect: which products left,
and which came. The closure builds each stored base and verifies it before it offers it.
"""

import functools
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

from fmmcat import Context, Factor, InputError, Lineage, Operator, Proposal, Scheme, hookimpl
from fmmcat.errors import CheckError
from fmmcat.model.exact import prime_factors
from fmmcat.model.lineage import Params
from fmmcat_plugins.operators.reshape.book import Book, Recipe, packaged
from fmmcat_plugins.operators.reshape.exchange import exchange, flat_rows


@functools.lru_cache(maxsize=2)
def _recipes(path: Path) -> list[Recipe]:
    return Book.read(path).recipes if path.exists() else []


def _checked(context: Context, base: Lineage, params: Params) -> Proposal | None:
    """The proposal of a stored base, if its coefficients lie in the table's field."""
    from fmmcat.verification.verdict import confirm

    inverts = prime_factors(params.get("denominator", 1))
    if not all(map(context.field.inverts, inverts)):
        return None
    proposal = Proposal(base.shape, base.rank, params, [base], inverts, keep=True)
    scheme = context.replayer.scheme(context.derive(Reshape.name, proposal))
    if not context.field.holds(scheme):
        return None
    if scheme.rank != base.rank or not confirm(scheme, context.field.name).valid:
        raise CheckError(f"{packaged()}: the base reshaped from {base.ref} is not valid")
    return proposal


def stored_bases(context: Context) -> list[Proposal]:
    """The stored bases that start from one of the table's ingredients."""
    known: dict[int, Proposal | None] = context.memo.setdefault("stored bases", {})
    for index, recipe in enumerate(_recipes(packaged())):
        base = context.table.ingredients.get(recipe.base.partition("/")[0])
        if index not in known and base is not None and base.ref == recipe.base:
            known[index] = _checked(context, base, recipe.params)
    return [proposal for proposal in known.values() if proposal]


def _one_flip(context: Context, base: Lineage) -> Iterator[Proposal]:
    """A flip of two products that share u, for the harness, whose tables hold no stored base."""
    scheme = context.scheme(base).rescaled()
    heads = context.summary(base, "buds")["classes"][0].tolist()
    for product, head in enumerate(heads):
        if head != product and scheme.rational:
            u, v, w = scheme.take([head, product]).factors
            v, w = Factor.from_dense([[1, 1], [0, 1]]) @ v, Factor.from_dense([[1, 0], [-1, 1]]) @ w
            if context.field.holds(scheme.with_factors((u, v, w))):
                denominator = w.numerators()[1]
                rows = dict(zip("uvw", map(flat_rows, (u, v, w * denominator)), strict=True))
                params = {"products": (head, product), "denominator": denominator, **rows}
                yield Proposal(base.shape, base.rank, params, [base], keep=True)


class Reshape(Operator):
    """A base of the same rank with better buds, reached by flips."""

    name = "reshape"
    ternary = True
    reach = "smaller"
    effort = 0

    def files(self) -> list[Path]:
        return [packaged()]

    def propose(self, context: Context) -> Iterator[Proposal]:
        targets = set(context.shapes)
        for base in context.ingredients if context.exhaustive else ():
            if base.shape in targets:
                yield from _one_flip(context, base)
        yield from (proposal for proposal in stored_bases(context) if proposal.shape in targets)

    def materialise(self, params: Params, inputs: Sequence[Any]) -> Scheme:
        if len(inputs) != 1:
            raise InputError("one scheme is needed")
        return exchange(inputs[0], params)


@hookimpl
def fmmcat_operators() -> list[Reshape]:
    return [Reshape()]
