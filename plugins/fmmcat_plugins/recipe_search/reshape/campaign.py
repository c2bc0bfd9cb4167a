"""Chooses the walks that fit bases to `fuse`, by what the table itself can gain.

The bases of one shape and rank are a *family*. `fuse` says on which targets a family comes near
the table, and on which blocks; each such plan is a start. A family gets walks in proportion to
what its walks have gained for their work.
"""

import itertools
import math
import random
from collections.abc import Iterator, Sequence
from typing import Any

import attrs
import numpy as np

from fmmcat import Array, Context, Field, Lineage, Proposal, Scheme, Shape
from fmmcat.model.shapes import ORDERS, as_shape, orientation, table_key
from fmmcat_plugins.lib.bases import fast_bases
from fmmcat_plugins.lib.buds import BUD_AXES
from fmmcat_plugins.lib.frames import MAX_RANK, MAX_SIDE
from fmmcat_plugins.lib.reshaping.recipes import ReshapedBase, ReshapeRecipes, Walk
from fmmcat_plugins.lib.reshaping.stored import checked
from fmmcat_plugins.recipe_search.reshape.fitting import fit

#: A plan is a start if it is at most this share of the rank, and a few products, above the table.
_NEAR, _FEW = 0.008, 4
#: A survey of a family asks about so many targets, and is repeated after so many walks.
_SURVEYED, _WALKS_PER_SURVEY = 600, 12
#: A gain is worth twice as much at this volume, since a small shape is a part of larger ones.
_VOLUME = 6000
#: A base is stored if it is worth this much. Every base costs the closure time.
LEAST_WORTH = 4
#: Older walks count less by this factor, each time that a family is walked.
_MEMORY = 0.9
#: Below this rank a family is walked less: its few schemes are mostly among the ingredients.
_SMALL_RANK = 25
#: This share of the walks from a plan with buds splits its blocks first; without buds, all do.
_REFINED, _SPLITS_TRIED = 0.7, 4

Sizes = tuple[tuple[int, ...], ...]


def worth(shape: Shape, gain: int) -> float:
    return gain * (1 + _VOLUME / math.prod(shape))


@attrs.define(eq=False)
class _Start:
    """A plan, in the axis order of its base."""

    root: Lineage
    recipe: ReshapedBase | None
    basis: dict[str, Any]
    base_rank: int
    sizes: Sizes
    fused: bool
    target: Shape
    rank: int
    #: What one more bud or small side would save, at the least and at the most.
    steps: tuple[int, int]
    walks: int = 0


@attrs.define(eq=False)
class _Family:
    roots: list[Lineage]
    starts: list[_Start] = attrs.Factory(list)
    walks: int = 0
    gained: float = 0
    work: float = 0
    promise: float = 0


