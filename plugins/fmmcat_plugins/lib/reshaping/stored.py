"""The stored reshaped bases: their file, and the proposals that replay them."""

import functools
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import attrs

from fmmcat import CheckError, Context, InputError, Lineage, Params, Proposal, Shape, confirm
from fmmcat.model.exact import prime_factors
from fmmcat.model.shapes import format_shape, parse_shape
from fmmcat_plugins.lib import recipes
from fmmcat_plugins.lib.recipes import RecipeFile, member


def packaged() -> Path:
    return recipes.packaged("reshapes")


def _as_stored(params: Params) -> Params:
    """Sorted, and with tuples for lists, as a step holds them."""
    return Lineage("reshape", params).params


@attrs.frozen
class ReshapedBase:
    #: The id and axis order of the ingredient that it starts from.
    base: str
    params: Params = attrs.field(converter=_as_stored)
    #: The command that found it, by its place in the header.
    command: int
    #: The ranks that the search reached with it. They steer later searches, and nothing else.
    reached: dict[Shape, int]


@attrs.define
class ReshapeRecipes(RecipeFile):
    format, version = "fmmcat-reshapes", 1
    recipes: list[ReshapedBase] = attrs.field(factory=list)

    def reached(self) -> dict[Shape, int]:
        return {shape: rank for recipe in self.recipes for shape, rank in recipe.reached.items()}

    def add(self, base: str, params: Params, target: Shape, rank: int) -> None:
        """Enter a better base for the target, and drop any that is then the best for none."""
        new = ReshapedBase(base, params, len(self.commands) - 1, {})
        for recipe in self.recipes:
            recipe.reached.pop(target, None)
        same = next((x for x in self.recipes if (x.base, x.params) == (base, new.params)), None)
        if same is None:
            self.recipes.append(same := new)
        same.reached[target] = rank
        self.recipes = [recipe for recipe in self.recipes if recipe.reached]

    def read_recipe(self, fields: dict[str, Any], place: str) -> None:
        ranks = member(fields, "reached", dict)
        if not ranks:
            raise InputError("a base must name a shape that it improves")
        reached = {parse_shape(shape): member(ranks, shape, int) for shape in ranks}
        base, params = member(fields, "base", str), member(fields, "params", dict)
        self.recipes.append(ReshapedBase(base, params, fields["command"], reached))

    def lines(self) -> Iterator[dict[str, Any]]:
        for recipe in sorted(self.recipes, key=lambda recipe: min(recipe.reached)):
            reached = {format_shape(shape): rank for shape, rank in sorted(recipe.reached.items())}
            head = {"reached": reached, "base": recipe.base, "command": recipe.command}
            yield {**head, "params": recipe.params}


@functools.lru_cache(maxsize=2)
def _recipes(path: Path) -> list[ReshapedBase]:
    return ReshapeRecipes.read(path).recipes if path.exists() else []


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
