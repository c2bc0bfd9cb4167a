"""`scheme.multiply` against the plain product."""

from fractions import Fraction

import galois
import numpy as np
import pytest
import sympy
from hypothesis import given, settings
from hypothesis import strategies as st

from fmmcat import InputError
from fmmcat.programs import multiply as module
from fmmcat.programs.multiply import multiply
from fmmcat.registry import installed


def build(name, shape=None, **params):
    return installed().operator(name).materialise({"shape": shape, **params}, [])


def scaled(scheme, x):
    """The same scheme with x in u and 1/x in w."""
    return scheme.with_factors((scheme.u * x, scheme.v, scheme.w * (1 / x)))


STRASSEN = build("strassen")
SCHEMES = {
    "strassen": STRASSEN,
    "uneven": build("hopcroft_kerr", (3, 2, 4)),
    "one": build("naive", (1, 1, 1)),
    "column": build("naive", (2, 1, 1)),
    "fractions": build("islam", (3, 3, 3)),
    "thirds in u": scaled(STRASSEN, Fraction(1, 3)),
    "commutative": build("rosowski", (2, 3, 4)),
    "commutative halves": build("waksman", (3, 2, 2)),
}
IRRATIONAL = [scaled(STRASSEN, sympy.sqrt(2)), scaled(STRASSEN, 1 + sympy.I)]


def matrices(n, m, p, bound=9):
    random = np.random.default_rng([n, m, p])
    return random.integers(-bound, bound, (n, m)), random.integers(-bound, bound, (m, p))


class Word:
    """A sum of words, with +, - and × between two Words and nothing else."""

    products = 0

    def __init__(self, terms):
        self.terms = {word: x for word, x in terms.items() if x}

    def _sum(self, other, sign):
        words = {*self.terms, *other.terms}
        return Word({w: self.terms.get(w, 0) + sign * other.terms.get(w, 0) for w in words})

    def __add__(self, other):
        return self._sum(other, 1)

    def __sub__(self, other):
        return self._sum(other, -1)

    def __mul__(self, other):
        Word.products += 1
        return Word({v + w: x * y for v, x in self.terms.items() for w, y in other.terms.items()})


def words(letter, rows, columns):
    return [[Word({((letter, i, j),): 1}) for j in range(columns)] for i in range(rows)]


@settings(max_examples=150, deadline=None, derandomize=True)
@given(st.sampled_from(sorted(SCHEMES)), st.tuples(*[st.integers(0, 11)] * 3), st.integers(0, 3))
def test_any_size_is_exact_over_the_integers_and_close_over_floats(name, sides, levels):
    a, b = matrices(*sides)
    c = multiply(SCHEMES[name], a, b, levels)
    assert c.dtype == np.int64
    assert np.array_equal(c, a @ b)
    assert np.allclose(multiply(SCHEMES[name], a / 7, b, levels), a @ b / 7)


@pytest.mark.parametrize("name", SCHEMES)
@pytest.mark.parametrize("bits", [20, 28, 29, 31, 62])
def test_integers_never_overflow(name, bits):
    a, b = matrices(9, 9, 9, 2**bits)
    wanted = a.astype(object) @ b.astype(object)
    for levels in None, 2:
        assert multiply(SCHEMES[name], a, b, levels).tolist() == wanted.tolist()


@pytest.mark.parametrize("dtype", [np.int8, np.uint8, np.uint64, np.int64])
def test_the_extremes_of_integer_types(dtype):
    for x in np.iinfo(dtype).min, np.iinfo(dtype).max:
        a = np.full((2, 2), x, dtype)
        assert STRASSEN.multiply(a, a).tolist() == [[2 * x * x] * 2] * 2


def test_lists_of_huge_integers_are_not_rounded():
    a = [[2**63 + 1, -1], [np.int64(2**62), 1]]
    assert STRASSEN.multiply(a, [[4, 0], [0, 1]]).tolist() == [[2**65 + 4, -1], [2**64, 1]]


@pytest.mark.parametrize("dtype", [np.float16, np.float32, np.complex64, np.longdouble])
def test_floats_keep_their_type(dtype):
    a, b = (x.astype(dtype) for x in matrices(4, 4, 4))
    c = SCHEMES["fractions"].multiply(a, b)
    assert c.dtype == dtype
    assert np.allclose(c, a @ b, atol=1e-3)


