"""The file of recipes: a header line, then one JSON object for each recipe."""

from __future__ import annotations

import json
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import attrs

from fmmcat import InputError, Shape
from fmmcat.model.shapes import format_shape, table_key
from fmmcat.tools import schemes_dir, write_atomic
from fmmcat_plugins.lib.oblique.chains import Chain
from fmmcat_plugins.lib.oblique.recipe import VERSION, Recipe

FORMAT = "fmmcat-recipes"
_LARGEST_FILE = 64 << 20


def packaged(name: str) -> Path:
    """The file `lita` or `projections`."""
    return schemes_dir() / "recipes" / f"{name}.jsonl"


@attrs.frozen
class Page:
    recipe: Recipe | Chain
    #: As the search counted it. The closure proposes only what it has counted anew.
    rank: int
    #: The command that found the recipe.
    command: str
    #: File and line, for messages.
    place: str = attrs.field(default="", eq=False)

    @property
    def key(self) -> tuple[int, Shape]:
        return self.recipe.prime, table_key(self.recipe.shape)


@attrs.define
class Book:
    """The best recipe for each characteristic and shape, and the searches that led to them."""

    pages: dict[tuple[int, Shape], Page] = attrs.field(factory=dict)
    commands: list[str] = attrs.field(factory=list)

    def __iter__(self) -> Iterator[Page]:
        """By size, so that recipes that cut the same scheme lie close."""
        return iter(sorted(self.pages.values(), key=lambda page: (page.key[1][::-1], page.key)))

    def improves(self, page: Page) -> bool:
        return page.key not in self.pages or page.rank < self.pages[page.key].rank

    @classmethod
    def read(cls, path: Path) -> Book:
        try:
            with path.open("rb") as file:
                data = file.read(_LARGEST_FILE + 1)
        except OSError as error:
            raise InputError(f"{path}: cannot read: {error.strerror}") from error
        if len(data) > _LARGEST_FILE:
            raise InputError(f"{path}: a file of recipes may have at most 64 MB")
        try:
            text = data.decode(json.detect_encoding(data))
        except UnicodeDecodeError as error:
            raise InputError(f"{path}: not a file of recipes: it is not text") from error
        lines = [(n, line) for n, line in enumerate(text.splitlines(), 1) if line.strip()]
        if not lines:
            raise InputError(f"{path}: the file is empty")
        book = cls()
        for number, line in lines:
            place = f"{path}:{number}"
            try:
                fields = json.loads(line)
                if not isinstance(fields, dict):
                    raise InputError("not a JSON object")
                if number == lines[0][0]:
                    book.commands = _read_header(fields)
                else:
                    book._read_page(fields, place)
            except (ValueError, RecursionError) as error:
                cause = error if isinstance(error, InputError) else "not a line of JSON"
                raise InputError(f"{place}: {cause}") from error
        return book

    def _read_page(self, fields: dict[str, Any], place: str) -> None:
        rank, command = fields.get("rank"), fields.get("command")
        if not isinstance(rank, int):
            raise InputError("rank must be an integer")
        if not isinstance(command, int) or not 0 <= command < len(self.commands):
            raise InputError("command must be the index of one of the header's commands")
        kind = Chain if "lineage" in fields else Recipe
        page = Page(kind.from_params(fields), rank, self.commands[command], place)
        if page.key in self.pages:
            raise InputError(f"the same shape and prime as {self.pages[page.key].place}")
        self.pages[page.key] = page

    def write(self, path: Path) -> None:
        lines: list[dict[str, Any]] = [
            {"format": FORMAT, "version": VERSION, "commands": self.commands}
        ]
        for _, page in sorted(self.pages.items()):
            head = {"shape": format_shape(page.key[1]), "rank": page.rank}
            lines.append(
                {**head, "command": self.commands.index(page.command), **page.recipe.params}
            )
        text = "".join(json.dumps(line, separators=(",", ":")) + "\n" for line in lines)
        write_atomic(path, text.encode())


def _read_header(fields: dict[str, Any]) -> list[str]:
    if fields.get("format") != FORMAT:
        raise InputError(f"not a file of recipes: the first line must have the format {FORMAT!r}")
    if fields.get("version") != VERSION:
        raise InputError(f"version {fields.get('version')!r} is not known; this reads {VERSION}")
    commands = fields.get("commands")
    if not isinstance(commands, list) or not all(isinstance(each, str) for each in commands):
        raise InputError("commands must be a list of strings")
    return commands


def holds(page: Page) -> bool:
    """Whether the exact scheme has the page's rank and is valid in the page's field."""
    from fmmcat import confirm

    prime = page.recipe.prime
    scheme = page.recipe.scheme()
    try:
        scheme = scheme.reduce(prime)
    except InputError:
        return False
    return scheme.rank == page.rank and confirm(scheme, f"F{prime}" if prime else "Q").valid
