"""Chains of oblique projections, with dependent products merged.

An axis is shortened along a direction that need not be a coordinate, and the freedom that this
leaves in the other matrix is spent on making products vanish or merge: see
`fmmcat_plugins.subquotients`. Oblique projection and the merging of dependent products were
published in heht24-cyber/fmm-oblique-records and gsidebottom/mat_mul (November 2026).

`oblique_lita` cuts LITA's bordered scheme, by the recipes that `fmmcat recipes lita` stores.
`oblique` takes one step down from any rational scheme; its results are projected in turn.
It offers the chains that `fmmcat recipes project` stores, and finds small projections itself.
"""

from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

from fmmcat import (
    Constructor,
    Context,
    Field,
    InputError,
    Operator,
    Params,
    Proposal,
    Scheme,
    hookimpl,
)
from fmmcat.model.shapes import table_key
from fmmcat_plugins.lib.lita.limits import inverted_primes
from fmmcat_plugins.lib.oblique.book import Book, packaged
from fmmcat_plugins.lib.oblique.chains import NAME
from fmmcat_plugins.lib.oblique.recipe import VERSION, Recipe
from fmmcat_plugins.operators.oblique.proposing import projections, stored


class ObliqueLita(Constructor):
    """Chains of oblique projections of LITA, from stored recipes."""

    name = "oblique_lita"
    family = "aggregation"
    version = VERSION
    least_dim = 8

    def files(self) -> list[Path]:
        return [packaged("lita")]

    def offered(self, field: Field) -> bool:
        # A recipe's pivots may divide by any prime but the one that it was found for.
        return field.divides and field.characteristic in (0, 3)

    def propose(self, context: Context) -> Iterator[Proposal]:
        targets = set(map(table_key, context.shapes))
        prime = context.field.characteristic
        for page in Book.read(packaged("lita")):
            recipe = page.recipe
            if isinstance(recipe, Recipe) and recipe.prime == prime and page.key[1] in targets:
                try:
                    rank = recipe.counted()
                except InputError as error:
                    raise InputError(f"{page.place}: {error}") from error
                yield Proposal(
                    recipe.shape, rank, recipe.params, (), inverted_primes(recipe.m, prime)
                )

    def materialise(self, params: Params, inputs: Sequence[Any]) -> Scheme:
        return Recipe.from_params(params).scheme()


class Oblique(Operator):
    """An oblique projection of any rational scheme, with dependent products merged."""

    name = NAME
    version = VERSION
    reach = "larger"
    effort = 8

    def files(self) -> list[Path]:
        return [packaged("projections")]

    def offered(self, field: Field) -> bool:
        return field.divides and not field.characteristic

    def propose(self, context: Context) -> Iterator[Proposal]:
        yield from stored(context)
        yield from projections(context)

    def materialise(self, params: Params, inputs: Sequence[Any]) -> Scheme:
        from fmmcat_plugins.lib.oblique.projection import project

        if len(inputs) != 1:
            raise InputError("one scheme is needed")
        return project(inputs[0], params)


@hookimpl
def fmmcat_operators() -> list[Operator]:
    return [Oblique(), ObliqueLita()]
