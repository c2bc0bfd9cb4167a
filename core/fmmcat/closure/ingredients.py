"""Chooses the ingredients: for each shape, the Pareto frontier in rank and structure."""

from collections.abc import Callable, Iterable

import attrs
import numpy as np

from fmmcat.model.lineage import Lineage
from fmmcat.model.shapes import Shape, table_key
from fmmcat.plugin.table import Table
from fmmcat.replay.replayer import Replayer


@attrs.frozen
class Budget:
    #: Winners up to this rank are materialised and measured; larger ones seldom make a base.
    measured_rank: int = 160
    #: Schemes that no merit tells apart still differ in detail, so this many of them are kept.
    equals_kept: int = 2


class Ingredients:
    budget = Budget()

    def __init__(
        self, table: Table, replayer: Replayer, summaries: Iterable[str] | None = None
    ) -> None:
        """Merits come from these `summaries`, or else from all that are installed."""
        self.table = table
        self.replayer = replayer
        installed = replayer.registry.plugins("summary")
        self._summaries = [x for x in installed if summaries is None or x.name in summaries]
        #: Whether a scheme can be materialised here, and so measured.
        self.usable: Callable[[Lineage], bool] = lambda lineage: True
        self._by_shape: dict[Shape, list[Lineage]] = {}
        self._waiting: list[Lineage] = []
        self._judged: set[str] = set()
        self._merits: dict[str, tuple[int, ...]] = {}
        self._reviewed = -1

    def mark_reviewed(self) -> None:
        """Do not consider the present winners as ingredients: that was done before."""
        self._reviewed = self.table.clock

    def suggest(self, lineage: Lineage, insist: bool = False) -> None:
        """Put a scheme forward for the next review or, with `insist`, keep it at once."""
        if insist:
            self._judged.add(lineage.id)
            self._keep(lineage)
        else:
            self._waiting.append(lineage)

    def review(self) -> None:
        """Judge the suggestions and the small new winners."""
        table = self.table
        if table.commutative:  # Its bases are all inherited from the ordinary table.
            return
        fresh = (table.stamps > self._reviewed) & (table.ranks <= self.budget.measured_rank)
        for n, m, p in np.argwhere(fresh).tolist():
            if 2 <= n <= m <= p:
                self._waiting.append(table.best[n, m, p])
        shapes: dict[Shape, list[Lineage]] = {}
        for lineage in self._waiting:
            if lineage.id not in self._judged and not lineage.commutative and self.usable(lineage):
                self._judged.add(lineage.id)
                key = table_key(lineage.shape)
                shapes.setdefault(key, []).append(lineage.unoriented().oriented(key))
        self._waiting = []
        for shape, newcomers in sorted(shapes.items()):
            self._judge(self._by_shape.get(shape, []), newcomers)
        self._reviewed = table.clock

    def _judge(self, held: list[Lineage], newcomers: list[Lineage]) -> None:
        if not held and len(newcomers) == 1:
            self._keep(newcomers[0])
            return
        schemes = [*held, *sorted(newcomers, key=lambda x: x.order)]
        merits = np.array([self._score(lineage) for lineage in schemes])
        for index, lineage in enumerate(schemes[len(held) :], len(held)):
            at_least = (merits >= merits[index]).all(axis=1)
            equal = (merits == merits[index]).all(axis=1)
            if not (at_least & ~equal).any() and equal[:index].sum() < self.budget.equals_kept:
                self._keep(lineage)

    def _score(self, lineage: Lineage) -> tuple[int, ...]:
        if lineage.id not in self._merits:
            replayer, modulus = self.replayer, self.table.field.characteristic
            merits = [-lineage.rank]
            for summary in self._summaries:
                merits += summary.merits(replayer.summary(lineage, summary.name, modulus))
            self._merits[lineage.id] = tuple(merits)
        return self._merits[lineage.id]

    def _keep(self, lineage: Lineage) -> None:
        table = self.table
        known = lineage.id in table.ingredients
        table.keep(lineage)
        if not known and lineage.id in table.ingredients:
            kept = table.ingredients[lineage.id]
            self._by_shape.setdefault(kept.shape, []).append(kept)
