"""The search for projections of a catalog's schemes, and of those projections in turn."""

import heapq
from collections.abc import Iterator
from typing import Any

import attrs

from fmmcat import InputError, Lineage, Replayer, Shape
from fmmcat.model.shapes import as_shape, table_key
from fmmcat_plugins.lib.oblique.book import Book, Page
from fmmcat_plugins.lib.oblique.chains import NAME, Chain
from fmmcat_plugins.lib.oblique.projection import choose, merge, source_of
from fmmcat_plugins.lib.oblique.recipe import VERSION

_WIDTH, _SWEEPS = 3, 15
# How far above the rank to beat a projection may be, in sides, before and after annealing.
_ROUGH, _CLOSE = 0.6, 0.4


@attrs.define
class Descent:
    """Projects the parents in `best` that need to lose the least share of an average slice."""

    book: Book
    command: str
    best: dict[Shape, Lineage]
    replayer: Replayer
    shares: tuple[float, float]
    largest_rank: int
    effort: int
    seed: int

    def candidates(self) -> list[tuple[float, Shape, int]]:
        return sorted(each for shape in self.best for each in self._below(shape, self.shares[0]))

    def run(self, candidate: tuple[float, Shape, int]) -> Iterator[Page]:
        queue = [candidate]
        while queue:
            _, shape, axis = heapq.heappop(queue)
            target = _shorter(shape, axis)
            step = self._project(self.best[shape].oriented(shape), axis, self._rank(target))
            if step is not None:
                self.best[target] = step
                page = Page(Chain(target, str(step)), step.rank, self.command)
                self.book.pages[page.key] = page
                yield page
                for each in self._below(target, -1):
                    heapq.heappush(queue, each)

    def _rank(self, shape: Shape) -> int:
        page = self.book.pages.get((0, shape))
        return min(self.best[shape].rank, page.rank) if page else self.best[shape].rank

    def _below(self, shape: Shape, least: float) -> Iterator[tuple[float, Shape, int]]:
        parent = self.best[shape]
        # LITA has a search of its own, with all cuts made at once.
        if parent.rank <= self.largest_rank and "lita" not in parent.operator:
            for axis in range(3):
                if _shorter(shape, axis) in self.best:
                    share = (1 - self._rank(_shorter(shape, axis)) / parent.rank) * shape[axis]
                    if least <= share < self.shares[1]:
                        yield share, shape, axis

    def _project(self, parent: Lineage, axis: int, to_beat: int) -> Lineage | None:
        sides = sum(parent.shape) - parent.shape[axis]
        results: list[tuple[int, dict[str, Any]]] = []
        try:
            source = source_of(self.replayer.scheme(parent))
            if choose(source, axis)[0][0] > to_beat + _ROUGH * sides + 4:
                return None
            chosen = choose(source, axis, _WIDTH, _SWEEPS, self.seed)
            for turn in range(1 + self.effort):
                rank, params = chosen[turn % min(len(chosen), _WIDTH)]
                if results and min(rank for rank, _ in results) > to_beat + 3:
                    break
                if rank <= to_beat + _CLOSE * sides + 4:
                    results.append(merge(source, params, self.seed + turn))
        except (InputError, OverflowError):  # Irrational or huge coefficients.
            return None
        rank, params = min(results, key=lambda result: result[0], default=(to_beat, {}))
        if rank >= to_beat:
            return None
        shape = as_shape(side - (s == axis) for s, side in enumerate(parent.shape))
        return Lineage(NAME, params, [parent], VERSION, shape=shape, rank=rank)


def _shorter(shape: Shape, axis: int) -> Shape:
    return table_key(as_shape(side - (s == axis) for s, side in enumerate(shape)))
