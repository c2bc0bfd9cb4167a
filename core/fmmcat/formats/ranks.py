"""The two published tables of ranks: FMM-Lille's digest and Perminov's index."""

import re
from collections.abc import Mapping
from typing import Any

import attrs

from fmmcat.errors import InputError
from fmmcat.model.shapes import Shape, parse_shape, table_key
from fmmcat.parsing.documents import member, shape, typed
from fmmcat.parsing.source import Source
from fmmcat.parsing.text import at, quoted


@attrs.frozen
class RankTable:
    #: "lille" or "perminov".
    source: str
    #: As 2026-08-19, or empty if the file has none.
    date: str
    #: Field, then sorted shape. Lille names no field; its ranks stand under "Q".
    ranks: Mapping[str, Mapping[Shape, int]]
    #: For Perminov's index: the files in his repository that reach each rank.
    files: Mapping[str, Mapping[Shape, tuple[str, ...]]] = attrs.field(factory=dict)


def is_rank_table(source: Source) -> bool:
    if source.binary or not source.keys:
        return False
    first = next(iter(source.document.values()))
    return "entries" in source.keys or (isinstance(first, dict) and "ranks" in first)


def rank_table(source: Source) -> RankTable:
    if source.is_json:
        source.document  # noqa: B018  (Damage is reported as such.)
    if not is_rank_table(source):
        raise InputError("this is neither FMM-Lille's digest nor Perminov's index")
    return (_digest if "entries" in source.keys else _index)(source.document)


def _enter(ranks: dict[Shape, int], sides: Shape, rank: Any) -> None:
    rank = typed(rank, int, "the rank")
    if rank < 1:
        raise InputError(f"the rank {quoted(rank)} is not positive")
    ranks[sides] = min(rank, ranks.get(sides, rank))


def _digest(document: dict[str, Any]) -> RankTable:
    entries = document["entries"]
    if not isinstance(entries, dict):
        entries = dict(enumerate(typed(entries, list, "the key 'entries'"), 1))
    ranks: dict[Shape, int] = {}
    for key, entry in entries.items():
        with at(f"entry {quoted(key)}"):
            entry = entry if isinstance(entry, dict) else {"rank": entry}
            named = shape({"format": key} | entry if type(key) is str else entry, "format")
            _enter(ranks, table_key(named), member(entry, "rank"))
    date = re.match(r"\d{4}-\d\d-\d\d", member(document, "createdat", str, ""))
    return RankTable("lille", date[0] if date else "", {"Q": ranks})


def _index(document: dict[str, Any]) -> RankTable:
    ranks: dict[str, dict[Shape, int]] = {}
    files: dict[str, dict[Shape, tuple[str, ...]]] = {}
    for key, entry in document.items():
        with at(f"entry {quoted(key)}"):
            sides = table_key(parse_shape(key))
            for ring, rank in member(entry, "ranks", dict).items():
                field = "F2" if ring == "z2" else ring.upper()
                _enter(ranks.setdefault(field, {}), sides, rank)
                schemes = member(member(entry, "schemes", dict, {}), ring, list, [])
                files.setdefault(field, {})[sides] = tuple(
                    member(x, "source", str) for x in schemes if member(x, "rank", int) == rank
                )
    return RankTable("perminov", "", ranks, files)
