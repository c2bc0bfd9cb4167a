"""docs/losses.md lists the packaged catalog's losses, and nothing else."""

import re
from pathlib import Path

import pytest

from fmmcat import Catalog
from fmmcat.model.shapes import format_shape, parse_shape
from fmmcat.published.comparison import compare
from fmmcat.published.table_files import open_table

PAGE = Path(__file__).resolve().parents[2] / "docs" / "losses.md"
ROW = re.compile(r"^\| (\d+x\d+x\d+) \| (\d+) \| (\d+) \| `([a-z0-9-]+)` \| \S.* \|$", re.MULTILINE)
SUMMARY = re.compile(r"^\| \[(.+)\]\(#.+\) \| (\d+) \| (\d+) \|", re.MULTILINE)


@pytest.fixture(scope="module")
def page():
    return PAGE.read_text(encoding="utf-8")


@pytest.fixture(scope="module")
def comparison():
    return compare(Catalog.open(), "best-public", "Q")


def rows(text):
    return [(shape, int(ours), int(theirs)) for shape, ours, theirs, _ in ROW.findall(text)]


def test_the_rows_are_exactly_the_losses(page, comparison):
    losses = [(format_shape(x.shape), x.ours, x.theirs) for x in comparison.losses]
    assert sorted(rows(page)) == sorted(losses)


@pytest.mark.parametrize("field", ["ZT", "Z", "F2", "F3"])
def test_the_other_rings_have_their_losses_and_sources(page, field):
    found = []
    for name, cell in re.findall(rf"^\| {field} \| .+ \| `(.+)` \| (.+) \|$", page, re.MULTILINE):
        for shape, ours, theirs in re.findall(r"(\S+) (\d+)/(\d+)", cell):
            found.append((parse_shape(shape), int(ours), int(theirs)))
            assert open_table(name).rank(parse_shape(shape), field) == int(theirs)
    losses = compare(Catalog.open(), "best-public", field).losses
    assert sorted(found) == sorted((x.shape, x.ours, x.theirs) for x in losses)


def test_each_source_lists_the_rank_credited_to_it(page):
    found = ROW.findall(page)
    tables = {name: open_table(name, "Q").over("Q") for name in {row[3] for row in found}}
    listed = {shape: tables[name].get(parse_shape(shape)) for shape, _, _, name in found}
    assert listed == {shape: int(theirs) for shape, _, theirs, _ in found}


def test_the_totals_are_those_of_the_rows(page, comparison):
    counted = {}
    for section in page.split("\n## ")[1:]:
        if gaps := [ours - theirs for _, ours, theirs in rows(section)]:
            counted[section.partition("\n")[0]] = len(gaps), sum(gaps)
    assert {name: (int(n), int(lost)) for name, n, lost in SUMMARY.findall(page)} == counted
    score = comparison.score
    assert f"on {score.losses} shapes, by {score.lost} products" in " ".join(page.split())
