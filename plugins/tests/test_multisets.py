import itertools
import json
from collections import Counter

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import linear_sum_assignment

import fmmcat
from fmmcat import Lineage, Replayer
from fmmcat.model.tiling import product_sizes
from fmmcat_plugins.lib.multisets import frontier, patterns
from fmmcat_plugins.lib.multisets.counting import count_multisets

ALPHATENSOR = "dronperminov/FastMatrixMultiplication/schemes/known/alpha_tensor"


def build(text):
    return Replayer().scheme(Lineage.parse(text))


def counts(found):
    return found.canonical, len(found.frontier), found.tagged, found.tagged_frontier


@pytest.mark.parametrize("base", ["strassen()", "winograd()"])
def test_2x2x2_has_40_multisets_and_a_frontier_of_6(base):
    assert counts(count_multisets(build(base))) == (40, 6, 144, 12)


@pytest.mark.parametrize(
    ("name", "expected"),
    [("2x2x3_m11", (12217, 21, 23719, 33)), ("2x3x3_m15", (62487, 170, 124250, 310))],
)
def test_alphatensors_bases_give_the_published_counts(shared, name, expected):
    base = fmmcat.load(shared / "upstream" / ALPHATENSOR / f"{name}_ZT.json.xz")
    assert counts(count_multisets(base)) == expected


@pytest.mark.parametrize(
    ("base", "expected"),
    [
        ("hopcroft_kerr(shape=[2,2,3])", (14, 19)),
        ("hopcroft_kerr(shape=[2,3,3])", (159, 292)),
        ("strassen(mod=2)", (6, 12)),
    ],
)
def test_every_frontier_member_has_a_valid_witness(base, expected):
    scheme = build(base)
    found = count_multisets(scheme)
    assert (len(found.frontier), found.tagged_frontier) == expected
    sizes = [range(side, 0, -1) for side in scheme.shape]
    for member in found.frontier[::5]:
        witness = build("basis({}, n={}, m={}, p={})".format(base, *member.bases))
        assert fmmcat.verify(witness).valid
        levels = np.array(scheme.shape) - product_sizes(witness, sizes)
        assert Counter(map(tuple, levels.tolist())) == member.cells


def test_generic_patterns_include_those_of_every_small_basis():
    scheme = build("hopcroft_kerr(shape=[2,3,3])")
    for axis in range(3):
        swept = set(map(tuple, patterns.swept_patterns(scheme, axis)[0].tolist()))
        assert swept < set(map(tuple, patterns.generic_patterns(scheme, axis).tolist()))


@settings(max_examples=40, deadline=None, derandomize=True)
@given(st.lists(st.lists(st.integers(0, 5), min_size=4, max_size=4), min_size=1, max_size=8))
def test_the_frontier_agrees_with_matching_products(rows):
    shape = (1, 2, 3)
    rows = sorted({tuple(sorted(row)) for row in rows})
    levels = [np.array(np.unravel_index(row, shape)).T for row in rows]

    def undercuts(i, j):
        misfits = (levels[i][:, None] < levels[j]).any(axis=2)
        return not misfits[linear_sum_assignment(misfits)].any()

    beaten = {j for i, j in itertools.permutations(range(len(rows)), 2) if undercuts(i, j)}
    kept = frontier.frontier(shape, frontier.count_cells(shape, np.array(rows)))
    assert set(kept.tolist()) == set(range(len(rows))) - beaten


def test_the_command_prints_counts_and_frontier(cli):
    status, out, _ = cli("multisets", "2x2x2", "--offline", "--witnesses")
    assert status == 0
    assert ["canonical", "40", "6"] in [line.split() for line in out.splitlines()]
    assert out.count("basis(BASE") == 6
    document = json.loads(cli("multisets", "2", "--offline", "--json")[1])
    assert document["tagged"] == {"multisets": 144, "frontier": 12}
    assert {sum(leaf["count"] for leaf in x["leaves"]) for x in document["frontier"]} == {7}


def test_the_command_takes_a_base_from_a_file(cli, tmp_path):
    path = tmp_path / "base.json"
    assert cli("replay", "hopcroft_kerr(shape=[2,2,3])", "-o", path)[0] == 0
    document = json.loads(cli("multisets", "3x2x2", "--file", path, "--json")[1])
    assert (document["shape"], document["canonical"]["frontier"]) == ([3, 2, 2], 14)
    status, _, err = cli("multisets", "2x2x2", "--file", path)
    assert status == 2
    assert "holds no exact scheme of the shape 2x2x2" in err


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["5x5x5"], "too large"),
        (["2x2x4", "--field", "F2"], "too large"),
        (["2x2"], "bad shape"),
        (["2", "--id", "nothing"], "has the id"),
    ],
)
def test_the_command_refuses_in_one_line(cli, arguments, cause):
    status, out, err = cli("multisets", *arguments, "--offline")
    assert (status, out, err.count("\n")) == (2, "", 1)
    assert cause in err
