"""The file of reshaped bases: a header line, then one JSON object for each base."""

import json
from pathlib import Path
from typing import Any

import attrs

from fmmcat import InputError, Lineage, Params, Shape
from fmmcat.model.shapes import format_shape, parse_shape
from fmmcat.tools import schemes_dir, write_atomic

FORMAT, VERSION = "fmmcat-reshapes", 1
_LARGEST_FILE = 64 << 20


def packaged() -> Path:
    return schemes_dir() / "recipes" / "reshapes.jsonl"


@attrs.frozen
class Recipe:
    #: The id and axis order of the ingredient that it starts from.
    base: str
    params: Params
    #: The command that found it, by its place in the header.
    command: int
    #: The ranks that the search reached with it. They steer later searches, and nothing else.
    reached: dict[Shape, int]


@attrs.define
class Book:
    commands: list[str] = attrs.field(factory=list)
    recipes: list[Recipe] = attrs.field(factory=list)

    def reached(self) -> dict[Shape, int]:
        return {shape: rank for recipe in self.recipes for shape, rank in recipe.reached.items()}

    def add(self, base: str, params: Params, target: Shape, rank: int) -> None:
        """Enter a better base for the target, and drop any that is then the best for none."""
        new = Recipe(base, Lineage("reshape", params).params, len(self.commands) - 1, {})
        for recipe in self.recipes:
            recipe.reached.pop(target, None)
        same = next((x for x in self.recipes if (x.base, x.params) == (base, new.params)), None)
        if same is None:
            self.recipes.append(same := new)
        same.reached[target] = rank
        self.recipes = [recipe for recipe in self.recipes if recipe.reached]

    @classmethod
    def read(cls, path: Path) -> "Book":
        with path.open("rb") as file:
            data = file.read(_LARGEST_FILE + 1)
        if len(data) > _LARGEST_FILE:
            raise InputError(f"{path}: a file of reshaped bases may have at most 64 MB")
        text = data.decode(json.detect_encoding(data), errors="replace")
        book = None
        for number, line in enumerate(text.splitlines(), 1):
            try:
                if line.strip() and book is None:
                    book = cls(_commands(json.loads(line)))
                elif line.strip() and book is not None:
                    book.recipes.append(_recipe(json.loads(line)))
            except InputError as error:
                raise InputError(f"{path}:{number}: {error}") from error
            except (ValueError, TypeError, KeyError, AttributeError, RecursionError) as error:
                raise InputError(
                    f"{path}:{number}: not a line of a file of reshaped bases"
                ) from error
        if book is None:
            raise InputError(f"{path}: the file is empty")
        return book

    def write(self, path: Path) -> None:
        lines: list[Any] = [{"format": FORMAT, "version": VERSION, "commands": self.commands}]
        for recipe in sorted(self.recipes, key=lambda recipe: min(recipe.reached)):
            reached = {format_shape(shape): rank for shape, rank in sorted(recipe.reached.items())}
            head = {"reached": reached, "base": recipe.base, "command": recipe.command}
            lines.append({**head, "params": recipe.params})
        text = "".join(json.dumps(line, separators=(",", ":")) + "\n" for line in lines)
        write_atomic(path, text.encode())


def _commands(header: Any) -> list[str]:
    if (header["format"], header["version"]) != (FORMAT, VERSION):
        raise InputError(f"the first line must have the format {FORMAT!r} and version {VERSION}")
    return [str(command) for command in header["commands"]]


def _recipe(fields: Any) -> Recipe:
    reached = {parse_shape(shape): int(rank) for shape, rank in fields["reached"].items()}
    if not reached:
        raise InputError("a base must name a shape that it improves")
    params = Lineage("reshape", fields["params"]).params
    return Recipe(str(fields["base"]), params, int(fields["command"]), reached)
