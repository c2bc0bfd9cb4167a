"""The search for cuts of LITA.

Each pattern of cuts is annealed from scratch at the smallest sizes, where runs are short. A
solution then grows one index at a time, the new index copying the conditions of an old one,
which at large sizes beats a fresh run. The stored recipes serve as starts too.
"""

from collections.abc import Callable, Iterator, Sequence
from functools import cached_property

import attrs
import numpy as np

from fmmcat import Shape
from fmmcat.model.shapes import table_key
from fmmcat_plugins.lib.linear.modular import Ints, times
from fmmcat_plugins.lib.lita.cuts import cut_bordered, indices_named
from fmmcat_plugins.lib.lita.families import bordered
from fmmcat_plugins.lib.lita.limits import LARGEST, SMALLEST, inverted_primes
from fmmcat_plugins.lib.oblique.annealing import Schedule, find_conditions
from fmmcat_plugins.lib.oblique.dependencies import find_transfers
from fmmcat_plugins.lib.oblique.lita import LitaCut, shape_after
from fmmcat_plugins.lib.oblique.notation import read_conditions, write_conditions, write_transfers
from fmmcat_plugins.lib.oblique.recipes import ObliqueRecipes, Recipe
from fmmcat_plugins.lib.subquotients.sampling import sample
from fmmcat_plugins.recipe_search.oblique.patterns import bud_indicators, near_cuts, resized, scored

_FRESH, _GROWN, _REHEATED = Schedule(30, 0.4, 0.15), Schedule(8, 0.15, 0.1), Schedule(30, 0.28, 0.1)


@attrs.frozen(eq=False, slots=False)
class _Found:
    m: int
    cuts: str
    conditions: Sequence[Ints]

    def choices(self, prime: int = 0) -> LitaCut:
        texts = tuple(map(write_conditions, self.conditions))
        return LitaCut(self.m, self.cuts, texts, prime=prime)

    @cached_property
    def rank(self) -> int:
        """An estimate: the count, less a product for each dependent bud of D and R."""
        scheme, products = bordered(self.m), bud_indicators(self.m)
        found = sample(self.choices().subquotient())
        values = [times(scheme.parent.forms[s][products[s]], found.large[s]) for s in range(3)]
        diagonal = scheme.names[scheme.labels[products, 0]] == "V1"
        return found.rank - int(((np.array(values)[..., 0] == 0) == diagonal).all(axis=0).sum())


@attrs.define
class LitaSearch:
    """Improves `file` in place. `effort` counts runs, so equal arguments give equal recipes."""

    file: ObliqueRecipes
    effort: int
    random: np.random.Generator
    max_dim: int
    #: Whether a shape at this rank deserves the effort; if not, it gets the least.
    competitive: Callable[[Shape, int], bool]

    def run(self, group: Sequence[str]) -> Iterator[Recipe]:
        """Search one group of cuts at every size, and yield the recipes that are new or better."""
        named = min(map(indices_named, group))
        first = SMALLEST if named <= 1 else named + 4
        sizes = range(first, LARGEST + 1)
        sizes = range(
            first, first + sum(max(shape_after(m, group[0])) <= self.max_dim for m in sizes)
        )
        stored = {m: self._stored(m, group) for m in sizes}
        wanted = [m for m in sizes if any(map(self._competitive, stored[m])) or self._new(m, group)]
        carried: list[_Found] = []
        for m in range(first, max(wanted, default=0) + 1):
            pool = stored[m] + [self._resize(each, m) for each in carried]
            pool += [self._resize(each, m) for each in stored.get(m + 1, ())]
            fitting = [cuts for cuts in group if indices_named(cuts) + 3 <= m]
            if m <= max(first + 1, 8) and (self.effort or not stored[m]):
                pool += [self._anneal(m, cuts, _FRESH) for cuts in fitting]
            pool.sort(key=lambda each: each.rank)
            # Small sizes are cheap, and the large ones grow from them.
            effort = self.effort if m <= first + 2 or self._competitive(pool[0]) else 0
            for turn in range(effort):
                leader = pool[0] if turn % 2 == 0 else pool[self.random.integers(min(len(pool), 4))]
                pool.append(self._anneal(m, leader.cuts, _REHEATED, leader.conditions))
                if m <= first + 4:
                    pool.append(self._anneal(m, leader.cuts, _FRESH))
                pool.sort(key=lambda each: each.rank)
            carried = (
                pool[:1] + [each for each in pool if each.cuts != pool[0].cuts][: min(effort, 1)]
            )
            finalists = [each for each in pool if each not in stored[m]]
            again = [each for each in stored[m] if self._competitive(each)]
            if again or not stored[m]:
                yield from self._enter(again + finalists, len(again) + 1 + effort // 2)

    def _recipe(self, m: int, cuts: str) -> Recipe | None:
        """The stored recipe over Q for the shape that these cuts give."""
        return self.file.best.get((0, table_key(shape_after(m, cuts))))

    def _competitive(self, found: _Found) -> bool:
        recipe = self._recipe(found.m, found.cuts)
        rank = min(found.rank, recipe.rank) if recipe else found.rank
        return self.competitive(table_key(shape_after(found.m, found.cuts)), rank)

    def _new(self, m: int, group: Sequence[str]) -> bool:
        """Whether nothing is stored for the shape, or only a recipe from a larger m."""
        recipe = self._recipe(m, group[0])
        return recipe is None or not isinstance(recipe.choices, LitaCut) or recipe.choices.m > m

    def _stored(self, m: int, group: Sequence[str]) -> list[_Found]:
        recipe = self._recipe(m, group[0])
        cut = recipe and recipe.choices
        if not isinstance(cut, LitaCut) or cut.m != m or cut.cuts not in group:
            return []
        products = len(bordered(m).labels)
        return [_Found(m, cut.cuts, [read_conditions(text, products) for text in cut.conditions])]

    def _anneal(self, m: int, cuts: str, schedule: Schedule, start: Sequence[Ints] = ()) -> _Found:
        seed = int(self.random.integers(2**32))
        found = find_conditions(cut_bordered(m, cuts), scored(m, cuts), schedule, seed, start)
        return _Found(m, cuts, found)

    def _resize(self, found: _Found, m: int) -> _Found:
        generic = int(self.random.integers(indices_named(found.cuts) + 2, found.m))
        return self._anneal(m, found.cuts, _GROWN, resized(found.conditions, found.m, m, generic))

    def _enter(self, pool: Sequence[_Found], finalists: int) -> Iterator[Recipe]:
        """Look for transfers in the first of the pool, and store what improves the file."""
        for prime in (0, 3):
            if not pool or prime in inverted_primes(pool[0].m, prime):
                continue
            cuts = [each.choices(prime) for each in pool]
            if prime:
                cuts.sort(key=LitaCut.count)
            recipes = [
                Recipe(each, each.count(), self.file.commands[-1])
                for cut in cuts[:finalists]
                for each in dict.fromkeys([cut, merged(cut)])
            ]
            for recipe in sorted(recipes, key=lambda recipe: recipe.rank):
                plain = "transfers" not in recipe.choices.params
                if self.file.improved_by(recipe) and (plain or recipe.holds()):
                    self.file.best[recipe.key] = recipe
                    yield recipe


def merged(cut: LitaCut) -> LitaCut:
    """The same cut, with transfers that merge its dependent products."""
    alive = sample(cut.subquotient()).alive
    near = np.isin(alive, near_cuts(cut.m, cut.cuts))
    transfers = find_transfers(cut.scheme().take(near), alive[near])
    return attrs.evolve(cut, transfers=write_transfers(transfers))
