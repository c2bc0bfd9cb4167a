"""Common subexpressions of a sparse matrix, by substituting for pairs.

A *substitution* (a, b, x, y) names t = x·a + y·b, and in every row that holds a and b in that
ratio puts one multiple of t in their place. One that serves k rows saves k - 1 additions.
Coefficients are codes; `ratios[x, y]` is equal for equal ratios y/x, and a code past the end of
that table is never shared.
"""

from typing import NamedTuple

import numpy as np

from fmmcat.model.factor import Array
from fmmcat.tools import jit

# `get` waits for these to compile, which any allocation or array expression would prolong.
_compiled = jit(_nrt=False, error_model="numpy", no_cpython_wrapper=True)
# The counters of a state.
_COLUMNS, _LISTED, _SAVED, _WORK, _RANDOM, _STAMP, _HEAPED = range(7)
# A slot of the hash table: the search that last used it, its column and ratio, and their rows.
_USED_IN, _KEY, _COUNT = range(3)
# The parts of a substitution.
_A, _B, _X, _Y = range(4)
#: The "minimal standard" generator of Park and Miller.
_MULTIPLIER, _MODULUS = 48271, 2147483647
#: A priority is a count of rows in its high bits and a random number in these low ones.
_NOISE = 10
_LARGE_COUNT = 24


class Problem(NamedTuple):
    """A matrix in CSR form, and the ratios of its coefficients."""

    indptr: Array
    indices: Array
    codes: Array
    width: int
    ratios: Array


class _State(NamedTuple):
    #: Row r is now the entries from `starts[r]` to `ends[r]` of `columns` and `codes`.
    starts: Array
    ends: Array
    columns: Array
    codes: Array
    #: The rows of column c are among `listed[first[c] : last[c]]`; it may have left some since.
    first: Array
    last: Array
    listed: Array
    #: By the column that each makes.
    substitutions: Array
    #: A hash table that counts rows by partner and ratio.
    tally: Array
    #: Columns, each below its negated priority, the least first.
    heap: Array
    counters: Array


class _Kept(NamedTuple):
    #: The substitutions that a round starts from, and what becomes of each column in it.
    held: Array
    renamed: Array
    forgotten: Array
    #: The best state so far.
    substitutions: Array
    ends: Array
    columns: Array
    codes: Array


@_compiled
def _random(counters: Array) -> int:
    counters[_RANDOM] = counters[_RANDOM] * _MULTIPLIER % _MODULUS
    return int(counters[_RANDOM] >> 4)


def _state(problem: Problem) -> _State:
    size = len(problem.indices)
    room, slots = problem.width + size // 2 + 1, 4
    while slots < 2 * size:
        slots *= 2
    state = _State(
        starts=problem.indptr,
        ends=np.empty(len(problem.indptr) - 1, np.int64),
        columns=np.empty(size, np.int32),
        codes=np.empty(size, np.int32),
        first=np.zeros(room, np.int64),
        last=np.zeros(room, np.int64),
        listed=np.empty(2 * size, np.int32),
        substitutions=np.empty((room, _Y + 1), np.int64),
        tally=np.zeros((slots, _COUNT + 1), np.int64),
        heap=np.zeros(room, np.int64),
        counters=np.zeros(_HEAPED + 1, np.int64),
    )
    state.counters[_RANDOM] = (size * 7919 + problem.width) % (_MODULUS - 1) + 1
    return state


@_compiled
def _reset(state: _State, problem: Problem) -> None:
    starts, ends, columns, codes, first, last, listed, _, _, _, counters = state
    width, total = problem.width, 0
    for column in range(width):
        last[column] = 0
    for k in range(len(columns)):
        columns[k], codes[k] = problem.indices[k], problem.codes[k]
        last[columns[k]] += 1
    for column in range(width):
        first[column] = total
        total += last[column]
        last[column] = first[column]
    for row in range(len(ends)):
        ends[row] = starts[row + 1]
        for k in range(starts[row], ends[row]):
            listed[last[columns[k]]] = row
            last[columns[k]] += 1
    counters[_COLUMNS], counters[_LISTED], counters[_SAVED] = width, total, 0
    counters[_WORK] += 4 * total


