"""The matching of greatest weight among a few leaves.

Of matchings of equal weight, the one that is chosen is part of a lineage. So the order of this
search fixes the catalog's bytes, and no library's matching can stand in for it.
"""

import functools

import numpy as np

from fmmcat import Array


def best_matching(weights: Array) -> list[tuple[int, int]]:
    """Disjoint ordered pairs (r, s) with the greatest sum of `weights[r, s]`, all positive."""
    either = np.maximum(weights, weights.T).clip(min=0)
    np.fill_diagonal(either, 0)
    rows = either.tolist()
    # Leaves of one shape are interchangeable, so of such twins only the first free one is tried.
    twin = [
        next(s for s in range(r + 1) if not np.delete(either[r] - either[s], [r, s]).any())
        for r in range(len(rows))
    ]

    @functools.cache
    def solve(free: tuple[int, ...]) -> tuple[int, tuple[tuple[int, int], ...]]:
        if len(free) < 2:
            return 0, ()
        r, rest = free[0], free[1:]
        best = solve(rest)
        for s in {twin[s]: s for s in reversed(rest) if rows[r][s]}.values():
            total, pairs = solve(tuple(other for other in rest if other != s))
            if total + rows[r][s] > best[0]:
                best = total + rows[r][s], ((r, s), *pairs)
        return best

    pairs = solve(tuple(np.flatnonzero(either.any(axis=1)).tolist()))[1]
    return [(r, s) if weights[r, s] >= weights[s, r] else (s, r) for r, s in pairs]
