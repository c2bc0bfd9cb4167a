"""A catalog head to head with a dated table."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from typing import TYPE_CHECKING, Any, TypeVar

import attrs

from fmmcat.errors import InputError
from fmmcat.model.shapes import Shape, format_shape, table_key
from fmmcat.published.table_files import open_table
from fmmcat.published.tables import DatedTable

if TYPE_CHECKING:
    from pathlib import Path

    from fmmcat.catalog.lookup import Catalog

#: Sizes are grouped by longest side, in bands this wide.
BAND = 4

T = TypeVar("T")


def grouped(items: Iterable[T], key: Callable[[T], Any]) -> dict[Any, list[T]]:
    groups: dict[Any, list[T]] = {}
    for item in items:
        groups.setdefault(key(item), []).append(item)
    return groups


@attrs.frozen
class Match:
    """One shape that both sides have."""

    shape: Shape
    ours: int
    theirs: int
    #: The root of our lineage.
    operator: str

    @property
    def margin(self) -> int:
        """Products saved; negative for a loss."""
        return self.theirs - self.ours

    @property
    def outcome(self) -> str:
        return "win" if self.margin > 0 else "loss" if self.margin < 0 else "tie"


@attrs.frozen
class Score:
    wins: int
    ties: int
    losses: int
    #: Products saved over all wins, and lost over all losses.
    saved: int
    lost: int

    @classmethod
    def of(cls, matches: Iterable[Match]) -> Score:
        margins = [match.margin for match in matches]
        won, lost = [x for x in margins if x > 0], [-x for x in margins if x < 0]
        return cls(len(won), margins.count(0), len(lost), sum(won), sum(lost))


@attrs.frozen
class Comparison:
    #: With its `name`, `date` and `note`.
    table: DatedTable
    field: str
    commutative: bool
    #: By shape.
    matches: tuple[Match, ...] = attrs.field(repr=False)
    #: The numbers of shapes that one side alone has.
    only_ours: int
    only_theirs: int

    @property
    def wins(self) -> list[Match]:
        """Widest first."""
        return sorted((x for x in self.matches if x.margin > 0), key=lambda x: -x.margin)

    @property
    def ties(self) -> list[Match]:
        return [match for match in self.matches if match.margin == 0]

    @property
    def losses(self) -> list[Match]:
        """Widest first."""
        return sorted((x for x in self.matches if x.margin < 0), key=lambda x: x.margin)

    @property
    def score(self) -> Score:
        return Score.of(self.matches)

    @property
    def sums(self) -> tuple[int, int]:
        """Our ranks and theirs, summed over the shapes that both have."""
        return sum(x.ours for x in self.matches), sum(x.theirs for x in self.matches)

    def by_operator(self) -> dict[str, Score]:
        """By the root of our lineage; most wins first."""
        scores = self._scores(lambda match: match.operator)
        return dict(sorted(scores.items(), key=lambda item: (-item[1].wins, item[0])))

    def by_size(self) -> dict[str, Score]:
        """By longest side, such as "5-8"."""
        scores = self._scores(lambda match: (max(match.shape) - 1) // BAND)
        return {f"{max(2, k * BAND + 1)}-{(k + 1) * BAND}": scores[k] for k in sorted(scores)}

    def _scores(self, key: Callable[[Match], Any]) -> dict[Any, Score]:
        return {name: Score.of(group) for name, group in grouped(self.matches, key).items()}

    def as_json(self) -> dict[str, Any]:
        """`wins`, `ties` and `losses` are counts; `shapes` has every match."""
        return {
            "table": self.table.name,
            "date": self.table.date or None,
            "field": self.field,
            "commutative": self.commutative,
            **attrs.asdict(self.score),
            "our_sum": self.sums[0],
            "their_sum": self.sums[1],
            "only_ours": self.only_ours,
            "only_theirs": self.only_theirs,
            "by_operator": {key: attrs.asdict(x) for key, x in self.by_operator().items()},
            "by_size": {key: attrs.asdict(x) for key, x in self.by_size().items()},
            "shapes": [
                attrs.asdict(match) | {"shape": format_shape(match.shape), "outcome": match.outcome}
                for match in self.matches
            ],
        }


def compare(
    catalog: Catalog,
    table: DatedTable | str | Path,
    field: str = "Q",
    commutative: bool = False,
    column: str | None = None,
) -> Comparison:
    """Compare held ranks with a table, or with whatever `open_table` reads."""
    field = catalog.field_name(field)
    if not isinstance(table, DatedTable):
        table = open_table(str(table), field, commutative, column, catalog.offline)
    theirs: dict[Shape, int] = {}
    for shape, rank in table.over(field).items():
        key = table_key(shape, table.commutative)
        theirs[key] = min(rank, theirs.get(key, rank))
    if not theirs:
        listed = ", ".join(name for name, ranks in table.ranks.items() if ranks)
        others = f" that hold over {field}; it has {listed}" if listed else ""
        raise InputError(f"{table.name}: the table has no ranks{others}")
    if table.commutative and not commutative:
        raise InputError(f"{table.name}: these are commutative ranks; add --commutative")
    entries = catalog.entries(field, commutative)
    # A bilinear rank stands for every order of its axes.
    keys = [table_key(entry.shape, table.commutative) for entry in entries]
    matches = tuple(
        Match(entry.shape, entry.rank, theirs[key], entry.operator)
        for entry, key in zip(entries, keys, strict=True)
        if key in theirs
    )
    if not matches:
        raise InputError(f"{table.name}: none of its shapes is in the catalog")
    return Comparison(
        table, field, commutative, matches, len(keys) - len(matches), len(theirs.keys() - keys)
    )
