"""Anneals a scheme in the flip graph for the gain of its buds on equal blocks.

`spare` is the row that a plus transition may take, or NONE while every row is in use.
"""

from typing import NamedTuple

import numpy as np

from fmmcat import Array
from fmmcat.tools import jit
from fmmcat_plugins.recipe_search.reshape.flips import (
    NONE,
    PATIENCE,
    Buds,
    Entries,
    Products,
    buds_of,
    copy,
    draw,
    draw_flip,
    hash_of,
    make_flip,
    plus,
    relabel,
    try_flip,
)


class Objective(NamedTuple):
    """What the groups of a base gain on one block shape."""

    #: `[factor, k]`: the gain of k products that share the factor.
    buds: Array
    #: `[factor]`: the gain of a 2×2 grid of the other two factors.
    squares: Array
    #: The order in which the factors' buds take their products.
    order: Array


class Schedule(NamedTuple):
    heat: float
    flips: int
    #: The flips from the loss of a product to the next plus transition.
    interval: int
    seed: int


@jit(_nrt=False)
def _take_squares(rows: Array, columns: Array, products: Array, free: Array) -> int:
    """Greedily take 2×2 grids from the free ones of these products, given two factors' labels."""
    taken = 0
    for r in products:
        for s in products:
            if s <= r or rows[s] != rows[r] or not (free[r] and free[s]):
                continue
            for t in products:
                if t <= r or t == s or columns[t] != columns[r] or not free[t]:
                    continue
                for q in products:
                    crosses = rows[q] == rows[t] and columns[q] == columns[s]
                    if crosses and free[q] and free[r] and q != r and q != s and q != t:
                        free[r] = free[s] = free[t] = free[q] = 0
                        taken += 1
    return taken


@jit(_nrt=False)
def _gain(buds: Buds, objective: Objective) -> float:
    """The gain of a greedy grouping: 2×2 grids, then the buds of each factor in turn."""
    labels, sizes, gains = buds.labels, buds.sizes, objective.buds
    free, counts, shared = buds.scratch[0], buds.scratch[1], buds.scratch[2]
    free[:], total, largest = 1, 0.0, gains.shape[1] - 1
    for factor in range(3):
        if objective.squares[factor] > 0:
            one, other, found = (factor + 1) % 3, (factor + 2) % 3, 0
            for r in range(len(free)):
                shared[found] = r
                found += sizes[one, labels[one, r]] > 1 and sizes[other, labels[other, r]] > 1
            taken = _take_squares(labels[one], labels[other], shared[:found], free)
            total += taken * objective.squares[factor]
    for factor in objective.order:
        counts[:] = 0
        for r in range(len(free)):
            counts[labels[factor, r]] += free[r]
        for r in range(len(free)):
            # A little for every shared factor: larger buds grow from those.
            total += 0.02 * (1 + gains[factor, 4]) * (sizes[factor, labels[factor, r]] > 1)
            total += gains[factor, min(counts[r], largest)]
            if gains[factor, min(counts[labels[factor, r]], largest)] > 0:
                free[r] = 0
    return total


@jit
def anneal(start: Products, objective: Objective, schedule: Schedule) -> Products:
    """The best scheme of one walk. No entry grows past the largest at the start."""
    np.random.seed(schedule.seed)
    spare, entries = len(start.scales), Entries(np.abs(start.vectors).max(), 0)
    rows = np.arange(spare + 1)
    scheme = Products(start.vectors[:, rows % spare].copy(), start.scales[rows % spare])
    best, best_spare, saved, saved_spare = copy(scheme), spare, copy(scheme), spare
    buds = buds_of(scheme, spare)
    new = Products(np.zeros((2, start.vectors.shape[2]), np.int64), np.zeros(2, np.int64))
    gain = best_gain = _gain(buds, objective)
    due = schedule.interval
    for step in range(schedule.flips):
        factor, product = draw(buds)
        if step >= due or product == NONE:
            if spare == NONE:
                scheme, spare = copy(saved), saved_spare
            else:
                saved, saved_spare = copy(scheme), spare
                if not plus(scheme, spare, entries, new):
                    continue
                spare = NONE
            buds = buds_of(scheme, spare)
            gain = _gain(buds, objective)
            due = step + (PATIENCE if spare == NONE else 0)
            continue
        flip = draw_flip(buds, factor, product)
        if not try_flip(scheme, flip, entries, new) or (new.scales[0] == 0 and spare != NONE):
            continue
        if new.scales[0] == 0:  # The product vanishes, and the rank is back where it was.
            make_flip(scheme, flip, new)
            spare, due = flip.first, step + schedule.interval
            buds = buds_of(scheme, spare)
            gain = _gain(buds, objective)
        else:
            old_v, old_w = buds.hashes[flip.v, flip.first], buds.hashes[flip.w, flip.second]
            changed = relabel(buds, flip.v, flip.first, hash_of(new.vectors[0]))
            changed |= relabel(buds, flip.w, flip.second, hash_of(new.vectors[1]))
            after = _gain(buds, objective) if changed else gain
            if after < gain and gain - after > -schedule.heat * np.log(1 - np.random.random()):
                relabel(buds, flip.v, flip.first, old_v)
                relabel(buds, flip.w, flip.second, old_w)
                continue
            make_flip(scheme, flip, new)
            gain = after
        if spare != NONE and gain > best_gain + 1e-9:
            best, best_spare, best_gain = copy(scheme), spare, gain
    kept = rows[rows != best_spare]
    return Products(best.vectors[:, kept].copy(), best.scales[kept])
