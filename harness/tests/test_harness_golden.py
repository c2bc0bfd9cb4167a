"""Each version of each built-in operator builds what it built when it was pinned."""

import copy
import json
from pathlib import Path

import pytest

from fmmcat import Lineage, PluginError
from fmmcat.registry import installed
from fmmcat_harness import golden

PATH = Path(__file__).with_name("golden.json")
GOLDEN = json.loads(PATH.read_bytes())


@pytest.fixture(scope="module")
def replayer():
    return golden.replayer(GOLDEN)


@pytest.mark.parametrize("key", sorted({*golden.built_in(), *GOLDEN["pins"]}))
def test_the_output_is_as_pinned(key, replayer):
    pins = GOLDEN["pins"].get(key)
    assert pins, f"pin this version: python -m fmmcat_harness.golden {PATH}"
    golden.require_kept(key)
    found = {text: replayer.scheme(Lineage.parse(text)).digest for text in pins}
    assert found == pins, "stored lineages would replay differently: raise the plugin's version"


@pytest.mark.parametrize(("key", "summary"), golden.built_in(["summary"]).items())
def test_the_measurements_are_as_pinned(key, summary):
    pins = GOLDEN["summaries"].get(key)
    assert pins, f"pin this version: python -m fmmcat_harness.golden {PATH}"
    assert golden.measured(summary) == pins, "closures would differ: raise the summary's version"


@pytest.mark.parametrize("key", ["kronecker@1", "permute@1"], ids=["proposals", "samples"])
def test_pinning_adds_what_is_new_and_rewrites_nothing(key):
    old = copy.deepcopy(GOLDEN)
    del old["pins"][key], old["summaries"]["buds@1"]
    old["pins"]["naive@1"] = {"naive(shape=[1,1,1])": "outdated"}
    old["summaries"]["supports@1"] = {"winograd()": "outdated"}
    new = json.loads(golden.dumps(golden.update(old)))
    pins, replayer = new["pins"].pop(key), golden.replayer(new)
    assert new["pins"] == old["pins"]
    assert new["summaries"] == old["summaries"] | {"buds@1": GOLDEN["summaries"]["buds@1"]}
    assert pins
    assert {text: replayer.scheme(Lineage.parse(text)).digest for text in pins} == pins


def test_a_raised_version_must_keep_the_earlier_one(monkeypatch):
    operator = installed().operator("kronecker")
    monkeypatch.setattr(operator, "version", 2)
    with pytest.raises(PluginError, match=r"kronecker .* version 1: keep that one in .*`earlier`"):
        golden.update(GOLDEN)
    monkeypatch.setattr(operator, "earlier", [type(operator)()])
    new = golden.update(GOLDEN)
    assert new["pins"]["kronecker@1"] == GOLDEN["pins"]["kronecker@1"]
    for pins in (new["pins"]["kronecker@1"], new["pins"]["kronecker@2"]):
        assert pins
        assert {x: golden.replayer(new).scheme(Lineage.parse(x)).digest for x in pins} == pins
