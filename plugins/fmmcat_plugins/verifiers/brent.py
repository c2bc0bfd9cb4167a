"""The Brent equations, exactly.

A bilinear scheme multiplies matrices if and only if Σ_r u_r[i,j] v_r[j',k] w_r[i',k'] is 1 where
i = i', j = j' and k = k', and 0 elsewhere (Brent 1970).

A commutative scheme has the same equations on unordered pairs of entries of A and B together,
so squares and products within A or within B must cancel too. Nothing is halved, which keeps the
test right in characteristic 2.
"""

import math

from fmmcat import AnyScheme, Check, Field, Verifier, hookimpl
from fmmcat.plugin.verifier import unwieldy
from fmmcat_plugins.lib.equations import System, prepared, tally


class Brent(Verifier):
    """Every Brent equation of a bilinear scheme, in exact integer arithmetic."""

    name = "exact"
    exact = True
    commutative = False

    def handles(self, scheme: AnyScheme, field: Field) -> bool:
        return scheme.commutative == self.commutative and scheme.rational

    def effort(self, scheme: AnyScheme, field: Field) -> float:
        return math.inf if unwieldy(scheme) else System(scheme).effort()

    def verify(self, scheme: AnyScheme, field: Field, seed: int = 0) -> Check:
        admitted = field.admit(scheme)
        if admitted is None:
            return self.refusal(scheme, field)
        return Check.of(self.name, tally(admitted, prepared(admitted).failing()))


class CommutativeBrent(Brent):
    """Every equation of a commutative scheme, on unordered pairs of entries, exactly."""

    name = "exact-commutative"
    commutative = True


@hookimpl
def fmmcat_verifiers() -> list[Verifier]:
    return [Brent(), CommutativeBrent()]
