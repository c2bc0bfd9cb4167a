import itertools

import numpy as np
import pytest

from fmmcat import Context, Lineage, Replayer
from fmmcat.model.shapes import table_shapes
from fmmcat.model.tiling import product_sizes
from fmmcat.plugin.table import Table
from fmmcat.registry import installed
from fmmcat.verification.lineages import LineageChecker
from fmmcat_plugins.lib.frames import change_of_basis, unpack

REPLAYER = Replayer()


def step(text):
    scheme = REPLAYER.scheme(Lineage.parse(text))
    parsed = Lineage.parse(text)
    return Lineage(
        parsed.operator, parsed.params, parsed.inputs, shape=scheme.shape, rank=scheme.rank
    )


def context_of(field, max_dim, bases, targets, ranks=(), enabled=None):
    """A table of naive schemes in which some shapes claim other ranks."""
    table = Table(installed().field(field), max_dim)
    for shape in table_shapes(max_dim, least=1):
        table.offer(Lineage("naive", {"shape": shape}, shape=shape, rank=int(np.prod(shape))))
    for shape, rank in dict(ranks).items():
        table.offer(Lineage("claimed", {"shape": shape}, shape=shape, rank=rank))
    for base in bases:
        table.keep(step(base))
    return Context(table, REPLAYER, targets, enabled=enabled)


def best(context, operator="recombine"):
    return min(installed().operator(operator).propose(context), key=lambda x: x.rank)


LEAVES_OF_17 = {(8, 8, 8): 336, (8, 8, 9): 388, (8, 9, 9): 430, (9, 9, 9): 486}


def test_a_change_of_basis_takes_strassen_from_2940_to_2930():
    shape = [(17, 17, 17)]
    fixed = context_of("Z", 17, ["strassen()"], shape, LEAVES_OF_17, frozenset({"recombine"}))
    assert best(fixed).rank == 2940
    turned = best(context_of("Z", 17, ["strassen()"], shape, LEAVES_OF_17))
    assert (turned.rank, turned.inputs[0].operator, turned.inverts) == (2930, "basis", frozenset())


def test_uneven_buds_fuse():
    # Only the leaf 2x2x5 is cheap, and blocks of 1 and 2 reach it only by fusing 2 + 2 + 1.
    context = context_of(
        "Q", 10, ["kronecker(strassen(), naive(shape=[1,1,3]))"], [(4, 4, 10)], {(2, 2, 5): 17}
    )
    fused = best(context, "fuse")
    assert fused.rank == 7 * 17
    assert sorted(map(len, fused.params["u"])) == [3] * 7
    assert [leaf.shape for leaf in fused.inputs[1:]] == [(2, 2, 5)]


@pytest.mark.parametrize("modulus", [0, 2, 3])
@pytest.mark.parametrize(
    "text", ["winograd()", "laderman()", "kronecker(strassen(), naive(shape=[1,1,2]))"]
)
def test_the_levels_of_every_frame_are_the_real_leaf_sizes(text, modulus):
    base = step(text)
    frames = REPLAYER.summary(base, "frames", modulus)
    for axis, side in enumerate(base.shape):
        for row, order in enumerate(frames[f"order{axis}"].tolist()):
            params = change_of_basis(base, unpack(frames), {axis: row}).params
            scheme = REPLAYER.scheme(Lineage("basis", params, [base], modulus=modulus))
            sizes = [[1] * blocks for blocks in base.shape]
            sizes[axis] = [order.index(block) + 1 for block in range(side)]
            assert (product_sizes(scheme, sizes)[:, axis] - 1 == frames[f"levels{axis}"][row]).all()


def test_the_search_finds_what_trying_every_allocation_does():
    ranks = {shape: round(np.prod(shape) ** 0.93) for shape in table_shapes(4)}
    targets = list(table_shapes(8, least=6))
    context = context_of("ZT", 8, ["winograd()"], targets, ranks)
    found = {x.shape: x.rank for x in installed().operator("recombine").propose(context)}
    base = REPLAYER.scheme(step("winograd()"))
    for shape in targets:
        costs = [
            context.ranks[
                tuple(product_sizes(base, list(zip(cuts, np.subtract(sides, cuts), strict=True))).T)
            ].sum()
            for sides in set(itertools.permutations(shape))
            for cuts in itertools.product(*(range(2, side - 1) for side in sides))
        ]
        assert found[shape] == min(costs)


def test_a_base_that_is_too_large_on_one_axis_is_projected():
    context = context_of("Q", 3, ["laderman()"], [(2, 3, 3)])
    lineage = context.derive("recombine", best(context))
    assert lineage.rank < 18
    LineageChecker(REPLAYER).expand(lineage, "Q", exact=True)
