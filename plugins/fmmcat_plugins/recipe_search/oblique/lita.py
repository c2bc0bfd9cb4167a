"""The search for recipes.

Each pattern of cuts is annealed from scratch at the smallest sizes, where runs are short. A
solution then grows one index at a time, the new index copying the conditions of an old one,
which at large sizes beats a fresh run. The recipes already held serve as starts too.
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
from fmmcat_plugins.lib.oblique.book import Book, Page, holds
from fmmcat_plugins.lib.oblique.dependencies import find_transfers
from fmmcat_plugins.lib.oblique.notation import read_conditions, write_conditions, write_transfers
from fmmcat_plugins.lib.oblique.recipe import Recipe, shape_after
from fmmcat_plugins.lib.subquotients.sampling import sample
from fmmcat_plugins.recipe_search.oblique.patterns import near_cuts, phantoms, resized, watched

_FRESH, _GROWN, _REHEATED = Schedule(30, 0.4, 0.15), Schedule(8, 0.15, 0.1), Schedule(30, 0.28, 0.1)


@attrs.frozen(eq=False, slots=False)
class _Found:
    m: int
    cuts: str
    conditions: Sequence[Ints]

    @classmethod
    def from_recipe(cls, recipe: Recipe) -> "_Found":
        products = len(bordered(recipe.m).labels)
        conditions = [read_conditions(text, products) for text in recipe.conditions]
        return cls(recipe.m, recipe.cuts, conditions)

    def recipe(self, prime: int = 0) -> Recipe:
        a, b, c = map(write_conditions, self.conditions)
        return Recipe(self.m, self.cuts, (a, b, c), prime=prime)

    @cached_property
    def rank(self) -> int:
        """An estimate: the count, less a product for each dependent bud of D and R."""
        scheme, products = bordered(self.m), phantoms(self.m)
        found = sample(*self.recipe().arguments())
        values = [times(scheme.source.forms[s][products[s]], found.large[s]) for s in range(3)]
        diagonal = scheme.names[scheme.labels[products, 0]] == "V1"
        return found.rank - int(((np.array(values)[..., 0] == 0) == diagonal).all(axis=0).sum())


@attrs.define
class Search:
    """Improves `book` in place. `effort` counts runs, so equal arguments give equal recipes."""

    book: Book
    command: str
    effort: int
    random: np.random.Generator
    max_dim: int
    #: Whether a shape at this rank deserves the effort; if not, it gets the least.
    promising: Callable[[Shape, int], bool]

    def run(self, group: Sequence[str]) -> Iterator[Page]:
        """Search one group of cuts at every size, and yield the recipes that are new or better."""
        named = min(map(indices_named, group))
        first = SMALLEST if named <= 1 else named + 4
        sizes = range(first, LARGEST + 1)
        sizes = range(
            first, first + sum(max(shape_after(m, group[0])) <= self.max_dim for m in sizes)
        )
        held = {m: self._held(m, group) for m in sizes}
        wanted = [m for m in sizes if any(map(self._promising, held[m])) or self._new(m, group)]
        carried: list[_Found] = []
        for m in range(first, max(wanted, default=0) + 1):
            pool = held[m] + [self._resize(each, m) for each in carried]
            pool += [self._resize(each, m) for each in held.get(m + 1, ())]
            fitting = [cuts for cuts in group if indices_named(cuts) + 3 <= m]
            if m <= max(first + 1, 8) and (self.effort or not held[m]):
                pool += [self._anneal(m, cuts, _FRESH) for cuts in fitting]
            pool.sort(key=lambda each: each.rank)
            # Small sizes are cheap, and the large ones grow from them.
            effort = self.effort if m <= first + 2 or self._promising(pool[0]) else 0
            for turn in range(effort):
                leader = pool[0] if turn % 2 == 0 else pool[self.random.integers(min(len(pool), 4))]
                pool.append(self._anneal(m, leader.cuts, _REHEATED, leader.conditions))
                if m <= first + 4:
                    pool.append(self._anneal(m, leader.cuts, _FRESH))
                pool.sort(key=lambda each: each.rank)
            carried = (
                pool[:1] + [each for each in pool if each.cuts != pool[0].cuts][: min(effort, 1)]
            )
            finalists = [each for each in pool if each not in held[m]]
            again = [each for each in held[m] if self._promising(each)]
            if again or not held[m]:
                yield from self._enter(again + finalists, len(again) + 1 + effort // 2)

    def _promising(self, found: _Found) -> bool:
        shape = table_key(shape_after(found.m, found.cuts))
        page = self.book.pages.get((0, shape))
        return self.promising(shape, min(found.rank, page.rank) if page else found.rank)

    def _new(self, m: int, group: Sequence[str]) -> bool:
        """Whether nothing is held for the shape, or only a recipe from a larger m."""
        page = self.book.pages.get((0, table_key(shape_after(m, group[0]))))
        return page is None or not isinstance(page.recipe, Recipe) or page.recipe.m > m

    def _held(self, m: int, group: Sequence[str]) -> list[_Found]:
        page = self.book.pages.get((0, table_key(shape_after(m, group[0]))))
        recipe = page and page.recipe
        fits = isinstance(recipe, Recipe) and recipe.m == m and recipe.cuts in group
        return [_Found.from_recipe(recipe)] if isinstance(recipe, Recipe) and fits else []

    def _anneal(self, m: int, cuts: str, schedule: Schedule, start: Sequence[Ints] = ()) -> _Found:
        seed = int(self.random.integers(2**32))
        found = find_conditions(cut_bordered(m, cuts), watched(m, cuts), schedule, seed, start)
        return _Found(m, cuts, found)

    def _resize(self, found: _Found, m: int) -> _Found:
        common = int(self.random.integers(indices_named(found.cuts) + 2, found.m))
        return self._anneal(m, found.cuts, _GROWN, resized(found.conditions, found.m, m, common))

    def _enter(self, pool: Sequence[_Found], finalists: int) -> Iterator[Page]:
        for prime in (0, 3):
            if not pool or prime in inverted_primes(pool[0].m, prime):
                continue
            recipes = [each.recipe(prime) for each in pool]
            if prime:
                recipes.sort(key=Recipe.count)
            pages = [
                Page(each, each.count(), self.command)
                for recipe in recipes[:finalists]
                for each in dict.fromkeys([recipe, merged(recipe)])
            ]
            for page in sorted(pages, key=lambda page: page.rank):
                if self.book.improves(page) and (
                    "transfers" not in page.recipe.params or holds(page)
                ):
                    self.book.pages[page.key] = page
                    yield page


def merged(recipe: Recipe) -> Recipe:
    """The recipe with transfers that merge its dependent products."""
    alive = sample(*recipe.arguments()).alive
    near = np.isin(alive, near_cuts(recipe.m, recipe.cuts))
    transfers = find_transfers(recipe.scheme().take(near), alive[near])
    return attrs.evolve(recipe, transfers=write_transfers(transfers))
