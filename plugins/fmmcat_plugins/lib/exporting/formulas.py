"""Linear forms as formulas, for the formats that people read."""

from collections.abc import Callable, Iterator, Sequence

import numpy as np

from fmmcat import AnyScheme, Factor, Number
from fmmcat.model.exact import is_rational
from fmmcat.parsing.expressions import is_parameter


def readable(scheme: AnyScheme) -> bool:
    """Whether no parameter could be taken for an entry or a product."""
    return all(is_parameter(str(name)) for name in scheme.parameters)


def plain_entry(scheme: AnyScheme) -> str:
    """The template of `a12`, or of `a1_2` if any side is too long for one digit."""
    return "{}{}_{}" if max(scheme.shape) > 9 else "{}{}{}"


def entry_names(template: str, letter: str, height: int, width: int, first: int = 1) -> list[str]:
    """The template filled with the letter, row and column of each entry, row by row."""
    rows, columns = range(first, first + height), range(first, first + width)
    return [template.format(letter, i, j) for i in rows for j in columns]


def column_names(scheme: AnyScheme, template: str, first: int = 1) -> list[list[str]]:
    """The names of the entries that the columns of u, v and w stand for."""
    n, m, p = scheme.shape
    a, b, c = (entry_names(template, *x, first) for x in (("a", n, m), ("b", m, p), ("c", n, p)))
    return [a + b, a + b, c] if scheme.commutative else [a, b, c]


def _plain(value: Number) -> str:
    return f"{value}*" if is_rational(value) else f"({value})*".replace("**", "^")


def sums(
    factor: Factor,
    names: Sequence[str],
    gap: str = "",
    scale: Callable[[Number], str] = _plain,
    empty: str = "0",
) -> Iterator[str]:
    """Each row as a sum such as `a11-2*a12`, with `gap` round its signs."""
    prefixes = []
    for value in factor.values:
        negative = is_rational(value) and value < 0
        size = -value if negative else value
        prefixes.append(f"{gap}{'-' if negative else '+'}{gap}{'' if size == 1 else scale(size)}")
    signs, entries = np.array(prefixes, object), np.array(names, object)
    for start, end in zip(factor.indptr[:-1], factor.indptr[1:], strict=True):
        terms = signs[factor.codes[start:end]] + entries[factor.indices[start:end]]
        text = "".join(terms.tolist()).lstrip()
        yield text[0].strip("+") + text[1:].lstrip() if text else empty
