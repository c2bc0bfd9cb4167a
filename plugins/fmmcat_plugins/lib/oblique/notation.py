"""Conditions and transfers as short text.

Conditions: ``12 40+41 97-3`` says f_12 = 0, f_40 + f_41 = 0 and f_97 - f_3 = 0.
Transfers: ``C40:41:-1/2`` subtracts half the C-factor of product 41 from that of product 40.
"""

import re
from collections.abc import Iterable, Sequence
from fractions import Fraction

import attrs
import numpy as np

from fmmcat import InputError
from fmmcat_plugins.lib.linear.modular import Ints
from fmmcat_plugins.lib.subquotients.model import Subquotient, Transfer

_CONDITION = re.compile(r"(\d{1,9})(?:([+-])(\d{1,9}))?", re.ASCII)
_TRANSFER = re.compile(r"([ABC])(\d{1,9}):(\d{1,9}):(-?\d{1,9}(?:/[1-9]\d{0,8})?)", re.ASCII)


def write_conditions(triples: Ints) -> str:
    return " ".join(
        f"{r}{'+' if sign > 0 else '-'}{s}" if sign else str(r) for r, sign, s in triples.tolist()
    )


def read_conditions(text: str, products: int) -> Ints:
    """Rows (r, sign, s), for a scheme with so many products."""
    triples = []
    for word in text.split():
        match = _CONDITION.fullmatch(word)
        if not match:
            raise InputError(f"{word!r} is not a condition such as 12 or 40+41")
        r, s = int(match[1]), int(match[3] or match[1])
        if max(r, s) >= products:
            raise InputError(f"condition {word!r} names a product past the last, {products - 1}")
        triples.append((r, {None: 0, "+": 1, "-": -1}[match[2]], s))
    return np.array(triples, np.int64).reshape(-1, 3)


def write_transfers(transfers: Iterable[Transfer]) -> str:
    return " ".join(
        f"{'ABC'[each.slot]}{each.target}:{each.origin}:{each.factor}" for each in transfers
    )


def read_transfers(text: str, products: int) -> list[Transfer]:
    transfers = []
    for word in text.split():
        match = _TRANSFER.fullmatch(word)
        if not match or max(int(match[2]), int(match[3])) >= products:
            raise InputError(f"{word!r} is not a transfer such as C40:41:-1/2 within the scheme")
        slot = "ABC".index(match[1])
        transfers.append(Transfer(slot, int(match[2]), int(match[3]), Fraction(match[4])))
    return transfers


def with_choices(cut: Subquotient, conditions: Sequence[str], transfers: str) -> Subquotient:
    """The subquotient with these conditions for A, B and C, and these transfers."""
    products = len(cut.parent.weights)
    forms = [cut.parent.conditions(s, read_conditions(conditions[s], products)) for s in range(3)]
    return attrs.evolve(cut, conditions=forms, transfers=read_transfers(transfers, products))
