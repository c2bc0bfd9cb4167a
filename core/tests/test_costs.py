"""The addition scheduler, imported programs, the cost models and `list`."""

import json
import math
import re
from fractions import Fraction
from types import SimpleNamespace

import attrs
import numpy as np
import pytest
import sympy
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

from fmmcat import Factor, InputError, load
from fmmcat.errors import UnavailableError
from fmmcat.model.shapes import ORDERS
from fmmcat.programs import costs, scheduler
from fmmcat.programs.linear import Linear
from fmmcat.programs.program import imported, scheduled, shortest
from fmmcat.registry import installed

REDUCED = "dronperminov/FastMatrixMultiplication/schemes/results/addition_reduced_ZT"


def build(name, shape=None):
    return installed().operator(name).materialise({"shape": shape}, [])


def with_program(scheme, program):
    parts = dict(zip("uvw", map(attrs.asdict, program.parts), strict=True))
    note = json.loads(json.dumps({"shape": program.shape, **parts}, default=str))
    return attrs.evolve(scheme, notes={"program": note})


@pytest.mark.parametrize(
    ("name", "naive", "shared"), [("strassen", 18, 18), ("winograd", 24, 15), ("laderman", 98, 62)]
)
def test_additions_of_the_classical_schemes(name, naive, shared):
    scheme = build(name)
    assert costs.naive_additions(scheme) == naive
    assert costs.scheduled_additions(scheme) == shared
    assert costs.scheduled_additions(scheme.take(np.arange(scheme.rank)[::-1])) == shared


def test_growth_factors():
    assert costs.growth_factor(build("naive", (2, 2, 2))) == pytest.approx(8)
    assert costs.growth_factor(build("strassen")) == pytest.approx(12 + 2 * math.sqrt(2))
    assert costs.growth_factor(build("winograd")) == pytest.approx(7 + 4 * 2**0.5 + 3 * 3**0.5)
    assert costs.growth_factor(build("strassen").reduce(2)) is None


@pytest.mark.parametrize("scale", [10**400, Fraction(1, 3), 1 + sympy.I])
def test_the_growth_factor_ignores_the_scale_of_a_product(scale):
    scheme = build("strassen")
    inverse = Fraction(1, scale) if isinstance(scale, int) else 1 / scale
    scaled = scheme.with_factors((scheme.u * scale, scheme.v * inverse, scheme.w))
    assert costs.growth_factor(scaled) == pytest.approx(costs.growth_factor(scheme))


@settings(max_examples=120, deadline=None, derandomize=True)
@given(
    arrays(int, st.tuples(st.integers(1, 9), st.integers(1, 9)), elements=st.integers(-3, 3)),
    st.sampled_from([0, 2, 3, 7]),
)
def test_a_schedule_computes_its_matrix_and_never_costs_more(matrix, modulus):
    def reduced(factor):
        return factor.mod(modulus) if modulus else factor

    factor = reduced(Factor.from_integers(matrix, 5))
    program = scheduler.schedule(factor, modulus)
    assert reduced(program.factor()) == factor
    assert program.additions <= Linear.from_factor(factor).additions
    assert reduced(program.transposed().factor()) == factor.transpose()
    whole, scales = program.primitive()
    assert reduced(whole.factor().scale_rows(scales)) == factor
    assert all(type(x) is int for form in whole.forms for _, x in form)


def test_sums_in_one_ratio_are_shared():
    factor = Factor.from_dense([[2, 3, 0], [-4, -6, 1], ["2/7", "3/7", 0], [3, 2, 0]])
    assert scheduler.schedule(factor).additions == 3


def test_many_distinct_coefficients_and_a_spent_budget_still_give_the_matrix(monkeypatch):
    factor = Factor.from_integers(np.random.default_rng(0).integers(-200, 200, (40, 30)))
    assert scheduler.schedule(factor).factor() == factor
    monkeypatch.setattr(scheduler, "_FIRST_PASS_WORK", 30_000)
    factor = Factor.from_integers(np.random.default_rng(0).integers(-1, 2, (40, 30)))
    assert scheduler.schedule(factor).factor() == factor


@pytest.mark.parametrize("axes", ORDERS)
@pytest.mark.parametrize("scheme", [build("laderman"), build("hopcroft_kerr", (3, 2, 4))])
def test_an_imported_program_follows_its_scheme_into_every_axis_order(scheme, axes):
    turned = with_program(scheme, scheduled(scheme)).permute(axes).canonical()
    program = imported(turned)
    assert program.scheme().id == turned.id
    assert program.additions < costs.naive_additions(turned)
    assert imported(turned.reduce(7)).scheme().id == turned.reduce(7).id


