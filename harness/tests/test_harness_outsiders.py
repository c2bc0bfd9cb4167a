"""What a built-in operator can do, an outside one can: there is one contract."""

import doctest
import importlib
import pkgutil
import runpy
import shutil
from pathlib import Path

import pytest

import fmmcat_plugins
from fmmcat_plugins import operators

PLUGINS = Path(fmmcat_plugins.__file__).parent
ROOT = Path(__file__).resolve().parents[2]
PROJECT = """[project]
name = "stranger"
[project.entry-points.fmmcat]
stranger = "stranger"
"""
HOOK = """import fmmcat
from stranger.operators.oblique import Oblique
from stranger.operators.recombination import Recombine

Oblique.name, Recombine.name = "slant", "blend"

@fmmcat.hookimpl
def fmmcat_operators():
    return [Oblique(), Recombine()]
"""


def test_copies_of_recombine_and_oblique_pass_the_harness(tmp_path, install, cli):
    package = tmp_path / "stranger/src/stranger"
    for part in ("lib", "operators/recombination", "operators/oblique"):
        shutil.copytree(PLUGINS / part, package / part, ignore=shutil.ignore_patterns("__py*"))
    for path in package.rglob("*.py"):
        path.write_text(path.read_text("utf-8").replace("fmmcat_plugins", "stranger"), "utf-8")
    (package / "operators/__init__.py").touch()
    (package / "__init__.py").write_text(HOOK)
    (tmp_path / "stranger/pyproject.toml").write_text(PROJECT)
    install(tmp_path / "stranger")
    status, out, err = cli("harness", "stranger")
    assert (status, "slant" in out, "blend" in out) == (0, True, True), out + err

    lint = runpy.run_path(str(ROOT / "lint/documented.py"))
    known = lint["documented"]([ROOT / "docs/api.md", ROOT / "docs/importers.md"])
    assert lint["undocumented"](package, "fmmcat", known) == []
    (package / "sly.py").write_text("from fmmcat.model import exact\nexact._from_sympy(1)\n")
    assert len(lint["undocumented"](package, "fmmcat", known)) == 1


@pytest.mark.parametrize("name", [x.name for x in pkgutil.iter_modules(operators.__path__)])
def test_each_operator_opens_with_an_example_that_runs(name):
    module = importlib.import_module(f"{operators.__name__}.{name}")
    assert ">>>" in module.__doc__
    assert doctest.testmod(module).failed == 0
