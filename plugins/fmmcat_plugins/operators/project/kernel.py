"""Counts the products that survive a projection, on residues and hashes of rows.

The three factors come as one CSR matrix of 3R rows: u, then v, then w. A column carries two
labels, the indices that it lies on, numbered through all three axes.
"""

from typing import NamedTuple

import numpy as np

from fmmcat import Array
from fmmcat.tools import jit
from fmmcat_plugins.lib.linear.modular import inverse, mix, row_hash

# In place of a label that all entries of a factor share: no entry was seen; they share none.
EMPTY, MIXED = -2, -1


class Rows(NamedTuple):
    indptr: Array
    columns: Array
    values: Array


@jit(inline="always")
def _direction(columns: Array, values: Array, start: int, end: int, prime: int) -> np.uint64:
    """A hash that proportional rows share."""
    scale = inverse(values[start], prime) if end > start else 1
    return np.uint64(row_hash(columns[start:end], values[start:end], scale, prime))


@jit
def deaths(rows: Rows, labels: Array, dropped: Array) -> tuple[int, Array]:
    """How many products survive, and how many more would die with each further label."""
    indptr, columns = rows.indptr, rows.columns
    rank = (len(indptr) - 1) // 3
    gone = dropped[labels[:, 0]] | dropped[labels[:, 1]]
    counts = np.zeros(len(dropped), np.int64)
    # For each factor of a product, the two labels that may hold all its entries.
    fatal = np.empty(6, np.int64)
    survivors = 0
    for product in range(rank):
        alive = True
        for factor in range(3):
            row, one, other = factor * rank + product, EMPTY, EMPTY
            for k in range(indptr[row], indptr[row + 1]):
                if gone[columns[k]]:
                    continue
                a, b = labels[columns[k], 0], labels[columns[k], 1]
                if one == EMPTY:
                    one, other = a, b
                if one != a and one != b:
                    one = MIXED
                if other != a and other != b:
                    other = MIXED
                if one == MIXED and other == MIXED:
                    break
            alive = alive and one != EMPTY
            fatal[2 * factor], fatal[2 * factor + 1] = one, other
        if alive:
            survivors += 1
            for k in range(6):
                new = fatal[k] >= 0
                for earlier in range(k):
                    new = new and fatal[earlier] != fatal[k]
                if new:
                    counts[fatal[k]] += 1
    return survivors, counts


@jit
def merged_rank(rows: Rows, gone: Array, prime: int, ternary: bool, commutative: bool) -> int:
    """The rank once the columns that are `gone` are dropped, and the survivors have merged.

    It merges in the order of `exact.prune`. A sum is appended to the arrays as a new row.
    """
    indptr, all_columns, all_values = rows
    rank = (len(indptr) - 1) // 3
    columns = np.empty(len(all_columns) + 2 * len(gone), np.int64)
    values = np.empty_like(columns)
    starts, ends = np.empty(3 * rank, np.int64), np.empty(3 * rank, np.int64)
    hashes = np.empty(3 * rank, np.uint64)
    alive = np.ones(rank, np.bool_)
    used = 0
    for row in range(3 * rank):
        starts[row] = used
        for k in range(indptr[row], indptr[row + 1]):
            if not gone[all_columns[k]]:
                columns[used], values[used] = all_columns[k], all_values[k]
                used += 1
        ends[row] = used
        hashes[row] = _direction(columns, values, starts[row], used, prime)
        if used == starts[row]:
            alive[row % rank] = False

    total = np.zeros(len(gone), np.int64)
    summed, idle = 2, 0
    while idle < 3:
        left, right, third = (summed == 0) * rank, (2 - (summed == 2)) * rank, summed * rank
        heads = {np.uint64(0): 0}
        idle += 1
        for product in range(rank):
            if not alive[product]:
                continue
            one, other = hashes[left + product], hashes[right + product]
            if commutative and summed == 2 and other < one:
                one, other = other, one
            head = heads.setdefault(mix(one) + other, product)
            if head == product:
                continue
            mine = values[starts[left + product]] * values[starts[right + product]] % prime
            theirs = values[starts[left + head]] * values[starts[right + head]] % prime
            ratio = mine * inverse(theirs, prime) % prime
            for k in range(starts[third + head], ends[third + head]):
                total[columns[k]] = values[k]
            for k in range(starts[third + product], ends[third + product]):
                total[columns[k]] = (total[columns[k]] + ratio * values[k]) % prime
            if used + len(gone) > len(columns):
                columns = np.concatenate((columns, columns))
                values = np.concatenate((values, values))
            end, fits = used, True
            for column in range(len(total)):
                if total[column]:
                    fits = fits and not (ternary and 1 < total[column] < prime - 1)
                    columns[end], values[end], total[column] = column, total[column], 0
                    end += 1
            if fits:
                starts[third + head], ends[third + head] = used, end
                hashes[third + head] = _direction(columns, values, used, end, prime)
                used, idle, alive[product] = end, 0, False
        for product in range(rank):
            if starts[third + product] == ends[third + product]:
                alive[product] = False
        summed = (summed + 2) % 3
    return int(alive.sum())
