"""A catalog of fast matrix multiplication schemes.

>>> import fmmcat
>>> fmmcat.best("2x2x2").rank
7
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from fmmcat._support.version import __version__

if TYPE_CHECKING:
    from fmmcat.catalog.lookup import Catalog, Entry, best
    from fmmcat.errors import CheckError, FmmcatError, InputError
    from fmmcat.formats.reading import load
    from fmmcat.hookspecs import hookimpl
    from fmmcat.model.factor import Factor
    from fmmcat.model.lineage import Lineage
    from fmmcat.model.scheme import AnyScheme, CommutativeScheme, Credit, Scheme
    from fmmcat.model.shapes import Shape
    from fmmcat.model.tiling import Group, Tiling
    from fmmcat.plugin.command import Command
    from fmmcat.plugin.context import Context, Proposal
    from fmmcat.plugin.field import Field
    from fmmcat.plugin.formats import Exporter, Importer
    from fmmcat.plugin.operator import BlockOperator, Constructor, Operator
    from fmmcat.plugin.search import Search
    from fmmcat.plugin.summary import Summary
    from fmmcat.plugin.verifier import Verifier
    from fmmcat.verification.verdict import verify

__all__ = [
    "AnyScheme",
    "BlockOperator",
    "Catalog",
    "CheckError",
    "Command",
    "CommutativeScheme",
    "Constructor",
    "Context",
    "Credit",
    "Entry",
    "Exporter",
    "Factor",
    "Field",
    "FmmcatError",
    "Group",
    "Importer",
    "InputError",
    "Lineage",
    "Operator",
    "Proposal",
    "Scheme",
    "Search",
    "Shape",
    "Summary",
    "Tiling",
    "Verifier",
    "__version__",
    "best",
    "hookimpl",
    "load",
    "verify",
]

# Imported on first use, so that `show` and `table` start without numpy.
_HOMES = {
    "catalog.lookup": ("Catalog", "Entry", "best"),
    "plugin.context": ("Context", "Proposal"),
    "errors": ("CheckError", "FmmcatError", "InputError"),
    "model.factor": ("Factor",),
    "hookspecs": ("hookimpl",),
    "plugin.command": ("Command",),
    "plugin.field": ("Field",),
    "plugin.formats": ("Exporter", "Importer"),
    "plugin.operator": ("BlockOperator", "Constructor", "Operator"),
    "plugin.search": ("Search",),
    "plugin.summary": ("Summary",),
    "plugin.verifier": ("Verifier",),
    "model.lineage": ("Lineage",),
    "formats.reading": ("load",),
    "model.scheme": ("AnyScheme", "CommutativeScheme", "Credit", "Scheme"),
    "model.shapes": ("Shape",),
    "model.tiling": ("Group", "Tiling"),
    "verification.verdict": ("verify",),
}


def __getattr__(name: str) -> Any:
    for module, names in _HOMES.items():
        if name in names:
            return getattr(import_module(f"fmmcat.{module}"), name)
    raise AttributeError(f"module 'fmmcat' has no attribute {name!r}")


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
