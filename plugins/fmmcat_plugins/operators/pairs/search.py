"""Searches allocations of small bases for leaves that are cheaper in pairs."""

import itertools
from collections.abc import Iterator

import numpy as np

from fmmcat import UNKNOWN, Array, Context, Lineage, Proposal, Shape
from fmmcat.model.shapes import orders
from fmmcat_plugins.lib.allocation import kernel, shortlists
from fmmcat_plugins.lib.allocation.budget import Budget
from fmmcat_plugins.lib.allocation.oriented import Placement, orientations
from fmmcat_plugins.lib.bases import latest_below, least_above, naive_bases
from fmmcat_plugins.operators.pairs.matching import best_matching

_NAIVE = ((1, 1, 2), (1, 2, 2))
#: On blocks of fractional size, a base's pairs must save this share of the ceiling.
LEAST_SAVING = 0.002
#: How far the largest block may exceed an even one. The even splits go first, to set a ceiling.
EXCESSES = (0, 1, 3)


def _pairable(context: Context, base: Lineage) -> Array:
    """Which products may be paired. Over ZT they must have no entry in common in any factor."""
    known: dict[str, Array] = context.memo.setdefault("pairable", {})
    if base.id not in known:
        known[base.id] = ~np.eye(base.rank, dtype=bool)
        for factor in context.scheme(base).factors if context.field.ternary else ():
            touched = factor.toarray() != 0
            known[base.id] &= ~(touched @ touched.T)
    return known[base.id]


def _proposal(
    context: Context, target: Shape, placed: Placement, ranks: Array, pairable: Array
) -> Proposal:
    n, m, p = np.array(placed.leaves, np.int32).T.copy()
    savings = np.empty(pairable.shape, np.int64)
    kernel.pair_savings(ranks, n, m, p, savings)
    pairs = best_matching(savings * pairable)
    rank = context.ranks[n, m, p].sum() - sum(savings[pair] for pair in pairs)
    paired = {product for pair in pairs for product in pair}
    single = [leaf for product, leaf in enumerate(placed.leaves) if product not in paired]
    params = {"sizes": placed.sizes, "pairs": pairs}
    return Proposal(target, rank, params, [placed.base, *context.leaves(single)])


def halves(context: Context) -> Iterator[Proposal]:
    """The two halves of each target along its last axis, as one pair that shares A."""
    targets = np.array(context.shapes).reshape(-1, 3)
    bases = naive_bases(context, [(1, 1, 2)])
    for axes in orders(context.commutative) if bases else ():
        n, m, length = targets[:, axes].T
        for p in (length // 2, length - length // 2):
            a, b, c = box = np.minimum([n, m, p], [length - p, n, m])
            ranks = n * m * length - a * b * c + a * b + b * c + c * a - box.min(axis=0)
            wanted = (ranks < context.ceilings[n, m, length]) & (box.min(axis=0) > 1)
            for x, y, z, first, rank in np.array([n, m, length, p, ranks]).T[wanted].tolist():
                params = {"sizes": [[x], [y], [first, z - first]], "pairs": [[0, 1]], "negated": 1}
                yield Proposal((x, y, z), rank, params, bases)


def _largest_leaf(target: Shape, base: Shape) -> tuple[int, ...]:
    return tuple([min(x, -(-x // y) + EXCESSES[-1]) for x, y in zip(target, base, strict=True)])


def pairings(context: Context, budget: Budget) -> Iterator[Proposal]:
    ranks = context.ranks.copy()
    # Twice a leaf's cost alone or, if that is less, what it costs with a partner of its own size.
    n, m, p = np.indices(ranks.shape)
    doubled = np.minimum(2 * ranks, n * m * p + n * m + m * p + p * n)
    targets = shortlists.stale_targets(context)
    if len(targets) == 0 or (doubled == 2 * ranks).all():
        return
    bases = naive_bases(context, _NAIVE)
    bases += shortlists.small_bases(context, budget.longest_side, budget.bases_per_shape)
    usable = (base for base in bases if _pairable(context, base).any())
    candidates = [x for base in usable for x in orientations(context, base)]
    floors = least_above(doubled)
    ratios = shortlists.estimates(context, doubled / 2, targets, candidates)
    alone = shortlists.estimates(context, ranks, targets, candidates)
    ratios[(ratios > budget.max_ratio) | (ratios > alone - LEAST_SAVING)] = np.inf
    latest, searched = latest_below(context.stamps), context.memo.setdefault("searched", {})
    for target, indices in shortlists.by_target(targets, ratios, budget.bases_per_target):
        ceiling = min(int(context.ceilings[target]), UNKNOWN)
        # With the same ceiling, bases and leaves as last time, a search would find nothing again.
        chosen = [candidates[index] for index in indices]
        state = ceiling, [(x, latest[_largest_leaf(target, x.shape)]) for x in chosen]
        if searched.get(target) == state:
            continue
        searched[target] = state
        for excess, base in itertools.product(EXCESSES, chosen):
            pairable = _pairable(context, base.lineage)
            _, vectors, left = base.minimise(
                target, ranks, floors, ceiling, budget.nodes, pairable, excess
            )
            context.cut("searches for pairs", left < 0)
            if vectors is not None:
                placed = base.place(context, target, vectors)
                proposal = _proposal(context, target, placed, ranks, pairable)
                ceiling = proposal.rank
                yield proposal
