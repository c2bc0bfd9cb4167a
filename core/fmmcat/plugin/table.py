"""The working table of one field: the best lineage of each shape, and the ingredients."""

import numpy as np

from fmmcat.model.lineage import Lineage
from fmmcat.model.shapes import INNER_AXES, Shape, orders, permuted, table_key
from fmmcat.plugin.field import Field

#: The rank of a shape with no scheme yet. Sums of many such still fit 64 bits.
UNKNOWN = 1 << 30


class Table:
    """Arrays here are indexed `[n, m, p]`, in every axis order; a side of 0 has rank 0."""

    def __init__(self, field: Field, max_dim: int, commutative: bool = False) -> None:
        self.field = field
        self.max_dim = max_dim
        self.commutative = commutative
        self.ranks = np.zeros((max_dim + 1,) * 3, np.int64)
        self.ranks[1:, 1:, 1:] = UNKNOWN
        #: By the table's row, and in that row's axis order.
        self.best: dict[Shape, Lineage] = {}
        #: The best that is not explicit. Operators aim below these ranks, so that the catalog
        #: can say how close derivation comes to an import.
        self.derived: dict[Shape, Lineage] = {}
        self.derived_ranks = self.ranks.copy()
        #: Bilinear schemes kept for their structure, by id, with their sides sorted.
        self.ingredients: dict[str, Lineage] = {}
        #: The upstream files that a step of this table may read.
        self.files: frozenset[str] = frozenset()
        #: Counts changes. A stamp is the clock's value when something last changed.
        self.clock = 1
        self.stamps = np.zeros_like(self.ranks)
        self.ingredient_stamps: dict[str, int] = {}
        self._sorted: list[Lineage] = []

    def offer(self, lineage: Lineage, every_order: bool = False) -> None:
        """Elect the lineage if its rank is lower than the one held.

        A bilinear scheme may stand in `every_order`, which is three rows of a commutative table.
        """
        if max(lineage.shape) <= self.max_dim:
            for axes in INNER_AXES if every_order and self.commutative else INNER_AXES[:1]:
                if lineage.rank < self.derived_ranks[permuted(lineage.shape, axes)]:
                    self._elect(lineage.permute(axes))

    def _elect(self, lineage: Lineage) -> None:
        shape = lineage.shape
        key = table_key(shape, self.commutative)
        lineage = lineage.oriented(key)
        if not lineage.explicit:
            self.derived[key] = lineage
            for i, j, k in orders(self.commutative):
                self.derived_ranks[shape[i], shape[j], shape[k]] = lineage.rank
        if lineage.rank >= self.ranks[shape]:
            return
        self.best[key] = lineage
        self.clock += 1
        for i, j, k in orders(self.commutative):
            self.ranks[shape[i], shape[j], shape[k]] = lineage.rank
            self.stamps[shape[i], shape[j], shape[k]] = self.clock

    def keep(self, lineage: Lineage) -> None:
        """Hold a bilinear scheme as an ingredient."""
        if lineage.commutative or max(lineage.shape) > self.max_dim:
            return
        if lineage.id not in self.ingredients:
            self.clock += 1
            self.ingredients[lineage.id] = lineage.unoriented().oriented(table_key(lineage.shape))
            self.ingredient_stamps[lineage.id] = self.clock

    def sorted_ingredients(self) -> list[Lineage]:
        """By shape, and then in the order of elections."""
        if len(self._sorted) != len(self.ingredients):
            self._sorted = sorted(self.ingredients.values(), key=lambda x: (x.shape, x.order))
        return self._sorted.copy()
