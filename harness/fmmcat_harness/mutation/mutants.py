"""The edits, the seeded sample of them, and an import hook that applies one."""

import ast
import importlib.abc
import importlib.machinery
import itertools
import random
import sys
from collections.abc import Iterator, Sequence
from pathlib import Path
from types import CodeType, ModuleType
from typing import Any

import attrs

_SWAPS: dict[type, type] = {
    ast.Add: ast.Sub,
    ast.Sub: ast.Add,
    ast.Mult: ast.Add,
    ast.FloorDiv: ast.Mod,
    ast.Mod: ast.FloorDiv,
    ast.BitAnd: ast.BitOr,
    ast.BitOr: ast.BitAnd,
    ast.LShift: ast.RShift,
    ast.RShift: ast.LShift,
    ast.And: ast.Or,
    ast.Or: ast.And,
    ast.Lt: ast.LtE,
    ast.LtE: ast.Lt,
    ast.Gt: ast.GtE,
    ast.GtE: ast.Gt,
    ast.Eq: ast.NotEq,
    ast.NotEq: ast.Eq,
}
_OPPOSITES = {"min": "max", "max": "min", "any": "all", "all": "any"}


@attrs.frozen
class Mutant:
    path: Path
    #: Which of the file's sites is edited, counting from 0.
    site: int
    line: int
    before: str
    after: str
    #: The edit is in a numba kernel or a constant beside one, so it must be compiled afresh.
    compiled: bool


def _sites(node: ast.AST) -> Iterator[Any]:
    """The nodes that `_edit` can change, but for annotations and the wording of errors."""
    if isinstance(node, ast.Raise | ast.Assert | ast.arg):
        return
    if (
        type(getattr(node, "op", None)) in _SWAPS
        or (isinstance(node, ast.Compare) and type(node.ops[0]) in _SWAPS)
        or (isinstance(node, ast.UnaryOp) and isinstance(node.op, ast.Not | ast.USub))
        or (isinstance(node, ast.Constant) and isinstance(node.value, int))
        or (isinstance(node, ast.Call) and _called(node) in _OPPOSITES)
    ):
        yield node
    for name, value in ast.iter_fields(node):
        if name not in ("annotation", "returns", "decorator_list"):
            for child in value if isinstance(value, list) else [value]:
                if isinstance(child, ast.AST) and getattr(child, "arg", "") != "strict":
                    yield from _sites(child)


def _called(call: ast.Call) -> str:
    return str(getattr(call.func, "id", None) or getattr(call.func, "attr", ""))


def _edit(node: Any) -> None:
    if isinstance(node, ast.Compare):
        node.ops[0] = _SWAPS[type(node.ops[0])]()
    elif isinstance(node, ast.UnaryOp):  # Twice is as good as not at all.
        node.operand = ast.copy_location(ast.UnaryOp(node.op, node.operand), node)
    elif isinstance(node, ast.Constant):
        value: Any = node.value
        node.value = not value if isinstance(value, bool) else 0 if value == 1 else value + 1
    elif isinstance(node, ast.Call):
        setattr(
            node.func,
            "id" if isinstance(node.func, ast.Name) else "attr",
            _OPPOSITES[_called(node)],
        )
    else:
        node.op = _SWAPS[type(node.op)]()


def mutants(path: Path) -> Iterator[Mutant]:
    source = path.read_text("utf-8")
    tree = ast.parse(source)
    plain = [
        range(node.lineno, (node.end_lineno or 0) + 1)
        for node in tree.body
        if isinstance(node, ast.FunctionDef | ast.ClassDef) and not node.decorator_list
    ]
    for site, node in enumerate(_sites(tree)):
        before = ast.unparse(node)
        copy: Any = ast.parse(before).body[0]
        copy = copy.value if isinstance(copy, ast.Expr) else copy
        _edit(copy)
        compiled = "jit" in source and not any(node.lineno in lines for lines in plain)
        yield Mutant(path, site, node.lineno, before, ast.unparse(copy), compiled)


def sample(groups: Sequence[Sequence[Mutant]], count: int, rng: random.Random) -> list[Mutant]:
    """Mutants from each group in turn, so that a long operator does not crowd out the others."""
    shuffled = [rng.sample(group, len(group)) for group in groups]
    return [x for layer in itertools.zip_longest(*shuffled) for x in layer if x][:count]


class _Loader(importlib.machinery.SourceFileLoader):
    mutant: Mutant

    def get_code(self, fullname: str) -> CodeType:
        tree = ast.parse(self.mutant.path.read_text("utf-8"))
        _edit(list(_sites(tree))[self.mutant.site])
        return compile(tree, self.path, "exec")


@attrs.frozen
class Finder(importlib.abc.MetaPathFinder):
    """First in `sys.meta_path`, it has the mutant's module imported with the edit."""

    mutant: Mutant

    def find_spec(
        self, fullname: str, path: Sequence[str] | None, target: ModuleType | None = None
    ) -> importlib.machinery.ModuleSpec | None:
        spec = importlib.machinery.PathFinder.find_spec(fullname, path or sys.path)
        if spec is None or spec.origin != str(self.mutant.path):
            return None
        spec.loader = loader = _Loader(fullname, spec.origin)
        loader.mutant = self.mutant
        return spec
