"""Kauers and Moosbauer's Mathematica list: `{A, B, C}` for each product, with C transposed."""

import re

from fmmcat import AnyScheme, Exporter, Number, hookimpl
from fmmcat_plugins.lib.exporting.dense import (
    algebraic,
    keeps_parameters,
    modulus_comment,
    spelt_triads,
)


def _spell(value: Number) -> str:
    return re.sub(r"sqrt\(([0-9]+)\)", r"Sqrt[\1]", algebraic(value))


def _braced(items: list[str]) -> str:
    return "{" + ", ".join(items) + "}"


class Mathematica(Exporter):
    """Kauers and Moosbauer's Mathematica list."""

    name = "mathematica"
    holds = "bilinear schemes whose parameters are in lower case"

    def handles(self, scheme: AnyScheme) -> bool:
        return not scheme.commutative and keeps_parameters(scheme)

    def write(self, scheme: AnyScheme) -> dict[str, bytes]:
        products = ",\n  ".join(
            _braced([_braced(list(map(_braced, rows))) for rows in triad])
            for triad in spelt_triads(scheme, _spell)
        )
        comment = modulus_comment(scheme, "(* {} *)\n")
        return {"": f"{comment}{{\n  {products}\n}}\n".encode()}


@hookimpl
def fmmcat_exporters() -> list[Exporter]:
    return [Mathematica()]
