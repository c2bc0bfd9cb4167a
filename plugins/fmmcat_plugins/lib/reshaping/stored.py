"""The stored reshaped bases, as the proposals that replay them."""

import functools
from collections.abc import Iterator
from pathlib import Path

import attrs

from fmmcat import CheckError, Context, Lineage, Params, Proposal, confirm
from fmmcat.tools import remember_json, schemes_dir
from fmmcat_plugins.lib import recipes
from fmmcat_plugins.lib.bases import once
from fmmcat_plugins.lib.reshaping.exchange import inverted_primes
from fmmcat_plugins.lib.reshaping.recipes import ReshapeRecipes


def packaged() -> Path:
    return recipes.packaged("reshapes")


def fitted_files() -> list[Path]:
    return sorted((schemes_dir() / "recipes" / "bases").glob("*.jsonl"))


@functools.lru_cache(maxsize=16)
def _read(path: Path) -> ReshapeRecipes:
    return ReshapeRecipes.read(path) if path.exists() else ReshapeRecipes()


def _judged(context: Context, step: Lineage) -> tuple[bool, list[int]] | None:
    """Whether a step is valid, and the primes that it divides by; None outside the field."""
    field, inverts = context.field, sorted(inverted_primes(step.params))
    if not all(map(field.inverts, inverts)) or not field.holds(scheme := context.scheme(step)):
        return None
    return scheme.rank == step.rank and confirm(scheme, field.name).valid, inverts


def checked(
    context: Context, base: Lineage, params: Params, source: Path | str
) -> tuple[Proposal, Lineage] | None:
    """The proposal of a reshaped base and its step, if its coefficients lie in the field."""
    rank = base.rank - len(params.get("products", ())) + len(params.get("u", ()))
    proposal = Proposal(base.shape, rank, params, [base], keep=True)
    step = context.derive("reshape", proposal)
    name, judge = (
        f"reshape/{step.id}/{context.field.name}",
        functools.partial(_judged, context, step),
    )
    if not (verdict := remember_json(name, judge, context.plugins(step))):
        return None
    if not verdict[0]:
        raise CheckError(f"{source}: the base reshaped from {base.ref} is not valid")
    return attrs.evolve(proposal, inverts=verdict[1]), step


def _replayed(
    context: Context, path: Path, ingredients: list[Lineage]
) -> Iterator[tuple[Proposal, Lineage]]:
    held = {base.ref: base for base in ingredients}

    def replay(base: Lineage, index: int, params: Params) -> tuple[Proposal, Lineage] | None:
        how = path, index, context.field.name
        return once(context, base, how, lambda: checked(context, base, params, path))

    for index, recipe in enumerate(_read(path).recipes):
        if recipe.base in held and (found := replay(held[recipe.base], index, recipe.params)):
            yield found


def stored_bases(context: Context) -> list[Proposal]:
    """The bases for serendipitous products that start from one of the table's ingredients."""
    return [proposal for proposal, _ in _replayed(context, packaged(), list(context.ingredients))]


def fitted_bases(context: Context, ingredients: list[Lineage]) -> Iterator[Lineage]:
    """The bases for recombination that start from these ingredients.

    A file serves the tables like its own: ternary or not, and of its characteristic if it has one.
    """
    field = context.field
    for path in fitted_files() if context.has("reshape") else ():
        own = _read(path)
        if own.ternary == field.ternary and own.prime in (0, field.characteristic):
            yield from (step for _, step in _replayed(context, path, ingredients))
