"""Which bases to search on which targets, and with what budget."""

from collections.abc import Iterator

import numpy as np

from fmmcat import UNKNOWN, Context, Proposal
from fmmcat_plugins.lib.allocation import shortlists
from fmmcat_plugins.lib.allocation.oriented import orientations
from fmmcat_plugins.lib.bases import least_above

LONGEST_SIDE = 4
BASES_PER_SHAPE = 2
#: A target gets this many bases, by their estimates; 2×2×2 comes first, and is searched exactly.
BASES_PER_TARGET = 2
#: A base is searched if, on blocks of fractional size, it has at most this share of the ceiling.
MAX_RATIO, MAX_EXACT_RATIO = 0.98, 1.01
NODES_PER_SEARCH = 3000
UNLIMITED = 1 << 60


def allocations(context: Context) -> Iterator[Proposal]:
    targets = shortlists.stale_targets(context)
    if len(targets) == 0:
        return
    longest = 2 if context.commutative else LONGEST_SIDE
    bases = shortlists.small_bases(context, longest, BASES_PER_SHAPE)
    candidates = [x for base in bases for x in orientations(context, base)]
    ranks = context.ranks.copy()
    floors = 2 * least_above(ranks)
    ratios = shortlists.estimates(context, ranks, targets, candidates)
    exact = np.array([base.shape == (2, 2, 2) for base in candidates], bool)
    ratios[ratios > np.where(exact, MAX_EXACT_RATIO, MAX_RATIO)] = np.inf
    ratios[:, exact] -= 1
    for target, indices in shortlists.by_target(targets, ratios, BASES_PER_TARGET):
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
