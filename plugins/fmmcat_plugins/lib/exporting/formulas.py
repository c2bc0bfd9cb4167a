"""Linear forms as formulas, for the formats that people read."""

from collections.abc import Callable, Iterator, Sequence

import numpy as np

from fmmcat import AnyScheme, Factor, Number
from fmmcat.model.exact import is_rational
from fmmcat.parsing.expressions import is_parameter
from fmmcat.parsing.probe import free_parameters


def readable(scheme: AnyScheme) -> bool:
    """Whether no parameter could be taken for an entry or a product."""
    return all(is_parameter(str(name)) for name in free_parameters(scheme))


def entry_names(scheme: AnyScheme, letter: str, height: int, width: int) -> list[str]:
    """`a12`, row by row; `a1_2` if any side is too long for one digit."""
    gap = "_" * (max(scheme.shape) > 9)
    return [f"{letter}{i + 1}{gap}{j + 1}" for i in range(height) for j in range(width)]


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
