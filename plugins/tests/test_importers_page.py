"""docs/importers.md, as it is printed."""

import doctest
import pkgutil
import re
from pathlib import Path

import pytest

from fmmcat_harness import check

PAGE = (Path(__file__).resolve().parents[2] / "docs/importers.md").read_text("utf-8")


def block(language):
    (text,) = re.findall(rf"^```{language}\n(.*?)^```$", PAGE, re.M | re.S)
    return text


@pytest.fixture
def example(tmp_path, monkeypatch):
    (tmp_path / "bars_example.py").write_text(block("python"), "utf-8")
    monkeypatch.syspath_prepend(tmp_path)
    return pkgutil.resolve_name("bars_example")


def test_the_example_prints_what_the_page_says(example):
    test = doctest.DocTestParser().get_doctest(block("pycon"), vars(example), "importers.md", "", 0)
    failed, attempted = doctest.DocTestRunner().run(test)
    assert (failed, attempted > 4) == (0, True)


def test_the_example_keeps_the_laws(example):
    (importer,) = example.fmmcat_importers()
    check(importer)


def test_the_reference_names_what_exists():
    sections = re.findall(r"^### `([\w.]+)`\n((?:(?!#).*\n)*)", PAGE, re.M)
    assert len(sections) > 10
    for title, body in sections:
        owner = pkgutil.resolve_name(title)
        members = {*dir(owner), *getattr(owner, "__annotations__", ())}
        cells = " ".join(re.findall(r"^\| (`.*?) \|", body, re.M))
        assert set(re.findall(r"`(\w+)[^`]*`", cells)) - members == set(), title
