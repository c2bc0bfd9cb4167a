"""Aggregation after every block Y of A, B and C has been replaced by E Y F (Pan, 1982).

The blocks then have side d = N/2 + 1, and all their rows and columns sum to zero. What the cubic
families leave over at (i,j) is d times a 2×2 matrix product, which takes 7 products. On the
diagonal there remains

    Δ = (l + u - p)³ - (l + u - q)³ + (9 - d)(p³ - q³) + d Cyc(p, l, u) - d Cyc(q, u, l),

where f³ has f in all three places and Cyc sums over the three rotations.
"""

from collections.abc import Callable

import numpy as np

from fmmcat import Number, Scheme
from fmmcat_plugins.lib.formulas.aggregation import Blocks, Trace, bordered, centred, not_constant


def rank(side: int, diagonal: int) -> int:
    """The rank if Δ takes this many products."""
    d = side // 2 + 1
    return 8 * (d**3 - d) // 3 + 7 * d * (d - 1) + diagonal * d


def add_six(trace: Trace, a: Blocks, b: Blocks, c: Blocks, scale: Number) -> None:
    """With (q - p)³ these make q³ - p³ + Cyc(p, l, u) - Cyc(q, u, l), a 2×2 product in 7."""
    plus = [(x.l + x.q, x.u + x.q, x.p) for x in (a, b, c)]
    minus = [(x.q, x.p + x.u, x.p + x.l) for x in (a, b, c)]
    for (f, g, h), sign in (plus, 1), (minus, -1):
        for turn in range(3):
            trace.add(f[turn], g[(turn + 1) % 3], h[(turn + 2) % 3], sign * scale)


def add_seven(trace: Trace, blocks: Blocks, scale: Number) -> None:
    trace.add_cube(blocks.q - blocks.p, scale)
    add_six(trace, blocks, blocks, blocks, scale)


def build(side: int, add_diagonal: Callable[[Trace, Blocks], None]) -> Scheme:
    """The scheme in which `add_diagonal` supplies Δ."""
    d = side // 2 + 1
    trace = Trace(d)
    for half in trace.and_mirror():
        half.add_cubic_families(not_constant)
    diagonal = np.eye(d, dtype=bool)
    add_seven(trace, trace.blocks.at(~diagonal), d)
    add_diagonal(trace, trace.blocks.at(diagonal))
    return trace.scheme(*[(bordered(side, d), centred(side, d))] * 3)
