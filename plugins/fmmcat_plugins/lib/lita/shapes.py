"""The cuts and conditions that give LITA's cubes and the shapes next to an odd cube."""

import numpy as np
from scipy.sparse import csr_array, vstack

from fmmcat_plugins.lib.lita.cuts import cut_bordered
from fmmcat_plugins.lib.lita.families import Arrays
from fmmcat_plugins.lib.lita.forms import Forms
from fmmcat_plugins.lib.lita.limits import Excess
from fmmcat_plugins.lib.subquotients.model import Subquotient

# The cuts that leave 2m + excess of a bordered axis, by excess.
_CUTS = ("r c", "c", "")


def standard(m: int, excess: Excess, thirds: bool) -> tuple[Subquotient, list[csr_array]]:
    """Without `thirds`, gamma is not spent on the one condition that divides by 3."""
    cut = cut_bordered(m, "|".join(_CUTS[each] for each in excess))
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
    last = last if thirds else x.gamma
    return cut, [csr_array(vstack([each.matrix for each in (last, *some)])) for some in conditions]


def _even_offsets(x: Arrays) -> list[list[Forms]]:
    """The authors' row offsets, which differ between A, B and C."""
    every = np.arange(x.m)
    rest, others = every[1:], every[every != 1]
    return [
        [x.p(0, 1) + x.l(0, 1), x.l(1, rest) + x.q(1, rest)],
        [x.l(0, 1) + x.q(0, 1), x.p(others, 0) + x.l(others, 0)],
        [x.p(every, 0) + x.l(every, 0)],
    ]


def _zero_column(x: Arrays) -> list[Forms]:
    """Column 2 is zero but for its offset."""
    every = np.arange(x.m + 1)
    return [x.p(every, 2) - x.gamma, x.l(every, 2) + x.gamma]
