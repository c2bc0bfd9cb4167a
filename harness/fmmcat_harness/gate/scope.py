"""Finds the plugins that a change touches."""

from collections.abc import Iterable, Sequence
from pathlib import Path

import attrs

from fmmcat import Catalog
from fmmcat._support.fingerprints import reached
from fmmcat.catalog import check
from fmmcat.closure import worker
from fmmcat.registry import Registered
from fmmcat_harness import runner
from fmmcat_harness.gate.base import Base

_OPERATORS = ("constructor", "operator")
#: Every closure or replay runs the plugins of these kinds, whatever its operators.
_SHARED = ("field", "importer", "summary", "verifier")


@attrs.frozen
class Scope:
    #: The operators and constructors whose every stored step is replayed.
    operators: frozenset[str]
    #: Whether code changed that all operators depend on.
    shared: bool
    #: The plugins whose laws are run, as KIND:NAME.
    laws: tuple[str, ...]


def scope(base: Base, head: Catalog, names: Sequence[str], full: bool = False) -> Scope:
    """`names` are those of the command line. With `full`, everything counts as touched."""
    registry, edited = head.replayer.registry, base.edited or frozenset()
    named = runner.select(registry, names)[0]
    operators = registry.registered(_OPERATORS)

    def touched(item: Registered, core: bool) -> bool:
        return full or not item.built_in or bool(edited and edited & _files([item], core=core))

    chosen = {x.name for x in operators if touched(x, core=False) or (names and x in named)}
    versions = {item.name: item.plugin.version for item in operators}
    for catalog in filter(None, (base.catalog, head)):
        chosen |= {name for name, was in catalog.plugins.items() if versions.get(name) != was}

    common = _files(operators) - _files(operators, core=False)
    common |= _files(registry.registered(_SHARED), worker.__name__, check.__name__)
    shared = bool(edited & common)
    if not (names or base.edited is None or shared or edited & _files([], runner.__name__)):
        named = [x for x in named if touched(x, core=True) or x.name in chosen]
    return Scope(frozenset(chosen), shared, tuple(f"{x.kind}:{x.name}" for x in named))


def _files(items: Iterable[Registered], *modules: str, core: bool = True) -> set[Path]:
    """The source and the data that plugins and modules reach, with or without core's source."""
    plugins = [x for item in items for x in (item.plugin, *getattr(item.plugin, "earlier", ()))]
    sources = reached([*modules, *(type(plugin).__module__ for plugin in plugins)])
    paths = [x for name, x in sources.items() if x and (core or name.split(".")[0] != "fmmcat")]
    return {path.resolve() for path in (*paths, *(x for y in plugins for x in y.files()))}
