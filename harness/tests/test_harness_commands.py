"""`harness` and `new-plugin` as a user meets them, and outside plugins that misbehave."""

import ast
import json
import re
import subprocess
import sys
from xml.etree import ElementTree

import pytest

import fmmcat
import fmmcat_harness

CLOSURE = ["closure", "--max-dim", "5", "--field", "ZT", "--no-commutative", "--offline"]
CLOSURE += ["--jobs", "1"]


def one_line(outcome, status=2):
    assert (outcome[0], outcome[1], outcome[2].count("\n")) == (status, "", 1), outcome
    return outcome[2]


def test_the_table_counts_the_examples_that_ran(cli, tmp_path):
    path = tmp_path / "reports" / "junit.xml"
    status, out, _ = cli("harness", "strassen", "--field", "f2", "--field", "Q", "--junit", path)
    assert status == 0
    head, row = (line.split() for line in out.splitlines()[:2])
    counts = dict(zip(head, row, strict=False))
    assert (counts["constructor"], counts["reached"], counts["summary"]) == ("strassen", "2", "-")
    assert int(counts["rank"]) >= 2
    cases = {case.get("name"): case for case in ElementTree.parse(path).iter("testcase")}
    assert cases["rank"].get("assertions") == counts["rank"]
    assert cases["summary"].find("skipped") is not None


def test_a_seed_fixes_the_run():
    runs = [fmmcat_harness.check("verifier:random", seed=seed)[0] for seed in (1, 1, 2)]
    assert runs[0].tables == runs[1].tables != runs[2].tables


def test_junit_holds_the_failure(cli, outside_plugin, tmp_path):
    outside_plugin(
        "noisy", ("        u, v, w =", "        raise ValueError('<\\0>')\n        u, v, w =")
    )
    assert cli("harness", "noisy", "--field", "Q", "--junit", tmp_path / "junit.xml")[0] == 1
    root = ElementTree.parse(tmp_path / "junit.xml").getroot()
    assert root.get("failures") == "1"
    text = root.find(".//testcase[@name='runs']/failure").text
    assert re.search(r"raised at .*noisy/__init__.py:\d+: raise ValueError", text)


@pytest.mark.parametrize(
    ("arguments", "expected"),
    [
        (["kroneker"], "did you mean 'kronecker'"),
        (["naive", "--field", "F4"], "F4"),
        (["naive", "--seed", "-1"], "--seed"),
        (["naive", "--profile", "slow"], "thorough"),
        (["naive", "--example", "nonsense"], "bad example"),
        (["naive", "--example", "field=F4"], "F4"),
        (["naive", "--example", "field=Q,packaged=1,shapes=2x2x40"], "sides up to 32"),
        (["naive", "--example", "field=Q,packaged=1,upstream=1,shapes=2x2x2"], "fmmcat sync"),
    ],
)
def test_bad_usage_gets_one_line(cli, arguments, expected):
    assert expected in one_line(cli("harness", *arguments))


def test_check_takes_an_object_that_is_not_installed():
    class Idle(fmmcat.Summary):
        name = "idle"

    with pytest.raises(AssertionError, match="FAILED summary idle: runs"):
        fmmcat_harness.check(Idle())
    assert "idle" not in [x.name for x in fmmcat.registry.installed().plugins("summary")]


def test_a_new_plugin_is_listed_and_takes_part(cli, outside_plugin, tmp_path):
    folder = outside_plugin("my-halves")
    listed = json.loads(cli("plugins", "--json")[1])
    assert [(x["kind"], x["distribution"]) for x in listed if x["name"] == "my-halves"] == [
        ("operator", "my-halves")
    ]
    assert len((folder / "src/my_halves/__init__.py").read_text().splitlines()) < 50
    assert cli(*CLOSURE, "--out", tmp_path / "out", "--only", "naive,my-halves")[0] == 0
    entries = fmmcat.Catalog.open(tmp_path / "out").entries("ZT")
    mine = [entry for entry in entries if entry.operator == "my-halves"]
    assert mine
    assert all(fmmcat.verify(entry.scheme()).valid for entry in mine)


