"""An installed verifier has a say in `verify`, and in none of fmmcat's own judgements."""

import attrs
import pytest
import sympy

import fmmcat
from fmmcat import Check, CheckError, Field, Lineage, Replayer, Verifier, registry
from fmmcat.closure.seeds import entry_fields
from fmmcat.formats import writing
from fmmcat.formats.layouts import _exactly_valid
from fmmcat.verification.lineages import LineageChecker


class Credulous(Verifier):
    name = "credulous"

    def __init__(self, exact):
        self.exact = exact

    def effort(self, scheme, field):
        return 0

    def verify(self, scheme, field, seed=0):
        return Check(True, self.name)


class Anything(Field):
    name = "A"

    def contains(self, value):
        return True


@pytest.fixture(params=[False, True])
def installed(request):
    registry.installed.cache_clear()
    registry.installed().add("verifier", Credulous(exact=request.param))
    yield registry.installed()
    registry.installed.cache_clear()


@pytest.fixture
def broken():
    return Replayer().scheme(Lineage.parse("strassen()")).take(range(6))


def test_it_judges_nothing_of_ours(installed, broken, cli, tmp_path):
    assert not fmmcat.confirm(broken, "Q").valid
    assert not fmmcat.confirm(broken, "Q", exact=True).valid
    assert entry_fields(broken, installed.plugins("field")) == []
    assert not _exactly_valid(broken)
    replayer = Replayer()
    with pytest.raises(CheckError, match="does not multiply matrices"):
        LineageChecker(replayer).trace(replayer.hold(broken), "Q")
    writing.write(broken, "json", tmp_path / "broken.json")
    assert cli("convert", tmp_path / "broken.json")[:2] == (1, "")


@pytest.mark.parametrize("installed", [True], indirect=True)
def test_verify_keeps_its_choice(installed, broken):
    assert fmmcat.verify(broken).method == "credulous"


@pytest.mark.parametrize("installed", [True], indirect=True)
def test_it_judges_only_irrational_schemes_over_an_outside_field(installed, broken):
    installed.add("field", Anything())
    irrational = attrs.evolve(broken, w=broken.w.map(lambda x: x * sympy.sqrt(2)))
    assert fmmcat.confirm(irrational, "A").method == "credulous"
    assert not fmmcat.confirm(broken, "A").valid
    assert not fmmcat.confirm(irrational, "R").valid
    replayer = Replayer()
    with pytest.raises(CheckError, match="does not multiply matrices"):
        LineageChecker(replayer).trace(replayer.hold(irrational), "R")
