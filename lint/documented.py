"""A contract for import-linter: some packages take from another only what the manual documents.

A page documents a name by giving it as code in the first column of a table, under a heading that
is its module; or by a heading that is the name in full.
"""

import ast
import importlib.util
import re
from collections.abc import Iterable, Iterator
from pathlib import Path

from grimp import ImportGraph
from importlinter import Contract, ContractCheck, fields, output


def documented(pages: Iterable[Path]) -> set[str]:
    """Every documented module and name, in full."""
    names = set()
    for page in pages:
        for section in re.split(r"(?m)^#+ ", page.read_text("utf-8")):
            if heading := re.match(r"`([\w.]+)`\n", section):
                cells = " ".join(re.findall(r"(?m)^\| (.*?) \|", section))
                names |= {heading[1], *(f"{heading[1]}.{x}" for x in re.findall(r"`(\w+)", cells))}
    return names


def taken(source: str, package: str) -> Iterator[tuple[int, str]]:
    """The line and full name of each import from the package, and each attribute read from one."""
    nodes = list(ast.walk(ast.parse(source)))
    bound = {}
    for node in nodes:
        if isinstance(node, ast.Import | ast.ImportFrom):
            for alias in node.names:
                origin = getattr(node, "module", None)
                name = f"{origin}.{alias.name}" if origin else alias.name
                if name.partition(".")[0] == package:
                    bound[alias.asname or alias.name] = name
                    yield node.lineno, name
    for node in nodes:
        if isinstance(node, ast.Attribute) and (owner := bound.get(ast.unparse(node.value))):
            # Of a class or a module that has a table of its own, so that `x.y` is looked up there.
            yield node.lineno, f"{owner}.{node.attr}"


def undocumented(folder: Path, package: str, known: set[str]) -> list[str]:
    tabled = {name.rpartition(".")[0] for name in known}
    return [
        f"{path}:{line}: {name}"
        for path in sorted(folder.rglob("*.py"))
        for line, name in taken(path.read_text("utf-8"), package)
        if name not in known and name.rpartition(".")[0] not in known - tabled
    ]


class Documented(Contract):
    source_modules = fields.ListField(subfield=fields.StringField())
    package = fields.StringField()
    pages = fields.ListField(subfield=fields.StringField())

    def check(self, graph: ImportGraph, verbose: bool) -> ContractCheck:
        known = documented(map(Path, self.pages))
        folders = [Path(importlib.util.find_spec(x).origin).parent for x in self.source_modules]
        found = [line for x in folders for line in undocumented(x, self.package, known)]
        return ContractCheck(kept=not found, metadata={"found": found})

    def render_broken_contract(self, check: ContractCheck) -> None:
        for line in check.metadata["found"]:
            output.print_error(f"{line} is not in {' or '.join(self.pages)}")
