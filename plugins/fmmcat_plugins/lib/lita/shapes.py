"""The cuts and conditions that give LITA's cubes and the shapes next to an odd cube."""

import attrs
import numpy as np

from fmmcat_plugins.lib.lita.cuts import cut_bordered
from fmmcat_plugins.lib.lita.families import Arrays
from fmmcat_plugins.lib.lita.forms import FormMatrix, stacked
from fmmcat_plugins.lib.lita.limits import Excess
from fmmcat_plugins.lib.subquotients.model import Subquotient

# The cuts that leave 2m + excess of a bordered axis, by excess.
_CUTS = ("r c", "c", "")


def standard(m: int, excess: Excess, prime: int) -> Subquotient:
    """The shape 2m + excess. Modulo 3, gamma = 0 replaces the one condition that divides by 3."""
    cut = cut_bordered(m, "|".join(_CUTS[each] for each in excess), prime)
    x = Arrays(m)
    if excess == (0, 0, 0):
        conditions = _even_offsets(x)
        last = x.pi(2, 3)
    else:
        conditions = [_zero_column(x) if excess[(s + 1) % 3] == 0 else [] for s in range(3)]
        if excess[0] == 2:
            # The free column of A goes on its diagonal, but for one variable.
            conditions[0] = [x.e[2]]
        last = x.pi(0, 1)
    last = x.gamma if prime == 3 else last
    return attrs.evolve(cut, conditions=[stacked([last, *some]) for some in conditions])


def _even_offsets(x: Arrays) -> list[list[FormMatrix]]:
    """The authors' row offsets, which differ between A, B and C."""
    every = np.arange(x.m)
    rest, others = every[1:], every[every != 1]
    return [
        [x.p(0, 1) + x.l(0, 1), x.l(1, rest) + x.q(1, rest)],
        [x.l(0, 1) + x.q(0, 1), x.p(others, 0) + x.l(others, 0)],
        [x.p(every, 0) + x.l(every, 0)],
    ]


def _zero_column(x: Arrays) -> list[FormMatrix]:
    """Column 2 is zero but for its offset."""
    every = np.arange(x.m + 1)
    return [x.p(every, 2) - x.gamma, x.l(every, 2) + x.gamma]
