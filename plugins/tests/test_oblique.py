"""Oblique projection: the cuts, the merges, the stored recipes and the search for them."""

import importlib
import json
from fractions import Fraction
from pathlib import Path

import attrs
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import fmmcat_plugins
from fmmcat import Context, Factor, InputError, Lineage, Replayer, Scheme, confirm
from fmmcat.plugin.table import Table
from fmmcat.registry import Registry, installed
from fmmcat_plugins.lib.linear.rational import exact_inverse
from fmmcat_plugins.lib.oblique.lita import LitaCut
from fmmcat_plugins.lib.oblique.projection import choose, merge, project, trilinear_form
from fmmcat_plugins.lib.oblique.recipes import ObliqueRecipes, chain_files
from fmmcat_plugins.lib.recipes import packaged
from fmmcat_plugins.lib.reshaping.stored import ReshapeRecipes
from fmmcat_plugins.lib.subquotients.cuts import Cuts, dual_bases
from fmmcat_plugins.operators.oblique.proposing import stored
from fmmcat_plugins.recipe_search.oblique.descent import Descent, found_again
from fmmcat_plugins.recipe_search.oblique.lita import merged
from fmmcat_plugins.recipe_search.oblique.parents import aligned

HEADER = {"format": "fmmcat-recipes", "version": 1, "commands": ["by hand"]}
ODD = {"rank": 569, "command": 0, "m": 4, "cuts": "c|c|c"}


@pytest.fixture(scope="module")
def file():
    return ObliqueRecipes.read(packaged("lita"))


def write(path, *lines):
    path.write_text("".join(json.dumps(line) + "\n" for line in lines))
    return path


def line_of(recipe, **changes):
    return {"rank": recipe.rank, "command": 0, **recipe.choices.params, **changes}


def proposals(field, shape):
    context = Context(Table(installed().field(field), 8), Replayer(), [shape], True)
    return list(installed().operator("oblique_lita").propose(context))


def naive(shape):
    return installed().operator("naive").materialise({"shape": shape}, [])


def skewed(scheme, seed):
    """The scheme in a random basis of its middle axis, where no coordinate kills a product."""
    n, m, p = scheme.shape
    random = np.random.default_rng(seed)
    lower, upper = (np.tril(random.integers(1, 3, (m, m)), -1) + np.eye(m, dtype=int) for _ in "lu")
    change = lower @ upper.T
    a = Factor.identity(n).kron(Factor.from_integers(change.T))
    b = exact_inverse(change).kron(Factor.identity(p))
    return scheme.substitute(a, b, Factor.identity(n * p), scheme.shape)


def test_the_bases_of_a_cut_axis_are_dual():
    cuts = Cuts(rows=((2, 2, 3, 0, 0, 0),), columns=((3, 0, -2, 0, 5, 0), (0, 3, -2, 7, 0, 0)))
    made = dual_bases(6, cuts)
    assert made.length == 3
    assert (made.right @ made.left).toarray().tolist() == (
        made.denominator * np.diag([1, 1, 1, 0, 0])[:4]
    ).tolist()


@pytest.mark.parametrize(
    ("cuts", "message"),
    [
        (Cuts(rows=((1, 0),)), "needs 3 entries"),
        (Cuts(rows=((1, 1, 0),), columns=((1, 0, 0),)), "not orthogonal"),
        (Cuts(rows=((1, 1, 0), (2, 2, 0))), "linearly dependent"),
        (Cuts(rows=((1, 0, 0), (0, 1, 0), (0, 0, 1))), "leave nothing"),
    ],
)
def test_bad_cuts_are_refused(cuts, message):
    with pytest.raises(InputError, match=message):
        dual_bases(3, cuts)


def test_an_inverse_that_needs_several_primes():
    matrix = np.random.default_rng(0).integers(-1000, 1000, (9, 9))
    inverse = exact_inverse(matrix)
    assert max(Fraction(value).denominator for value in inverse.values) > 2**62
    assert inverse @ Factor.from_integers(matrix) == Factor.identity(9)


@settings(max_examples=15, deadline=None, derandomize=True)
@given(st.tuples(*[st.integers(2, 4)] * 3), st.integers(0, 2), st.integers(0, 99))
def test_a_projection_finds_the_slice_in_any_basis(shape, axis, seed):
    scheme = skewed(naive(shape), seed)
    parent = trilinear_form(scheme)
    rank, params = merge(parent, choose(parent, axis)[0][1])
    result = project(scheme, params)
    assert result.shape == tuple(side - (s == axis) for s, side in enumerate(shape))
    assert rank == result.rank == np.prod(result.shape)
    assert confirm(result, "Q", exact=True).valid


