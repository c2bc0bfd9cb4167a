"""Files of recipes: the stored results of long searches.

The first line is a JSON header with the format, its version, and the commands that made the file,
in order. Each further line is one recipe, a JSON object whose `command` indexes that list.
"""

import json
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any, ClassVar, Self, TypeVar

import attrs

from fmmcat import InputError
from fmmcat.tools import schemes_dir, write_atomic

T = TypeVar("T")

_LARGEST_FILE = 64 << 20
_KINDS: dict[type, str] = {int: "an integer", str: "a string", dict: "a JSON object"}


def packaged(name: str) -> Path:
    """The file `lita`, `projections` or `reshapes`."""
    return schemes_dir() / "recipes" / f"{name}.jsonl"


def member(fields: Mapping[str, Any], name: str, kind: type[T], default: T | None = None) -> T:
    """A field that must be of this kind. Without a default it must be present."""
    if not isinstance(value := fields.get(name, default), kind):
        raise InputError(f"{name} must be {_KINDS[kind]}")
    return value


@attrs.define
class RecipeFile:
    """The content of one file. A subclass holds the recipes, and converts them to and from JSON."""

    format: ClassVar[str]
    version: ClassVar[int]
    commands: list[str] = attrs.field(factory=list)

    def read_recipe(self, fields: dict[str, Any], place: str) -> None:
        """Add the recipe of one line, or raise InputError. `place` is its file and line."""
        raise NotImplementedError

    def lines(self) -> Iterable[dict[str, Any]]:
        """The recipes as JSON objects, in the order of the file."""
        raise NotImplementedError

    @classmethod
    def read(cls, path: Path) -> Self:
        file = cls()
        for index, (place, line) in enumerate(_numbered_lines(path)):
            try:
                fields = json.loads(line)
                if not isinstance(fields, dict):
                    raise InputError("not a JSON object")
                if index == 0:
                    file.read_header(fields)
                elif 0 <= member(fields, "command", int) < len(file.commands):
                    file.read_recipe(fields, place)
                else:
                    raise InputError("command must be the index of one of the header's commands")
            except (ValueError, RecursionError) as error:
                cause = error if isinstance(error, InputError) else "not a line of JSON"
                raise InputError(f"{place}: {cause}") from error
        return file

    def read_header(self, fields: dict[str, Any]) -> None:
        version, commands = fields.get("version"), fields.get("commands")
        if fields.get("format") != self.format:
            raise InputError(f"not a file of recipes with the format {self.format!r}")
        if version != self.version:
            raise InputError(f"version {version!r} is not known; this reads version {self.version}")
        if not isinstance(commands, list) or not all(isinstance(each, str) for each in commands):
            raise InputError("commands must be a list of strings")
        self.commands = commands

    def header(self) -> dict[str, Any]:
        return {"format": self.format, "version": self.version, "commands": self.commands}

    @classmethod
    def resume(cls, path: Path, command: str) -> Self:
        """Read or create the file, and record a new search. An unwritable path fails at once."""
        file = cls.read(path) if path.exists() else cls()
        file.commands.append(command)
        file.write(path)
        return file

    def write(self, path: Path) -> None:
        lines = (json.dumps(x, separators=(",", ":")) for x in (self.header(), *self.lines()))
        write_atomic(path, "".join(line + "\n" for line in lines).encode())


def _numbered_lines(path: Path) -> list[tuple[str, str]]:
    """The lines that are not blank, each after its file and number."""
    try:
        with path.open("rb") as file:
            data = file.read(_LARGEST_FILE + 1)
        if len(data) > _LARGEST_FILE:
            raise InputError(f"{path}: a file of recipes may have at most 64 MB")
        text = data.decode(json.detect_encoding(data))
    except OSError as error:
        raise InputError(f"{path}: cannot read: {error.strerror}") from error
    except UnicodeDecodeError as error:
        raise InputError(f"{path}: not a file of recipes: it is not text") from error
    if not text.strip():
        raise InputError(f"{path}: the file is empty")
    return [(f"{path}:{n}", line) for n, line in enumerate(text.splitlines(), 1) if line.strip()]
