"""Every installed plugin under the quick profile."""

import ast
from pathlib import Path

import pytest

import fmmcat_plugins
from fmmcat import Catalog
from fmmcat.registry import installed
from fmmcat_harness import runner
from fmmcat_harness.example import Example
from fmmcat_harness.suites.operators import OperatorTrial

#: These kinds are tried in one run, in which they share the other processes.
DERIVING = ("constructor", "operator", "summary")
PLUGINS = [f"{x.kind}:{x.name}" for x in installed().registered() if x.kind not in DERIVING]
#: The operators that win rows of the packaged table over Q without upstream files.
WINNERS = {"allocate", "concatenate", "fuse", "kronecker", "oblique", "oblique_lita", "pairs"}
WINNERS |= {"recombine", "serendipity"}


def test_every_plugin_loads():
    assert installed().registered()
    assert [str(problem) for problem in installed().problems] == []


@pytest.mark.parametrize("name", PLUGINS)
def test_the_laws_hold(name, fmmcat_harness):
    (report,) = fmmcat_harness(name)
    assert report.examples["runs"]


def test_the_laws_hold_for_all_that_derives_schemes(fmmcat_harness):
    reports = fmmcat_harness(*(f"{kind}:" for kind in DERIVING))
    assert len(reports) == len(installed().registered(DERIVING))
    assert [x.name for x in reports if x.unchecked or not x.examples["hash-seed"]] == []
    assert WINNERS - {x.name for x in reports if x.examples["packaged"]} == set()
    assert WINNERS - {x.name for x in reports if x.examples["reach"]} == set()


def checked_ranks(monkeypatch, name, example):
    """The predicted ranks that the harness checks on a packaged example."""
    ranks, begin = [], OperatorTrial._begin
    monkeypatch.setattr(
        OperatorTrial, "_begin", lambda *args: (ranks.append(args[1].lineage.rank), begin(*args))
    )
    (report,) = runner.run([f"operator:{name}"], example=example)
    assert report.explanations() == []
    return ranks


@pytest.mark.parametrize("name", ["oblique", "project", "reshape"])
def test_stored_steps_on_upstream_files_are_found_again(name, mirror, monkeypatch):
    """The largest of these wins that are quick to build; that of `oblique` is a stored chain."""
    rows = Catalog.open().context("Q").table.derived.values()
    won = max((x for x in rows if x.operator == name and x.rank < 1200), key=lambda x: x.order)
    example = Example("Q", shapes=(won.shape,), packaged=True, upstream=True)
    assert won.rank in checked_ranks(monkeypatch, name, example)


def test_no_plugin_can_tell_the_harness_from_the_closure():
    found = [
        f"{path}:{node.lineno}"
        for path in Path(fmmcat_plugins.__file__).parent.rglob("*.py")
        for node in ast.walk(ast.parse(path.read_bytes()))
        if "exhaustive" in (getattr(node, "attr", None), getattr(node, "value", None))
    ]
    assert found == [], "`exhaustive` only lifts the ceilings: read those, or give `samples`"
