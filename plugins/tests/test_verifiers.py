"""The verifiers against a plain count of failing equations."""

import itertools
import math
import random
import tracemalloc
from collections import Counter
from fractions import Fraction

import attrs
import numpy as np
import pytest
import sympy

import fmmcat
from fmmcat import (
    CommutativeScheme,
    Factor,
    InputError,
    Lineage,
    Replayer,
    Scheme,
    UnavailableError,
    confirm,
    registry,
)
from fmmcat.model.exact import is_prime
from fmmcat.model.scheme import join
from fmmcat_plugins.lib import equations
from fmmcat_plugins.lib.primes import primes_below
from fmmcat_plugins.verifiers import evaluation, symbolic

ALL = ("ZT", "Z", "Q", "R", "C", "F2", "F3")


def built(text):
    return Replayer().scheme(Lineage.parse(text))


def plain_failures(scheme):
    """Sorted (s, t, k), straight from the definition."""
    n, m, p = scheme.shape
    shift = n * m if scheme.commutative else 0
    sums = Counter()
    for r in range(scheme.rank):
        for (s, x), (t, y), (k, z) in itertools.product(
            *(f.row(r).items() for f in scheme.factors)
        ):
            sums[(*(sorted((s, t)) if scheme.commutative else (s, t)), k)] += x * y * z
    for i, j, k in itertools.product(range(n), range(m), range(p)):
        sums[i * m + j, shift + j * p + k, i * p + k] -= 1
    return sorted(key for key, x in sums.items() if (x % scheme.modulus if scheme.modulus else x))


def altered(scheme, which, row, column, change):
    factor = scheme.factors[which]
    extra = Factor.from_coo([row], [column], [0], [change], factor.shape)
    return scheme.with_factors(x + extra if i == which else x for i, x in enumerate(scheme.factors))


def sheared(scheme, amount):
    """The same scheme after adding a multiple of one inner index to another."""
    n, m, p = scheme.shape

    def shear(row, column, value):
        return Factor.identity(m) + Factor.from_coo([row], [column], [0], [value], (m, m))

    a = Factor.identity(n).kron(shear(0, 1, amount))
    b = shear(1, 0, -amount).kron(Factor.identity(p))
    return scheme.substitute(a, b, Factor.identity(n * p), scheme.shape)


def winograd_pair():
    """a1·b1 + a2·b2 = (a1 + b2)(a2 + b1) − a1·a2 − b1·b2."""
    u, v = [[1, 0, 0, 1], [1, 0, 0, 0], [0, 0, 1, 0]], [[0, 1, 1, 0], [0, 1, 0, 0], [0, 0, 0, 1]]
    return CommutativeScheme.from_factors(u, v, [[1], [-1], [-1]], (1, 2, 1))


def examples(modulus):
    rng = random.Random(modulus)
    bases = [built("strassen()"), built("naive(shape=[2,3,4])"), built("laderman()")]
    bases += [winograd_pair(), bases[0].as_commutative()]
    for base, amount in itertools.product(bases, (1, 10**9 + 9, Fraction(3**40, 7**30))):
        scheme = sheared(base, amount).reduce(modulus)
        yield scheme
        yield scheme.take(np.arange(1, scheme.rank))
        for which in range(3):
            place = rng.randrange(scheme.rank), rng.randrange(scheme.factors[which].width)
            yield altered(scheme, which, *place, rng.choice((1, -1, 6, 2**64, Fraction(1, 11))))


@pytest.mark.parametrize("modulus", [0, 2, 3, 101, 2**31 - 1])
@pytest.mark.parametrize(
    "path",
    ["sparse", "sparse tiles", "dense", "dense tiles", "dense scatter", "dense scatter tiles"],
)
def test_exact_check_finds_just_the_failing_equations(monkeypatch, modulus, path):
    monkeypatch.setattr(equations, "SPARSE_COST", 1e9 if "dense" in path else 0)
    if "tiles" in path:
        monkeypatch.setattr(equations, "TILE", 40)
    monkeypatch.setattr(equations, "SLOW", 0 if "scatter" in path else math.inf)
    # So that the products of one scheme go both ways.
    monkeypatch.setattr(equations, "SCATTER_COST", 8)
    seen, mixed = set(), False
    for scheme in itertools.islice(examples(modulus), 0, None, 3 if "tiles" in path else 2):
        system = equations.System(scheme)
        keys = sorted(key for tile in system.failing() for key in tile.tolist())
        wide, deep = scheme.v.width, scheme.w.width
        assert keys == [(s * wide + t) * deep + k for s, t, k in plain_failures(scheme)]
        seen.add((bool(keys), bool(system.dense.any())))
        mixed |= 0 < system.scattered.sum() < len(system.scattered)
    assert mixed == ("scatter" in path)
    dense = "dense" in path and modulus < 1000
    assert seen >= {(True, dense), (False, dense)}