def _steps(ranks: Array, sizes: Sequence[Sequence[int]]) -> tuple[int, int]:
    large, savings = as_shape(map(max, sizes)), []
    for axis, along in enumerate(sizes):
        line = np.moveaxis(ranks, axis, 2)[large[:axis] + large[axis + 1 :]]
        savings.append(line[large[axis]] - line[min(along)])
        for k in range(2, min(5, (len(line) - 1) // large[axis] + 1)):
            savings.append((k * line[large[axis]] - line[k * large[axis]]) // (k - 1))
    positive = [int(x) for x in savings if x > 0] or [1]
    return min(positive), max(positive)


class Campaign:
    """Improves `file` in place. `planning` is the field in which starts are planned."""

    def __init__(self, context: Context, planning: Field, file: ReshapeRecipes, seed: int):
        self.context, self.planning, self.file = context, planning, file
        self.chance = random.Random(seed)
        self.ranks, self.best = context.ranks.copy(), context.ranks.copy()
        self.targets = [shape for shape in context.shapes if min(shape) > 1]
        for target, rank in file.reached().items():
            if max(target) <= context.max_dim:
                self._lower(target, rank)
        # The steps below any other base change from one closure to the next.
        roots = [x for x in fast_bases(context) if not x.inputs and x.rank <= MAX_RANK]
        groups = itertools.groupby(roots, lambda x: (x.shape, x.rank))
        self.families = [_Family(list(members)) for _, members in groups]
        self.stored: dict[str, tuple[Lineage, ReshapedBase]] = {}

    def _lower(self, target: Shape, rank: int) -> None:
        for shape in itertools.permutations(target):
            self.best[shape] = min(rank, self.best[shape])

    def _step(self, root: Lineage, recipe: ReshapedBase) -> Lineage | None:
        if found := checked(self.context, root, recipe.stages, "a walk"):
            self.stored[found[1].id] = root, recipe
        return found[1] if found else None

    def _ask(
        self,
        name: str,
        bases: Sequence[Lineage],
        targets: Sequence[Shape],
        field: Field,
        near: bool,
    ) -> list[Proposal]:
        ceilings = self.best + near * ((self.best * _NEAR).astype(np.int64) + _FEW)
        asked = self.context.supposing(bases, ceilings, field)
        # Without `reshape` the operator sees no packaged base beside these.
        asked.shapes, asked.enabled = targets, frozenset({"basis"})
        operator: Any = self.context.replayer.named(name)
        return [x for x in operator.propose(asked) if all(map(field.inverts, x.inverts))]

    def _starts(self, bases: Sequence[Lineage], plans: Sequence[Proposal]) -> Iterator[_Start]:
        by_id = {base.id: base for base in bases}
        for plan in plans:
            outer, basis = plan.inputs[0], {}
            walked = by_id.get(outer.id, outer.unoriented())
            if outer.id not in by_id:
                basis, base = dict(outer.params), outer.inputs[0]
            else:
                base = walked
            turn = next(axes for axes in ORDERS if outer.permute(axes) == walked)
            sizes = tuple(tuple(plan.params["sizes"][axis]) for axis in turn)
            fused = len(plan.params) > 1
            root, recipe = self.stored.get(base.id, (base, None))
            target, steps = table_key(plan.shape), _steps(self.ranks, sizes)
            yield _Start(root, recipe, basis, base.rank, sizes, fused, target, plan.rank, steps)

    def _survey(self, family: _Family) -> None:
        chance, refs = self.chance, {root.ref: root for root in family.roots}
        steps = (self._step(refs[x.base], x) for x in self.file.recipes if x.base in refs)
        bases = [*family.roots, *(x for x in steps if x and x.rank <= MAX_RANK)]
        if family.walks:
            bases = chance.sample(bases, chance.randint(1, min(len(bases), 6)))
        targets = sorted(chance.sample(self.targets, min(len(self.targets), _SURVEYED)))
        for name in ("fuse", "recombine"):
            family.starts += self._starts(
                bases, self._ask(name, bases, targets, self.planning, True)
            )
        family.starts = sorted(family.starts, key=self._odds, reverse=True)[:_SURVEYED]
        small = min(1, family.roots[0].rank / _SMALL_RANK)
        family.promise = sum(map(self._odds, family.starts)) ** 0.4 * small**2

    def _odds(self, start: _Start) -> float:
        lag = (start.rank - self.best[start.target]) / math.sqrt(math.prod(start.steps))
        return float(
            worth(start.target, 1) * math.exp(-2 * min(max(lag, -0.5), 50)) / 3**start.walks
        )

    def _refinement(self, start: _Start) -> tuple[Sizes, Sizes]:
        """A random split of the blocks on one axis, and the sizes after it; none if none fits."""
        for _ in range(_SPLITS_TRIED):
            axis = self.chance.randrange(3)
            along = start.sizes[axis]
            cuts = [min(along), min(along), max(along) // 2, self.chance.randint(1, max(along))]
            cuts = self.chance.sample(cuts, self.chance.choice((1, 1, 1, 2)))
            pieces = [np.diff(sorted({0, x, *(cut for cut in cuts if cut < x)})) for x in along]
            side = sum(map(len, pieces))
            if (
                min(along)
                and len(along) < side <= MAX_SIDE
                and start.base_rank * side <= MAX_RANK * len(along)
            ):
                split, sizes = [(1,) * len(x) for x in start.sizes], list(start.sizes)
                split[axis] = tuple(map(len, pieces))
                sizes[axis] = tuple(np.concatenate(pieces).tolist())
                shape = as_shape(map(len, sizes))
                axes = orientation(shape, table_key(shape))
                assert axes is not None
                return tuple(split), tuple(sizes[axis] for axis in axes)
        return (), start.sizes

    def _walk(self, start: _Start) -> Walk:
        chance, (least, most) = self.chance, start.steps
        heat = least * (most / least) ** chance.uniform(0.3, 1) * chance.choice((15, 22, 30))
        moves, ternary = (
            chance.choice((20_000, 20_000, 60_000, 200_000)),
            self.context.field.ternary,
        )
        refining = not start.fused or chance.random() < _REFINED
        split, sizes = self._refinement(start) if refining else ((), start.sizes)
        # The long buds, which a split makes, mostly choose first.
        order = sorted(range(3), key=lambda f: len(sizes[BUD_AXES[f]]) * chance.uniform(0.4, 1))
        return Walk(
            command=len(self.file.commands) - 1,
            basis=start.basis if not ternary or chance.random() < 0.8 else {},
            sizes=sizes,
            order=tuple(order[::-1]),
            heat=round(heat),
            moves=moves,
            interval=chance.choice((300, 3000, moves)),
            basis_interval=chance.choice((3, 10) if ternary else (30, 300)),
            seed=chance.getrandbits(31),
            split=split,
        )

    def _judge(self, family: _Family, root: Lineage, recipe: ReshapedBase) -> dict[Shape, int]:
        """The ranks that a new base lowers, if it is worth storing."""
        step, field = self._step(root, recipe), self.context.field
        if step is None or step.rank > MAX_RANK:
            return {}
        plans = self._ask("fuse", [step], self.targets, field, near=False)
        others = self._ask("recombine", [step], self.targets, field, near=False)
        reached = {
            table_key(x.shape): x.rank
            for x in sorted([*plans, *others], key=lambda x: x.rank, reverse=True)
        }
        if sum(worth(x, self.best[x] - rank) for x, rank in reached.items()) < LEAST_WORTH:
            return {}
        family.starts += self._starts([step], plans)
        return reached

    def run(self) -> Iterator[dict[Shape, int]]:
        """Walks without end. Yields, for each walk, the ranks that it has lowered."""
        for family in self.families:
            self._survey(family)
        while families := [x for x in self.families if x.starts]:
            yields = [(x.gained + x.promise) / (x.work + 10) for x in families]
            (family,) = self.chance.choices(families, [x**1.5 for x in yields])
            (start,) = self.chance.choices(family.starts, list(map(self._odds, family.starts)))
            walk, root = self._walk(start), self.context.scheme(start.root)
            assert isinstance(root, Scheme)
            stages, walks = (start.recipe.stages, start.recipe.walks) if start.recipe else ((), ())
            ceiling, reached = int(self.best[start.target]), {}
            # A plan without buds has no flip unless it is split.
            if (start.fused or walk.split) and (
                found := fit(root, stages, walk, self.ranks, self.context.field.ternary, ceiling)
            ):
                ref, walks = start.root.ref, (*walks, walk)
                recipe = ReshapedBase(ref, found[-1], walk.command, {}, walks, found[:-1])
                reached = self._judge(family, start.root, recipe)
            gained = sum(worth(x, self.best[x] - rank) for x, rank in reached.items())
            for target, rank in reached.items():
                self._lower(target, rank)
            if reached:
                self.file.enter(attrs.evolve(recipe, reached=reached))
            start.walks, family.walks = start.walks + 1, family.walks + 1
            family.gained = family.gained * _MEMORY + 4 * math.sqrt(gained)
            family.work += (walk.moves + 20_000) * start.base_rank / 1e6
            if family.walks % _WALKS_PER_SURVEY == 0:
                self._survey(family)
            yield reached
