"""Every way to put one base on one target, laid out for the branch and bound."""

import functools
from collections.abc import Sequence

import attrs
import numpy as np

from fmmcat import AnyScheme, Array, Context, Lineage, Scheme, Shape
from fmmcat.model.shapes import IDENTITY, MAX_SIDE, ORDERS, Axes, as_shape, permuted
from fmmcat_plugins.lib.allocation import kernel
from fmmcat_plugins.lib.bases import once
from fmmcat_plugins.lib.isotropy import member
from fmmcat_plugins.lib.multisets.patterns import swept_patterns, undominated

#: A budget of nodes that makes a search exact.
UNLIMITED = 1 << 60
_NO_PAIRS = np.zeros((0, 0), bool)


@functools.cache
def _partitions(total: int, count: int, most: int) -> list[tuple[int, ...]]:
    if count == 1:
        return [(total,)]
    return [
        (first, *rest)
        for first in range(-(-total // count), min(most, total - count + 1) + 1)
        for rest in _partitions(total - first, count - 1, first)
    ]


@functools.lru_cache(maxsize=512)
def _vectors(levels: bytes, rank: int, side: int, total: int, excess: int) -> Array:
    # These come first in the list of all partitions, so a vector has one number in every tree.
    sizes = np.array(_partitions(total, side, -(-total // side) + excess), np.int32)
    patterns = np.frombuffer(levels, np.uint8).reshape(-1, rank)
    return np.ascontiguousarray(sizes[:, patterns].reshape(-1, rank))


@functools.lru_cache(maxsize=2048)
def _tree(levels: bytes, rank: int, side: int, total: int, excess: int) -> Array:
    return kernel.grow(_vectors.__wrapped__(levels, rank, side, total, excess))


@attrs.frozen(eq=False)
class Axis:
    """One axis of a base: its undominated patterns, and the basis that gives each."""

    patterns: Array
    bases: Array

    def tree(self, total: int, excess: int) -> Array:
        """All patterns, on the splits whose largest block is at most `excess` above an even one."""
        rank, side = self.patterns.shape[1], self.bases.shape[1]
        return _tree(self.patterns.tobytes(), rank, side, total, excess)

    def vectors(self, total: int) -> Array:
        """All patterns, on all splits."""
        rank, side = self.patterns.shape[1], self.bases.shape[1]
        return _vectors(self.patterns.tobytes(), rank, side, total, total)

    def choice(self, total: int, vector: int) -> tuple[Array, Array, Array]:
        """The basis, the falling block sizes, and each product's size, of one vector."""
        split, pattern = divmod(vector, len(self.patterns))
        sizes = np.array(_partitions(total, self.bases.shape[1], total)[split])
        return self.bases[pattern], sizes, sizes[self.patterns[pattern]]


@attrs.frozen
class Placement:
    """A base, in the target's axis order, with its block sizes and each product's leaf."""

    base: Lineage
    sizes: Sequence[Array]
    leaves: Sequence[Shape]


@attrs.frozen(eq=False)
class OrientedBase:
    """A base in one axis order."""

    lineage: Lineage
    order: Axes
    shape: Shape
    axes: Sequence[Axis]

    def minimise(
        self,
        target: Shape,
        ranks: Array,
        floors: Array,
        ceiling: int,
        budget: int,
        pairable: Array = _NO_PAIRS,
        excess: int = MAX_SIDE,
    ) -> tuple[int, Shape | None, int]:
        """The least rank below the ceiling, its vectors if there is one, and the budget left."""
        if budget == UNLIMITED and self.lineage.rank == kernel.STRASSEN_RANK and not len(pairable):
            rank, vectors = kernel.cheapest(*map(Axis.vectors, self.axes, target), ranks, ceiling)
            left = budget
        else:
            n, m, p = map(Axis.tree, self.axes, target, (excess,) * 3)
            rank, vectors, left = kernel.minimise(
                (n, m, p), ranks, floors, pairable, ceiling, budget
            )
        return rank, vectors if vectors[0] >= 0 else None, left

    def place(self, context: Context, target: Shape, vectors: Shape) -> Placement:
        choices = map(Axis.choice, self.axes, target, vectors)
        bases, sizes, extents = map(list, zip(*choices, strict=True))
        # A basis that only reorders the indices needs no step: the sizes are reordered instead.
        for axis, basis in enumerate(bases):
            if abs(basis).sum() == len(basis):
                sizes[axis] = sizes[axis] @ abs(basis)
                bases[axis] = np.eye(len(basis), dtype=np.int64)
        base = self.lineage
        if any(abs(basis).sum() > len(basis) for basis in bases):
            own = [bases[self.order.index(axis)] for axis in range(3)]
            base = context.derive("basis", member(base, own))
        leaves = [as_shape(leaf) for leaf in zip(*extents, strict=True)]
        return Placement(base.permute(self.order), sizes, leaves)


def changes_bases(context: Context) -> bool:
    """Whether the orbit is searched. Over ZT the indices are only reordered."""
    return not context.field.ternary and context.has("basis")


def orientations(context: Context, base: Lineage) -> list[OrientedBase]:
    """The base in each axis order that can make a difference."""
    changes = changes_bases(context)
    return once(context, base, changes, lambda: _orientations(context.scheme(base), base, changes))


def _orientations(scheme: AnyScheme, base: Lineage, changes: bool) -> list[OrientedBase]:
    if not isinstance(scheme, Scheme) or not scheme.rational:
        return []
    axes = []
    for axis in range(3):
        levels, bases = swept_patterns(scheme, axis, permutations=not changes)
        rows = undominated(levels)
        axes.append(Axis(levels[rows].astype(np.uint8), bases[rows]))
    # Rank 7 is one orbit, which holds every axis order of its members.
    whole = changes and (base.shape, base.rank) == ((2, 2, 2), 7)
    return [
        OrientedBase(base, order, permuted(base.shape, order), [axes[i] for i in order])
        for order in ([IDENTITY] if whole else ORDERS)
    ]
