"""Pan's pairs: two leaves of a recombination, computed together (Pan, 1980).

For A, B, C of a problem ⟨a,b,c⟩ and X, Y, Z of a problem ⟨b,c,a⟩,

    tr(ABC) + tr(XYZ) = Σ_ijk (A_ij + X_jk)(B_jk + Y_ki)(C_ki + Z_ij)
                      − Σ_ij A_ij · Σ_k (B_jk + Y_ki) · Z_ij
                      − Σ_jk X_jk · B_jk · Σ_i (C_ki + Z_ij)
                      − Σ_ki Σ_j (A_ij + X_jk) · Y_ki · C_ki,

which is abc + ab + bc + ca products over any ring. The leaves of a recombination are independent
problems, so any two may be paired. If their shapes differ, the identity covers the box that they
have in common, and what sticks out of it is multiplied naively.

The two halves of a concatenation share A. With X = −A, which is `negated`, the products with
i = j = k vanish, and every coefficient is ternary.

>>> from fmmcat import Lineage, Replayer
>>> step = "pairs(naive(shape=[1,1,2]), sizes=[[2],[2],[2,2]], pairs=[[0,1]])"
>>> scheme = Replayer().scheme(Lineage.parse(step))
>>> scheme.shape, scheme.rank
((2, 2, 4), 20)
"""

from collections.abc import Iterator, Sequence
from typing import Any

import attrs

from fmmcat import (
    AnyScheme,
    Context,
    InputError,
    Operator,
    Params,
    Proposal,
    Scheme,
    Tiling,
    hookimpl,
)
from fmmcat.model.scheme import join
from fmmcat.model.tiling import product_sizes
from fmmcat_plugins.lib.allocation.budget import Budget
from fmmcat_plugins.lib.bases import integer_rows, read_sizes
from fmmcat_plugins.operators.pairs.identity import pair_products


def _read_pairs(pairs: Any, rank: int) -> list[int]:
    """The paired products, in one list."""
    if integer_rows(pairs) and all(len(pair) == 2 for pair in pairs):
        members = [product for pair in pairs for product in pair]
        if len(set(members) & set(range(rank))) == len(members):
            return members
    raise InputError("`pairs` must be disjoint pairs of the outer scheme's products")


class Pairs(Operator):
    """A recombination in which Pan's identity computes leaves two at a time."""

    name = "pairs"
    ternary = True
    commutative = True
    reach = "smaller"
    effort = 6
    # Pairs pay for leaves with sides of about 7 and more, and so under bases with short sides.
    budget = Budget(longest_side=3, bases_per_shape=1, max_ratio=1.0)

    def propose(self, context: Context) -> Iterator[Proposal]:
        from fmmcat_plugins.operators.pairs.search import halves, pairings

        yield from halves(context)
        yield from pairings(context, self.budget)

    def materialise(self, params: Params, inputs: Sequence[Any]) -> AnyScheme:
        if not inputs or not isinstance(inputs[0], Scheme):
            raise InputError("the first input must be a bilinear scheme: blocks do not commute")
        outer, *leaves = inputs
        sizes = read_sizes(params)
        tiling = Tiling.from_outer(outer, sizes)
        if product_sizes(outer, sizes).min() == 0:
            raise InputError("a product of the outer scheme vanishes at these block sizes")
        paired = _read_pairs(params["pairs"], outer.rank)
        negated = bool(params.get("negated"))
        parts: list[AnyScheme] = [pair_products(tiling, r, s, negated) for r, s in params["pairs"]]
        single = [part for part in range(outer.rank) if part not in paired]
        rest = attrs.evolve(tiling, parts=tuple(tiling.parts[part] for part in single))
        assigned = rest.assign([leaf.shape for leaf in leaves])
        for part, (leaf, axes) in zip(single, assigned, strict=True):
            parts.append(leaves[leaf].permute(axes).substitute(*tiling.maps(part), tiling.shape))
        return join(parts)


@hookimpl
def fmmcat_operators() -> list[Pairs]:
    return [Pairs()]
