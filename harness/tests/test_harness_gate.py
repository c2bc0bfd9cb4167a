"""The gate's view of a change to the catalog."""

import re
import shutil
import subprocess

import pytest

from fmmcat.catalog.diff import Change
from fmmcat.catalog.store import TableName
from fmmcat.registry import installed
from fmmcat.sources.atoms import save_atom
from fmmcat_harness.gate.review import Review
from fmmcat_harness.gate.summary import summary
from fmmcat_harness.schemes import random_scheme

PLAIN, FAST = "naive", "naive,strassen,kronecker,concatenate"


@pytest.fixture
def gate(cli):
    def run(catalog, base, *flags):
        return cli("gate", "command:gate", "--catalog", catalog, "--base", base, *flags)

    return run


@pytest.fixture
def catalogs(small_catalog, tmp_path, capsys):
    """A catalog, and a better one that a test may edit."""
    worse, better = small_catalog(PLAIN), shutil.copytree(small_catalog(FAST), tmp_path / "better")
    capsys.readouterr()
    return worse, better


def edit(folder, pattern, replacement):
    path = folder / "catalog.txt"
    text, count = re.subn(pattern, replacement, path.read_text(), flags=re.MULTILINE)
    assert count
    path.write_text(text)


def test_better_ranks_pass_and_are_listed(gate, catalogs, tmp_path):
    worse, better = catalogs
    path = tmp_path / "new" / "summary.md"
    status, out, _ = gate(better, worse, "--summary", path, "--junit", tmp_path / "junit.xml")
    assert status == 0, out
    assert "| 4x4x4 | 64 | 49 | kronecker | ZT, ZT offline |" in out
    assert path.read_text() == out
    assert b"<testsuites" in (tmp_path / "junit.xml").read_bytes()


def test_a_worse_rank_fails(gate, catalogs):
    worse, better = catalogs
    status, out, _ = gate(worse, better)
    assert status == 1
    assert "| Replay | passed |" in out
    assert "| 4x4x4 | 49 | 64 | kronecker |" in out.partition("## Ranks that got worse")[2]


def test_a_lost_shape_fails(gate, catalogs, small_catalog):
    _, better = catalogs
    edit(better, r"^4x4x4 .*\n", "")
    status, out, _ = gate(better, small_catalog(FAST))
    assert status == 1
    assert "| 4x4x4 | 49 | absent |" in out


def test_a_rank_edited_by_hand_fails(gate, catalogs, small_catalog):
    _, better = catalogs
    edit(better, "4x4x4 49 ", "4x4x4 48 ")
    status, out, _ = gate(better, small_catalog(FAST), "--sample", 0)
    assert status == 1
    assert "materialises with rank 49" in out.partition("## Invalid schemes")[2]


def test_an_unchanged_entry_is_sampled(gate, catalogs):
    _, better = catalogs
    edit(better, "4x4x4 49 ", "4x4x4 48 ")
    assert gate(better, better, "--sample", 0)[0] == 0
    assert gate(better, better, "--sample", 1000)[0] == 1


def test_an_invalid_atom_fails_though_no_table_uses_it(gate, catalogs):
    worse, better = catalogs
    strassen = random_scheme((2, 2, 2), installed().field("Z"), 0, 0)
    save_atom(strassen, better / "atoms")
    assert gate(better, worse)[0] == 0
    path = save_atom(strassen.take(range(6)), better / "atoms")
    status, out, _ = gate(better, worse)
    assert status == 1
    assert f"{path}: not a valid scheme" in out


@pytest.mark.skipif(not shutil.which("git"), reason="needs git")
def test_the_base_may_be_a_git_revision(gate, catalogs, tmp_path):
    worse, better = catalogs
    folder = tmp_path / "repository" / "schemes"
    folder.mkdir(parents=True)

    def git(*words):
        identity = ["-c", "user.name=test", "-c", "user.email=test@example.invalid"]
        subprocess.run(["git", *identity, *words], cwd=folder.parent, check=True)

    git("init", "-q")
    git("commit", "-q", "--allow-empty", "-m", "No catalog yet")
    for source in (worse, better):
        shutil.copy(source / "catalog.txt", folder)
        git("add", ".")
        git("commit", "-q", "-m", "A catalog")
    for base, expected in (
        ("HEAD", "| 0 changed entries"),
        ("HEAD~1", "| 4x4x4 | 64 | 49 |"),
        ("HEAD~2", " 0 unchanged ones"),
    ):
        status, out, _ = gate(folder, base)
        assert (status, expected in out) == (0, True), out
    shutil.copy(worse / "catalog.txt", folder)
    assert gate(folder, "HEAD")[0] == 1
    status, out, err = gate(folder, "no-such-branch")
    assert (status, out, err.count("\n")) == (2, "", 1)
    assert "no-such-branch" in err


def test_names_stay_text_and_long_lists_are_cut():
    moves = [Change(TableName("Q"), (2, 2, side), 99, 98, "a|<b>") for side in range(50)]
    text = summary([], Review(moves, 50, 0, 0, ["``` # no heading"]), "*main*")
    assert r"| a\|\<b\> |" in text
    assert r"\*main\*" in text
    assert "````text\n``` # no heading\n````" in text
    assert "And 10 more." in text