@_compiled
def _best_partner(state: _State, ratios: Array, a: int) -> tuple[int, int, int, int]:
    """The most rows that a shares with one column b in one ratio, and that b, x and y."""
    starts, ends, columns, codes, first, last, listed, _, tally, _, counters = state
    counters[_STAMP] += 1
    stamp, mask, known = counters[_STAMP], len(tally) - 1, len(ratios)
    salt = _random(counters) | 1
    best, partner, x, y = 0, 0, 0, 0
    kept = first[a]
    for place in range(first[a], last[a]):
        row = listed[place]
        counters[_WORK] += ends[row] - starts[row] + 2
        mine = known
        for k in range(starts[row], ends[row]):
            if columns[k] == a:
                mine = codes[k]
                break
        if mine >= known:
            continue
        listed[kept] = row
        kept += 1
        for k in range(starts[row], ends[row]):
            b, theirs = np.int64(columns[k]), codes[k]
            if b == a or theirs >= known:
                continue
            ratio = np.int64(ratios[mine, theirs])
            key, slot = b << 32 | ratio, (2 * b + (ratio & 1) + (ratio >> 1) * 40503) & mask
            while tally[slot, _USED_IN] == stamp and tally[slot, _KEY] != key:
                slot = (slot + 1) & mask
            if tally[slot, _USED_IN] != stamp:
                tally[slot, _USED_IN], tally[slot, _KEY], tally[slot, _COUNT] = stamp, key, 0
            tally[slot, _COUNT] += 1
            priority = tally[slot, _COUNT] << _NOISE | ((slot + 1) * salt >> 7) % (1 << _NOISE)
            if priority > best:
                best, partner, x, y = priority, int(b), mine, theirs
    last[a] = kept
    return best >> _NOISE, partner, x, y


@_compiled
def _substitute(state: _State, ratios: Array, a: int, b: int, x: int, y: int) -> int:
    """Substitute if two rows or more gain by it; gives the new column, or -1."""
    starts, ends, columns, codes, first, last, listed, substitutions, _, _, counters = state
    new, start, known = counters[_COLUMNS], counters[_LISTED], len(ratios)
    shorter = a if last[a] - first[a] <= last[b] - first[b] else b
    count = first_i = first_j = 0
    for place in range(first[shorter], last[shorter]):
        row, i, j = listed[place], -1, -1
        counters[_WORK] += ends[row] - starts[row] + 2
        for k in range(starts[row], ends[row]):
            if columns[k] == a:
                i = k
            elif columns[k] == b:
                j = k
        if i < 0 or j < 0 or codes[i] >= known or codes[j] >= known:
            continue
        if ratios[codes[i], codes[j]] != ratios[x, y]:
            continue
        listed[start + count] = row
        count += 1
        if count == 1:  # The first row waits until there is a second.
            first_i, first_j = i, j
            continue
        for turn in range(2 if count == 2 else 1):
            if turn:
                row, i, j = listed[start], first_i, first_j
            columns[i] = new
            ends[row] -= 1
            columns[j], codes[j] = columns[ends[row]], codes[ends[row]]
    if count < 2:
        return -1
    first[new], last[new] = start, start + count
    substitutions[new, _A], substitutions[new, _B] = a, b
    substitutions[new, _X], substitutions[new, _Y] = x, y
    counters[_COLUMNS] += 1
    counters[_LISTED] += count
    counters[_SAVED] += count - 1
    return int(new)


