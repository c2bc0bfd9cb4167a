"""The sources of cited facts, the rings that they speak of, and whose each upstream file is."""

import functools
import tomllib
from pathlib import Path
from typing import Any

import attrs

from fmmcat._support.locations import schemes_dir
from fmmcat.errors import InputError
from fmmcat.model.credit import Credit


def cited_dir() -> Path:
    return schemes_dir() / "cited"


@attrs.frozen
class Work:
    """A paper, table or repository that is cited: one record of sources.toml."""

    key: str
    #: The short name in running text, such as "Strassen 1969".
    label: str
    #: Names parted by " and ", as in BibTeX.
    author: str
    title: str
    #: What we saw of it: the work itself, a part, or another source's account.
    read: str
    year: int | None = None
    venue: str = ""
    url: str = ""

    @property
    def citation(self) -> str:
        """Everything but the authors, in one line."""
        return ", ".join(str(x) for x in (self.title, self.venue, self.year, self.url) if x)

    def credit(self, role: str, licence: str = "") -> Credit:
        *others, last = self.author.split(" and ")
        author = f"{', '.join(others)} and {last}" if others else last
        return Credit(author, self.citation, licence, role)


@functools.cache
def _document() -> dict[str, Any]:
    path = cited_dir() / "sources.toml"
    try:
        document = tomllib.loads(path.read_text("utf-8-sig"))
    except ValueError as error:
        raise InputError(f"{path}: {error}") from None
    if document.get("version") != 1:
        raise InputError(f"{path}: only version 1 can be read")
    return document


@functools.cache
def narrower(field: str) -> tuple[str, ...]:
    """The fields whose cited ranks hold in this one, itself first. No plugin is loaded."""
    field, rings = field.upper(), _document()["rings"]
    parent = rings["parents"].get(field, rings["default_parent"])
    return (field, *narrower(parent)) if parent else (field,)


@functools.cache
def source(key: str) -> Work:
    records = _document()["sources"]
    if key not in records:
        raise InputError(f"{cited_dir() / 'sources.toml'}: no source is called {key!r}")
    return Work(key, **records[key])


def sources() -> list[Work]:
    """Every source, oldest first."""
    return sorted(map(source, _document()["sources"]), key=lambda x: (x.year or 9999, x.key))


def file_credits(upstream_path: str) -> tuple[Credit, ...]:
    """Whose scheme an upstream file holds, if not its keeper's, and whose file it is.

    Neither need be the first to have reached the rank.
    """
    parts = upstream_path.split("/")
    repository, path = "/".join(parts[:2]), "/".join(parts[2:])
    keeper = _document()["repositories"].get(repository)
    if keeper is None:
        return (Credit(parts[0], f"https://github.com/{repository}", role="file"),)
    origins = _document()["origins"].get(repository, {})
    return (
        *(source(key).credit("scheme") for start, key in origins.items() if path.startswith(start)),
        source(keeper["source"]).credit("file", keeper.get("licence", "")),
    )