def test_dependent_products_are_merged():
    # a00 (b00 + b01) is computed as well, though the products a00 b00 and a00 b01 span it.
    u, v, w = (factor.toarray() for factor in naive((3, 2, 2)).factors)
    extra = np.array([0, 0, 1, 1, 0, 0])
    w[:2] -= extra
    wasteful = Scheme.from_factors([*u, u[0]], [*v, v[0] + v[1]], [*w, extra], (3, 2, 2))
    assert confirm(wasteful, "Q", exact=True).valid
    assert project(wasteful, {"axis": 0, "row": (0, 0, 1)}).rank == 9
    rank, params = merge(trilinear_form(wasteful), {"axis": 0, "row": (0, 0, 1)})
    assert rank == project(wasteful, params).rank == 8


def test_a_cut_without_conditions_is_still_a_scheme():
    recipe = LitaCut(4, "r c r0|r c c1|c")
    scheme = recipe.scheme()
    assert (scheme.shape, scheme.rank) == ((7, 7, 9), recipe.count())
    assert confirm(scheme, "Q", exact=True).valid


def test_transfers_remove_products_that_no_condition_does(file):
    recipe = min(
        (recipe for recipe in file if recipe.choices.transfers), key=lambda recipe: recipe.rank
    )
    bare = attrs.evolve(recipe.choices, transfers="")
    assert merged(bare).count() <= recipe.rank < bare.count()
    assert recipe.holds()


@pytest.mark.parametrize(
    ("shape", "public"),
    [((12, 13, 13), 1270), ((14, 17, 17), 2400), ((19, 22, 22), 4905), ((28, 31, 31), 12710)],
)
def test_recipes_reach_the_ranks_published_in_november_2026(shape, public):
    (proposal,) = proposals("Q", shape)
    step = Lineage.parse(str(Lineage("oblique_lita", proposal.params)))
    scheme = Replayer().scheme(step)
    assert (scheme.shape, scheme.rank) == (proposal.shape, proposal.rank)
    assert scheme.rank <= public
    assert confirm(scheme, "Q").valid


def test_a_recipe_for_f3_holds_there():
    (proposal,) = proposals("F3", (13, 15, 15))
    scheme = LitaCut.from_params(proposal.params).scheme().reduce(3)
    assert scheme.rank == proposal.rank < 1849
    assert confirm(scheme, "F3").valid
    assert proposals("F3", (15, 16, 16)) == []


def test_a_stated_rank_is_not_trusted(file, tmp_path, monkeypatch, cli):
    recipe = file.best[0, (7, 8, 8)]
    path = write(tmp_path / "lita.jsonl", HEADER, line_of(recipe, rank=300))
    monkeypatch.setattr("fmmcat_plugins.operators.oblique.packaged", lambda name: path)
    assert [proposal.rank for proposal in proposals("Q", (7, 8, 8))] == [recipe.rank]
    status, out, _ = cli("recipes", "check", path)
    assert status == 1
    assert f"{path}:2: rank 300 is stated, but there are {recipe.rank}" in out


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"transfers": "C0:1:1"}, "does not multiply matrices"),
        ({"cuts": "||"}, "does not multiply matrices"),
        ({"cuts": "c|c|c9"}, "'c9' is not a cut"),
        ({"cuts": "c c|c|c"}, "linearly dependent"),
        ({"conditions": ("1 x", "", "")}, "'x' is not a condition"),
        ({"conditions": ("99999", "", "")}, "past the last"),
        ({"transfers": "C1:2:1/0"}, "is not a transfer"),
        ({"m": 3}, "m must be"),
        ({"conditions": ("", "")}, "three strings"),
    ],
)
def test_a_damaged_recipe_is_refused(changes, message):
    with pytest.raises(InputError, match=message):
        installed().operator("oblique_lita").materialise({**ODD, **changes}, [])


