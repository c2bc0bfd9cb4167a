"""The Kronecker product: an outer scheme applied to equal blocks (Strassen, 1969).

⟨n,m,p⟩ in r and ⟨n′,m′,p′⟩ in r′ give ⟨nn′,mm′,pp′⟩ in rr′.
"""

import itertools
from collections.abc import Iterator, Sequence

from fmmcat import (
    BlockOperator,
    Context,
    InputError,
    Lineage,
    Params,
    Proposal,
    Scheme,
    Shape,
    Tiling,
    hookimpl,
)
from fmmcat.model.shapes import table_key


class Kronecker(BlockOperator):
    """An outer scheme applied to equal blocks."""

    name = "kronecker"
    ternary = True
    effort = 0

    def propose(self, context: Context) -> Iterator[Proposal]:
        # The best scheme of a commutative table cannot be the outer one, but an ingredient can.
        held: dict[Shape, Lineage] = {}
        for ingredient in context.ingredients if context.commutative else ():
            held.setdefault(ingredient.shape, ingredient)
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
                outer = held.get(table_key((a, b, c)))
                if not context.commutative:
                    outer = context.best((a, b, c))
                if outer is not None:
                    inner = context.best((n // a, m // b, p // c))
                    inputs = outer.oriented((a, b, c)), inner
                    yield Proposal(shape, outer.rank * inner.rank, {}, inputs)

    def tile(self, params: Params, outer: Sequence[Scheme], leaves: Sequence[Shape]) -> Tiling:
        if len(leaves) != 1:
            raise InputError("two schemes are needed")
        sizes = [[size] * count for size, count in zip(leaves[0], outer[0].shape, strict=True)]
        return Tiling.from_outer(outer[0], sizes)


@hookimpl
def fmmcat_operators() -> list[Kronecker]:
    return [Kronecker()]
