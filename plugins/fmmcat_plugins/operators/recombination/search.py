"""Feeds the recombination kernel, and turns the plans that it finds into proposals."""

import functools
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from fmmcat import Array, Context, Proposal, Shape
from fmmcat.model.shapes import ORDERS, as_shape
from fmmcat.tools import in_threads
from fmmcat_plugins.lib.buds import BUD_AXES
from fmmcat_plugins.lib.frames import COORDINATES, MAX_RANK, MAX_SIDE, change_of_basis
from fmmcat_plugins.operators.recombination import kernel
from fmmcat_plugins.operators.recombination.budget import Budget, Limits
from fmmcat_plugins.operators.recombination.buds import MAX_BUD
from fmmcat_plugins.operators.recombination.pool import PRICED_BUD, Base, Pool, pack, prepare

_TARGETS_PER_THREAD = 32
#: How far the two sizes of a split may differ: for two, three and four blocks, and for more.
_WIDEST_GAPS, _WIDEST_GAP = {2: 12, 3: 6, 4: 4}, 3


def proposals(context: Context, budget: Budget, fusing: bool) -> Iterator[Proposal]:
    limits = budget.commutative if context.commutative else budget.ordinary
    shapes = [shape for shape in context.shapes if min(shape) > 1]
    bases, pool = pool_of(context, fusing, limits)
    if pool is None or not shapes:
        return
    batch = batch_of(context, shapes, fusing, limits)
    found, cut = solve(batch, pool)
    context.cut("recombination shortlists", cut)
    work = scratch(batch, pool)
    out = np.zeros((MAX_RANK, kernel.LEAF), np.int64)
    for target in np.flatnonzero(found[:, kernel.BASE] >= 0).tolist():
        plan = found[target].tolist()
        base = bases[plan[kernel.BASE]]
        kernel.leaves(batch, pool, work, found, target, out)
        first_frame = int(pool.frame_start[plan[kernel.BASE], 0, 0])
        yield _proposal(context, shapes[target], base, plan, first_frame, out)


def pool_of(context: Context, fusing: bool, limits: Limits) -> tuple[list[Base], Pool | None]:
    memo = context.memo
    candidates = [x for x in context.ingredients if x.rank <= limits.base_rank]
    since = min(map(context.since, context.shapes))
    if context.stamps.max() <= since:
        # No leaf has changed, so the bases that were there before need not even be measured.
        candidates = [x for x in candidates if context.stamp(x) > since]
    names = [lineage.id for lineage in candidates]
    if memo.get("names") != names:
        for lineage in candidates:
            if lineage.id not in memo:
                memo[lineage.id] = prepare(context, lineage, fusing)
        bases = [memo[name] for name in names if memo[name] is not None]
        stamps = [context.stamp(base.lineage) for base in bases]
        memo["names"], memo["pool"] = names, (bases, pack(bases, stamps) if bases else None)
    result: tuple[list[Base], Pool | None] = memo["pool"]
    return result


def batch_of(
    context: Context, shapes: Sequence[Shape], fusing: bool, limits: Limits
) -> kernel.Batch:
    turns = ORDERS if context.commutative else ORDERS[:1]
    sides = np.array(shapes, np.int64)
    targets = sides[:, np.array(ORDERS)]
    # In a commutative table, orders with equal sides still differ in which axis is the inner one.
    if not context.commutative:
        for turn in range(1, 6):
            repeats = (targets[:, :turn] == targets[:, turn, None]).all(axis=2)
            targets[repeats.any(axis=1), turn] = 0
    stamps = _leaf_stamps(context.stamps, fusing)
    density = _density(context.ranks)
    starts, splits = _splits(context.max_dim)
    ranks = np.array([context.ranks.transpose(axes) for axes in turns], np.int32, order="C")
    return kernel.Batch(
        ranks,
        ranks.ravel(),
        np.array([stamps.transpose(axes) for axes in turns], np.int32, order="C"),
        np.array([density.transpose(axes) for axes in turns], order="C"),
        context.max_dim,
        len(turns),
        np.ascontiguousarray(targets),
        context.ceilings[tuple(sides.T)],
        np.array([context.since(shape) for shape in shapes], np.int64),
        starts,
        splits,
        fusing,
        limits.shortlisted,
        limits.polished,
        limits.tolerance,
        limits.joint,
    )


def scratch(batch: kernel.Batch, pool: Pool) -> kernel.Scratch:
    by_length = len(pool.family), 3, batch.max_dim + 1
    return kernel.Scratch(
        np.zeros(batch.shortlisted),
        np.zeros((batch.shortlisted, kernel.ENTRY), np.int64),
        np.zeros((batch.polished + 1, kernel.PLAN), np.int64),
        np.zeros((3, MAX_RANK), np.uint16),
        np.zeros(MAX_RANK, np.int32),
        np.zeros((3, PRICED_BUD + 1)),
        np.zeros(MAX_BUD, np.int64),
        np.zeros(MAX_BUD + 1, np.int64),
        np.zeros(MAX_BUD + 1, np.int64),
        np.zeros(MAX_SIDE, np.int64),
        np.zeros(by_length),
        np.zeros(by_length, np.uint8),
    )


