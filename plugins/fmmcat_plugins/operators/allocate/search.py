"""Which bases to search on which targets, and with what budget."""

from collections.abc import Iterator

import numpy as np

from fmmcat import UNKNOWN, Context, Proposal
from fmmcat_plugins.lib.allocation import shortlists
from fmmcat_plugins.lib.allocation.budget import Budget
from fmmcat_plugins.lib.allocation.oriented import UNLIMITED, orientations
from fmmcat_plugins.lib.bases import least_above


def allocations(context: Context, budget: Budget) -> Iterator[Proposal]:
    targets = shortlists.stale_targets(context)
    if len(targets) == 0:
        return
    longest = 2 if context.commutative else budget.longest_side
    bases = shortlists.small_bases(context, longest, budget.bases_per_shape)
    candidates = [x for base in bases for x in orientations(context, base)]
    ranks = context.ranks.copy()
    floors = 2 * least_above(ranks)
    ratios = shortlists.estimates(context, ranks, targets, candidates)
    exact = np.array([base.shape == (2, 2, 2) for base in candidates], bool)
    ratios[ratios > np.where(exact, budget.max_exact_ratio, budget.max_ratio)] = np.inf
    ratios[:, exact] -= 1
    for target, indices in shortlists.by_target(targets, ratios, budget.bases_per_target):
        best, ceiling = None, min(int(context.ceilings[target]), UNKNOWN)
        for index in indices:
            nodes = UNLIMITED if exact[index] else budget.nodes
            rank, vectors, left = candidates[index].minimise(target, ranks, floors, ceiling, nodes)
            context.cut("allocation searches", left < 0)
            if vectors is not None:
                best, ceiling = (candidates[index], vectors), rank
        if best is not None:
            placed = best[0].place(context, target, best[1])
            inputs = [placed.base, *context.leaves(placed.leaves)]
            yield Proposal(target, ceiling, {"sizes": placed.sizes}, inputs)
