"""LITA: the published ranks, the fields, and the shapes next to an odd cube."""

import pytest

from fmmcat import Context, InputError, Replayer, confirm
from fmmcat.model.exact import prime_factors
from fmmcat.model.shapes import table_shapes
from fmmcat.plugin.table import Table
from fmmcat.registry import installed

PLUGINS = ("lita_even", "lita_odd", "lita_rectangular")
CUBES = dict(
    zip(
        range(8, 33),
        [
            *(416, 563, 699, 913, 1086, 1379, 1593, 1977, 2236, 2723, 3031, 3633, 3994),
            *(4723, 5141, 6009, 6488, 7507, 8051, 9233, 9846, 11203, 11889, 13433, 14196),
        ],
        strict=True,
    )
)
CUBES_F3 = {8: 422, 9: 569, 14: 1599, 15: 1983, 20: 4000, 21: 4729}
NEIGHBOURS = {
    17: (2554, 2393, 2715, 2546),
    21: (4472, 4231, 4713, 4462),
    31: (12907, 12396, 13418, 12892),
}


def neighbours(n):
    return (n - 1, n, n), (n - 1, n - 1, n), (n - 1, n, n + 1), (n - 1, n - 1, n + 1)


def offers(field_name, shapes):
    """The proposals for these shapes, each with its plugin."""
    field = installed().field(field_name)
    context = Context(Table(field, 8), Replayer(), shapes, exhaustive=True)
    plugins = [installed().operator(name) for name in PLUGINS]
    return {
        tuple(sorted(proposal.shape)): (plugin, proposal)
        for plugin in plugins
        if plugin.offered(field)
        for proposal in plugin.propose(context)
    }


def built(shape, field="Q", exact=False):
    """The scheme, once it is known to be valid and to have the predicted rank and shape."""
    plugin, proposal = offers(field, [shape])[shape]
    scheme = plugin.materialise(proposal.params, [])
    below = {value.denominator for factor in scheme.factors for value in factor.values}
    assert prime_factors(*below) <= proposal.inverts
    scheme = scheme.reduce(3 if field == "F3" else 0)
    assert (scheme.shape, scheme.rank) == (proposal.shape, proposal.rank)
    assert confirm(scheme, field, exact=exact).valid
    return scheme


def sizes(every, quick):
    return [n if n <= quick else pytest.param(n, marks=pytest.mark.long) for n in every]


@pytest.mark.parametrize("n", sizes(CUBES, 21))
def test_cubes_have_the_published_ranks(n):
    assert built((n, n, n), exact=n <= 11).rank == CUBES[n]


def test_the_largest_cube_of_the_catalog():
    assert built((32, 32, 32)).rank == 14196


@pytest.mark.long
@pytest.mark.parametrize(
    ("shape", "rank"),
    [((33, 33, 33), 15939), ((64, 64, 64), 100068), ((65, 65, 65), 106627), ((64, 65, 66), 106595)],
)
def test_sizes_past_the_catalog(shape, rank):
    assert built(shape).rank == rank


@pytest.mark.parametrize("n", CUBES_F3)
def test_the_variant_holds_in_f3(n):
    assert built((n, n, n), "F3", exact=n <= 9).rank == CUBES_F3[n]


@pytest.mark.parametrize("n", sizes(range(9, 32, 2), 17))
def test_shapes_next_to_an_odd_cube(n):
    m = n // 2
    ranks = tuple(built(shape, exact=n == 9).rank for shape in neighbours(n))
    fewer = 2 * m * m + 5 * m + 1, 4 * m * m + 9 * m + 2, m, 2 * m * m + 6 * m + 1
    assert ranks == tuple(CUBES[n] - each for each in fewer) == NEIGHBOURS.get(n, ranks)


@pytest.mark.parametrize("shape", neighbours(15))
def test_shapes_next_to_an_odd_cube_in_f3(shape):
    assert built(shape, "F3").rank == built(shape).rank + 6


def test_offered_in_just_the_fields_where_it_holds():
    shapes = list(table_shapes(24))
    cubes = {
        name: sorted(a for a, _, c in offers(name, shapes) if a == c)
        for name in ("ZT", "Z", "F2", "F3", "Q", "C")
    }
    every = list(range(8, 25))
    assert cubes == {"ZT": [], "Z": [], "F2": [], "F3": list(CUBES_F3), "Q": every, "C": every}


@pytest.mark.parametrize("prime", [7, 11])
def test_reduces_modulo_a_prime_that_it_does_not_invert(prime):
    params = {"shape": (12, 10, 11), "prime": prime}
    scheme = installed().operator("lita_rectangular").materialise(params, [])
    assert scheme.rank == 908
    assert all(value.denominator % prime for factor in scheme.factors for value in factor.values)
    assert confirm(scheme, "Q").valid


@pytest.mark.parametrize(
    ("name", "params", "message"),
    [
        ("lita_even", {"shape": (6, 6, 6)}, "is not 2mx2mx2m"),
        ("lita_even", {"shape": (9, 9, 9)}, "is not 2mx2mx2m"),
        ("lita_odd", {"shape": (67, 67, 67)}, "m <= 32"),
        ("lita_rectangular", {"shape": (12, 8, 8)}, "12x8x8 is not"),
        ("lita_even", {"shape": (10, 10, 10), "prime": 3}, "divides by 3"),
        ("lita_even", {"shape": (8, 8, 8), "prime": 9}, "must be a prime"),
    ],
)
def test_refuses_what_it_cannot_build(name, params, message):
    with pytest.raises(InputError, match=message):
        installed().operator(name).materialise(params, [])
