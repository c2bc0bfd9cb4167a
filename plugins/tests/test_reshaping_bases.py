import json

import numpy as np
import pytest

from fmmcat import Catalog, CheckError, Context, InputError, Lineage, Replayer, confirm
from fmmcat.plugin.table import Table
from fmmcat_plugins.lib.reshaping import stored
from fmmcat_plugins.lib.reshaping.stored import ReshapeRecipes, packaged
from fmmcat_plugins.operators import reshape
from fmmcat_plugins.recipe_search.reshape import kernel
from fmmcat_plugins.recipe_search.reshape.products import as_products, net_effect

BASE = Lineage.parse("project(laderman(), drop=[[0],[],[]])")
FLIP = "products=[0,1], u=[[0,1],[0,1]], v=[[0,1,1,1],[1,1]], w=[[0,1],[0,-1,1,1]]"


def test_a_flip_keeps_the_scheme_valid():
    scheme = Replayer().scheme(Lineage.parse(f"reshape(naive(shape=[1,1,2]), {FLIP})"))
    assert (scheme.rank, scheme.v.nnz) == (2, 3)
    assert confirm(scheme, "ZT").valid


@pytest.mark.long
@pytest.mark.parametrize(("interval", "pairs_after"), [(50, 8), (1 << 30, 9)])
def test_a_walk_loses_no_bud_and_its_net_effect_replays(interval, pairs_after):
    replayer = Replayer()
    start, denominator = as_products(replayer.scheme(BASE))
    gains = np.outer([1, 0, 0], np.arange(9) // 2 * 10)
    objective = kernel.Objective(gains, np.zeros(3, np.int64), np.arange(3))
    end = kernel.anneal(start, objective, kernel.Schedule(3.0, 50_000, interval, 0))
    step = Lineage("reshape", net_effect((start, denominator), (end, denominator)), [BASE])
    scheme = replayer.scheme(step)
    assert scheme.rank == 18
    assert confirm(scheme, "Z").valid

    def pairs(lineage):
        return (np.bincount(replayer.summary(lineage, "buds", 0)["classes"][0]) // 2).sum()

    assert step.params["products"]
    assert (pairs(BASE), pairs(step)) == (8, pairs_after)


def offered(tmp_path, monkeypatch, params):
    base = Lineage("naive", {"shape": (1, 1, 2)}, shape=(1, 1, 2), rank=2)
    file = ReshapeRecipes(["a command"])
    file.add(base.ref, Lineage.parse(f"reshape({params})").params, (2, 2, 2), 1)
    file.write(tmp_path / "bases.jsonl")
    monkeypatch.setattr(stored, "packaged", lambda: tmp_path / "bases.jsonl")
    replayer = Replayer()
    table = Table(replayer.registry.field("Q"), 2)
    table.keep(base)
    return list(reshape.Reshape().propose(Context(table, replayer, [(1, 1, 2)])))


def test_a_stored_base_is_offered_as_an_ingredient(tmp_path, monkeypatch):
    (proposal,) = offered(tmp_path, monkeypatch, FLIP)
    assert (proposal.rank, proposal.keep) == (2, True)


def test_a_stored_base_is_not_taken_on_trust(tmp_path, monkeypatch):
    with pytest.raises(CheckError, match="is not valid"):
        offered(tmp_path, monkeypatch, FLIP.replace("0,-1", "0,1"))


def test_a_better_base_displaces_the_one_before(tmp_path):
    file = ReshapeRecipes(["a command"])
    file.add("x", {"products": [0]}, (4, 4, 4), 50)
    file.add("y", {"products": [1]}, (4, 4, 4), 49)
    file.add("y", {"products": [1]}, (4, 4, 8), 98)
    file.write(tmp_path / "bases.jsonl")
    assert ReshapeRecipes.read(tmp_path / "bases.jsonl") == file
    assert [(x.base, len(x.reached)) for x in file.recipes] == [("y", 2)]


def test_the_packaged_bases_reach_their_ranks_in_the_catalog():
    catalog = Catalog.open(offline=False)
    reached = ReshapeRecipes.read(packaged()).reached()
    assert reached
    assert all(catalog.entry(shape).rank <= rank for shape, rank in reached.items())


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("", "is empty"),
        ("[1]", ":1: not a JSON object"),
        ('{"format":"fmmcat-reshapes","version":9}', "version 1"),
        ('{"format":"fmmcat-reshapes","version":1,"commands":[]}\n{}', ":2: command must be"),
    ],
)
def test_a_damaged_file_is_refused_and_left_alone(cli, tmp_path, text, cause):
    path = tmp_path / "bases.jsonl"
    path.write_text(text)
    status, _, err = cli("reshape", path, "--offline")
    assert (status, path.read_text()) == (2, text)
    assert cause in err


@pytest.mark.long
def test_the_command_records_itself(cli, tmp_path):
    path = tmp_path / "bases.jsonl"
    status, out, _ = cli("reshape", path, "4x6x8", "--walks", 3, "--offline")
    assert (status, "shapes improved" in out) == (0, True)
    header = json.loads(path.read_text().splitlines()[0])
    assert header["commands"] == ["fmmcat reshape FILE 4x6x8 --walks 3 --seed 0 --offline"]


@pytest.mark.parametrize(
    "change", [("[0,1], u", "[0,0], u"), ("[1,1]]", "[1]]"), ("[1,1]]", "[7,1]]")]
)
def test_parameters_that_make_no_sense_are_refused(change):
    with pytest.raises(InputError):
        Replayer().scheme(Lineage.parse(f"reshape(naive(shape=[1,1,2]), {FLIP.replace(*change)})"))
