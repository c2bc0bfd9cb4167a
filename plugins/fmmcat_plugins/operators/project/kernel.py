"""Counts the products that survive a projection, on residues and hashes of rows.

The three factors come as one CSR matrix of 3R rows: u, then v, then w. A column carries two
labels, the indices that it lies on, numbered through all three axes.
"""

import numpy as np

from fmmcat import Array
from fmmcat.tools import jit


@jit
def _inverse(value: int, prime: int) -> int:
    if value == 1 or value == prime - 1:
        return value
    result, power = 1, prime - 2
    while power:
        if power & 1:
            result = result * value % prime
        value = value * value % prime
        power >>= 1
    return result


@jit
def _mix(value: np.uint64) -> np.uint64:
    value = (value ^ (value >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    value = (value ^ (value >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return value ^ (value >> np.uint64(31))


@jit
def _direction(columns: Array, values: Array, start: int, end: int, prime: int) -> np.uint64:
    """A hash that proportional rows share."""
    total = np.uint64(0)
    if end > start:
        scale = _inverse(values[start], prime)
        for k in range(start, end):
            value = values[k]
            if scale == prime - 1:
                value = prime - value
            elif scale != 1:
                value = value * scale % prime
            total += _mix(np.uint64(columns[k] * prime + value))
    return total


@jit
def deaths(indptr: Array, columns: Array, labels: Array, dropped: Array) -> tuple[int, Array]:
    """How many products survive, and how many more would die with each further label."""
    rank = (len(indptr) - 1) // 3
    gone = dropped[labels[:, 0]] | dropped[labels[:, 1]]
    counts = np.zeros(len(dropped), np.int64)
    fatal = np.empty(6, np.int64)
    survivors = 0
    for product in range(rank):
        alive = True
        for factor in range(3):
            row, one, other = factor * rank + product, -2, -2
            for k in range(indptr[row], indptr[row + 1]):
                if gone[columns[k]]:
                    continue
                a, b = labels[columns[k], 0], labels[columns[k], 1]
                if one == -2:
                    one, other = a, b
                if one != a and one != b:
                    one = -1
                if other != a and other != b:
                    other = -1
                if one == -1 and other == -1:
                    break
            alive = alive and one != -2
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
def fused_rank(
    indptr: Array,
    all_columns: Array,
    all_values: Array,
    gone: Array,
    prime: int,
    ternary: bool,
    commutative: bool,
) -> int:
    """The rank once the columns that are `gone` are dropped, and the survivors have fused."""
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
            head = heads.setdefault(_mix(one) + other, product)
            if head == product:
                continue
            mine = values[starts[left + product]] * values[starts[right + product]] % prime
            theirs = values[starts[left + head]] * values[starts[right + head]] % prime
            ratio = mine * _inverse(theirs, prime) % prime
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
