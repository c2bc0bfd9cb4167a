"""Simulated annealing by pivot exchange, on the values of the forms at one point.

For each matrix, ``values[r]`` is the factor of product r, and ``slopes[x, r]`` says how it moves
with the free variable x. A move releases one variable from its condition. Along that line each
factor vanishes at one place, and so does the sum or difference of two factors whose products
already share another. The move goes to a place where many vanish together, and pivots on one.

A condition is a row (r, sign, s), which says ``f_r + sign * f_s = 0``.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from fmmcat import Array
from fmmcat.tools import jit
from fmmcat_plugins.lib.linear.modular import PRIME, Ints, inverse, inverses

Slopes = NDArray[np.int32]

# Pairs within larger buds seldom merge, and there are many of them.
LARGEST_BUD = 6
MOST_PARTNERS = 2 * (LARGEST_BUD - 1)
# The columns of a move: the value and the slope of the form that it makes vanish, the products
# that this saves, and from CONDITION on the condition itself.
VALUE, SLOPE, GAIN, CONDITION = range(4)


class _Buds(NamedTuple):
    """The products as the two other matrices leave them."""

    #: Neither factor vanishes, and no other product shares both.
    alive: Ints
    #: For each product, the first `degrees` entries are those that share one factor with it.
    partners: Ints
    degrees: Ints


@jit(inline="always")
def _times(a: int, b: int) -> int:
    # As 2^31 = 1 modulo PRIME, no division is needed.
    product = np.int64(a) * np.int64(b)
    folded = (product & PRIME) + (product >> 31)
    return folded - PRIME if folded >= PRIME else folded  # type: ignore[return-value]


@jit(inline="always")
def _plus(a: int, sign: int, b: int) -> int:
    total = np.int64(a) + sign * np.int64(b)
    return total - PRIME if total >= PRIME else total + PRIME if total < 0 else total  # type: ignore[return-value]


@jit
def _previous_equal(keys: Ints, members: Ints) -> Ints:
    """For each member, the previous member with the same key, or -1."""
    mask = 1
    while mask < 2 * len(members):
        mask = 2 * mask + 1
    latest, previous = np.full(mask + 1, -1, np.int64), np.full(len(keys), -1, np.int64)
    for r in members:
        at = (keys[r] * 0x2545F4914F6CDD1D >> 35) & mask
        while latest[at] >= 0 and keys[latest[at]] != keys[r]:
            at = (at + 1) & mask
        previous[r], latest[at] = latest[at], r
    return previous


@jit
def count(values: Ints) -> int:
    """The products left once those with a zero factor go, and those equal up to sign in two."""
    keys = np.minimum(values, PRIME - values)
    alive = np.flatnonzero((keys[0] != 0) & (keys[1] != 0) & (keys[2] != 0))
    for slot in range(3):
        previous = _previous_equal(keys[slot] * PRIME + keys[(slot + 1) % 3], alive)
        alive = alive[previous[alive] < 0]
    return len(alive)


@jit
def _buds(values: Ints, slot: int) -> _Buds:
    size = values.shape[1]
    a, b = values[(slot + 1) % 3], values[(slot + 2) % 3]
    a, b = np.minimum(a, PRIME - a), np.minimum(b, PRIME - b)
    alive = ((a != 0) & (b != 0)).astype(np.int64)
    previous = _previous_equal(a * PRIME + b, np.flatnonzero(alive))
    for r in np.flatnonzero(previous >= 0):
        alive[r] = alive[previous[r]] = 0
    members = np.flatnonzero(alive)
    partners, degrees = np.empty((size, MOST_PARTNERS), np.int64), np.zeros(size, np.int64)
    bud = np.empty(size, np.int64)
    for keys in (a, b):
        previous = _previous_equal(keys, members)
        for last in members[::-1]:
            r, length = last, 0
            while r >= 0:
                bud[length] = r
                length += 1
                r, previous[bud[length - 1]] = previous[r], -1
            if 1 < length <= LARGEST_BUD:
                for r in bud[:length]:
                    for s in bud[:length]:
                        if r != s:
                            partners[r, degrees[r]] = s
                            degrees[r] += 1
    return _Buds(alive, partners, degrees)


@jit
def _pivot(slopes: Slopes, values: Ints, variable: int, condition: Ints, moved: Ints) -> None:
    """Put the condition's form in place of a variable, and set it to zero.

    `moved` lists the products whose factor depends on the variable.
    """
    line, (r, sign, s) = slopes[variable], condition
    scale = inverse(_plus(line[r], sign, line[s]), PRIME)
    step = _plus(values[r], sign, values[s])
    for k in moved:
        line[k] = _times(line[k], scale)
        values[k] = _plus(values[k], -1, _times(step, line[k]))
    for other in range(len(slopes)):
        row = slopes[other]
        step = _plus(row[r], sign, row[s])
        if step and other != variable:
            for k in moved:
                row[k] = _plus(row[k], -1, _times(step, line[k]))


@jit
def impose(slopes: Slopes, values: Ints, imposed: Ints, conditions: Ints) -> None:
    """Pivot on each condition that a variable can meet which has none in `imposed` yet."""
    for condition in conditions:
        r, sign, s = condition
        for variable in range(len(slopes)):
            if imposed[variable, 0] < 0 and _plus(slopes[variable, r], sign, slopes[variable, s]):
                _pivot(slopes, values, variable, condition, np.flatnonzero(slopes[variable]))
                imposed[variable] = condition
                break


@jit
def _moves(line: Slopes, values: Ints, moved: Ints, buds: _Buds, out: Ints) -> Ints:
    """The moves along one line, as the first rows of `out`."""
    found = 0
    for r in moved:
        if not buds.alive[r]:
            continue
        own = found
        out[found] = values[r], np.int64(line[r]), 1, r, 0, r
        found += 1
        for s in buds.partners[r, : buds.degrees[r]]:
            if line[s] and s < r:
                continue
            for sign in (-1, 1):
                slope, value = _plus(line[r], sign, line[s]), _plus(values[r], sign, values[s])
                if slope == 0:
                    # Two that stay merged are worth one product when both vanish.
                    out[own, GAIN] -= value == 0
                elif _times(value, line[r]) != _times(values[r], slope):
                    out[found] = value, slope, 1, r, sign, s
                    found += 1
    return out[:found]


@jit
def _choose(moves: Ints, temperature: float) -> int:
    """A random move or -1, drawn by the total gain of all the moves that lead to its place."""
    places = moves[:, VALUE] * inverses(moves[:, SLOPE]) % PRIME
    previous = _previous_equal(places, np.arange(len(moves) - 1, -1, -1))
    # The first move met at a place gathers the gains there, and picks one of its moves uniformly.
    firsts, picks = np.arange(len(moves)), np.arange(len(moves))
    sizes = np.ones(len(moves), np.int64)
    for k in range(len(moves) - 1, -1, -1):
        if previous[k] >= 0:
            first = firsts[k] = firsts[previous[k]]
            moves[first, GAIN] += moves[k, GAIN]
            sizes[first], sizes[k] = sizes[first] + 1, 0
            if np.random.random() * sizes[first] < 1:
                picks[first] = k
    # Places with one move are so many that they would swamp the rest: one stands for them all.
    lone, best, choice = np.random.randint(len(moves)), -np.inf, -1
    for k in range(len(moves)):
        if sizes[k] > 1 or (sizes[k] == 1 and (k == lone or places[k] == 0)):
            # Gumbel noise makes the maximum a draw from the Boltzmann distribution.
            score = moves[k, GAIN] - temperature * np.log(-np.log(np.random.random() + 1e-300))
            if score > best:
                best, choice = score, picks[k]
    return choice


@jit
def anneal(
    slopes: tuple[Slopes, ...], values: Ints, imposed: Ints, temperatures: Array, seed: int
) -> Ints:
    """Move each variable once at each temperature. Returns `imposed` as at the lowest count."""
    np.random.seed(seed)
    size = values.shape[1]
    room = np.empty((size * (1 + 2 * MOST_PARTNERS), CONDITION + 3), np.int64)
    moved = np.empty(size + 1, np.int64)
    lowest, best = count(values), imposed.copy()
    for temperature in temperatures:
        for slot in range(3):
            buds = _buds(values, slot)
            for variable in np.random.permutation(len(slopes[slot])):
                line, length = slopes[slot][variable], 0
                for r in range(size):
                    moved[length] = r
                    length += line[r] != 0
                moves = _moves(line, values[slot], moved[:length], buds, room)
                choice = _choose(moves, temperature) if len(moves) else -1
                if choice >= 0:
                    condition = imposed[slot, variable] = moves[choice, CONDITION:]
                    _pivot(slopes[slot], values[slot], variable, condition, moved[:length])
        now = count(values)
        if now < lowest:
            lowest, best = now, imposed.copy()
    return best
