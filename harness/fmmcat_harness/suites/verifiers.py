"""Verifiers: they agree with the harness's own check, on valid schemes and on spoilt ones."""

import random
from collections.abc import Iterator
from fractions import Fraction

import attrs

from fmmcat import AnyScheme, Check, Factor, Field, Lineage, Replayer
from fmmcat_harness import laws
from fmmcat_harness.brent import flaw
from fmmcat_harness.example import Example
from fmmcat_harness.laws import Law
from fmmcat_harness.schemes import Builder, commuted, scalars
from fmmcat_harness.trial import Trial, describe


def _changed(scheme: AnyScheme, field: Field, rng: random.Random) -> tuple[str, AnyScheme]:
    f, r = rng.randrange(3), rng.randrange(scheme.rank)
    factors = list(scheme.factors)
    rows = [factors[f].row(row) for row in range(scheme.rank)]
    column = rng.randrange(factors[f].width)
    old = rows[r].get(column, 0)
    rows[r][column] = rng.choice([x for x in (0, *scalars(field)) if x != old])
    factors[f] = Factor.from_rows(rows, factors[f].width)
    change = f"{'uvw'[f]}[{r},{column}] was changed from {old} to {rows[r][column]}"
    return change, scheme.with_factors(factors)


def _foreign(
    scheme: AnyScheme, field: Field, others: list[Field], rng: random.Random
) -> Iterator[tuple[str, AnyScheme]]:
    """Schemes that are valid over other fields, and perhaps not over this one."""
    for other in others:
        builder = Builder((2, 2, 2), other, rng, blocks=1)
        builder.shear(scalars(other, irrational=True)[-1])
        made: AnyScheme = commuted(builder.scheme()) if scheme.commutative else builder.scheme()
        yield f"it holds over {other.name}", made
        if other.characteristic:
            lifted = attrs.evolve(made, modulus=0)
            yield f"its coefficients hold modulo {other.characteristic} only", lifted
    if not scheme.modulus:
        half = scheme.w * Fraction(1, 2)
        doubled = (Factor.stack([x, x]) for x in (scheme.u, scheme.v, half))
        yield "it divides by 2", scheme.with_factors(doubled)


class VerifierTrial(Trial):
    def check(self, example: Example) -> None:
        field, scheme = self.registry.field(example.field), self.scheme(example)
        if not self.plugin.handles(scheme, field):
            scheme = self._from_lineage(scheme, field)
            if not self.plugin.handles(scheme, field):
                return
        self.begin_case(example.table)
        with self.lending(scheme) as lent:
            outcome = self.plugin.verify(lent, field, example.seed)
        if not isinstance(outcome, Check):
            self.fail(laws.RUNS, f"`verify` gave {type(outcome).__name__}, not a Check")
        again = self.plugin.verify(scheme, field, example.seed)
        self.require(laws.REPEATS, outcome == again, f"it answered {outcome}, and then {again}")
        self.require(laws.ACCEPTS, outcome.valid, f"it rejected a valid scheme: {outcome.detail}")

        rng = random.Random(str(example))
        dropped = rng.randrange(scheme.rank)
        if scheme.rank > 1:
            rest = scheme.take([r for r in range(scheme.rank) if r != dropped])
            self._rejects(laws.DROPPED, f"product {dropped} was dropped", rest, scheme)
        for _ in range(3):
            self._rejects(laws.COEFFICIENT, *_changed(scheme, field, rng), scheme)
        others = [x for x in self.registry.plugins("field") if x is not field]
        for why, foreign in _foreign(scheme, field, rng.sample(others, min(2, len(others))), rng):
            self.facts = {"scheme": describe(foreign)}
            self._rejects(laws.WRONG_FIELD, why, foreign, scheme)

    def _from_lineage(self, scheme: AnyScheme, field: Field) -> AnyScheme:
        """A scheme of that shape which carries its lineage, as one from the catalog does."""
        step = Lineage("naive", {"shape": scheme.shape}, modulus=field.characteristic)
        replayed = Replayer(registry=self.registry).scheme(step)
        self.facts = {"scheme": describe(replayed), "lineage": step}
        return attrs.evolve(replayed, notes={"lineage": str(step)})

    def _rejects(self, law: Law, why: str, spoilt: AnyScheme, valid: AnyScheme) -> None:
        assert self.example is not None
        example, field = self.example, self.registry.field(self.example.field)
        scheme = attrs.evolve(spoilt, notes=valid.notes)
        wrong = flaw(scheme, field)
        if wrong and self.plugin.handles(scheme, field):
            accepted = self.plugin.verify(scheme, field, example.seed).valid
            self.require(law, not accepted, f"it accepted a scheme although {why}: {wrong}")