@pytest.mark.parametrize(
    ("folder", "name", "module"),
    [
        ("My Idée", "My-Idee", "my_idee"),
        ("2x2", "plugin-2x2", "plugin_2x2"),
        ("random", "random", "random_plugin"),
        ("class", "class", "class_plugin"),
        ("tiling", "tiling", "tiling"),
    ],
)
def test_any_folder_name_gives_a_working_package(cli, install, tmp_path, folder, name, module):
    assert cli("new-plugin", tmp_path / folder)[0] == 0
    source = (tmp_path / folder / "src" / module / "__init__.py").read_text()
    defined = [x.name for x in ast.parse(source).body if isinstance(x, ast.ClassDef)]
    assert not set(defined) & set(fmmcat.__all__)
    install(tmp_path / folder)
    assert fmmcat.registry.installed().operator(name).name == name


@pytest.mark.parametrize(
    ("name", "expected"),
    [("strassen", "already"), ("numpy", "replace the package"), ("名前", "ASCII letters")],
)
def test_a_name_that_cannot_work_is_refused(cli, tmp_path, name, expected):
    assert expected in one_line(cli("new-plugin", tmp_path / name))
    assert not (tmp_path / name).exists()


def test_nothing_is_overwritten(cli, tmp_path):
    (tmp_path / "README.md").write_text("mine")
    assert "not empty" in one_line(cli("new-plugin", tmp_path))
    assert "not a folder" in one_line(cli("new-plugin", tmp_path / "README.md"))
    assert [path.read_text() for path in tmp_path.iterdir()] == ["mine"]


@pytest.mark.parametrize(
    ("edit", "expected"),
    [
        (("from collections.abc", "import absent_module\nfrom collections.abc"), "absent_module"),
        (("    outer = 0", "    api = 99\n    outer = 0"), "version 99"),
        (('name = "unfit"', 'name = "kronecker"'), "duplicate name"),
        (("return [Unfit()]", "raise RuntimeError('no luck')"), "no luck"),
    ],
)
def test_a_plugin_that_cannot_load_fails_the_harness(cli, outside_plugin, edit, expected):
    outside_plugin("unfit", edit)
    status, out, _ = cli("harness", "unfit")
    assert status == 1
    assert re.search(rf"FAILED entry point \w+: loads\n.*\n +found .*{expected}", out)
    assert cli("harness", "strassen", "--field", "Q")[0] == 0


@pytest.mark.parametrize(
    "edit",
    [
        ("Proposal(shape, rank, ", "Proposal(shape, rank - 1, "),
        ("[0, 0, 1, -1]", "[0, 0, 1, 1]"),
        ("        if min(shape)", "        1 / 0\n        if min(shape)"),
    ],
    ids=["false rank", "invalid scheme", "exception"],
)
def test_the_closure_names_a_faulty_plugin_and_keeps_the_catalog(
    cli, outside_plugin, tmp_path, edit
):
    out = tmp_path / "out"
    assert cli(*CLOSURE, "--out", out, "--only", "naive")[0] == 0
    before = (out / "catalog.txt").read_bytes()
    outside_plugin("faulty", edit)
    status, _, err = cli(*CLOSURE, "--out", out, "--only", "naive,faulty")
    assert status != 0
    assert "faulty" in err.splitlines()[-1]
    assert (out / "catalog.txt").read_bytes() == before


def test_a_lineage_names_the_plugin_that_it_misses(cli, outside_plugin, tmp_path):
    outside_plugin("fleeting")
    assert cli(*CLOSURE, "--out", tmp_path / "out", "--only", "naive,fleeting")[0] == 0
    entries = fmmcat.Catalog.open(tmp_path / "out").entries("ZT")
    shape = next("x".join(map(str, x.shape)) for x in entries if x.operator == "fleeting")
    # Another process does not see the plugin.
    command = [sys.executable, "-m", "fmmcat", "get", shape, "--field", "ZT"]
    done = subprocess.run([*command, "--catalog", tmp_path / "out"], capture_output=True, text=True)
    assert "'fleeting'" in one_line((done.returncode, done.stdout, done.stderr))
