"""Lineage replay.

A scheme that `get` wrote carries its lineage. Replaying that must give the same products, which
shows that the file is what it says it is. A lineage can still name a step that is wrong, so the
products are checked too.

A file must not choose what its reader computes or downloads. So this verifier states no effort,
and runs only when it is named; and it reads no upstream file that is not already at hand.
"""

import attrs

from fmmcat import AnyScheme, Check, Field, Replayer, Verifier, confirm, hookimpl
from fmmcat.sources.resolver import Resolver
from fmmcat.verification.provenance import carried_lineage, discrepancy


class LineageReplay(Verifier):
    """The lineage that a scheme carries, replayed and compared with its coefficients."""

    name = "lineage"

    def handles(self, scheme: AnyScheme, field: Field) -> bool:
        return carried_lineage(scheme) is not None

    def verify(self, scheme: AnyScheme, field: Field, seed: int = 0) -> Check:
        if field.admit(scheme) is None:
            return self.refusal(scheme, field)
        found = discrepancy(scheme, Replayer(Resolver(network=False)))
        if found:
            return Check(False, self.name, detail=found)
        return attrs.evolve(confirm(scheme, field, seed=seed), method=self.name)


@hookimpl
def fmmcat_verifiers() -> list[Verifier]:
    return [LineageReplay()]
