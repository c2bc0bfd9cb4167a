"""The search for projections of a catalog's schemes, and of those projections in turn."""

import functools
import heapq
from collections.abc import Iterator
from typing import Any

import attrs

from fmmcat import Context, InputError, Lineage, PluginError, Replayer, Scheme, Shape
from fmmcat.model.shapes import table_key
from fmmcat_plugins.lib.bases import rational
from fmmcat_plugins.lib.oblique.chains import STORED_NAME, Chain
from fmmcat_plugins.lib.oblique.projection import (
    choose,
    merge,
    plain_projections,
    project,
    trilinear_form,
)
from fmmcat_plugins.lib.oblique.recipes import VERSION, ObliqueRecipes, Recipe
from fmmcat_plugins.lib.shapes import shorter
from fmmcat_plugins.recipe_search.oblique.parents import aligned

# The cuts of each kind that are annealed, and for how long; and the plain projections tried.
_WIDTH, _SWEEPS, _PLAIN = 2, 15, 4
# How far above the rank to beat a projection may be and still be pursued: before and after
# annealing, as a share of the sum of the other two sides; and once merged, in products.
_TOLERANCE_BEFORE, _TOLERANCE_AFTER, _TOLERANCE_MERGED = 0.5, 0.1, 1


class Attempts:
    """The projections of one scheme along one axis. A seed and a number decide each."""

    def __init__(self, scheme: Scheme, axis: int, seed: int) -> None:
        self.form, self.axis, self.seed = trilinear_form(scheme), axis, seed

    @functools.cached_property
    def annealed(self) -> list[tuple[int, dict[str, Any]]]:
        return choose(self.form, self.axis, _WIDTH, _SWEEPS, self.seed)

    @functools.cached_property
    def plain(self) -> list[tuple[dict[str, Any], int]]:
        return list(plain_projections(self.form, self.axis, _PLAIN))

    def attempt(self, number: int) -> tuple[int, dict[str, Any]]:
        """Even numbers merge an annealed cut, and odd ones a plain projection."""
        turn, is_plain = divmod(number, 2)
        if is_plain:
            params, first = self.plain[turn % len(self.plain)]
        else:
            params, first = self.annealed[turn % _WIDTH][1], turn // _WIDTH % 3
        return merge(self.form, params, self.seed + number, first)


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
            try:
                found = self._project(self._parent(shape), axis, self._rank(target))
            # Its coefficients are irrational or huge, or it is a scheme only modulo a prime.
            except (InputError, PluginError, OverflowError):
                continue
            if found is not None:
                step, number = found
                self.best[target] = step
                chain = Chain(target, str(step), (self.seed, number))
                recipe = Recipe(chain, step.rank, self.file.commands[-1])
                self.file.best[recipe.key] = recipe
                yield recipe
                for each in self._below(target, -1):
                    heapq.heappush(queue, each)

    def _parent(self, shape: Shape) -> Lineage:
        """A composition of the same rank is preferred to an import: its leaves can be turned."""
        parent = self.best[shape]
        derived = self.context.table.derived.get(shape, parent)
        parent = derived if derived.rank <= parent.rank else parent
        return aligned(self.context, rational(parent)).oriented(shape)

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

    def _project(self, parent: Lineage, axis: int, to_beat: int) -> tuple[Lineage, int] | None:
        """The best projection that lies in the field, and the number of its attempt."""
        sides, scheme = sum(parent.shape) - parent.shape[axis], self.context.replayer.scheme(parent)
        if not isinstance(scheme, Scheme):
            return None
        attempts = Attempts(scheme, axis, self.seed)
        if choose(attempts.form, axis)[0][0] > to_beat + _TOLERANCE_BEFORE * sides + 4:
            return None
        if attempts.annealed[0][0] > to_beat + _TOLERANCE_AFTER * sides + 3:
            return None
        found, lowest = None, [to_beat, to_beat]
        for number in range(2 + 2 * self.effort):
            # Each kind of attempt goes on only if its first came near.
            if number < 2 or lowest[number % 2] <= to_beat + _TOLERANCE_MERGED:
                rank, params = attempts.attempt(number)
                lowest[number % 2] = rank if number < 2 else min(rank, lowest[number % 2])
                if rank < to_beat and self.context.field.holds(project(scheme, params)):
                    shape, to_beat = shorter(parent.shape, axis), rank
                    step = Lineage(STORED_NAME, params, [parent], VERSION, shape=shape, rank=rank)
                    found = step, number
        return found


def found_again(chain: Chain) -> bool:
    """Whether the attempt that a chain records gives its last step."""
    root, (seed, number) = chain.lineage(), chain.attempt
    parent: Any = Replayer().scheme(root.inputs[0])
    params = Attempts(parent, root.params["axis"], seed).attempt(number)[1]
    return Lineage(STORED_NAME, params).params == root.params