@pytest.mark.parametrize(
    ("lines", "message"),
    [
        ([], "the file is empty"),
        ([ODD], ":1: not a file of recipes"),
        ([{**HEADER, "version": 2}], ":1: version 2 is not known"),
        ([HEADER, [1]], ":2: not a JSON object"),
        ([HEADER, {**ODD, "cuts": "c"}], ":2: 'c' does not give the cuts of three axes"),
        ([HEADER, {**ODD, "command": 1}], ":2: command must be the index"),
        ([HEADER, {**ODD, "rank": "569"}], ":2: rank must be an integer"),
        ([HEADER, ODD, ODD], ":3: the same shape and prime as"),
    ],
)
def test_a_damaged_file_is_named(lines, message, tmp_path, cli):
    status, _, err = cli("recipes", "list", write(tmp_path / "r.jsonl", *lines))
    assert (status, err.count("\n")) == (2, 1)
    assert "r.jsonl" in err
    assert message in err


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_file_saved_on_windows_reads_alike(encoding, tmp_path):
    clean = write(tmp_path / "clean.jsonl", HEADER, ODD)
    saved = tmp_path / "saved.jsonl"
    saved.write_bytes((clean.read_text() + "\n").replace("\n", "\r\n").encode(encoding))
    assert ObliqueRecipes.read(saved) == ObliqueRecipes.read(clean)


@pytest.mark.parametrize(
    ("kind", "name"),
    [(ObliqueRecipes, "lita"), (ObliqueRecipes, "projections"), (ReshapeRecipes, "reshapes")],
)
def test_a_packaged_file_is_written_back_byte_for_byte(kind, name, tmp_path):
    kind.read(packaged(name)).write(tmp_path / "copy.jsonl")
    assert (tmp_path / "copy.jsonl").read_bytes() == packaged(name).read_bytes()
    assert packaged(name).stat().st_size < 3_000_000


def test_the_small_recipes_hold(cli):
    status, out, _ = cli("recipes", "check", "--expand", "--max-dim", 9, packaged("lita"))
    assert (status, out) == (0, "18 of 18 recipes hold\n")


@pytest.mark.long
def test_every_recipe_holds(cli, mirror):
    assert cli("recipes", "check", "--expand")[0] == 0


def test_a_stored_chain_reaches_the_rank_published_in_november_2026(mirror):
    recipe = ObliqueRecipes.read(packaged("projections")).best[0, (9, 17, 17)]
    assert recipe.choices.count() == recipe.rank <= 1542
    assert recipe.holds()


def offered_chains(monkeypatch, path, *held, field="Q"):
    monkeypatch.setattr("fmmcat_plugins.operators.oblique.proposing.packaged", lambda name: path)
    table = Table(installed().field(field), 4)
    table.best.update((step.shape, step) for step in held)
    context = Context(table, Replayer(), [(3, 4, 4), (3, 3, 4)], exhaustive=True)
    return context, list(stored(context, "oblique"))


def test_chains_are_found_stored_and_counted_again(tmp_path, monkeypatch):
    cube = Lineage.parse("kronecker(strassen(), strassen())")
    best = {(4, 4, 4): attrs.evolve(cube, shape=(4, 4, 4), rank=49)}
    for n, m, p in (3, 4, 4), (3, 3, 4):
        best[n, m, p] = Lineage("naive", {"shape": (n, m, p)}, shape=(n, m, p), rank=n * m * p)
    file = ObliqueRecipes(commands=["a test"])
    context = Context(Table(installed().field("Q"), 4), Replayer(), [])
    descent = Descent(file, best, context, (0, 1), 100, effort=1, seed=0)
    ranks = {recipe.shape: recipe.rank for recipe in descent.run(descent.candidates()[0])}
    assert ranks[3, 4, 4] <= 42
    assert ranks[3, 3, 4] < 36
    assert all(found_again(recipe.choices) for recipe in file)
    file.best = {key: attrs.evolve(recipe, rank=1) for key, recipe in file.best.items()}
    file.write(tmp_path / "chains.jsonl")
    context, offered = offered_chains(monkeypatch, tmp_path / "chains.jsonl")
    assert {tuple(sorted(each.shape)): each.rank for each in offered} == ranks
    for proposal in offered:
        for step in context.derive("oblique", proposal).steps():
            scheme = context.replayer.scheme(step)
            assert (scheme.shape, scheme.rank) == (step.shape, step.rank)
            assert confirm(scheme, "Q", exact=True).valid


@pytest.mark.parametrize(
    ("row", "field", "inverts"),
    [("1,0,0,0", "ZT", []), ("2,3,0,0", "ZT", None), ("2,3,0,0", "Z", [2]), ("2,3,0,0", "F3", [2])],
)
def test_a_chain_is_built_over_q_and_names_what_it_divides_by(
    row, field, inverts, tmp_path, monkeypatch
):
    text = f"oblique(naive(shape=(4,4,4)),axis=1,row=({row}))"
    line = {"shape": "3x4x4", "rank": 48, "command": 0, "lineage": text}
    path = write(tmp_path / "c.jsonl", HEADER, line)
    context, offered = offered_chains(monkeypatch, path, field=field)
    assert [sorted(x.inverts) for x in offered] == ([] if inverts is None else [inverts])
    assert all(context.derive("oblique", x).modulus == 0 for x in offered)


