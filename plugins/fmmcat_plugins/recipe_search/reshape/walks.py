"""Searches the flip graphs of the ingredients for bases that make better serendipitous products."""

import heapq
import itertools
import math
import random
from collections.abc import Iterator, Mapping
from fractions import Fraction

import attrs
import numpy as np

from fmmcat import Array, Context, Factor, Lineage, Params, Scheme, Shape
from fmmcat.model import canonical
from fmmcat.model.shapes import ORDERS, as_shape, permuted
from fmmcat_plugins.lib.bases import fast_bases
from fmmcat_plugins.lib.buds import BUD_AXES
from fmmcat_plugins.lib.grouping import kernel as grouping
from fmmcat_plugins.lib.grouping.structure import analyse
from fmmcat_plugins.lib.reshaping.exchange import flat_rows
from fmmcat_plugins.recipe_search.reshape import kernel

HIGHEST_RANK, HIGHEST_SPLIT_RANK = 400, 130
LARGEST_ENTRY = 64
LARGEST_BUD = 12
FLIPS_PER_WALK = 20_000
#: A base is walked for a block shape if so many more buds, at most, could tie the table.
NEARNESS = 6


@attrs.frozen(eq=False)
class State:
    """A scheme as the kernel holds it; the scales are over `denominator`."""

    vectors: Array
    scales: Array
    denominator: int

    @classmethod
    def of(cls, scheme: Scheme) -> "State | None":
        """None if the coefficients are not small rational numbers."""
        if not scheme.rational or scheme.modulus:
            return None
        split = [canonical.primitive(factor) for factor in scheme.factors]
        scales = [Fraction(math.prod(x)) for x in zip(*(scale for _, scale in split), strict=True)]
        denominator = math.lcm(*(scale.denominator for scale in scales))
        whole = [int(scale * denominator) for scale in scales]
        largest = max(abs(value) for rows, _ in split for value in rows.values)
        if largest > LARGEST_ENTRY or max(map(abs, whole)) > LARGEST_ENTRY**3:
            return None
        vectors = np.zeros((3, scheme.rank, max(Scheme.widths(scheme.shape))), np.int64)
        for index, (rows, _) in enumerate(split):
            vectors[index, :, : rows.width] = rows.toarray()
        return cls(vectors, np.array(whole), denominator)

    def classes(self) -> Array:
        """As in the `buds` summary."""
        result = []
        for rows in self.vectors:
            first: dict[bytes, int] = {}
            result.append([first.setdefault(row.tobytes(), r) for r, row in enumerate(rows)])
        return np.array(result)

    def changes(self, start: "State") -> Params:
        """The parameters of the `reshape` step that leads here from `start`."""
        old, new = (
            [(x.vectors[:, r].tobytes(), x.scales[r]) for r in range(len(x.scales))]
            for x in (start, self)
        )
        common = set(old) & set(new)
        added = [r for r, key in enumerate(new) if key not in common]
        rows = self.vectors[:, added]
        rows[2] *= self.scales[added, None]
        shared = math.gcd(self.denominator, int(np.gcd.reduce(rows[2], axis=None)))
        rows[2] //= shared
        params = {name: flat_rows(Factor.from_integers(rows[f])) for f, name in enumerate("uvw")}
        removed = [r for r, key in enumerate(old) if key not in common]
        return {"products": removed, "denominator": self.denominator // shared, **params}


@attrs.define(eq=False)
class _Job:
    """One base, walked for one block shape."""

    base: Lineage
    block: Shape
    start: State
    state: State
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


def _products(base: Lineage, classes: Array, ranks: Array, ceilings: Array) -> dict[Shape, int]:
    """The rank of the serendipitous product for each block shape where it beats the ceiling."""
    structure = analyse(classes)
    if structure is None:
        return {}
    tried = np.zeros([(len(ranks) - 1) // side + 1 for side in base.shape])
    rows, _ = grouping.best_blocks(
        structure, np.array(base.shape), base.rank, ranks, ceilings, tried
    )
    return {as_shape(row[:3]): int(row[3]) for row in rows}


def _prices(ranks: Array, block: Shape) -> tuple[Array, Array, float]:
    gains = np.zeros((3, LARGEST_BUD + 1), np.int64)
    grouping.bud_gains(ranks, *block, gains, np.zeros_like(gains))
    squares = np.zeros(3, np.int64)
    for f, axis in enumerate(BUD_AXES):
        leaf = as_shape(side * (1 if x == axis else 2) for x, side in enumerate(block))
        gain = 4 * ranks[block] - ranks[leaf] if max(leaf) < len(ranks) else 0
        squares[f] = gain * (gain > 2 * max(gains[f - 1, 2], gains[f - 2, 2]))
    unit = max((gains[:, 2:5] * 2 / np.arange(2, 5)).max(), squares.max() / 4)
    return gains, squares, float(unit)


def _jobs(context: Context, ranks: Array) -> Iterator[_Job]:
    prices: dict[Shape, tuple[Array, Array, float]] = {}
    loose = np.zeros_like(ranks)
    for shape, axes in itertools.product(context.shapes, ORDERS):
        loose[permuted(shape, axes)] = ranks[shape] + ranks[shape] // 50 + 2
    for base in fast_bases(context):
        # The steps below any other base change from one closure to the next.
        if base.inputs or base.rank > HIGHEST_RANK:
            continue
        classes = context.summary(base, "buds")["classes"]
        found, near = _products(base, classes, ranks, loose), []
        for corner in np.ndindex(*(context.max_dim // side for side in base.shape)):
            block = as_shape(side + 1 for side in corner)
            target = as_shape(a * b for a, b in zip(base.shape, block, strict=True))
            rank = found.get(block, base.rank * int(ranks[block]))
            if rank < loose[target]:
                if block not in prices:
                    prices[block] = _prices(ranks, block)
                if rank - ranks[target] < NEARNESS * prices[block][2] > 0:
                    near.append((block, rank))
        scheme = context.scheme(base) if near else None
        state = State.of(scheme) if isinstance(scheme, Scheme) else None
        for block, rank in near:
            if state is not None:
                yield _Job(base, block, state, state, rank, *prices[block])


def search(context: Context, seed: int, reached: Mapping[Shape, int]) -> Iterator[list[Find]]:
    """Walks without end, the most promising base first; yields what each walk improves.

    `reached` holds ranks that earlier searches found, and that the table may not have yet.
    """
    chance, ranks = random.Random(seed), context.ranks.copy()
    ceilings = ranks.copy()

    def lower(target: Shape, rank: int) -> None:
        for axes in ORDERS if max(target) <= context.max_dim else ():
            ceilings[permuted(target, axes)] = min(rank, ceilings[permuted(target, axes)])

    for target, rank in reached.items():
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
        widths = np.array(Scheme.widths(job.base.shape))
        # Splits help once flips alone have stopped paying, and only small schemes recover.
        splits = job.idle > 0 and job.base.rank <= HIGHEST_SPLIT_RANK
        between = chance.choice((100, 1000)) if splits else FLIPS_PER_WALK
        walk = job.gains, job.squares, order, heat, FLIPS_PER_WALK, between, chance.getrandbits(31)
        vectors, scales = kernel.anneal(job.state.vectors, job.state.scales, widths, *walk)
        job.idle += 1
        if not np.array_equal(vectors, job.state.vectors):
            state, limits = State(vectors, scales, job.start.denominator), ceilings.copy()
            limits[job.target] = job.rank + 1
            for block, rank in _products(job.base, state.classes(), ranks, limits).items():
                target = as_shape(np.multiply(job.base.shape, block))
                if block == job.block:
                    job.state, job.rank, job.idle = state, rank, job.idle * (rank == job.rank)
                if rank < ceilings[target]:
                    finds.append(Find(job.base, state.changes(job.start), target, rank))
                    lower(target, rank)
        heapq.heappush(queue, urgency(index))
        yield finds
