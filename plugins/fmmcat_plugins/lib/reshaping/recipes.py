"""Files of reshaped bases: `reshapes.jsonl`, and those in `bases/`."""

from collections.abc import Iterator
from typing import Any

import attrs
import cattrs
import numpy as np

from fmmcat import Array, InputError, Lineage, Params, Shape
from fmmcat.model.shapes import ORDERS, format_shape, parse_shape, table_shapes
from fmmcat_plugins.lib.recipes import RecipeFile, member


def as_stored(params: Params) -> Params:
    """Sorted, and with tuples for lists, as a step holds them."""
    return Lineage("reshape", params).params


@attrs.frozen
class Walk:
    """With the prices of its command, all that is needed to take a walk again."""

    command: int
    #: The change of basis that it starts with, and the sizes of the blocks along each axis.
    basis: dict[str, tuple[tuple[int, ...], ...]]
    sizes: tuple[tuple[int, ...], ...]
    #: The order in which the factors' buds take their products.
    order: tuple[int, ...]
    #: In hundredths of a product.
    heat: int
    moves: int
    #: The moves between two plus transitions, and between two changes of basis.
    interval: int
    basis_interval: int
    seed: int
    #: Into how many blocks each is split after the change of basis; `sizes` are then the pieces.
    split: tuple[tuple[int, ...], ...] = ()


@attrs.frozen
class ReshapedBase:
    #: The id and axis order of the ingredient that it starts from.
    base: str
    params: Params = attrs.field(converter=as_stored)
    #: The command that found it, by its place in the header.
    command: int
    #: The ranks that the search reached with it. They steer later searches, and nothing else.
    reached: dict[Shape, int]
    #: The walks that lead to it, if it was fitted to `fuse`.
    walks: tuple[Walk, ...] = ()
    #: The `reshape` steps between the ingredient and the last. A new one starts with each split.
    earlier: tuple[Params, ...] = ()

    @property
    def stages(self) -> tuple[Params, ...]:
        return *self.earlier, self.params


@attrs.define
class ReshapeRecipes(RecipeFile):
    format, version = "fmmcat-reshapes", 1
    recipes: list[ReshapedBase] = attrs.field(factory=list)
    #: Of bases fitted to `fuse`: the kind of field that they were searched for, and by command
    #: the ranks of the table.
    ternary: bool = False
    prime: int = 0
    prices: dict[int, list[int]] = attrs.field(factory=dict)

    def reached(self) -> dict[Shape, int]:
        return {shape: rank for recipe in self.recipes for shape, rank in recipe.reached.items()}

    def add(self, base: str, params: Params, target: Shape, rank: int) -> None:
        self.enter(ReshapedBase(base, params, len(self.commands) - 1, {target: rank}))

    def enter(self, new: ReshapedBase) -> None:
        """Enter a better base for its targets, and drop any that is then the best for none."""
        for recipe in self.recipes:
            for target in recipe.reached.keys() & new.reached.keys():
                del recipe.reached[target]
        same = next((x for x in self.recipes if (x.base, x.stages) == (new.base, new.stages)), None)
        if same is None:
            self.recipes.append(new)
        else:
            same.reached.update(new.reached)
        self.recipes = [recipe for recipe in self.recipes if recipe.reached]

    def note_prices(self, ranks: Array) -> None:
        """Record the table that the last command prices its leaves by."""
        rows = table_shapes(len(ranks) - 1, least=1)
        self.prices[len(self.commands) - 1] = [int(ranks[shape]) for shape in rows]

    def ranks(self, command: int) -> Array:
        """The table that a command priced its leaves by."""
        prices = self.prices[command]
        side = int((6 * len(prices)) ** (1 / 3))
        rows = np.array(list(table_shapes(side, least=1)))
        if len(rows) != len(prices):
            raise InputError(f"the prices of command {command} are no whole table")
        ranks = np.zeros((side + 1,) * 3, np.int64)
        for axes in ORDERS:
            ranks[tuple(rows[:, axes].T)] = prices
        return ranks

    def read_header(self, fields: dict[str, Any]) -> None:
        super().read_header(fields)
        self.ternary = bool(member(fields, "ternary", int, 0))
        self.prime = member(fields, "prime", int, 0)
        self.prices = _structured(fields, "prices", {}, dict[int, list[int]])

    def header(self) -> dict[str, Any]:
        used = {walk.command for recipe in self.recipes for walk in recipe.walks}
        prices = {command: self.prices[command] for command in sorted(used)}
        fitted = {"ternary": self.ternary, "prime": self.prime, "prices": prices}
        return super().header() | {name: value for name, value in fitted.items() if value}

    def read_recipe(self, fields: dict[str, Any], place: str) -> None:
        ranks = member(fields, "reached", dict)
        if not ranks:
            raise InputError("a base must name a shape that it improves")
        reached = {parse_shape(shape): member(ranks, shape, int) for shape in ranks}
        base, params = member(fields, "base", str), member(fields, "params", dict)
        walks = _structured(fields, "walks", [], tuple[Walk, ...])
        if any(walk.command not in self.prices for walk in walks):
            raise InputError("the header lacks the prices of a walk's command")
        earlier = tuple(map(as_stored, _structured(fields, "earlier", [], list[dict[str, Any]])))
        self.recipes.append(ReshapedBase(base, params, fields["command"], reached, walks, earlier))

    def lines(self) -> Iterator[dict[str, Any]]:
        for recipe in sorted(self.recipes, key=lambda recipe: min(recipe.reached)):
            reached = {format_shape(shape): rank for shape, rank in sorted(recipe.reached.items())}
            head = {"reached": reached, "base": recipe.base, "command": recipe.command}
            more = {"earlier": recipe.earlier, "walks": cattrs.unstructure(recipe.walks)}
            yield {**head, "params": recipe.params, **{name: x for name, x in more.items() if x}}


def _structured(fields: dict[str, Any], name: str, default: Any, kind: Any) -> Any:
    try:
        return cattrs.structure(fields.get(name, default), kind)
    except (cattrs.BaseValidationError, AttributeError, TypeError) as error:
        causes = "; ".join(cattrs.transform_error(error, name)[:3])
        raise InputError(f"{name} cannot be read: {causes}") from error
