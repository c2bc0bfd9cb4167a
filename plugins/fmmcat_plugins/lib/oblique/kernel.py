"""Simulated annealing by pivot exchange, on the values of the forms at one point.

For each matrix a tableau holds, by free variable and product, how the product's factor moves
with that variable. A step frees one variable. Along that line each factor vanishes at one
place, and so does the difference of two factors whose products already share another. The
step goes to a place where many vanish together, and pivots on one of them.
"""

import numpy as np
from numpy.typing import NDArray

from fmmcat.tools import jit

Ints = NDArray[np.int64]
Table = NDArray[np.int32]

P = 2**31 - 1
# Pairs within larger buds seldom merge, and there are many of them.
LARGEST_BUD = 6
LINKS = 2 * (LARGEST_BUD - 1)


@jit(inline="always")
def _times(a: int, b: int) -> int:
    product = np.int64(a) * np.int64(b)
    folded = (product & P) + (product >> 31)
    return folded - P if folded >= P else folded  # type: ignore[return-value]


@jit(inline="always")
def _plus(a: int, sign: int, b: int) -> int:
    total = np.int64(a) + sign * np.int64(b)
    return total - P if total >= P else total + P if total < 0 else total  # type: ignore[return-value]


@jit
def _inverse(value: int) -> int:
    a, b, x, y = value, P, 1, 0
    while b:
        q = a // b
        a, b, x, y = b, a - q * b, y, x - q * y
    return x % P


@jit
def _classes(keys: Ints, members: Ints) -> Ints:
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
    keys = np.minimum(values, P - values)
    alive = np.flatnonzero((keys[0] != 0) & (keys[1] != 0) & (keys[2] != 0))
    for slot in range(3):
        previous = _classes(keys[slot] * P + keys[(slot + 1) % 3], alive)
        alive = alive[previous[alive] < 0]
    return len(alive)


@jit
def _survey(values: Ints, slot: int) -> tuple[Ints, Ints, Ints]:
    """Which products the other two factors leave standing, and which of them share one."""
    size = values.shape[1]
    a, b = values[(slot + 1) % 3], values[(slot + 2) % 3]
    a, b = np.minimum(a, P - a), np.minimum(b, P - b)
    standing = ((a != 0) & (b != 0)).astype(np.int64)
    previous = _classes(a * P + b, np.flatnonzero(standing))
    for r in np.flatnonzero(previous >= 0):
        standing[r] = standing[previous[r]] = 0
    members = np.flatnonzero(standing)
    links, degrees = np.empty((size, LINKS), np.int64), np.zeros(size, np.int64)
    bud = np.empty(size, np.int64)
    for keys in (a, b):
        previous = _classes(keys, members)
        for last in members[::-1]:
            r, length = last, 0
            while r >= 0:
                bud[length] = r
                length += 1
                r, previous[bud[length - 1]] = previous[r], -1
            if 1 < length <= LARGEST_BUD:
                for i in range(length):
                    for j in range(length):
                        if i != j:
                            links[bud[i], degrees[bud[i]]] = bud[j]
                            degrees[bud[i]] += 1
    return standing, links, degrees


@jit
def pivot(table: Table, value: Ints, column: int, r: int, sign: int, s: int, moved: Ints) -> None:
    """Make ``f_r + sign * f_s`` the variable of `column`, and set it to zero."""
    line = table[column]
    scale = _inverse(_plus(line[r], sign, line[s]))
    step = _plus(value[r], sign, value[s])
    for k in moved:
        line[k] = _times(line[k], scale)
        value[k] = _plus(value[k], -1, _times(step, line[k]))
    for other in range(len(table)):
        row = table[other]
        step = _plus(row[r], sign, row[s])
        if step and other != column:
            for k in moved:
                row[k] = _plus(row[k], -1, _times(step, line[k]))


@jit
def impose(table: Table, value: Ints, basis: Ints, conditions: Ints) -> None:
    """Pivot on each condition that an unspent variable can still meet."""
    for r, sign, s in conditions:
        for column in range(len(table)):
            if basis[column, 0] < 0 and _plus(table[column, r], sign, table[column, s]):
                pivot(table, value, column, r, sign, s, np.flatnonzero(table[column]))
                basis[column] = r, sign, s
                break


