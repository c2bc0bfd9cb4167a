from fractions import Fraction

import galois
import numpy as np
import pytest

import fmmcat
from fmmcat import Group, InputError, Lineage, Scheme, Tiling
from fmmcat.model.shapes import ORDERS, parse_shape, permuted
from fmmcat.replay.replayer import Replayer


def build(text):
    return Replayer().scheme(Lineage.parse(text))


@pytest.mark.parametrize(
    "text",
    ["3x4x5", "3X4X5", "3×4×5", "3,4,5", "<3,4,5>", "⟨3, 4, 5⟩", "345", " 3 x 4 x 5 ", (3, 4, 5)],
)
def test_ways_to_write_a_shape(text):
    assert parse_shape(text) == (3, 4, 5)


def test_one_side_is_a_cube():
    assert [parse_shape(x) for x in ("4", "12", 7)] == [(4, 4, 4), (12, 12, 12), (7, 7, 7)]


@pytest.mark.parametrize(
    "text", ["", "3x4", "3x4x5x6", "0x2x2", "-1", "2312", "axbxc", "9999x2x2", "100"]
)
def test_bad_shapes(text):
    with pytest.raises(InputError, match="bad shape"):
        parse_shape(text)


@pytest.mark.parametrize("axes", ORDERS)
def test_every_axis_order_is_valid(axes):
    scheme = build("kronecker(strassen(), naive(shape=[1,2,3]))").permute(axes)
    assert scheme.shape == permuted((2, 4, 6), axes)
    assert fmmcat.verify(scheme, exact=True).valid


def test_a_commutative_scheme_is_only_transposed():
    scheme = build("naive(shape=[2,3,4])").as_commutative()
    assert fmmcat.verify(scheme.permute((2, 1, 0))).valid
    with pytest.raises(InputError, match="commutative"):
        scheme.permute((1, 0, 2))


def scaled(scheme, scales):
    inverses = [1 / Fraction(x) for x in scales]
    return scheme.with_factors(
        [scheme.u.scale_rows(scales), scheme.v, scheme.w.scale_rows(inverses)]
    )


def test_the_id_ignores_order_and_scale_only():
    strassen = build("strassen()")
    assert (
        scaled(strassen, [2, -3, 1, 1, Fraction(1, 6), 5, 7]).take([6, 5, 4, 3, 2, 1, 0]).id
        == strassen.id
    )
    assert build("winograd()").id != strassen.id
    assert strassen.reduce(3).id != strassen.id


def test_reduction_clears_what_rescaling_can():
    halves = scaled(build("strassen()"), [2] * 7)
    assert fmmcat.verify(halves.reduce(2), "F2").valid
    with pytest.raises(InputError, match="no value modulo 2"):
        halves.with_factors([halves.u, halves.v, halves.w * Fraction(1, 2)]).reduce(2)
    with pytest.raises(InputError, match="no other characteristic"):
        halves.reduce(2).reduce(3)


def test_from_factors_takes_lists_arrays_and_galois():
    strassen = build("strassen()")
    dense = [np.asarray(factor) for factor in strassen.factors]
    assert Scheme.from_factors(*(x.tolist() for x in dense)) == strassen
    assert Scheme.from_factors(*(x.astype(float) for x in dense), shape=(2, 2, 2)) == strassen
    field = galois.GF(3, compile="python-calculate")
    assert Scheme.from_factors(*(field(x % 3) for x in dense)) == strassen.reduce(3)
    with pytest.raises(InputError, match="v has 4 columns; 2x2x3 needs 6"):
        Scheme.from_factors(*dense, shape=(2, 2, 3))
    with pytest.raises(InputError, match="one row per product"):
        Scheme.from_factors(dense[0][:6], *dense[1:])


def test_peeling_shrinks_inputs_and_outputs():
    tiling = Tiling.from_outer(build("strassen()"), [(4, 3)] * 3)
    assert sorted(map(sorted, tiling.parts)) == [[3, 3, 4]] * 3 + [[3, 4, 4]] * 3 + [[4, 4, 4]]


def test_groups_fuse_whatever_the_scales():
    outer = scaled(build("naive(shape=[2,2,2])"), [1, 2, 3, 4, 5, 6, 7, 8])
    groups = [Group((1, 1, 2), (0, 1)), Group((1, 2, 2), (4, 5, 6, 7))]
    tiling = Tiling.from_outer(outer, [(2, 1), (3, 2), (1, 4)], groups)
    assert tiling.parts == ((2, 3, 5), (2, 2, 1), (2, 2, 4), (1, 5, 5))
    leaves = [build(f"naive(shape={list(part)})") for part in tiling.parts]
    assert fmmcat.verify(tiling.expand(leaves), exact=True).valid
    with pytest.raises(InputError, match="do not share u"):
        Tiling.from_outer(outer, [(1, 1)] * 3, [Group((1, 1, 2), (0, 2))])
