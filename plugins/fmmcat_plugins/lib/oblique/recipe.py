"""A recipe: all the choices that cut one scheme from LITA. Its rank is counted, never read."""

from __future__ import annotations

import hashlib
import json
from typing import TYPE_CHECKING, Any

import attrs

from fmmcat import InputError, Params, Scheme, Shape
from fmmcat.tools import remember_json
from fmmcat_plugins.lib.lita.limits import LARGEST, SMALLEST, read_prime

if TYPE_CHECKING:
    from scipy.sparse import csr_array

    from fmmcat_plugins.lib.subquotients.model import Subquotient, Transfer

#: Rises whenever the same recipe would give another scheme.
VERSION = 1


def shape_after(m: int, cuts: str) -> Shape:
    a, b, c = (2 * m + 2 - len(axis.split()) for axis in cuts.split("|"))
    return a, b, c


def three_texts(params: Params, name: str) -> tuple[str, str, str]:
    texts = params.get(name, ("", "", ""))
    if not isinstance(texts, list | tuple) or [type(text) for text in texts] != [str] * 3:
        raise InputError(f"{name} must be three strings")
    return texts[0], texts[1], texts[2]


def one_text(params: Params, name: str) -> str:
    text = params.get(name, "")
    if not isinstance(text, str):
        raise InputError(f"{name} must be a string")
    return text


@attrs.frozen
class Recipe:
    m: int
    cuts: str
    conditions: tuple[str, str, str] = ("", "", "")
    transfers: str = ""
    #: If not 0, the scheme also holds modulo this prime.
    prime: int = 0

    @classmethod
    def from_params(cls, params: Params) -> Recipe:
        m, cuts = params.get("m"), one_text(params, "cuts")
        if not isinstance(m, int) or not SMALLEST <= m <= LARGEST:
            raise InputError(f"m must be an integer from {SMALLEST} to {LARGEST}, not {m!r}")
        if cuts.count("|") != 2:
            raise InputError(f"{cuts!r} does not give the cuts of three axes, parted by |")
        conditions, transfers = three_texts(params, "conditions"), one_text(params, "transfers")
        return cls(m, cuts, conditions, transfers, read_prime(params, m))

    @property
    def params(self) -> dict[str, Any]:
        return {name: value for name, value in attrs.asdict(self).items() if value}

    @property
    def shape(self) -> Shape:
        return shape_after(self.m, self.cuts)

    def arguments(self) -> tuple[Subquotient, list[csr_array], list[Transfer], int]:
        """What `sample` and `build` take."""
        from fmmcat_plugins.lib.linear.modular import PRIME
        from fmmcat_plugins.lib.lita.cuts import cut_bordered
        from fmmcat_plugins.lib.oblique.notation import read_choices

        cut = cut_bordered(self.m, self.cuts)
        return cut, *read_choices(cut.source, self.conditions, self.transfers), self.prime or PRIME

    def count(self) -> int:
        """Replay at random points modulo a prime, test the trace, and count the products."""
        from fmmcat_plugins.lib.subquotients.sampling import sample

        return sample(*self.arguments()).rank

    def counted(self) -> int:
        """`count`, remembered on disk under a hash of the recipe."""
        name = hashlib.sha256(json.dumps(self.params).encode()).hexdigest()
        return int(remember_json(f"oblique-lita/{name}", self.count))

    def scheme(self) -> Scheme:
        from fmmcat_plugins.lib.subquotients.building import build

        return build(*self.arguments())