@jit
def _places(
    line: NDArray[np.int32], value: Ints, moved: Ints, survey: tuple[Ints, Ints, Ints], out: Ints
) -> int:
    """Fill rows (numerator, denominator, gain, r, sign, s) for the places along a line."""
    standing, links, degrees = survey
    found = 0
    for r in moved:
        if not standing[r]:
            continue
        own = found
        out[found] = value[r], np.int64(line[r]), 1, r, 0, r
        found += 1
        for at in range(degrees[r]):
            s = links[r, at]
            if line[s] and s < r:
                continue
            for sign in (-1, 1):
                slope, height = _plus(line[r], sign, line[s]), _plus(value[r], sign, value[s])
                if slope == 0:
                    # Two that stay merged are worth one product when both vanish.
                    out[own, 2] -= height == 0
                elif _times(height, line[r]) != _times(value[r], slope):
                    out[found] = height, slope, 1, r, sign, s
                    found += 1
    return found


@jit
def _choose(places: Ints, found: int, heat: float, slots: Ints, work: Ints) -> int:
    """A random one of the places, by the total gain of all that coincide with it."""
    before, gains, sizes, picks = work[0], work[1], work[2], work[3]
    running = 1
    for k in range(found):
        before[k] = running
        running = _times(running, places[k, 1])
    running = _inverse(running)
    mask = 15
    while mask < 2 * found:
        mask = 2 * mask + 1
    slots[: mask + 1] = -1
    for k in range(found - 1, -1, -1):
        ratio = places[k, 0] = _times(places[k, 0], _times(running, before[k]))
        running = _times(running, places[k, 1])
        at = ratio & mask
        while slots[at] >= 0 and places[slots[at], 0] != ratio:
            at = (at + 1) & mask
        first = slots[at]
        if first < 0:
            slots[at], gains[k], sizes[k], picks[k] = k, places[k, 2], 1, k
        else:
            sizes[k] = 0
            gains[first] += places[k, 2]
            sizes[first] += 1
            if np.random.random() * sizes[first] < 1:
                picks[first] = k
    # Lone places are so many that they would swamp the rest: one stands for them all.
    lone, best, choice = np.random.randint(found), -np.inf, -1
    for k in range(found):
        if sizes[k] > 1 or (sizes[k] == 1 and (k == lone or places[k, 0] == 0)):
            score = gains[k] - heat * np.log(-np.log(np.random.random() + 1e-300))
            if score > best:
                best, choice = score, picks[k]
    return choice


@jit
def anneal(
    tables: tuple[Table, Table, Table],
    values: Ints,
    bases: Ints,
    heats: NDArray[np.float64],
    seed: int,
) -> tuple[int, Ints]:
    """One sweep of each tableau for each heat. Returns the lowest count and its conditions."""
    np.random.seed(seed)
    size = values.shape[1]
    most = size * (1 + 2 * LINKS)
    places, work = np.empty((most, 6), np.int64), np.empty((4, most), np.int64)
    slots, moved = np.empty(4 * most + 16, np.int64), np.empty(size + 1, np.int64)
    lowest, best = count(values), bases.copy()
    for heat in heats:
        for slot in range(3):
            table, value, survey = tables[slot], values[slot], _survey(values, slot)
            for column in np.random.permutation(len(table)):
                line, length = table[column], 0
                for r in range(size):
                    moved[length] = r
                    length += line[r] != 0
                found = _places(line, value, moved[:length], survey, places)
                choice = _choose(places, found, heat, slots, work) if found else -1
                if choice >= 0:
                    r, sign, s = places[choice, 3], places[choice, 4], places[choice, 5]
                    pivot(table, value, column, r, sign, s, moved[:length])
                    bases[slot, column] = r, sign, s
        now = count(values)
        if now < lowest:
            lowest, best = now, bases.copy()
    return lowest, best
