"""Choosing pins, and a closure that uses them."""

import lzma

import pytest

from fmmcat import Catalog, Lineage
from fmmcat.closure import pipeline
from fmmcat.parsing import native
from fmmcat.replay.replayer import Replayer
from fmmcat.sources import upstream

REPOSITORY = f"some/body@{'a' * 40}"


@pytest.fixture
def folder(tmp_path, monkeypatch):
    """A mirror with one scheme that no constructor reaches, one poor one, and a file of prose."""
    good = next(x for x in Catalog.open(offline=True).held("3x3x4", "ZT") if x.tier == "explicit")
    poor = Replayer().scheme(Lineage("naive", {"shape": (2, 2, 2)}))
    home = tmp_path / "mirror/some/body"
    home.mkdir(parents=True)
    (home / "good.json.xz").write_bytes(lzma.compress(native.dumps(good.scheme())))
    (home / "poor.json").write_bytes(native.dumps(poor))
    (home / "README").write_text("Some schemes.")
    monkeypatch.setenv("FMMCAT_MIRROR", str(tmp_path / "mirror"))
    monkeypatch.setattr(pipeline, "atom_files", lambda settings: [])
    monkeypatch.setattr(upstream, "lock_path", lambda: tmp_path / "lock")
    upstream.write_lock([], tmp_path / "lock")
    return tmp_path


def test_only_what_a_table_uses_is_pinned_and_then_used(folder, cli):
    small = ["--max-dim", 4]
    status, _, err = cli(
        "pin", folder / "mirror", "--repository", REPOSITORY, "-o", folder / "lock", *small
    )
    assert (status, "passed over: some/body/README" in err) == (0, True)
    assert [pin.path for pin in upstream.read_lock()] == ["some/body/good.json"]
    assert (
        cli("closure", "--out", folder / "out", "--field", "ZT", "--no-commutative", *small)[0] == 0
    )
    online, offline = (Catalog.open(folder / "out", x).entry("433", "ZT") for x in (False, True))
    assert (online.rank, online.operator, offline.rank) == (29, "upstream", 30)
    upstream.write_lock([], folder / "lock")
    assert online.scheme().shape == (4, 3, 3)


def test_a_mirror_without_the_repository_is_refused(folder, cli):
    status, _, err = cli("pin", folder, "--repository", REPOSITORY, "-o", folder / "new")
    assert (status, "no such folder" in err, (folder / "new").exists()) == (2, True, False)
