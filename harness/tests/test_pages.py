"""The generated parts of the README and the manual."""

import shutil
from pathlib import Path

import pytest

from fmmcat import Catalog, InputError
from fmmcat.model.shapes import format_shape
from fmmcat_harness.pages.__main__ import main, pages
from fmmcat_harness.pages.causes import UNKNOWN, Cause, read_causes
from fmmcat_harness.pages.losses import Losses

ROOT = Path(__file__).resolve().parents[2]
CAUSE = 'version = 1\n[[cause]]\ntitle = "T"\nevidence = "read"\ntext = "X"\n'


@pytest.fixture(scope="module")
def catalog():
    return Catalog.open(offline=False)


def test_the_pages_have_the_figures_of_the_packaged_catalog(catalog):
    for path, text in pages(ROOT, catalog).items():
        assert path.read_text("utf-8") == text, "run `tox -e pages`"


def test_only_the_marked_parts_are_written(tmp_path):
    for name in ("README.md", "docs/results.md", "docs/losses.md", "schemes/cited/causes.toml"):
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        shutil.copy(ROOT / name, tmp_path / name)
    readme = tmp_path / "README.md"
    readme.write_text("Before\n<!-- generated: headline -->\nstale\n<!-- end -->\nAfter\n")
    assert main([str(tmp_path)]) == 0
    text = readme.read_text()
    assert text.startswith("Before\n<!-- generated: headline -->\nOver Q the ranks sum to 15,")
    assert text.endswith(".\n<!-- end -->\nAfter\n")
    readme.write_text(text := "<!-- generated: other -->\n<!-- end -->\n")
    assert (main([str(tmp_path)]), readme.read_text()) == (2, text)


def test_a_cause_explains_one_rank_in_its_fields_and_the_rest_are_unknown(catalog):
    first = Losses(catalog, []).comparisons["Q"].losses[0]
    name = format_shape(first.shape)
    causes = [
        Cause("Moved", "read", "", schemes={f"{name} {first.theirs + 1}": ""}),
        Cause("Elsewhere", "read", "", fields=("R",), schemes={f"{name} {first.theirs}": ""}),
        Cause("Atom", "read", "", True, ("Q",), {f"{name} {first.theirs}": "a | b"}),
    ]
    losses = Losses(catalog, causes)
    assert [x.cause.title for x in losses.all if x.cause is not UNKNOWN] == ["Atom"]
    assert losses.within_reach("Q") == len(losses.comparisons["Q"].losses) - 1
    page = losses.page()
    assert "a \\| b" in page
    assert "Moved" not in page
    assert all(f"| {format_shape(x.match.shape)} |" in page for x in losses.all)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig"])
def test_causes_saved_on_windows_read_alike(tmp_path, encoding):
    (path := tmp_path / "causes.toml").write_bytes(CAUSE.replace("\n", "\r\n").encode(encoding))
    assert read_causes(path) == [Cause("T", "read", "X")]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("version = 2", "reads version 1"),
        ("version = ", "line 1|end of document"),
        (CAUSE.replace("title", "name"), r"cause\[0\]"),
        (CAUSE + 'schemes = {"8x4x4 95" = ""}', "not a sorted shape"),
    ],
)
def test_a_damaged_file_of_causes_is_named(tmp_path, text, cause):
    (path := tmp_path / "causes.toml").write_text(text)
    with pytest.raises(InputError, match=f"causes.toml: .*({cause})"):
        read_causes(path)