@_compiled
def _push(heap: Array, counters: Array, priority: int, column: int) -> None:
    at, entry = counters[_HEAPED], (-priority << 32) + column
    counters[_HEAPED] += 1
    while at and heap[(at - 1) // 2] > entry:
        heap[at] = heap[(at - 1) // 2]
        at = (at - 1) // 2
    heap[at] = entry


@_compiled
def _pop(heap: Array, counters: Array) -> tuple[int, int]:
    """The highest priority, and its column."""
    counters[_HEAPED] -= 1
    top, count, at = heap[0], counters[_HEAPED], 0
    while 2 * at + 1 < count:
        child = 2 * at + 1 + (heap[2 * at + 2] < heap[2 * at + 1])
        if heap[child] >= heap[count]:
            break
        heap[at] = heap[child]
        at = child
    heap[at] = heap[count]
    return -(top >> 32), top & 0xFFFFFFFF


@_compiled
def _greedy(state: _State, ratios: Array, tolerance: int, limit: int) -> None:
    """Substitute for the commonest pair, within `tolerance`, until none is left or work is up.

    A column's count never rises, except with a new column, which has a count of its own. So the
    heap may hold stale counts, and a column is counted again only when it comes to the top.
    """
    first, last, heap, counters = state.first, state.last, state.heap, state.counters
    counters[_HEAPED] = 0
    for column in range(counters[_COLUMNS]):
        if last[column] - first[column] > 1:
            _push(heap, counters, last[column] - first[column] + 1 << _NOISE, column)
    while counters[_HEAPED] and counters[_WORK] < limit:
        bound, a = _pop(heap, counters)
        count, b, x, y = _best_partner(state, ratios, a)
        if count < 2:
            continue
        priority = (count << _NOISE) + _random(counters) % tolerance
        # Among large counts, one within a quarter of the best is good enough.
        near = priority + (count // 4 << _NOISE if count >= _LARGE_COUNT else 0)
        if count << _NOISE > bound - tolerance or not counters[_HEAPED] or near >= -(heap[0] >> 32):
            new = _substitute(state, ratios, a, b, x, y)
            _push(heap, counters, (count << _NOISE) + _random(counters) % tolerance, new)
        _push(heap, counters, priority, a)


@_compiled
def _copy(source: Array, count: int, sink: Array) -> None:
    for column in range(count):
        for part in range(_Y + 1):
            sink[column, part] = source[column, part]


@jit(nogil=True, _nrt=False, error_model="numpy")
def _rounds(state: _State, problem: Problem, kept: _Kept, work: int, most: int) -> int:
    """Returns the number of columns that the best substitutions leave."""
    indptr, indices, _, width, ratios = problem
    held, renamed, forgotten, counters = kept.held, kept.renamed, kept.forgotten, state.counters
    size, saved, best_size, best_saved = 0, 0, 0, -1
    while best_saved < 0 or (counters[_WORK] < work and saved):
        _reset(state, problem)
        tolerance = 1
        if size:
            # Forget what touches the columns of one row, and a few substitutions besides.
            for column in range(width):
                forgotten[column] = False
            row = _random(counters) % len(state.ends)
            for k in range(indptr[row], indptr[row + 1]):
                forgotten[indices[k]] = _random(counters) % (indptr[row + 1] - indptr[row]) < 2
            chance = 1 + _random(counters) % 4
            for column in range(width, size):
                a, b, x, y = held[column, _A], held[column, _B], held[column, _X], held[column, _Y]
                renamed[column] = -1
                if forgotten[a] or forgotten[b] or _random(counters) % (size - width) < chance:
                    continue
                if renamed[a] >= 0 and renamed[b] >= 0:
                    renamed[column] = _substitute(state, ratios, renamed[a], renamed[b], x, y)
            tolerance += _random(counters) % 3
        _greedy(state, ratios, tolerance << _NOISE, most)
        if not size or counters[_SAVED] >= saved - (_random(counters) % 64 == 0):
            # Only a first pass that saves nothing ends the search.
            size, saved = (
                counters[_COLUMNS],
                counters[_SAVED] if counters[_SAVED] or not size else 1,
            )
            _copy(state.substitutions, size, held)
            if counters[_SAVED] > best_saved:
                best_size, best_saved = size, saved
                _copy(held, size, kept.substitutions)
                for row in range(len(state.ends)):
                    kept.ends[row] = state.ends[row]
                for k in range(len(indices)):
                    kept.columns[k], kept.codes[k] = state.columns[k], state.codes[k]
    return best_size


def search(problem: Problem, work: int, most: int) -> tuple[Array, Array, Array, Array]:
    """Substitutions that save many additions, and the ends, columns and codes of the rows left.

    After one greedy pass of at most `most` work, rounds follow until `work` is spent. A round
    forgets a few substitutions and all that rest on them, completes the others greedily, and
    is kept if it saves no less.
    """
    state = _state(problem)
    room = len(state.substitutions)
    best = map(np.empty_like, (state.substitutions, state.ends, state.columns, state.codes))
    kept = _Kept(np.empty_like(state.substitutions), np.arange(room), np.zeros(room, bool), *best)
    size = _rounds(state, problem, kept, work, most)
    return kept.substitutions[problem.width : size], kept.ends, kept.columns, kept.codes
