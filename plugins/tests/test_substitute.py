"""Recombination with padding by substitution."""

import contextlib
import itertools

import numpy as np
import pytest

from fmmcat import Catalog, InputError, Lineage, Proposal, Replayer, confirm
from fmmcat.verification.lineages import LineageChecker
from fmmcat_plugins.lib.reshaping.stored import LISTED, is_substituted
from fmmcat_plugins.operators.recombination import exchange
from fmmcat_plugins.operators.recombination.padding import paddings
from fmmcat_plugins.operators.recombination.substitute import stays_ternary

LEAVES = "naive(shape=[1,1,1]), naive(shape=[1,1,2]), naive(shape=[1,2,2])"
PADDING = "across=2, short=[[0],[0],[]], vanishing=[[-1,6,7],[10,-1,-1],[]]"
STEP = f"substitute(hopcroft_kerr(shape=[2,2,3]), {LEAVES}, sizes=[[1,2],[1,2],[1,1,1]], {PADDING})"


def asked(field, operator, shapes, keep, slack=0):
    """What an operator makes of some of the offline table's atoms, and the context."""
    context = Catalog.open(offline=True).context(field)
    bases = [x for x in context.ingredients if x.explicit and keep(x)]
    context = context.supposing(bases, context.ranks + slack)
    context.shapes, context.enabled = shapes, frozenset({"basis"})
    return context, list(context.replayer.named(operator).propose(context))


def test_padding_beats_zeros_on_the_same_base():
    def lowest(operator):
        proposals = asked("Q", operator, [(9, 17, 18)], lambda x: x.shape == (3, 3, 6), 99)[1]
        return min(x.rank for x in proposals)

    # Deleting an index from 9x18x18 in 1600 and merging gave the published 1576.
    assert lowest("substitute") <= 1576 < lowest("recombine")


@pytest.mark.parametrize("field", ["ZT", "Z", "Q", "F2", "F3"])
def test_plans_on_two_axes_and_with_buds_build_as_predicted(field):
    shapes = list(itertools.combinations_with_replacement(range(5, 16, 2), 2))
    shapes = [tuple(sorted((12, *sides))) for sides in shapes]
    context, proposals = asked(field, "substitute", shapes, lambda x: x.rank <= 40, slack=40)
    on_two = [x for x in proposals if sum(map(bool, x.params["short"])) == 2]
    fused = [x for x in proposals if x.params.keys() & set("uvw")]
    assert on_two
    assert fused
    checker = LineageChecker(context.replayer)
    for proposal in (*on_two[:3], *fused[-3:]):
        checker.expand(context.derive("substitute", proposal), field, exact=True)


@pytest.mark.parametrize("seed", range(5))
def test_the_exchange_finds_as_many_zeros_as_trying_every_value(seed):
    table = np.random.default_rng(seed).integers(3, size=(14, 4))
    values = np.array(list(itertools.product(range(3), repeat=4))).reshape(-1, 2, 2)
    most = (~((table[:, :2] @ values + table[:, 2:]) % 3).any(axis=2)).sum(axis=1).max()
    best = np.zeros(2 + 14, np.int64)
    assert exchange.anneal(table, 3, False, 60, np.zeros((4, 14), np.int64), best) == most
    assert best[2:].sum() == most


def test_the_padding_is_what_saves():
    leaves = f"{LEAVES}, naive(shape=[2,2,1])"
    zeros = STEP.replace("[-1,6,7],[10,-1,-1]", "[-1,-1,-1],[-1,-1,-1]").replace(LEAVES, leaves)
    padded, plain = (Replayer().scheme(Lineage.parse(text)) for text in (STEP, zeros))
    assert padded.rank == 26 < plain.rank
    assert confirm(padded, "Z", exact=True).valid
    assert confirm(plain, "Z", exact=True).valid


@pytest.mark.parametrize(
    ("vanishing", "buds", "ternary"),
    [((0, 6), {}, True), ((0, 6), {"v": [[1, 3]]}, False), ((0, 6), {"u": [[1, 3]]}, True)],
)
def test_a_bud_whose_paddings_overlap_is_not_ternary(vanishing, buds, ternary):
    context, base = Catalog.open(offline=True).context("ZT"), Lineage("strassen")
    params = {"across": 1, "short": [[0], [], []], "vanishing": [vanishing, [], []], **buds}
    assert stays_ternary(context, Proposal((3, 4, 4), 40, params, [base])) == ternary


def test_a_padding_with_a_coefficient_of_two_is_not_ternary():
    context = Catalog.open(offline=True).context("ZT")
    base = Lineage.parse("hopcroft_kerr(shape=[2,2,3])")
    verdicts = set()
    for vanishing in itertools.combinations(range(11), 2):
        params = {"across": 1, "short": ((0,), (), ()), "vanishing": (vanishing, (), ())}
        with contextlib.suppress(InputError):
            (padding,) = paddings(context.scheme(base), params)
            largest = abs((context.scheme(base).u @ padding.blocks).toarray()).max()
            verdicts.add(verdict := stays_ternary(context, Proposal((3, 4, 4), 0, params, [base])))
            assert verdict == (largest == 1)
    assert verdicts == {True, False}


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("across=2", "across=0", "other than `across`"),
        ("across=2", "across=7", "other than `across`"),
        ("short=[[0],[0],[]]", "short=[[0],[0]]", "for each axis"),
        ("short=[[0],[0],[]]", "short=[[5],[0],[]]", "distinct blocks"),
        ("[-1,6,7]", "[6,7]", "for each of 3 blocks"),
        ("[-1,6,7]", "[-1,6,11]", "for each of 3 blocks"),
        ("[-1,6,7]", "[-1,6,6]", "cannot make all"),
    ],
)
def test_parameters_that_make_no_sense_are_refused(old, new, cause):
    with pytest.raises(InputError, match=cause):
        Replayer().scheme(Lineage.parse(STEP.replace(old, new)))


def test_atoms_are_always_tried_and_imports_only_if_listed():
    context = Catalog.open(offline=False).context("F2")
    atom = next(x for x in context.ingredients if x.operator == "atom")
    file = next(x for x in context.ingredients if x.operator == "upstream" and x.modulus)
    context.memo[LISTED] = set()
    assert (is_substituted(context, atom), is_substituted(context, file)) == (True, False)
    context.memo[LISTED] = {file.params["id"]}
    assert is_substituted(context, file)
