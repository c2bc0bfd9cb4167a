"""The stored bases, as proposals of the operator that replays them."""

import functools
from pathlib import Path

from fmmcat import CheckError, Context, Lineage, Params, Proposal, confirm
from fmmcat.model.exact import prime_factors
from fmmcat_plugins.lib.reshaping.book import Book, Recipe, packaged


@functools.lru_cache(maxsize=2)
def _recipes(path: Path) -> list[Recipe]:
    return Book.read(path).recipes if path.exists() else []


def _checked(context: Context, base: Lineage, params: Params) -> Proposal | None:
    """The proposal of a stored base, if its coefficients lie in the table's field."""
    inverts = prime_factors(params.get("denominator", 1))
    if not all(map(context.field.inverts, inverts)):
        return None
    proposal = Proposal(base.shape, base.rank, params, [base], inverts, keep=True)
    scheme = context.scheme(context.derive("reshape", proposal))
    if not context.field.holds(scheme):
        return None
    if scheme.rank != base.rank or not confirm(scheme, context.field.name).valid:
        raise CheckError(f"{packaged()}: the base reshaped from {base.ref} is not valid")
    return proposal


def stored_bases(context: Context) -> list[Proposal]:
    """The stored bases that start from one of the table's ingredients."""
    known: dict[int, Proposal | None] = context.memo.setdefault("stored bases", {})
    held = {base.ref: base for base in context.ingredients}
    for index, recipe in enumerate(_recipes(packaged())):
        base = held.get(recipe.base)
        if index not in known and base is not None:
            known[index] = _checked(context, base, recipe.params)
    return [proposal for proposal in known.values() if proposal]
