"""Searches the flip graphs of the ingredients for bases that make better serendipitous products."""

import functools
import heapq
import itertools
import math
import random
from collections.abc import Iterator, Mapping

import attrs
import numpy as np

from fmmcat import Array, Context, Lineage, Params, Scheme, Shape
from fmmcat.model.shapes import ORDERS, as_shape, permuted
from fmmcat_plugins.lib.bases import fast_bases
from fmmcat_plugins.lib.buds import BUD_AXES, first_equal
from fmmcat_plugins.lib.grouping import kernel as grouping
from fmmcat_plugins.lib.grouping.structure import analyse
from fmmcat_plugins.recipe_search.reshape import kernel
from fmmcat_plugins.recipe_search.reshape.flips import Products
from fmmcat_plugins.recipe_search.reshape.kernel import Objective, Schedule
from fmmcat_plugins.recipe_search.reshape.products import as_products, net_effect

#: The largest base that is walked, and the largest that gets plus transitions.
HIGHEST_RANK, HIGHEST_PLUS_RANK = 400, 130
LARGEST_BUD = 12
FLIPS_PER_WALK = 20_000
#: A base is walked for a block shape if so many more buds, at most, could tie the table.
NEARNESS = 6


@attrs.define(eq=False)
class _Job:
    """One base, walked for one block shape."""

    base: Lineage
    block: Shape
    start: Products
    denominator: int
    state: Products
    rank: int
    gains: Array
    squares: Array
    #: The gain of one typical bud.
    unit: float
    #: Walks since the rank last fell.
    idle: int = 0

    @property
    def target(self) -> Shape:
        return as_shape(np.multiply(self.base.shape, self.block))


@attrs.frozen
class Find:
    """A reshaped base, and a target that it improves."""

    base: Lineage
    params: Params
    target: Shape
    rank: int


def _ranks_by_block(
    base: Lineage, classes: Array, ranks: Array, ceilings: Array
) -> dict[Shape, int]:
    """The rank of the serendipitous product for each block shape where it beats the ceiling."""
    structure = analyse(base.shape, classes)
    if structure is None:
        return {}
    found, _ = grouping.best_blocks(structure, ranks, ceilings, structure.untried(len(ranks) - 1))
    return {grouped.block: grouped.rank for grouped in found}


def _prices(ranks: Array, block: Shape) -> tuple[Array, Array, float]:
    """The gains of buds and of 2×2 grids, as in an Objective, and that of a typical bud."""
    gains, pieces = np.zeros((2, 3, LARGEST_BUD + 1), np.int64)
    grouping.bud_gains(ranks, block, gains, pieces)
    squares = np.zeros(3, np.int64)
    for f, axis in enumerate(BUD_AXES):
        leaf = as_shape(side * (1 if x == axis else 2) for x, side in enumerate(block))
        gain = 4 * ranks[block] - ranks[leaf] if max(leaf) < len(ranks) else 0
        squares[f] = gain * (gain > 2 * max(gains[f - 1, 2], gains[f - 2, 2]))
    unit = max((gains[:, 2:5] * 2 / np.arange(2, 5)).max(), squares.max() / 4)
    return gains, squares, float(unit)


def _jobs(context: Context, ranks: Array) -> Iterator[_Job]:
    prices = functools.cache(functools.partial(_prices, ranks))
    loose = np.zeros_like(ranks)
    for shape, axes in itertools.product(context.shapes, ORDERS):
        loose[permuted(shape, axes)] = ranks[shape] + ranks[shape] // 50 + 2
    for base in fast_bases(context):
        # The steps below any other base change from one closure to the next.
        if base.inputs or base.rank > HIGHEST_RANK:
            continue
        classes = context.summary(base, "buds")["classes"]
        found, near = _ranks_by_block(base, classes, ranks, loose), []
        for corner in np.ndindex(*(context.max_dim // side for side in base.shape)):
            block = as_shape(side + 1 for side in corner)
            target = as_shape(a * b for a, b in zip(base.shape, block, strict=True))
            rank = found.get(block, base.rank * int(ranks[block]))
            if rank < loose[target] and rank - ranks[target] < NEARNESS * prices(block)[2] > 0:
                near.append((block, rank))
        scheme = context.scheme(base) if near else None
        if isinstance(scheme, Scheme) and (held := as_products(scheme)):
            start, denominator = held
            for block, rank in near:
                yield _Job(base, block, start, denominator, start, rank, *prices(block))


def search(context: Context, seed: int, reached: Mapping[Shape, int]) -> Iterator[list[Find]]:
    """Walks without end, the base nearest to a win first; yields what each walk improves.

    `reached` holds ranks that earlier searches found, and that the table may not have yet.
    """
    chance, ranks = random.Random(seed), context.ranks.copy()
    ceilings = ranks.copy()

    def lower(target: Shape, rank: int) -> None:
        for shape in itertools.permutations(target):
            ceilings[shape] = min(rank, ceilings[shape])

    for target, rank in reached.items():
        if max(target) <= context.max_dim:
            lower(target, rank)
    jobs = list(_jobs(context, ranks))

    def urgency(index: int) -> tuple[float, int]:
        job = jobs[index]
        lag = (job.rank - ceilings[job.target]) / job.unit
        return lag + 3 * math.log2(1 + job.idle) + chance.random(), index

    queue = sorted(map(urgency, range(len(jobs))))
    while queue:
        index = heapq.heappop(queue)[1]
        job, finds = jobs[index], []
        order = np.argsort([-row[4] * chance.uniform(0.7, 1) for row in job.gains])
        heat = job.unit * chance.choice((0.15, 0.25, 0.4, 0.7))
        # Plus transitions help once flips alone have stopped paying. Only small schemes recover.
        plus = job.idle > 0 and job.base.rank <= HIGHEST_PLUS_RANK
        interval = chance.choice((100, 1000)) if plus else FLIPS_PER_WALK
        schedule = Schedule(heat, FLIPS_PER_WALK, interval, chance.getrandbits(31))
        state = kernel.anneal(job.state, Objective(job.gains, job.squares, order), schedule)
        job.idle += 1
        if not np.array_equal(state.vectors, job.state.vectors):
            limits = ceilings.copy()
            limits[job.target] = job.rank + 1
            classes = np.array([first_equal(map(bytes, rows)) for rows in state.vectors])
            for block, rank in _ranks_by_block(job.base, classes, ranks, limits).items():
                target = as_shape(np.multiply(job.base.shape, block))
                if block == job.block:
                    job.state, job.rank, job.idle = state, rank, job.idle * (rank == job.rank)
                if rank < ceilings[target]:
                    params = net_effect((job.start, job.denominator), (state, job.denominator))
                    finds.append(Find(job.base, params, target, rank))
                    lower(target, rank)
        heapq.heappush(queue, urgency(index))
        yield finds
