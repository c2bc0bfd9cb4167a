"""The stored reshaped bases, as the proposals that replay them."""

from collections.abc import Iterator, Sequence
from functools import lru_cache, partial
from pathlib import Path
from typing import Any

from fmmcat import CheckError, Context, Lineage, Params, Proposal, confirm
from fmmcat.tools import remember_json, schemes_dir
from fmmcat_plugins.lib import recipes
from fmmcat_plugins.lib.bases import once, rational
from fmmcat_plugins.lib.reshaping.exchange import inverted_primes
from fmmcat_plugins.lib.reshaping.recipes import ReshapeRecipes

#: In the memo of `substitute`, the ids of the listed bases.
LISTED = "listed bases"


def packaged() -> Path:
    return recipes.packaged("reshapes")


def fitted_files() -> list[Path]:
    return sorted((schemes_dir() / "recipes" / "bases").glob("*.jsonl"))


def substituted_file() -> Path:
    return recipes.packaged("substituted")


@lru_cache(maxsize=16)
def _read(path: Path) -> ReshapeRecipes:
    return ReshapeRecipes.read(path) if path.exists() else ReshapeRecipes()


def _judged(context: Context, steps: Sequence[Lineage]) -> dict[str, Any] | None:
    """What the steps build, and the primes that they divide by; None outside the field."""
    field = context.field
    inverts = sorted(set().union(*(inverted_primes(step.params) for step in steps)))
    if not all(map(field.inverts, inverts)):
        return None
    *_, last = schemes = [context.scheme(step) for step in steps]
    if not field.holds(last):
        return None
    sizes = [(x.shape, x.rank) for x in schemes]
    return {"valid": confirm(last, field.name).valid, "sizes": sizes, "inverts": inverts}


def checked(
    context: Context, base: Lineage, stages: Sequence[Params], source: Path | str
) -> tuple[Proposal, Lineage] | None:
    """The proposal of a reshaped base and its step, if its coefficients lie in the field."""
    steps = [base]
    for params in stages:
        steps.append(context.derive("reshape", Proposal(base.shape, 0, params, steps[-1:])))
    name, judge = (
        f"reshape/{steps[-1].id}/{context.field.name}",
        partial(_judged, context, steps[1:]),
    )
    if not (verdict := remember_json(name, judge, context.plugins(steps[-1]))):
        return None
    if not verdict["valid"]:
        raise CheckError(f"{source}: the base reshaped from {base.ref} is not valid")
    step = base
    for params, (shape, rank) in zip(stages, verdict["sizes"], strict=True):
        proposal = Proposal(shape, rank, params, [step], verdict["inverts"], keep=True)
        step = context.derive("reshape", proposal)
    return proposal, step


def _replayed(
    context: Context, path: Path, ingredients: Sequence[Lineage]
) -> Iterator[tuple[Lineage, Proposal, Lineage]]:
    """The bases that start from these ingredients, as ingredient, proposal and step."""
    held = {base.ref: base for base in ingredients}

    def replay(base: Lineage, index: int) -> tuple[Proposal, Lineage] | None:
        how, stages = (path, index, context.field.name), _read(path).recipes[index].stages
        return once(context, base, how, lambda: checked(context, base, stages, path))

    for index, recipe in enumerate(_read(path).recipes):
        if (base := held.get(recipe.base)) and (found := replay(base, index)):
            yield base, *found


def stored_bases(context: Context) -> list[Proposal]:
    """The bases for serendipitous products that start from one of the table's ingredients."""
    return [proposal for _, proposal, _ in _replayed(context, packaged(), context.ingredients)]


def fitted_bases(context: Context, ingredients: Sequence[Lineage]) -> dict[Lineage, Lineage]:
    """The bases for recombination that start from these ingredients, each with its ingredient.

    A file serves the tables like its own: ternary or not, and of its characteristic if it has one.
    """
    field = context.field
    found: dict[Lineage, Lineage] = {}
    for path in fitted_files() if context.has("reshape") else ():
        own = _read(path)
        if own.ternary == field.ternary and own.prime in (0, field.characteristic):
            found |= {step: base for base, _, step in _replayed(context, path, ingredients)}
    return found


def is_substituted(context: Context, base: Lineage) -> bool:
    """Whether `substitute` tries a base: every atom and formula, and the others that are listed.

    Trying them all would double the closure's time. A search may put its own list in the memo.
    """
    if LISTED not in context.memo:
        context.memo[LISTED] = {recipe.base for recipe in _read(substituted_file()).recipes}
    return not (base.inputs or base.upstream) or rational(base).id in context.memo[LISTED]
