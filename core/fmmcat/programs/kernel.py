"""Common subexpressions of a sparse matrix, by substituting for pairs.

A *substitution* (a, b, x, y) names t = x·a + y·b, and in every row that holds a and b in that
ratio puts one multiple of t in their place. One that serves k rows saves k - 1 additions.
Coefficients are codes; `ratios[x, y]` is equal for equal ratios y/x, and a code past the end of
that table is never shared.
"""

import heapq
from typing import Any

import numpy as np

from fmmcat._support.kernels import jit
from fmmcat.model.factor import Array

_compiled = jit(nogil=True)
# The counters of a state.
_COLUMNS, _LISTED, _SAVED, _WORK, _RANDOM, _STAMP = range(6)
#: A priority is a count of rows in its high bits and a random number in these low ones.
_NOISE = 10
_LARGE_COUNT = 24


@_compiled
def _random(counters: Array) -> int:
    counters[_RANDOM] = counters[_RANDOM] * 48271 % 2147483647
    return int(counters[_RANDOM] >> 4)


@_compiled
def _state(indptr: Array, indices: Array, codes: Array, width: int, seed: int) -> Any:
    room = width + len(indices) // 2 + 1
    rows = np.empty((2, len(indices)), np.int32)
    # Where each column's rows are listed. A list may name rows that the column has since left.
    spans = np.zeros((2, room), np.int64)
    listed = np.empty(2 * len(indices), np.int32)
    substitutions = np.empty((room, 4), np.int32)
    slots = 4
    while slots < 2 * len(indices):
        slots *= 2
    tally = np.zeros((slots, 3), np.int64)
    counters = np.zeros(6, np.int64)
    counters[_RANDOM] = seed % 2147483646 + 1
    ends = np.empty(len(indptr) - 1, np.int64)
    state = indptr, ends, rows, spans, listed, substitutions, tally, counters
    _reset(state, indices, codes, width)
    return state


@_compiled
def _reset(state: Any, indices: Array, codes: Array, width: int) -> None:
    starts, ends, rows, spans, listed, _, _, counters = state
    for column in range(width):
        spans[1, column] = 0
    for k in range(len(indices)):
        rows[0, k], rows[1, k] = indices[k], codes[k]
        spans[1, indices[k]] += 1
    total = 0
    for column in range(width):
        spans[0, column] = total
        total += spans[1, column]
        spans[1, column] = spans[0, column]
    for row in range(len(ends)):
        ends[row] = starts[row + 1]
        for k in range(starts[row], ends[row]):
            listed[spans[1, indices[k]]] = row
            spans[1, indices[k]] += 1
    counters[_COLUMNS], counters[_LISTED], counters[_SAVED] = width, total, 0
    counters[_WORK] += 4 * total


@_compiled
def _best_partner(state: Any, ratios: Array, a: int) -> tuple[int, int, int, int]:
    """The most rows that a shares with one column b in one ratio, and that b, x and y."""
    starts, ends, rows, spans, listed, _, tally, counters = state
    counters[_STAMP] += 1
    stamp, mask, known = counters[_STAMP], len(tally) - 1, len(ratios)
    salt = _random(counters) | 1
    best, partner, x, y = 0, 0, 0, 0
    kept = spans[0, a]
    for place in range(spans[0, a], spans[1, a]):
        row = listed[place]
        counters[_WORK] += ends[row] - starts[row] + 2
        mine = known
        for k in range(starts[row], ends[row]):
            if rows[0, k] == a:
                mine = rows[1, k]
                break
        if mine >= known:
            continue
        listed[kept] = row
        kept += 1
        for k in range(starts[row], ends[row]):
            b, theirs = np.int64(rows[0, k]), rows[1, k]
            if b == a or theirs >= known:
                continue
            ratio = np.int64(ratios[mine, theirs])
            key, slot = b << 32 | ratio, (2 * b + (ratio & 1) + (ratio >> 1) * 40503) & mask
            while tally[slot, 0] == stamp and tally[slot, 1] != key:
                slot = (slot + 1) & mask
            if tally[slot, 0] != stamp:
                tally[slot, 0], tally[slot, 1], tally[slot, 2] = stamp, key, 0
            tally[slot, 2] += 1
            priority = tally[slot, 2] << _NOISE | ((slot + 1) * salt >> 7) % (1 << _NOISE)
            if priority > best:
                best, partner, x, y = priority, int(b), mine, theirs
    spans[1, a] = kept
    return best >> _NOISE, partner, x, y


