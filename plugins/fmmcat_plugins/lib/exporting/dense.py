"""Spelling out coefficients, for the formats that write every zero."""

import re
from collections.abc import Callable, Iterator

import attrs
import numpy as np

from fmmcat import AnyScheme, Exporter, Factor, Number
from fmmcat.formats.layouts import implied_modulus


def transposed_w(scheme: AnyScheme) -> Factor:
    """w with its columns in the order of C transposed."""
    n, _, p = scheme.shape
    return scheme.w.move_columns(np.arange(n * p).reshape(p, n).T.ravel(), n * p)


def spelt_rows(factor: Factor, spell: Callable[[Number], str]) -> Iterator[list[str]]:
    """Each row with its zeros; a value is spelt once, however often it occurs."""
    words = np.array([*map(spell, factor.values), spell(0)], object)
    for start, end in zip(factor.indptr[:-1], factor.indptr[1:], strict=True):
        codes = np.full(factor.width, -1)
        codes[factor.indices[start:end]] = factor.codes[start:end]
        yield words[codes].tolist()


def spelt_triads(
    scheme: AnyScheme, spell: Callable[[Number], str]
) -> Iterator[list[list[list[str]]]]:
    """For each product the matrices A, B and C transposed, as lists of rows."""
    n, m, p = scheme.shape
    factors = scheme.u, scheme.v, transposed_w(scheme)
    for rows in zip(*(spelt_rows(factor, spell) for factor in factors), strict=True):
        yield [
            [row[start : start + width] for start in range(0, len(row), width)]
            for row, width in zip(rows, (m, p, n), strict=True)
        ]


def modulus_comment(scheme: AnyScheme, template: str = "# {}\n") -> str:
    """The modulus, unless a reader would infer it: other tools may choke on a comment."""
    if scheme.modulus and implied_modulus(attrs.evolve(scheme, modulus=0)) != scheme.modulus:
        return template.format(f"modulus: {scheme.modulus}")
    return ""


class AlgebraExporter(Exporter):
    """An exporter for computer algebra. Its files are read back without regard to letter case."""

    holds = "bilinear schemes whose parameters are in lower case"

    def handles(self, scheme: AnyScheme) -> bool:
        kept = (re.fullmatch(r"(?!i$)[a-z_][a-z_0-9]*", str(x)) for x in scheme.parameters)
        return not scheme.commutative and all(kept)


def algebraic(value: Number) -> str:
    """A coefficient in one word, as computer algebra systems read it."""
    return str(value).replace("**", "^").replace(" ", "")
