"""Pivot exchange on the padding of one axis, so that many products vanish beyond the edge."""

import numpy as np

from fmmcat import Array
from fmmcat_plugins.lib.kernels import helper, inline, kernel
from fmmcat_plugins.lib.linear.modular import inverse

_HOTTEST, _COLDEST = 0.4, 0.1


@inline
def _scaled(value: int, scale: int, prime: int) -> int:
    """Most values are 0 and most scales 1 or -1, which need no division."""
    if not value or scale == 1:
        return value
    return prime - value if scale == prime - 1 else value * scale % prime


@helper
def _pivot(table: Array, row: int, variable: int, prime: int, line: Array) -> None:
    """Put a product's form in the place of a variable."""
    scale = inverse(table[row, variable], prime)
    for k in range(len(line)):
        line[k] = _scaled(table[row, k], scale, prime)
    for r in range(len(table)):
        weight = table[r, variable]
        if weight:
            for k in range(len(line)):
                if line[k]:
                    table[r, k] = (table[r, k] + (prime - weight) * line[k]) % prime
            table[r, variable] = _scaled(weight, scale, prime)


@kernel
def anneal(table: Array, prime: int, units: bool, sweeps: int, work: Array, best: Array) -> int:
    """The most products that vanish. `best` gets the pivot of each variable, and which vanish.

    A row of `table` is a product's form: first in the variables, and then the rest. A move frees
    one variable, and gives it the value at which the most forms vanish. With `units` it divides
    only by 1 or -1. `work` has four rows, each as long as any side of `table`.
    """
    np.random.seed(0)
    rows, width = table.shape
    variables, most = len(best) - rows, -1
    keys, moved, pivots, line = work[0], work[1], work[2], work[3, :width]
    for variable in range(variables):
        pivots[variable] = -1
    for step in range(sweeps * variables):
        variable, count = step % variables, 0
        for r in range(rows):
            if table[r, variable]:
                scale, key = inverse(table[r, variable], prime), 0
                for k in range(variables, width):
                    key = (key * 1000003 + _scaled(table[r, k], scale, prime)) & (1 << 43) - 1
                keys[count], moved[count], count = key, r, count + 1
        temperature = _HOTTEST - (_HOTTEST - _COLDEST) * step / (sweeps * variables)
        highest, choice = -np.inf, -1
        for a in range(count):
            if not units or table[moved[a], variable] in (1, prime - 1):
                alike = 0
                for b in range(count):
                    alike += keys[a] == keys[b]
                # Gumbel noise draws a value, whichever of its products stands for it.
                score = alike - temperature * np.log(-alike * np.log(np.random.random() + 1e-300))
                if score > highest:
                    highest, choice = score, moved[a]
        if choice >= 0 and choice != pivots[variable]:
            _pivot(table, choice, variable, prime, line)
            pivots[variable] = choice
        elif step:
            continue
        vanished = 0
        for r in range(rows):
            k = variables
            while k < width and not table[r, k]:
                k += 1
            moved[r] = k == width
            vanished += moved[r]
        if vanished > most:
            most = vanished
            for k in range(len(best)):
                best[k] = pivots[k] if k < variables else moved[k - variables]
    return most
