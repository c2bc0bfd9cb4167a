"""Names for the cuts of a bordered axis.

``r`` is the row cut (w, w) and ``c`` the column cut (1, -1). With d = m + 1, ``r3`` is the row
cut e_3 + e_(d+3) and ``c3`` the column cut e_3 - e_(d+3). All row cuts are orthogonal to all
column cuts. Axes are parted by ``|``: the even cube is ``r c|r c|r c`` and the odd ``c|c|c``.
"""

import re

from fmmcat import InputError
from fmmcat_plugins.lib.lita.families import bordered
from fmmcat_plugins.lib.subquotients.cuts import Cuts
from fmmcat_plugins.lib.subquotients.model import Subquotient

_CUT = re.compile(r"([rc])(\d{1,2})?", re.ASCII)


def cut_bordered(m: int, cuts: str, prime: int = 0) -> Subquotient:
    axes = tuple(_axis(m, text.split()) for text in cuts.split("|"))
    return Subquotient(bordered(m).parent, axes, prime=prime)


def indices_named(cuts: str) -> int:
    """How many of the first indices the cuts single out."""
    return 1 + max(map(int, re.findall(r"\d+", cuts)), default=-1)


def _axis(m: int, names: list[str]) -> Cuts:
    rows, columns = [], []
    for name in names:
        match = _CUT.fullmatch(name)
        if not match or int(match[2] or 0) > m:
            raise InputError(
                f"{name!r} is not a cut: write r or c, alone or with an index up to {m}"
            )
        if match[2]:
            half = tuple(int(i == int(match[2])) for i in range(m + 1))
        else:
            half = (1,) * m + (2 - m if match[1] == "r" else 1,)
        if match[1] == "r":
            rows.append(half + half)
        else:
            columns.append(half + tuple(-x for x in half))
    return Cuts(tuple(rows), tuple(columns))