@pytest.mark.parametrize("modulus", [0, 2, 3, 5, 101, 2**31 - 1])
def test_random_evaluation_agrees_with_the_definition(modulus):
    for seed, scheme in enumerate(itertools.islice(examples(modulus), 0, None, 2)):
        wrong = plain_failures(scheme)
        verdict = fmmcat.verify(scheme, None if modulus else "Q", method="random", seed=seed)
        assert verdict.valid == (not wrong)
        if wrong:
            (check,) = verdict.rejections.values()
            assert (check.failures.count, check.failures.complete) == (len(wrong), True)
        else:
            assert 0 < verdict.error_chance <= 1e-12


@pytest.mark.parametrize("field", ["F2", "F3"])
def test_one_wrong_equation_is_never_missed_in_a_small_field(field):
    """One trial in F2 itself would miss this seven times in eight."""
    scheme = built("naive(shape=[2,2,2])").take(np.arange(7))
    assert not any(confirm(scheme, field, seed=seed).valid for seed in range(200))


@pytest.mark.parametrize("exact", [False, True])
def test_a_square_does_not_vanish_in_characteristic_two(exact):
    square = CommutativeScheme.from_factors([[1, 0, 0, 0]], [[1, 0, 0, 0]], [[1]], (1, 2, 1))
    assert confirm(winograd_pair(), "F2", exact).valid
    assert not confirm(join([winograd_pair(), square]), "F2", exact).valid


@pytest.mark.parametrize("exact", [False, True])
@pytest.mark.parametrize("error", [2**24, 2**53, 2**64, 2**31 - 1, Fraction(1, 10**40)])
def test_errors_that_machine_numbers_would_hide(exact, error):
    assert not confirm(altered(built("strassen()"), 2, 0, 0, error), "Q", exact).valid


def test_memory_follows_the_nonzeros():
    """The tensor of this shape has 7·10¹⁰ entries."""
    scheme = built("naive(shape=[64,64,64])")
    confirm(built("strassen()"), "Q", exact=True)
    tracemalloc.start()
    valid = confirm(scheme, "Q", exact=True).valid
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert valid
    assert peak < 100e6


def test_counting_may_be_cut_short(monkeypatch):
    scheme = altered(built("strassen()"), 2, 0, 1, 1)
    monkeypatch.setattr(evaluation, "COUNTING", equations.System(scheme).costs[0])
    quick, full = (
        fmmcat.verify(scheme, "Q", method=x).rejections["Q"].failures for x in ("random", "exact")
    )
    assert quick.first == full.first
    assert quick.count < full.count
    assert str(quick).startswith("at least")


def test_endless_denominators_are_refused_only_by_the_exact_check():
    scheme = built("naive(shape=[4,4,4])")
    scales = [prime**60 for prime in itertools.islice(primes_below(1 << 30), 64)]
    u, w = scheme.u.scale_rows([Fraction(1, x) for x in scales]), scheme.w.scale_rows(scales)
    scheme = attrs.evolve(scheme, u=u, w=w)
    assert fmmcat.verify(scheme, "Q").method == "random"
    assert fmmcat.verify(scheme, "Q").valid
    with pytest.raises(InputError, match="too long"):
        fmmcat.verify(scheme, exact=True)


def test_one_product_with_endless_terms_is_turned_down_at_once():
    ones = Factor.from_integers(np.ones((1, 128**2), int))
    scheme = Scheme((128, 128, 128), ones, ones, ones)
    with pytest.raises(InputError, match="three hours"):
        confirm(scheme, "Q", exact=True)
    assert "fewer products" in confirm(scheme, "Q").detail


def test_symbolic_counting_may_be_cut_short(monkeypatch):
    monkeypatch.setattr(symbolic, "MAX_KEYS", 2)
    failures = confirm(altered(built("strassen()"), 2, 0, 1, sympy.I), "C").failures
    assert (failures.count, failures.complete) == (2, False)
    monkeypatch.setattr(symbolic, "MAX_EXAMINED", 0)
    with pytest.raises(InputError, match="nested roots"):
        confirm(Scheme.from_factors([[sympy.cbrt(2)]], [[1]], [[1]]), "C")