@_compiled
def _substitute(state: Any, ratios: Array, a: int, b: int, x: int, y: int) -> int:
    """Substitute if two rows or more gain by it; gives the new column, or -1."""
    starts, ends, rows, spans, listed, substitutions, _, counters = state
    new, first, known = counters[_COLUMNS], counters[_LISTED], len(ratios)
    shorter = a if spans[1, a] - spans[0, a] <= spans[1, b] - spans[0, b] else b
    count = first_i = first_j = 0
    for place in range(spans[0, shorter], spans[1, shorter]):
        row, i, j = listed[place], -1, -1
        counters[_WORK] += ends[row] - starts[row] + 2
        for k in range(starts[row], ends[row]):
            if rows[0, k] == a:
                i = k
            elif rows[0, k] == b:
                j = k
        if i < 0 or j < 0 or max(rows[1, i], rows[1, j]) >= known:
            continue
        if ratios[rows[1, i], rows[1, j]] != ratios[x, y]:
            continue
        listed[first + count] = row
        count += 1
        if count == 1:  # The first row waits until there is a second.
            first_i, first_j = i, j
            continue
        for turn in range(2 if count == 2 else 1):
            if turn:
                row, i, j = listed[first], first_i, first_j
            rows[0, i] = new
            ends[row] -= 1
            rows[0, j], rows[1, j] = rows[0, ends[row]], rows[1, ends[row]]
    if count < 2:
        return -1
    spans[0, new], spans[1, new] = first, first + count
    substitutions[new, 0], substitutions[new, 1] = a, b
    substitutions[new, 2], substitutions[new, 3] = x, y
    counters[_COLUMNS] += 1
    counters[_LISTED] += count
    counters[_SAVED] += count - 1
    return int(new)


@_compiled
def _greedy(state: Any, ratios: Array, slack: int, limit: int) -> None:
    """Substitute for the commonest pair, give or take `slack`, until none is left or work is up.

    A column's count never rises, except with a new column, which has a count of its own. So the
    heap may hold stale counts, and a column is counted again only when it comes to the top.
    """
    spans, counters = state[3], state[7]
    heap = [(np.int64(0), np.int64(0))][:0]
    for column in range(counters[_COLUMNS]):
        if spans[1, column] - spans[0, column] > 1:
            heap.append((-(spans[1, column] - spans[0, column] + 1 << _NOISE), np.int64(column)))
    heapq.heapify(heap)
    while heap and counters[_WORK] < limit:
        bound, a = heapq.heappop(heap)
        count, b, x, y = _best_partner(state, ratios, a)
        if count < 2:
            continue
        priority = (count << _NOISE) + _random(counters) % slack
        # Among large counts, one within a quarter of the best is good enough.
        near = priority + (count // 4 << _NOISE if count >= _LARGE_COUNT else 0)
        if count << _NOISE > -bound - slack or not heap or near >= -heap[0][0]:
            new = _substitute(state, ratios, a, b, x, y)
            heapq.heappush(heap, (-((count << _NOISE) + _random(counters) % slack), np.int64(new)))
        heapq.heappush(heap, (-priority, a))


@_compiled
def search(
    indptr: Array, indices: Array, codes: Array, width: int, ratios: Array, work: int, most: int
) -> tuple[Array, Array, Array]:
    """Substitutions that save many additions, and the ends and entries of the rows they leave.

    After one greedy pass of at most `most` work, rounds follow until `work` is spent. A round
    forgets a few substitutions and all that rest on them, completes the others greedily, and
    is kept if it saves no less.
    """
    state = _state(indptr, indices, codes, width, len(indices) * 7919 + width)
    _, ends, rows, _, _, substitutions, _, counters = state
    _greedy(state, ratios, 1 << _NOISE, most)
    held, saved = substitutions[: counters[_COLUMNS]].copy(), counters[_SAVED]
    best, best_saved = (held[width:], ends.copy(), rows.copy()), saved
    renamed = np.arange(len(substitutions))
    doomed = np.zeros(len(substitutions), np.bool_)
    while counters[_WORK] < work and saved:
        _reset(state, indices, codes, width)
        # Forget what touches the columns of one row, and a few substitutions besides.
        doomed[:] = False
        row = _random(counters) % len(ends)
        for k in range(indptr[row], indptr[row + 1]):
            doomed[indices[k]] = _random(counters) % (indptr[row + 1] - indptr[row]) < 2
        chance = 1 + _random(counters) % 4
        for column in range(width, len(held)):
            a, b, x, y = held[column, 0], held[column, 1], held[column, 2], held[column, 3]
            renamed[column] = -1
            if doomed[a] or doomed[b] or _random(counters) % (len(held) - width) < chance:
                continue
            if renamed[a] >= 0 and renamed[b] >= 0:
                renamed[column] = _substitute(state, ratios, renamed[a], renamed[b], x, y)
        _greedy(state, ratios, (1 + _random(counters) % 3) << _NOISE, most)
        if counters[_SAVED] >= saved - (_random(counters) % 64 == 0):
            held, saved = substitutions[: counters[_COLUMNS]].copy(), max(counters[_SAVED], 1)
            if counters[_SAVED] > best_saved:
                best, best_saved = (held[width:], ends.copy(), rows.copy()), saved
    return best