def test_the_shorter_of_the_imported_program_and_ours_is_used(monkeypatch):
    scheme = build("winograd")
    good = scheduled(scheme)
    plain = attrs.evolve(good, u=Linear.from_factor(good.u.factor()))
    assert costs.imported_additions(with_program(scheme, plain)) == 18
    assert shortest(with_program(scheme, plain)).additions == 15
    monkeypatch.setattr("fmmcat.programs.program.scheduled", lambda scheme: plain)
    assert shortest(with_program(scheme, good)).additions == 15


def test_a_program_for_another_scheme_or_a_damaged_one_is_not_used():
    scheme = build("strassen")
    assert imported(with_program(scheme, scheduled(build("winograd")))) is None
    good = with_program(scheme, scheduled(scheme)).notes["program"]
    assert imported(attrs.evolve(scheme, notes={"program": good})) is not None
    forward = {"inputs": 4, "steps": [[[4, 1]]], "outputs": []}
    for damage in (
        {"u": None},
        {"u": forward},
        {"shape": 7.5},
        {"w": {**good["w"], "inputs": 10**12}},
    ):
        assert imported(attrs.evolve(scheme, notes={"program": good | damage})) is None


def test_minimise_chooses_among_the_lowest_rank():
    def entry(scheme):
        return SimpleNamespace(rank=scheme.rank, field="K", scheme=lambda: scheme)

    naive, strassen, winograd = (
        entry(build(x, (2, 2, 2))) for x in ("naive", "strassen", "winograd")
    )
    assert costs.minimise([naive, strassen, winograd], "additions") is winograd
    assert costs.minimise([naive, winograd, strassen], "growth") is strassen
    with pytest.raises(InputError, match="no growth factor"):
        costs.minimise([entry(build("strassen").reduce(2))], "growth")


def test_a_3x3x3_in_23_takes_at_most_60_additions(mirror):
    plain = attrs.evolve(load(min((mirror / REDUCED).glob("3x3x3_m23_cr58_*"))), notes={})
    assert (plain.rank, costs.imported_additions(plain)) == (23, None)
    assert costs.scheduled_additions(plain) <= 60


@pytest.mark.parametrize("every", [40, pytest.param(1, marks=pytest.mark.long)])
def test_the_scheduler_is_within_five_percent_of_perminov(mirror, every):
    ours = theirs = 0
    for path in sorted((mirror / REDUCED).glob("*_reduced.json*"))[::every]:
        scheme, published = load(path), int(re.search(r"_cr(\d+)", path.name)[1])
        assert costs.imported_additions(scheme) == published
        program = scheduled(attrs.evolve(scheme, notes={}))
        assert program.scheme().id == scheme.id
        ours, theirs = ours + program.additions, theirs + published
    assert 0 < ours <= 1.05 * theirs


def test_list_gives_every_held_scheme_with_its_costs(cli):
    status, out, _ = cli("list", "2x2x2", "--offline", "--json")
    records = {record["operator"]: record for record in json.loads(out)}
    assert status == 0
    assert records["winograd"]["costs"]["naive"] == 24
    assert records["winograd"]["additions"] == 15
    assert records["winograd"]["additions_model"] == "scheduled"
    assert records["strassen"]["growth"] == pytest.approx(14.828, abs=1e-3)
    status, out, _ = cli("list", "2", "--offline", "--field", "f2")
    assert status == 0
    assert re.search(r" 7 +derived +winograd +24 +15 +- +-\n", out)
    assert all(f"  {model.name} " in out for model in costs.MODELS)


def test_get_minimises(cli):
    arguments = "get", "2x2x2", "--offline", "--format", "python", "--minimise"
    assert "ADDITIONS = 15" in cli(*arguments, "additions")[1]
    assert "ADDITIONS = 18" in cli(*arguments, "growth")[1]


def test_list_still_names_a_scheme_whose_file_is_missing(cli, monkeypatch):
    def unavailable(entry):
        raise UnavailableError("x.json is not in the mirror")

    monkeypatch.setattr("fmmcat.catalog.lookup.Entry.scheme", unavailable)
    status, out, err = cli("list", "3x3x3", "--json")
    record = json.loads(out)[0]
    assert (status, record["rank"], record["additions"]) == (0, 23, None)
    assert f"no costs for {record['id']}: x.json" in err
