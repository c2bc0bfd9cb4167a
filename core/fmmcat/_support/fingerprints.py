"""Hashes of source code, so that no cache outlives the code that filled it."""

import functools
import hashlib
import importlib.util
import re
import sys
from collections.abc import Iterable, Iterator
from pathlib import Path

# Also matches within comments and strings, which can only make a hash depend on too much.
_IMPORT = re.compile(r"\b(?:from\s+([\w.]+)\s+)?import\s+(\([^)]*\)|(?:.*\\\n)*.*)")


def fingerprint(*things: object) -> str | None:
    """A hash of the modules that define these functions or objects, and of all that they import.

    Imports are followed within a module's own package, and into any whose name starts with
    `fmmcat`. The answer is None if some source is in no file, as in a notebook.
    """
    functions = (x.func if isinstance(x, functools.partial) else x for x in things)
    return _fingerprint(frozenset(x.__module__ for x in functions))


@functools.cache
def _fingerprint(modules: frozenset[str]) -> str | None:
    if not all(map(_path, modules)):
        return None
    sources = [(module, _source(module)) for module in sorted(reached(modules))]
    return hashlib.sha256(repr(sources).encode()).hexdigest()[:20]


def reached(modules: Iterable[str]) -> dict[str, Path | None]:
    """These modules and all that they import, as far as `fingerprint` follows, with their files."""
    waiting, seen = set(modules), set()
    while waiting:
        seen.add(module := waiting.pop())
        waiting |= _imports(module) - seen
    return {module: _path(module) for module in seen}


@functools.cache
def _path(module: str) -> Path | None:
    """The module's source file. Looking for it imports nothing."""
    top, *rest = module.split(".")
    paths = [Path(getattr(sys.modules.get(module), "__file__", None) or "")]
    spec = None if top in sys.modules else importlib.util.find_spec(top)
    spec = spec or getattr(sys.modules.get(top), "__spec__", None)
    for folder in (spec and spec.submodule_search_locations) or ():
        paths += [Path(folder, *rest, "__init__.py"), Path(folder, *rest).with_suffix(".py")]
    return next((path for path in paths if path.suffix == ".py" and path.is_file()), None)


@functools.cache
def _source(module: str) -> str:
    path = _path(module)
    return path.read_text("utf-8", "replace") if path else ""


@functools.cache
def _imports(module: str) -> frozenset[str]:
    found = set()
    for origin, names in _statements(module):
        if origin == "fmmcat" and names:
            # The package only passes names on, so each counts as the module that it comes from.
            found |= {home for home, listed in _statements(origin) if listed & names}
        else:
            found.add(origin)
        found |= {f"{origin}.{name}" for name in names}
    own = module.partition(".")[0]
    ours = (x for x in found if x.startswith("fmmcat") or x.partition(".")[0] == own)
    return frozenset(filter(_path, ours))


def _statements(module: str) -> Iterator[tuple[str, set[str]]]:
    """Each imported module, with the names that are taken from it."""
    package = module.split(".") if str(_path(module)).endswith("__init__.py") else None
    package = package or module.split(".")[:-1]
    for origin, listed in _IMPORT.findall(_source(module)):
        names = set(re.findall(r"\w+(?:\.\w+)*", listed))
        if not origin:
            yield from ((name, set()) for name in names)
        elif dots := len(origin) - len(origin.lstrip(".")):
            yield ".".join([*package[: len(package) + 1 - dots], origin[dots:]]).strip("."), names
        else:
            yield origin, names
