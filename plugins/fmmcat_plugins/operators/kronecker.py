"""The Kronecker product: an outer scheme applied to equal blocks (Strassen, 1969).

⟨n,m,p⟩ in r and ⟨n′,m′,p′⟩ in r′ give ⟨nn′,mm′,pp′⟩ in rr′.

>>> from fmmcat import Lineage, Replayer
>>> step = "kronecker(strassen(), strassen())"
>>> scheme = Replayer().scheme(Lineage.parse(step))
>>> scheme.shape, scheme.rank
((4, 4, 4), 49)
"""

import itertools
from collections.abc import Iterator, Sequence

import attrs

from fmmcat import (
    BlockOperator,
    Context,
    InputError,
    Params,
    Proposal,
    Scheme,
    Shape,
    Tiling,
    hookimpl,
)
from fmmcat.model.shapes import table_key
from fmmcat_plugins.lib.bases import equal_blocks


class Kronecker(BlockOperator):
    """An outer scheme applied to equal blocks."""

    name = "kronecker"
    ternary = True
    effort = 0

    def propose(self, context: Context) -> Iterator[Proposal]:
        # The best scheme of a commutative table cannot be the outer one, but an ingredient can.
        held = {base.shape: base for base in reversed(context.ingredients)}
        divisors = [[d for d in range(1, n + 1) if n % d == 0] for n in range(context.max_dim + 1)]
        ranks = context.ranks.tolist()
        for shape in context.shapes:
            n, m, p = shape
            ceiling = int(context.ceilings[shape])
            for a, b, c in itertools.product(divisors[n], divisors[m], divisors[p]):
                if a * b * c in (1, n * m * p):
                    continue
                rank = ranks[a][b][c] * ranks[n // a][m // b][p // c]
                if rank >= ceiling:
                    continue
                sides = a, b, c
                outer = held.get(table_key(sides)) if context.commutative else context.best(sides)
                if outer is not None:
                    inputs = outer.oriented(sides), context.best((n // a, m // b, p // c))
                    yield Proposal(shape, outer.rank * inputs[1].rank, {}, inputs)

    def tile(self, params: Params, outer: Sequence[Scheme], leaves: Sequence[Shape]) -> Tiling:
        if len(leaves) != 1:
            raise InputError("two schemes are needed")
        tiling = Tiling.from_outer(outer[0], equal_blocks(outer[0].shape, leaves[0]))
        # `propose` reads ranks alone, so a product that vanishes keeps its part, with no copies.
        return attrs.evolve(tiling, parts=(leaves[0],) * outer[0].rank)


@hookimpl
def fmmcat_operators() -> list[Kronecker]:
    return [Kronecker()]
