"""The search for projections of a catalog's schemes, and of those projections in turn."""

import heapq
from collections.abc import Iterator
from typing import Any

import attrs

from fmmcat import Context, InputError, Lineage, Shape
from fmmcat.model.shapes import table_key
from fmmcat_plugins.lib.oblique.chains import STORED_NAME, Chain
from fmmcat_plugins.lib.oblique.projection import choose, merge, trilinear_form
from fmmcat_plugins.lib.oblique.recipes import VERSION, ObliqueRecipes, Recipe
from fmmcat_plugins.lib.shapes import shorter

# The cuts of each kind that are annealed, and for how long.
_WIDTH, _SWEEPS = 3, 15
# How far above the rank to beat a projection may be and still be pursued, before and after
# annealing, as a share of the sum of the other two sides.
_TOLERANCE_BEFORE, _TOLERANCE_AFTER = 0.6, 0.4


@attrs.define
class Descent:
    """Projects the parents in `best` that need to lose the least share of an average slice.

    An average slice has rank / side products. A candidate is that share, a shape and an axis.
    """

    file: ObliqueRecipes
    best: dict[Shape, Lineage]
    context: Context
    shares: tuple[float, float]
    largest_rank: int
    effort: int
    seed: int

    def candidates(self) -> list[tuple[float, Shape, int]]:
        return sorted(each for shape in self.best for each in self._below(shape, self.shares[0]))

    def run(self, candidate: tuple[float, Shape, int]) -> Iterator[Recipe]:
        queue = [candidate]
        while queue:
            _, shape, axis = heapq.heappop(queue)
            target = table_key(shorter(shape, axis))
            step = self._project(self.best[shape].oriented(shape), axis, self._rank(target))
            if step is not None:
                self.best[target] = step
                recipe = Recipe(Chain(target, str(step)), step.rank, self.file.commands[-1])
                self.file.best[recipe.key] = recipe
                yield recipe
                for each in self._below(target, -1):
                    heapq.heappush(queue, each)

    def _rank(self, shape: Shape) -> int:
        recipe = self.file.best.get((0, shape))
        return min(self.best[shape].rank, recipe.rank) if recipe else self.best[shape].rank

    def _below(self, shape: Shape, least: float) -> Iterator[tuple[float, Shape, int]]:
        parent = self.best[shape]
        if parent.rank > self.largest_rank or (
            not parent.explicit and self.context.plugin(parent).projected_by
        ):
            return
        for axis in range(3):
            if (target := table_key(shorter(shape, axis))) in self.best:
                share = (1 - self._rank(target) / parent.rank) * shape[axis]
                if least <= share < self.shares[1]:
                    yield share, shape, axis

    def _project(self, parent: Lineage, axis: int, to_beat: int) -> Lineage | None:
        sides = sum(parent.shape) - parent.shape[axis]
        results: list[tuple[int, dict[str, Any]]] = []
        try:
            form = trilinear_form(self.context.scheme(parent))
            if choose(form, axis)[0][0] > to_beat + _TOLERANCE_BEFORE * sides + 4:
                return None
            chosen = choose(
                form,
                axis,  # The cuts of each kind that are annealed, and for how long.
                _WIDTH,
                _SWEEPS,
                self.seed,
            )
            for turn in range(1 + self.effort):
                rank, params = chosen[turn % min(len(chosen), _WIDTH)]
                if results and min(rank for rank, _ in results) > to_beat + 3:
                    break
                if rank <= to_beat + _TOLERANCE_AFTER * sides + 4:
                    results.append(merge(form, params, self.seed + turn))
        except (InputError, OverflowError):  # Irrational or huge coefficients.
            return None
        rank, params = min(results, key=lambda result: result[0], default=(to_beat, {}))
        if rank >= to_beat:
            return None
        shape = shorter(parent.shape, axis)
        return Lineage(STORED_NAME, params, [parent], VERSION, shape=shape, rank=rank)
