"""The recipes of oblique projections: `lita.jsonl` and `projections.jsonl`."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import attrs

from fmmcat import InputError, Shape, confirm
from fmmcat.model.shapes import format_shape, table_key
from fmmcat_plugins.lib.oblique.chains import Chain
from fmmcat_plugins.lib.oblique.lita import LitaCut
from fmmcat_plugins.lib.recipes import RecipeFile, member, packaged

#: Of the files and of the operators. It rises whenever a recipe would give another scheme.
VERSION = 1


def chain_files() -> list[Path]:
    """The packaged chains: those over Q, and those of each ring that does not divide."""
    return sorted(packaged("projections").parent.glob("projections*.jsonl"), reverse=True)


@attrs.frozen
class Recipe:
    choices: LitaCut | Chain
    #: As the search counted it. The closure proposes only what it has counted anew.
    rank: int
    #: The command that found it.
    command: str
    #: File and line, for messages.
    place: str = attrs.field(default="", eq=False)

    @property
    def shape(self) -> Shape:
        return table_key(self.choices.shape)

    @property
    def key(self) -> tuple[int, Shape]:
        return self.choices.prime, self.shape

    def holds(self) -> bool:
        """Whether the exact scheme has the stated rank and is valid in the recipe's field."""
        prime, scheme = self.choices.prime, self.choices.scheme()
        try:
            scheme = scheme.reduce(prime)
        except InputError:
            return False
        return scheme.rank == self.rank and confirm(scheme, f"F{prime}" if prime else "Q").valid


@attrs.define
class ObliqueRecipes(RecipeFile):
    """The best recipe for each characteristic and shape."""

    format, version = "fmmcat-recipes", VERSION
    best: dict[tuple[int, Shape], Recipe] = attrs.field(factory=dict)

    def __iter__(self) -> Iterator[Recipe]:
        """By size, so that recipes that cut the same scheme lie close."""
        return iter(sorted(self.best.values(), key=lambda each: (each.shape[::-1], each.key)))

    def improved_by(self, recipe: Recipe) -> bool:
        return recipe.key not in self.best or recipe.rank < self.best[recipe.key].rank

    def read_recipe(self, fields: dict[str, Any], place: str) -> None:
        choices = (Chain if "lineage" in fields else LitaCut).from_params(fields)
        new = Recipe(choices, member(fields, "rank", int), self.commands[fields["command"]], place)
        if self.best.setdefault(new.key, new) is not new:
            raise InputError(f"the same shape and prime as {self.best[new.key].place}")

    def lines(self) -> Iterator[dict[str, Any]]:
        for _, recipe in sorted(self.best.items()):
            head = {"shape": format_shape(recipe.shape), "rank": recipe.rank}
            yield {**head, "command": self.commands.index(recipe.command), **recipe.choices.params}