def solve(batch: kernel.Batch, pool: Pool) -> tuple[Array, int]:
    """The best plan of each target, and how many shortlists were full."""
    count = len(batch.ceilings)
    found = np.zeros((count, kernel.PLAN), np.int64)

    def some(first: int) -> int:
        last = min(first + _TARGETS_PER_THREAD, count)
        return int(kernel.search(batch, pool, scratch(batch, pool), first, last, found))

    return found, sum(in_threads(some, range(0, count, _TARGETS_PER_THREAD)))


def _density(ranks: Array) -> Array:
    density = np.ones(ranks.shape)
    inner = density[1:, 1:, 1:]
    # A little less, so that rounding rules out nothing.
    inner[:] = 0.999_999 * ranks[1:, 1:, 1:] / (np.indices(inner.shape) + 1).prod(axis=0)
    for axis in range(3):
        np.minimum.accumulate(inner, axis=axis, out=inner)
    return density


def _leaf_stamps(stamps: Array, fusing: bool) -> Array:
    """For each largest leaf, when any leaf that may go with it last improved."""
    result = stamps.copy()
    size = len(stamps)
    for axis in range(3):
        for k in range(2, PRICED_BUD + 1 if fusing else 2):
            multiples = np.moveaxis(stamps, axis, 0)[::k]
            part = np.moveaxis(result, axis, 0)[: len(multiples)]
            np.maximum(part, multiples, out=part)
    for axis in range(3):
        view = np.moveaxis(result, axis, 0)
        for _ in range(min(2, size - 1)):
            view[1:] = np.maximum(view[1:], view[:-1])
    return result


@functools.cache
def _splits(max_dim: int) -> tuple[Array, Array]:
    """The ways to split each length into each number of blocks of at most two sizes."""
    starts = np.zeros((MAX_SIDE + 1, max_dim + 2), np.int64)
    rows: list[tuple[int, int, int]] = []
    for blocks in range(2, MAX_SIDE + 1):
        widest = _WIDEST_GAPS.get(blocks, _WIDEST_GAP)
        for length in range(max_dim + 2):
            starts[blocks, length] = len(rows)
            if length % blocks == 0 and length:
                rows.append((length // blocks, length // blocks, 0))
            for gap in range(1, widest + 1):
                for s in range(1, blocks):
                    large, rest = divmod(length + s * gap, blocks)
                    # An empty block shortens the base itself, which pays only for one or two.
                    if rest == 0 and (large > gap or (large == gap == 1 and s <= 2 and length > 1)):
                        rows.append((large, large - gap, s))
    return starts, np.array(rows, np.int64)


def _proposal(
    context: Context, shape: Shape, base: Base, plan: list[int], first_frame: int, out: Array
) -> Proposal:
    lineage, frames = base.lineage, base.frames
    sizes, oblique = [], {}
    for axis, blocks in enumerate(lineage.shape):
        row = base.chosen[plan[kernel.FRAME + axis] - first_frame][1]
        by_level = plan[kernel.SIZES + axis * MAX_SIDE :][:blocks]
        order = frames[axis].order[row].tolist()
        sizes.append([by_level[order.index(block)] for block in range(blocks)])
        if frames[axis].kind[row] != COORDINATES and by_level[0] != by_level[-1]:
            oblique[axis] = row
    inverts: frozenset[int] = frozenset()
    if oblique:
        change = change_of_basis(lineage, frames, oblique)
        lineage, inverts = context.derive("basis", change), change.inverts
    # The kernel turned the target to fit the base; the lineage turns the base.
    axes = as_shape(ORDERS[plan[kernel.ORDER]].index(axis) for axis in range(3))
    products = out[: lineage.rank]
    params: dict[str, Any] = {"sizes": [sizes[axis] for axis in axes]}
    buds: dict[tuple[int, int], list[int]] = {}
    fused = np.flatnonzero(products[:, kernel.BUD_AXIS] >= 0)
    for product, (head, axis) in zip(
        fused.tolist(), products[fused, kernel.HEAD :].tolist(), strict=True
    ):
        buds.setdefault((head, axis), []).append(product)
    for (_, axis), members in buds.items():
        params.setdefault("uvw"[BUD_AXES.index(axes.index(axis))], []).append(members)
    parts = set(map(tuple, products[:, axes].tolist()))
    inputs = [lineage.permute(axes), *context.leaves(map(as_shape, parts))]
    return Proposal(shape, plan[kernel.COST], params, inputs, inverts)
