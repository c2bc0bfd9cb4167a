"""Which bases to search on which targets, and with what budget."""

from collections.abc import Iterator

import numpy as np

from fmmcat import UNKNOWN, Context, Proposal
from fmmcat_plugins.lib.allocation.plans import plans
from fmmcat_plugins.lib.allocation.shortlists import promise, shortlists, small_bases, stale_targets
from fmmcat_plugins.lib.bases import least_above

LONGEST_SIDE = 4
BASES_PER_SHAPE = 2
#: A target gets this many of its promising plans; 2×2×2 comes first, and is searched exactly.
PLANS_PER_TARGET = 2
#: A promising plan has, on blocks of fractional size, at most this share of the ceiling.
PROMISE, EXACT_PROMISE = 0.98, 1.01
NODES_PER_SEARCH = 3000
UNLIMITED = 1 << 60


def allocations(context: Context) -> Iterator[Proposal]:
    targets = stale_targets(context)
    if len(targets) == 0:
        return
    bases = small_bases(context, 2 if context.commutative else LONGEST_SIDE, BASES_PER_SHAPE)
    candidates = [plan for base in bases for plan in plans(context, base)]
    ranks = context.ranks.copy()
    floors = 2 * least_above(ranks)
    ratios = promise(context, ranks, targets, candidates)
    exact = np.array([plan.shape == (2, 2, 2) for plan in candidates], bool)
    ratios[ratios > np.where(exact, EXACT_PROMISE, PROMISE)] = np.inf
    ratios[:, exact] -= 1
    for target, indices in shortlists(targets, ratios, PLANS_PER_TARGET):
        best, ceiling = None, min(int(context.ceilings[target]), UNKNOWN)
        for index in indices:
            budget = UNLIMITED if exact[index] else NODES_PER_SEARCH
            rank, vectors, left = candidates[index].minimise(target, ranks, floors, ceiling, budget)
            context.cut("allocation searches", left < 0)
            if vectors is not None:
                best, ceiling = (candidates[index], vectors), rank
        if best is not None:
            placed = best[0].place(context, target, best[1])
            inputs = [placed.base, *context.leaves(placed.leaves)]
            yield Proposal(target, ceiling, {"sizes": placed.sizes}, inputs)