def test_aligned_leaves_have_their_best_projection_at_index_zero():
    context = Context(Table(installed().field("Z"), 9), Replayer(), [])
    skew = "basis(laderman(), m=[[1,1,1],[0,1,1],[0,0,1]])"
    leaf = attrs.evolve(Lineage.parse(skew), shape=(3, 3, 3), rank=23)
    parent = aligned(context, Lineage("kronecker", {}, [Lineage("strassen"), leaf]))
    before, after = (
        context.scheme(Lineage("project", {"drop": ((), (0,), ()), "fusion": "none"}, [x])).rank
        for x in (leaf, parent.inputs[1])
    )
    assert after < before
    assert confirm(context.scheme(parent), "Z").valid


@pytest.mark.long
def test_every_recorded_attempt_finds_its_chain_again(cli, mirror):
    for path in chain_files():
        assert cli("recipes", "check", "--again", path)[0] == 0


def test_a_copy_in_another_package_works_under_other_names(tmp_path, monkeypatch):
    home = Path(fmmcat_plugins.__file__).parent
    for path in (*home.glob("lib/**/*.py"), *home.glob("operators/oblique/*.py")):
        copy = tmp_path / "outside" / path.relative_to(home)
        copy.parent.mkdir(parents=True, exist_ok=True)
        text = path.read_text("utf-8").replace("fmmcat_plugins", "outside")
        copy.write_text(text.replace('name = "oblique', 'name = "slanted'), "utf-8")
    monkeypatch.syspath_prepend(tmp_path)
    operator, constructor = importlib.import_module("outside.operators.oblique").fmmcat_operators()
    registry = Registry()
    registry.add("operator", operator)
    text = "oblique(oblique(naive(shape=(4,4,4)),axis=0,row=(1,0,0,0)),axis=1,row=(1,0,0,0))"
    line = {"shape": "3x3x4", "rank": 36, "command": 0, "lineage": text}
    path = write(tmp_path / "c.jsonl", HEADER, line)
    monkeypatch.setattr("outside.operators.oblique.proposing.packaged", lambda name: path)
    table, enabled = Table(registry.field("Q"), 4), frozenset({"naive", "slanted"})
    context = Context(table, Replayer(registry=registry), [(3, 3, 4)], enabled=enabled)
    (proposal,) = operator.propose(context)
    chain = context.derive(operator, proposal)
    assert [step.operator for step in chain.steps()] == ["naive", "slanted", "slanted"]
    assert context.scheme(chain).rank == proposal.rank == 36
    assert constructor.projected_by == "slanted_lita"
    assert constructor.materialise({"m": 4, "cuts": "c|c|c"}, []).shape == (9, 9, 9)


@pytest.mark.parametrize(
    ("parent", "transfers", "cuts"),
    [('upstream(file="a/b/c",id="aaaaaaaaaa")', "", 0), ("naive(shape=(4,4,4))", "C16:17:1", 1)],
)
def test_a_chain_that_the_table_cannot_replay_is_left_out(
    parent, transfers, cuts, tmp_path, monkeypatch
):
    text = f'oblique({parent},axis=0,row=(1,0,0,0),transfers="{transfers}")'
    line = {"shape": "3x4x4", "rank": 48, "command": 0, "lineage": text}
    context, offered = offered_chains(monkeypatch, write(tmp_path / "c.jsonl", HEADER, line))
    assert (offered, len(context.cuts)) == ([], cuts)


@pytest.mark.long
def test_the_search_is_repeatable_and_beats_the_constructors(tmp_path, cli):
    paths = [tmp_path / "a.jsonl", tmp_path / "b.jsonl"]
    for path in paths:
        assert cli("recipes", "lita", path, "--max-dim", 9, "--effort", 1)[0] == 0
    assert paths[0].read_bytes() == paths[1].read_bytes()
    assert cli("recipes", "check", "--expand", paths[0])[0] == 0
    rows = json.loads(cli("recipes", "list", "--json", paths[0])[1])
    ranks = {row["shape"]: row["rank"] for row in rows if row["field"] == "Q"}
    assert ranks["8x8x9"] < 461
    assert ranks["8x9x9"] < 510