def test_primes():
    for number in [*range(2000), 1373653, 25326001, *range(2**31 - 300, 2**31)]:
        assert is_prime(number) == sympy.isprime(number)


T = sympy.Symbol("t")


@pytest.mark.parametrize(
    ("amount", "fields"),
    [
        (sympy.I, ("C",)),
        (sympy.sqrt(3) / 2, ("R", "C")),
        (sympy.sqrt(2) + sympy.I * sympy.sqrt(3), ("C",)),
        (sympy.cbrt(2), ("R", "C")),
        (T, ("R", "C")),
        ((T + 2) / (T**2 - 3), ("R", "C")),
    ],
)
def test_symbolic_coefficients(amount, fields):
    scheme = sheared(built("strassen()"), amount)
    verdict = fmmcat.verify(scheme)
    assert (verdict.fields, verdict.method) == (fields, "symbolic")
    wrong = altered(scheme, 2, 3, 1, amount)
    check = confirm(wrong, "C")
    assert not check.valid
    assert check.failures.count == scheme.u.lengths[3] * scheme.v.lengths[3]


def test_nested_roots_that_cancel_are_no_failure():
    one = sympy.sqrt(3 + 2 * sympy.sqrt(2)) - sympy.sqrt(2)
    assert confirm(Scheme.from_factors([[one]], [[1]], [[1]]), "R").valid
    assert not confirm(Scheme.from_factors([[one + 1]], [[1]], [[1]]), "R").valid


def test_a_scheme_that_holds_only_in_the_limit_is_invalid():
    assert not confirm(Scheme.from_factors([[1 + T]], [[1]], [[1]]), "C").valid
    assert not confirm(Scheme.from_factors([[1 / T]], [[1]], [[1]]), "C").valid


def test_commutative_scheme_with_irrational_coefficients():
    scheme = sheared(winograd_pair(), sympy.I)
    assert confirm(scheme, "C").valid
    assert not confirm(altered(scheme, 0, 1, 1, sympy.I), "C").valid


def carrying(scheme, text):
    return attrs.evolve(scheme, notes={"lineage": text})


def test_lineage_must_give_the_same_products():
    def replayed(scheme, text):
        return fmmcat.verify(carrying(scheme, text), "F3", method="lineage")

    scheme = built("naive(shape=[2,3,4])")
    assert replayed(scheme.permute((1, 2, 0)).canonical().reduce(3), "naive(shape=[2,3,4])").valid
    assert not replayed(sheared(scheme, 1), "naive(shape=[2,3,4])").valid
    assert "2x2x2 in 7" in replayed(scheme, "strassen()").rejections["F3"].detail
    assert "does not replay" in replayed(scheme, "naive((").rejections["F3"].detail


def test_a_lineage_is_not_replayed_unasked(monkeypatch):
    monkeypatch.setattr(Replayer, "scheme", None)
    one = Scheme.from_factors([[sympy.I]], [[sympy.I]], [[-1]])
    for scheme in (one, Scheme.from_factors([[1]], [[1]], [[1]])):
        scheme = carrying(scheme, "naive(shape=[256,256,256])")
        assert fmmcat.verify(scheme).valid
        assert confirm(scheme, "C").valid


def test_the_lineage_verifier_downloads_nothing(monkeypatch):
    from fmmcat.sources import upstream

    def fetch(pin, network):
        raise UnavailableError(f"network={network}")

    monkeypatch.setattr(upstream, "read_lock", lambda: [upstream.Pin.of("a/b/c", "0" * 40, b"")])
    monkeypatch.setattr(upstream, "fetch", fetch)
    scheme = carrying(built("strassen()"), 'upstream(file="a/b/c", id="abcdefghij")')
    with pytest.raises(UnavailableError, match="network=False"):
        fmmcat.verify(scheme, method="lineage")


@pytest.mark.parametrize("name", ["random", "exact", "symbolic"])
def test_coefficients_outside_the_field(name):
    plugins = registry.installed()
    scheme = sheared(built("strassen()"), Fraction(1, 2))
    found = {x: plugins.get("verifier", name).verify(scheme, plugins.field(x)).valid for x in ALL}
    assert [x for x in ALL if not found[x]] == ["ZT", "Z", "F2"]