@pytest.mark.parametrize("name", SCHEMES)
def test_fractions_and_symbols(name):
    a, b = matrices(4, 5, 4)
    thirds = a * Fraction(1, 3)
    assert SCHEMES[name].multiply(thirds, b).tolist() == (thirds @ b).tolist()
    x, y = (sympy.Matrix(sympy.symarray(letter, (3, 4))) for letter in "xy")
    assert SCHEMES[name].multiply(x.T, y) == x.T * y
    assert SCHEMES[name].multiply(sympy.Matrix(a), sympy.Matrix(b)) == sympy.Matrix(a @ b)


@pytest.mark.parametrize("scheme", IRRATIONAL)
def test_irrational_coefficients(scheme):
    a, b = matrices(3, 4, 2)
    assert scheme.multiply(a, b).dtype == np.int64
    assert np.array_equal(scheme.multiply(a, b), a @ b)
    assert scheme.multiply(a / 2, b).dtype == float
    assert np.allclose(scheme.multiply(a / 2, b), a @ b / 2)
    assert scheme.multiply(sympy.Matrix(a) / 3, sympy.Matrix(b)) == sympy.Matrix(a @ b) / 3


@pytest.mark.parametrize(
    ("scheme", "sides", "count"),
    [
        (STRASSEN, (2, 2, 2), 7),
        (STRASSEN, (4, 4, 4), 49),
        (STRASSEN, (3, 3, 3), 26),
        (scaled(STRASSEN, Fraction(-1)), (2, 2, 2), 7),
        (build("laderman"), (3, 3, 3), 23),
    ],
)
def test_a_ternary_scheme_needs_only_a_ring_and_takes_rank_products(scheme, sides, count):
    n, m, p = sides
    Word.products = 0
    c = scheme.multiply(words("a", n, m), words("b", m, p))
    assert Word.products == count
    for i, j in np.ndindex(n, p):
        assert c[i, j].terms == {(("a", i, k), ("b", k, j)): 1 for k in range(m)}


def test_a_commutative_scheme_is_applied_to_tiles_and_never_to_blocks():
    Word.products = 0
    build("rosowski", (2, 2, 2)).multiply(words("a", 4, 4), words("b", 4, 4))
    assert Word.products == 8 * 7


def test_the_scheme_is_really_used():
    wrong = STRASSEN.with_factors((STRASSEN.u, STRASSEN.v, -STRASSEN.w))
    a, b = matrices(70, 70, 70)
    assert np.array_equal(wrong.multiply(a, b), -a @ b)


@pytest.mark.parametrize("name", ["strassen", "commutative"])
def test_large_batches_are_split(name, monkeypatch):
    monkeypatch.setattr(module, "_BATCH_ENTRIES", 50)
    a, b = matrices(17, 16, 19)
    assert np.array_equal(multiply(SCHEMES[name], a, b, 3), a @ b)


@pytest.mark.parametrize(
    ("order", "scheme"),
    [
        (2, build("schwartz_zwecher", (4, 4, 4), characteristic=2)),
        (4, build("schwartz_zwecher", (4, 4, 4), characteristic=2)),
        (3, SCHEMES["commutative halves"]),
        (7, SCHEMES["fractions"]),
    ],
)
def test_galois_fields(order, scheme):
    field = galois.GF(order, compile="python-calculate")
    a, b = field.Random((5, 4), seed=1), field.Random((4, 5), seed=2)
    c = scheme.multiply(a, b)
    assert type(c) is field
    assert np.array_equal(c, (a[:, :, None] * b).sum(axis=1))


def test_a_modular_scheme_gives_residues_and_refuses_other_rings():
    scheme = build("schwartz_zwecher", (4, 4, 4), characteristic=2)
    a, b = matrices(5, 4, 8, 2**40)
    assert np.array_equal(scheme.multiply(a, b), (a % 2) @ (b % 2) % 2)
    three = galois.GF(3, compile="python-calculate").Ones((4, 4))
    for x in np.eye(4), three, sympy.eye(4) / 2:
        with pytest.raises(InputError, match="only modulo 2"):
            scheme.multiply(x, x)


def test_refusals():
    two = galois.GF(2, compile="python-calculate").Ones((3, 3))
    for scheme, a, b, message in [
        (STRASSEN, np.ones((2, 3)), np.ones((2, 3)), "cannot multiply a 2×3 by a 2×3"),
        (STRASSEN, np.ones(2), np.ones((2, 2)), "a must be a matrix"),
        (STRASSEN, [[1, 2]], [[1, 2], [3]], "b must be a matrix"),
        (STRASSEN, two, np.ones((3, 3), int), "same finite field"),
        (SCHEMES["commutative halves"], two, two, "no value in GF"),
        (scaled(STRASSEN, sympy.Symbol("t")), np.eye(2), np.eye(2), "free parameter"),
    ]:
        with pytest.raises(InputError, match=message):
            scheme.multiply(a, b)
