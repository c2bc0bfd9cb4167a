"""Schemes that come as three files: `name_L`, `name_R` and `name_P`, or `_U`, `_V` and `_W`."""

import re
from collections.abc import Callable
from pathlib import PurePath
from typing import TypeVar

from fmmcat import InputError, Source
from fmmcat.parsing.text import at

T = TypeVar("T")

_NAME = re.compile(r"(.*[-_.]|)([LRPUVW])((?:\.[^._]*){0,2})", re.I | re.S)


def named_as_part(source: Source) -> bool:
    return bool(_NAME.fullmatch(PurePath(source.name).name))


def triple(source: Source, parse: Callable[[Source], T]) -> list[T]:
    """Parse this file and its two companions; gives L, R and P in that order."""
    own = parse(source)
    found = _NAME.fullmatch(PurePath(source.name).name)
    if found is None or not (source.sibling or source.path):
        raise InputError(
            "this is one of three parts, and the others cannot be found: they must lie beside it, "
            "with names that end in _L, _R and _P, or in _U, _V and _W"
        )
    stem, letter, extension = found.groups()
    parts = []
    for other in next(x for x in ("LRP", "lrp", "UVW", "uvw") if letter in x):
        if other == letter:
            parts.append(own)
            continue
        companion = source.companion(stem + other + extension)
        with at(f"its companion {companion.name}"):
            parts.append(parse(companion))
    return parts
