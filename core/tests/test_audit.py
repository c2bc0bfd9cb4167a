"""The check that does not expand must still be able to fail."""

import attrs
import numpy as np
import pytest

from fmmcat import CheckError, Group, Lineage, Tiling
from fmmcat.replay.replayer import Replayer
from fmmcat.verification import tilings
from fmmcat.verification.lineages import LineageChecker


def tiling_of(text, sizes, groups=()):
    return Tiling.from_outer(Replayer().scheme(Lineage.parse(text)), sizes, groups)


def altered(tiling, factor, row, column, change):
    copies = list(tiling.copies)
    blocks = copies[factor].blocks.copy()
    blocks[row, column] += change
    copies[factor] = attrs.evolve(copies[factor], blocks=blocks)
    return attrs.evolve(tiling, copies=tuple(copies))


@pytest.mark.parametrize("modulus", [0, 2, 3])
def test_every_shortened_or_displaced_copy_is_caught(modulus):
    tiling, rng = tiling_of("strassen()", [(3, 3)] * 3), np.random.default_rng(0)
    assert tilings.multiplies(tiling, modulus, rng)
    for factor in range(3):
        for row in range(len(tiling.copies[factor].blocks)):
            for column, change in ((5, -1), (4, 1), (1, 1)):
                assert not tilings.multiplies(
                    altered(tiling, factor, row, column, change), modulus, rng
                )


def test_a_tiling_modulo_two_fails_over_q():
    tiling, rng = tiling_of("strassen(mod=2)", [(2, 1)] * 3), np.random.default_rng(0)
    assert [tilings.multiplies(tiling, p, rng) for p in (2, 3, 0)] == [True, False, False]


def test_overlapping_copies_are_seen():
    plain = tiling_of("naive(shape=[1,1,2])", [[2], [2], [1, 1]], [Group((1, 1, 2), (0, 1))])
    mixed = tiling_of(
        "basis(naive(shape=[1,1,2]), p=[[1,1],[0,1]])",
        [[2], [2], [1, 1]],
        [Group((1, 1, 2), (0, 1))],
    )
    assert (tilings.overlaps(plain), tilings.overlaps(mixed)) == (False, True)


@pytest.mark.parametrize(
    ("scale", "inside", "outside"), [(1, "ZT", None), (2, "F3", "Z"), (3, "F2", "F3")]
)
def test_the_field_is_held_to(scale, inside, outside):
    replayer = Replayer()
    strassen = Lineage("strassen", shape=(2, 2, 2), rank=7)
    base = Lineage("basis", {"n": [[scale, 0], [0, 1]]}, [strassen], shape=(2, 2, 2), rank=7)
    product = Lineage("kronecker", {}, [base, strassen], shape=(4, 4, 4), rank=49)
    LineageChecker(replayer).trace(product, inside)
    if outside:
        with pytest.raises(CheckError, match=f"outside {outside}"):
            LineageChecker(replayer).trace(product, outside)
