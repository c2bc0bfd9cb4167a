"""Members of a base's orbit that lie on the frontier of its recombination multisets.

An invertible matrix G for each axis, applied to one factor there and as G⁻ᵀ to the other, keeps
a scheme valid and its rank the same. It changes which blocks the products touch, and so what the
scheme costs on an uneven split: on 9 + 8, the orbit of Strassen's scheme has a member that gives
17×17×17 in 2930 where the scheme as printed gives 2940 (Lacelle, 2026).

The closure holds the frontier of 2×2×2 as ingredients. Larger bases have hundreds of frontier
members; the allocation search takes a `basis` step to the one that it needs.
"""

import itertools
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from fmmcat import Array, Context, Operator, Params, Proposal, Scheme, Shape, hookimpl
from fmmcat_plugins.lib.bases import fast_bases, only
from fmmcat_plugins.lib.isotropy import in_basis, member
from fmmcat_plugins.lib.multisets import frontier, patterns

_HELD_SHAPE = (2, 2, 2)


def _stays_ternary(scheme: Scheme, bases: Sequence[Array]) -> bool:
    n, m, p = bases
    n_dual, m_dual, p_dual = (np.linalg.inv(basis).T for basis in bases)
    maps = np.kron(n, m), np.kron(m_dual, p), np.kron(n_dual, p_dual)
    pairs = zip(scheme.factors, maps, strict=True)
    return all(abs(factor.toarray() @ matrix.T).max() < 1.5 for factor, matrix in pairs)


def frontier_bases(scheme: Scheme, ternary: bool) -> Iterator[list[Array]]:
    """Three matrices for each multiset on the frontier, up to the order of the axes."""
    swept = [patterns.swept_patterns(scheme, axis) for axis in range(3)]
    best = [levels[patterns.undominated(levels)] for levels, _ in swept]
    counts, triples = frontier.multisets(scheme.shape, best)
    for triple in triples[frontier.frontier(scheme.shape, counts)]:
        choices = [
            bases[(levels == rows[index]).all(axis=1)]
            for (levels, bases), rows, index in zip(swept, best, triple, strict=True)
        ]
        for choice in itertools.product(*choices):
            if not ternary or _stays_ternary(scheme, choice):
                yield list(choice)
                break


class Orbit(Operator):
    """A base under a change of basis that gives it a multiset on the frontier."""

    name = "orbit"
    ternary = True
    reach = "smaller"
    effort = 0

    def propose_shape(self, context: Context, shape: Shape) -> Iterator[Proposal]:
        if shape != _HELD_SHAPE or (context.memo.get(self.name) and not context.exhaustive):
            return
        held = [base for base in fast_bases(context) if base.shape == shape]
        # All schemes of rank 7 lie in one orbit (de Groote), so any one of them will do.
        for base in held if not any(base.operator == self.name for base in held) else ():
            scheme = context.scheme(base)
            if isinstance(scheme, Scheme) and scheme.rational:
                context.memo[self.name] = True
                for bases in frontier_bases(scheme, context.field.ternary):
                    yield member(base, bases, keep=True)
                return

    def materialise(self, params: Params, inputs: Sequence[Any]) -> Scheme:
        return in_basis(only(inputs), params)


@hookimpl
def fmmcat_operators() -> list[Orbit]:
    return [Orbit()]
