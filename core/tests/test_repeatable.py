"""Anyone who runs the closure gets the same bytes, and nothing is left to find in them."""

import hashlib
from pathlib import Path

import pytest

from fmmcat import Catalog, Lineage, Operator, Replayer
from fmmcat.closure.update import Update
from fmmcat.errors import PluginError
from fmmcat.registry import Registry

PINNED = Path(__file__).with_name("small_closure.sha256")


def test_a_small_cold_closure_has_the_pinned_digest(tmp_path, monkeypatch, cli):
    monkeypatch.setenv("FMMCAT_CACHE", str(tmp_path / "cache"))
    assert cli("closure", "--out", tmp_path, "--max-dim", 9, "--offline")[0] == 0
    digest = hashlib.sha256((tmp_path / "catalog.txt").read_bytes()).hexdigest()
    assert digest == PINNED.read_text().strip(), (
        f"The closure's result has changed. If that is meant, rebuild the packaged catalog, "
        f"and write {digest} to {PINNED.name}."
    )


@pytest.mark.long
@pytest.mark.parametrize("name", Catalog.open().header.tables(), ids=str)
def test_no_operator_finds_more_in_the_packaged_catalog(mirror, name):
    catalog = Catalog.open(offline=False)
    update = Update(catalog, list(catalog.plugins))
    assert [(x.shape, x.before, x.lineage.rank) for x in update.impact(name)] == []
    assert not any("upstream" in line for line in update.caveats())


class First(Operator):
    name = "turn"

    def materialise(self, params, inputs):
        return inputs[0]


class Second(First):
    version = 2
    earlier = (First(),)

    def materialise(self, params, inputs):
        return inputs[0].take(range(inputs[0].rank)[::-1])


def test_an_earlier_version_of_an_operator_still_replays():
    registry = Registry()
    registry.add("operator", Second())
    replayer, strassen = Replayer(registry=registry), Lineage("strassen")
    old, new = (replayer.scheme(Lineage("turn", {}, [strassen], version)) for version in (1, 2))
    assert old.digest == replayer.scheme(strassen).digest
    assert new.digest == replayer.scheme(strassen).take(range(6, -1, -1)).digest
    with pytest.raises(PluginError, match="needs version 3 of the plugin 'turn'"):
        replayer.scheme(Lineage("turn", {}, [strassen], 3))
