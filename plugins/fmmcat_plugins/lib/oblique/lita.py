"""The parameters that cut one scheme from LITA. Its rank is counted, never read."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import attrs

from fmmcat import InputError, Params, Scheme, Shape
from fmmcat.model.shapes import as_shape
from fmmcat_plugins.lib.lita.limits import LARGEST, SMALLEST, read_prime
from fmmcat_plugins.lib.recipes import member

if TYPE_CHECKING:
    from fmmcat_plugins.lib.subquotients.model import Subquotient


def shape_after(m: int, cuts: str) -> Shape:
    """What the cuts leave of the bordered cube of side 2m + 2."""
    return as_shape(2 * m + 2 - len(axis.split()) for axis in cuts.split("|"))


def choice_texts(params: Params) -> tuple[tuple[str, ...], str]:
    """The parameters `conditions` and `transfers`, as yet unparsed."""
    texts = params.get("conditions", ("", "", ""))
    if not isinstance(texts, list | tuple) or [type(text) for text in texts] != [str] * 3:
        raise InputError("conditions must be three strings")
    return tuple(texts), member(params, "transfers", str, "")


@attrs.frozen
class LitaCut:
    """`lib.lita.cuts` has the notation of the cuts, and `notation` that of the rest."""

    m: int
    cuts: str
    conditions: tuple[str, ...] = ("", "", "")
    transfers: str = ""
    #: If not 0, the scheme also holds modulo this prime.
    prime: int = 0

    @classmethod
    def from_params(cls, params: Params) -> LitaCut:
        m, cuts = params.get("m"), member(params, "cuts", str, "")
        if not isinstance(m, int) or not SMALLEST <= m <= LARGEST:
            raise InputError(f"m must be an integer from {SMALLEST} to {LARGEST}, not {m!r}")
        if cuts.count("|") != 2:
            raise InputError(f"{cuts!r} does not give the cuts of three axes, parted by |")
        return cls(m, cuts, *choice_texts(params), read_prime(params, m))

    @property
    def params(self) -> dict[str, Any]:
        return {name: value for name, value in attrs.asdict(self).items() if value}

    @property
    def shape(self) -> Shape:
        return shape_after(self.m, self.cuts)

    def subquotient(self) -> Subquotient:
        from fmmcat_plugins.lib.lita.cuts import cut_bordered
        from fmmcat_plugins.lib.oblique.notation import with_choices

        cut = cut_bordered(self.m, self.cuts, self.prime)
        return with_choices(cut, self.conditions, self.transfers)

    def count(self) -> int:
        """Replay at random points modulo a prime, test the trace, and count the products."""
        from fmmcat_plugins.lib.subquotients.sampling import sample

        return sample(self.subquotient()).rank

    def scheme(self) -> Scheme:
        from fmmcat_plugins.lib.subquotients.building import build

        return build(self.subquotient())
