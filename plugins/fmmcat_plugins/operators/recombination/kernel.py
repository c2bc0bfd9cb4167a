"""The recombination search, for one target after another.

A *split* cuts one side of the target into blocks of a large and a small size. A *plan* is a base
in some axis order, with block sizes and a frame for each axis, and a grouping of its buds.

1. `_shortlist` estimates every base, axis order and triple of splits. The estimate treats the
   axes as independent, so it is a trilinear interpolation between the ranks of the eight corner
   leaves, by the share of the products that each axis's best frame makes small. Most are ruled
   out before that: no estimate is below the mean volume of a leaf times the least density.
2. `_descend` prices the shortlist exactly, choosing each axis's frame in turn.
3. `_polish` moves single rows between the blocks of the best few, reaching three sizes or more.

Nothing here allocates or slices, so the same code runs on plain Python lists for the benchmark.
"""

import math
from typing import NamedTuple

from fmmcat import Array
from fmmcat.tools import jit
from fmmcat_plugins.lib.frames import MAX_SIDE
from fmmcat_plugins.operators.recombination.pool import PRICED_BUD, RANK, Pool

# Reference counting of the many arrays would cost more than the arithmetic.
kernel = jit(nogil=True, _nrt=False, error_model="numpy")
inline = jit(nogil=True, _nrt=False, error_model="numpy", forceinline=True)

#: A plan is a row of integers: its cost, base, family, axis order and grouping (or -1), each
#: axis's frame, and each axis's block sizes by level.
COST, BASE, FAMILY, ORDER, GROUPING, FRAME, SIZES = 0, 1, 2, 3, 4, 5, 8
PLAN = SIZES + 3 * MAX_SIDE
#: An entry of the shortlist starts as a plan does, but has each axis's split in place of its frame.
SPLIT, ENTRY = FRAME, SIZES
#: The columns of `Batch.splits`.
LARGE, SMALL, SMALL_BLOCKS = 0, 1, 2
#: After a leaf's three sides, `leaves` gives its first product, and the axis of its bud or -1.
HEAD, BUD_AXIS, LEAF = 3, 4, 5
#: No bud fusion is expected to save more than this share of a recombination.
_MOST_FUSION_SAVES = 0.10
#: A bud is small on a shared axis only if all its members are, which the estimate cannot see.
_UNEVEN_DISCOUNT = 0.9
_NONE = 1 << 60
_WAYS = tuple(tuple(math.comb(n, k) for k in range(PRICED_BUD + 1)) for n in range(PRICED_BUD + 1))
#: Above any side of a leaf, so that three sides make one sort key.
_RADIX = 128

#: One value for each axis.
Splits = tuple[int, int, int]
Shares = tuple[float, float, float]


class Batch(NamedTuple):
    #: [axis order, n, m, p] in the base's axes; an ordinary table has one order for all six.
    ranks: Array
    flat_ranks: Array
    stamps: Array
    #: The least rank per unit of volume among the leaves that fit inside this one.
    density: Array
    max_dim: int
    orders: int
    #: [target, axis order, axis]; a side of 0 marks an order that repeats another.
    targets: Array
    ceilings: Array
    since: Array
    #: [blocks, length]: where the splits of that length into so many blocks start.
    split_start: Array
    splits: Array
    fusing: bool
    #: As in `budget.Limits`.
    shortlisted: int
    polished: int
    tolerance: float
    joint: int


class Scratch(NamedTuple):
    #: A heap of estimates, highest first, and the entry of each.
    estimates: Array
    entries: Array
    #: Row 0 is the plan in hand, and the others are the best so far.
    plans: Array
    #: [axis, product]: the leaf sizes of the plan in hand. [product]: their ranks.
    sizes: Array
    costs: Array
    savings: Array
    #: For one bud: members in order, the cost of each prefix, and where its last piece starts.
    sorted_members: Array
    prefix_cost: Array
    piece_start: Array
    #: One axis's block sizes before a move.
    saved: Array
    #: [family, axis, length]: over all its splits, the least mean side of a leaf, and the longest.
    least_side: Array
    longest_side: Array


@inline
def _rank(batch: Batch, order: int, axis: int, along: int, second: int, third: int) -> int:
    """The rank of a leaf that is `along` long on one axis, with these sides on the next two."""
    if axis == 0:
        return int(batch.ranks[order, along, second, third])
    if axis == 1:
        return int(batch.ranks[order, third, along, second])
    return int(batch.ranks[order, second, third, along])


@inline
def _split_bud(batch: Batch, pool: Pool, work: Scratch, order: int, bud: int) -> int:
    """The least cost of a bud, cut into runs of members of like sizes."""
    first, count = pool.member_start[bud], pool.member_start[bud + 1] - pool.member_start[bud]
    axis = pool.bud_axis[bud]
    i, j = (axis + 1) % 3, (axis + 2) % 3
    sizes, members = work.sizes, work.sorted_members
    for k in range(count):
        r = pool.members[first + k]
        key = (sizes[i, r] * _RADIX + sizes[j, r]) * _RADIX + sizes[axis, r]
        place = k
        while place > 0:
            q = members[place - 1]
            if (sizes[i, q] * _RADIX + sizes[j, q]) * _RADIX + sizes[axis, q] <= key:
                break
            members[place] = q
            place -= 1
        members[place] = r
    work.prefix_cost[0] = 0
    for end in range(1, count + 1):
        best, along, x, y = _NONE, 0, 0, 0
        for start in range(end - 1, -1, -1):
            r = members[start]
            along, x, y = along + sizes[axis, r], max(x, sizes[i, r]), max(y, sizes[j, r])
            if along > batch.max_dim:
                break
            cost = work.prefix_cost[start] + _rank(batch, order, axis, along, x, y)
            if cost < best:
                best = cost
                work.piece_start[end] = start
        work.prefix_cost[end] = best
    return int(work.prefix_cost[count])


@kernel
def _price(batch: Batch, pool: Pool, work: Scratch) -> int:
    """The exact rank of the plan in hand."""
    ranks, sizes, costs = batch.ranks, work.sizes, work.costs
    order, grouping = work.plans[0, ORDER] % batch.orders, work.plans[0, GROUPING]
    total = 0
    for r in range(pool.family[work.plans[0, FAMILY], RANK]):
        costs[r] = ranks[order, sizes[0, r], sizes[1, r], sizes[2, r]]
        total += costs[r]
    if grouping < 0:
        return total
    for bud in range(pool.bud_start[grouping], pool.bud_start[grouping + 1]):
        first, last = pool.member_start[bud], pool.member_start[bud + 1]
        if last - first > 2:
            total += _split_bud(batch, pool, work, order, bud)
            for k in range(first, last):
                total -= costs[pool.members[k]]
            continue
        r, q, axis = pool.members[first], pool.members[first + 1], pool.bud_axis[bud]
        a = sizes[0, r] + sizes[0, q] if axis == 0 else max(sizes[0, r], sizes[0, q])
        b = sizes[1, r] + sizes[1, q] if axis == 1 else max(sizes[1, r], sizes[1, q])
        c = sizes[2, r] + sizes[2, q] if axis == 2 else max(sizes[2, r], sizes[2, q])
        if max(a, b, c) <= batch.max_dim:
            total += min(ranks[order, a, b, c] - costs[r] - costs[q], 0)
    return total


@inline
def _lay(pool: Pool, work: Scratch, axis: int, frame: int) -> None:
    """Give the plan in hand this frame."""
    work.plans[0, FRAME + axis] = frame
    start, at = pool.level_start[frame], SIZES + axis * MAX_SIDE
    for r in range(pool.level_start[frame + 1] - start):
        work.sizes[axis, r] = work.plans[0, at + pool.levels[start + r]]


@kernel
def _reframe(batch: Batch, pool: Pool, work: Scratch, axis: int, cost: int) -> int:
    """Try the frames that were found for any step in this axis's sizes; keep one below `cost`."""
    plans, at = work.plans, SIZES + axis * MAX_SIDE
    base, best, current = plans[0, BASE], plans[0, FRAME + axis], -1
    for s in range(1, pool.family[plans[0, FAMILY], axis]):
        if plans[0, at + s - 1] != plans[0, at + s]:
            for frame in range(
                pool.frame_start[base, axis, s], pool.frame_start[base, axis, s + 1]
            ):
                _lay(pool, work, axis, frame)
                current = frame
                price = _price(batch, pool, work)
                if price < cost:
                    cost, best = price, frame
    if current != best:
        _lay(pool, work, axis, best)
    return cost


@kernel
def _descend(batch: Batch, pool: Pool, work: Scratch, bar: float) -> int:
    """Improve the frames of the plan in hand, for as long as it may still get below `bar`."""
    cost: int = _price(batch, pool, work)
    idle, turn = 0, 0
    while idle < 3 and cost < bar * (1 + batch.tolerance * max(3 - turn, 0.5)):
        lower = _reframe(batch, pool, work, turn % 3, cost)
        idle = 1 if lower < cost else idle + 1
        cost, turn = lower, turn + 1
    return cost


@kernel
def _frames_of(pool: Pool, work: Scratch, axis: int) -> tuple[int, int]:
    """The frames for the first step in an axis's sizes; the one in use if there is no step."""
    plans, at = work.plans, SIZES + axis * MAX_SIDE
    for s in range(1, pool.family[plans[0, FAMILY], axis]):
        if plans[0, at + s - 1] != plans[0, at + s]:
            base = plans[0, BASE]
            return pool.frame_start[base, axis, s], pool.frame_start[base, axis, s + 1]
    return plans[0, FRAME + axis], plans[0, FRAME + axis] + 1


@kernel
def _reframe_jointly(batch: Batch, pool: Pool, work: Scratch, cost: int) -> int:
    """Try the best frames of all three axes together: no single change may lead to the best."""
    plans = work.plans
    best = plans[0, FRAME], plans[0, FRAME + 1], plans[0, FRAME + 2]
    (x0, x1), (y0, y1), (z0, z1) = (
        _frames_of(pool, work, 0),
        _frames_of(pool, work, 1),
        _frames_of(pool, work, 2),
    )
    while (x1 - x0) * (y1 - y0) * (z1 - z0) * pool.family[plans[0, FAMILY], RANK] > batch.joint:
        most = max(x1 - x0, y1 - y0, z1 - z0) - 1
        x1, y1, z1 = min(x1, x0 + most), min(y1, y0 + most), min(z1, z0 + most)
    for x in range(x0, x1):
        _lay(pool, work, 0, x)
        for y in range(y0, y1):
            _lay(pool, work, 1, y)
            for z in range(z0, z1):
                _lay(pool, work, 2, z)
                price = _price(batch, pool, work)
                if price < cost:
                    cost, best = price, (x, y, z)
    for axis in range(3):
        _lay(pool, work, axis, best[axis])
    return cost


@kernel
def _move_row(batch: Batch, pool: Pool, work: Scratch, axis: int, cost: int) -> int:
    """Take the first move of one row between two blocks that lowers the cost."""
    plans, at = work.plans, SIZES + axis * MAX_SIDE
    blocks, frame = pool.family[plans[0, FAMILY], axis], plans[0, FRAME + axis]
    for level in range(blocks):
        work.saved[level] = plans[0, at + level]
    for source in range(blocks):
        # The first block of its size gives and the last takes, so that the sizes stay sorted.
        if work.saved[source] == 0 or (source and work.saved[source - 1] == work.saved[source]):
            continue
        for sink in range(blocks):
            if sink + 1 < blocks and work.saved[sink + 1] == work.saved[sink]:
                continue
            if sink == source or work.saved[sink] + 1 == work.saved[source]:
                continue
            plans[0, at + source] -= 1
            plans[0, at + sink] += 1
            _lay(pool, work, axis, frame)
            lower: int = _reframe(batch, pool, work, axis, _price(batch, pool, work))
            if lower < cost:
                return lower
            plans[0, at + source] += 1
            plans[0, at + sink] -= 1
    _lay(pool, work, axis, frame)
    return cost


@kernel
def _polish(batch: Batch, pool: Pool, work: Scratch) -> int:
    plans = work.plans
    base, before = plans[0, BASE], _NONE
    cost: int = _reframe_jointly(batch, pool, work, plans[0, COST])
    while cost < before:
        before = cost
        for axis in range(3):
            cost = _reframe(batch, pool, work, axis, _move_row(batch, pool, work, axis, cost))
        best = plans[0, GROUPING]
        for grouping in range(pool.grouping_start[base], pool.grouping_start[base + 1]):
            plans[0, GROUPING] = grouping
            price = _price(batch, pool, work)
            if price < cost:
                cost, best = price, grouping
        plans[0, GROUPING] = best
    return cost


@inline
def _shares(batch: Batch, table: Array, row: int, splits: Splits) -> Shares:
    """On each axis, the share of the products of a base or family that can be small."""
    return (
        table[row, 0, batch.splits[splits[0], SMALL_BLOCKS]],
        table[row, 1, batch.splits[splits[1], SMALL_BLOCKS]],
        table[row, 2, batch.splits[splits[2], SMALL_BLOCKS]],
    )


@inline
def _mean_leaf(batch: Batch, order: int, splits: Splits, shares: Shares) -> float:
    """The mean rank of a leaf, when these shares of the products are small on each axis."""
    ranks, sizes = batch.ranks, batch.splits
    m, small_m = sizes[splits[1], LARGE], sizes[splits[1], SMALL]
    p, small_p = sizes[splits[2], LARGE], sizes[splits[2], SMALL]
    on_n, on_m, on_p = shares
    total = 0.0
    for column in (LARGE, SMALL):
        n = sizes[splits[0], column]
        wide = ranks[order, n, m, p] * (1 - on_p) + ranks[order, n, m, small_p] * on_p
        narrow = ranks[order, n, small_m, p] * (1 - on_p) + ranks[order, n, small_m, small_p] * on_p
        total += (wide * (1 - on_m) + narrow * on_m) * (on_n if column == SMALL else 1 - on_n)
    return total


@inline
def _bud_saving(
    batch: Batch, order: int, axis: int, members: int, splits: Splits, shares: Shares
) -> float:
    """The mean saving of a bud along an axis. The splits and shares start with that axis's."""
    sizes, flat, side = batch.splits, batch.flat_ranks, batch.max_dim + 1
    strides = side * side, side, 1, side * side, side
    large, small = sizes[splits[0], LARGE], sizes[splits[0], SMALL]
    own, second, third = min(shares[0], 0.999), shares[1], shares[2]
    step, total = strides[axis], 0.0
    for corner in range(4):
        weight = (second if corner & 1 else 1 - second) * (third if corner & 2 else 1 - third)
        if weight == 0:
            continue
        line = order * side**3 + sizes[splits[1], corner & 1] * strides[axis + 1]
        line += sizes[splits[2], corner >> 1] * strides[axis + 2]
        of_large, of_small = flat[line + large * step], flat[line + small * step]
        for j in range(members + 1 if own > 0 else 1):
            along = (members - j) * large + j * small
            if along < side:
                saving = (members - j) * of_large + j * of_small - flat[line + along * step]
                total += weight * _chance(members, j, own) * max(saving, 0)
    total *= _UNEVEN_DISCOUNT if second > 0 else 1.0
    return total * (_UNEVEN_DISCOUNT if third > 0 else 1.0)


@inline
def _chance(members: int, small: int, share: float) -> float:
    """The binomial chance that just so many members of a bud are small."""
    chance = float(_WAYS[members][small])
    for member in range(members):
        chance *= share if member < small else 1 - share
    return chance


@inline
def _price_buds(
    batch: Batch, pool: Pool, work: Scratch, family: int, order: int, splits: Splits
) -> float:
    """Fill `work.savings`, and return the most that any base of the family could save."""
    shares = _shares(batch, pool.family_share, family, splits)
    most, counts, savings = 0.0, pool.family_buds, work.savings
    for axis in range(3):
        twos, threes, fours = (
            counts[family, axis, 2],
            counts[family, axis, 3],
            counts[family, axis, 4],
        )
        of_two = of_three = of_four = 0.0
        # Constant sizes let the compiler unroll each sum.
        if twos + threes + fours:
            of_two = _bud_saving(batch, order, axis, 2, splits, shares)
        if threes:
            of_three = max(of_two, _bud_saving(batch, order, axis, 3, splits, shares))
        if fours:
            of_four = max(2 * of_two, _bud_saving(batch, order, axis, 4, splits, shares))
        savings[axis, 2], savings[axis, 3], savings[axis, 4] = of_two, of_three, of_four
        most += twos * of_two + threes * of_three + fours * of_four
        splits, shares = (splits[1], splits[2], splits[0]), (shares[1], shares[2], shares[0])
    return most


@inline
def _swap(work: Scratch, i: int, j: int) -> None:
    work.estimates[i], work.estimates[j] = work.estimates[j], work.estimates[i]
    for k in range(ENTRY):
        work.entries[i, k], work.entries[j, k] = work.entries[j, k], work.entries[i, k]


@inline
def _sink(work: Scratch, count: int) -> None:
    """Restore the heap after its top has changed."""
    place = 0
    while 2 * place + 1 < count:
        child = 2 * place + 1
        if child + 1 < count and work.estimates[child + 1] > work.estimates[child]:
            child += 1
        if work.estimates[child] <= work.estimates[place]:
            break
        _swap(work, place, child)
        place = child


@inline
def _mean_side(batch: Batch, pool: Pool, family: int, axis: int, split: int) -> float:
    large, small = batch.splits[split, LARGE], batch.splits[split, SMALL]
    share = pool.family_share[family, axis, batch.splits[split, SMALL_BLOCKS]]
    return float(large - (large - small) * share)


@kernel
def _measure_splits(batch: Batch, pool: Pool, work: Scratch) -> None:
    starts = batch.split_start
    for family in range(len(pool.family_stamp)):
        for axis in range(3):
            blocks = pool.family[family, axis]
            for length in range(batch.max_dim + 1):
                least, longest = float(_NONE), 0
                for split in range(starts[blocks, length], starts[blocks, length + 1]):
                    least = min(least, _mean_side(batch, pool, family, axis, split))
                    longest = max(longest, batch.splits[split, LARGE])
                work.least_side[family, axis, length] = least
                work.longest_side[family, axis, length] = longest


@kernel
def _shortlist(batch: Batch, pool: Pool, work: Scratch, target: int) -> None:
    """Fill the heap with the lowest estimates. Unused places have the base -1."""
    for place in range(batch.shortlisted):
        work.estimates[place] = batch.ceilings[target] * (1 + batch.tolerance)
        work.entries[place, BASE] = -1
    for turn in range(6):
        if batch.targets[target, turn, 0]:
            _shortlist_turn(batch, pool, work, target, turn)


@kernel
def _shortlist_turn(batch: Batch, pool: Pool, work: Scratch, target: int, turn: int) -> None:
    sizes, starts, density = batch.splits, batch.split_start, batch.density
    sides, order = batch.targets, turn % batch.orders
    n, m, p = sides[target, turn, 0], sides[target, turn, 1], sides[target, turn, 2]
    least = 1 - _MOST_FUSION_SAVES if batch.fusing else 1.0
    for family in range(len(pool.family_stamp)):
        rank = pool.family[family, RANK]
        least_m, least_p = work.least_side[family, 1, m], work.least_side[family, 2, p]
        top_m, top_p = work.longest_side[family, 1, m], work.longest_side[family, 2, p]
        volume = least * rank * work.least_side[family, 0, n] * least_m * least_p
        if (
            volume * density[order, work.longest_side[family, 0, n], top_m, top_p]
            >= work.estimates[0]
        ):
            continue
        a, b, c = pool.family[family, 0], pool.family[family, 1], pool.family[family, 2]
        for i in range(starts[a, n], starts[a, n + 1]):
            x, length = sizes[i, LARGE], least * rank * _mean_side(batch, pool, family, 0, i)
            if length * least_m * least_p * density[order, x, top_m, top_p] >= work.estimates[0]:
                continue
            for j in range(starts[b, m], starts[b, m + 1]):
                y, area = sizes[j, LARGE], length * _mean_side(batch, pool, family, 1, j)
                if area * least_p * density[order, x, y, top_p] >= work.estimates[0]:
                    continue
                for k in range(starts[c, p], starts[c, p + 1]):
                    z, volume = sizes[k, LARGE], area * _mean_side(batch, pool, family, 2, k)
                    if volume * density[order, x, y, z] >= work.estimates[0]:
                        continue
                    # With the same leaves as last time, only the bases that came since count.
                    since = batch.since[target]
                    if batch.stamps[order, x, y, z] > since:
                        since = -1
                    if pool.family_stamp[family] <= since:
                        continue
                    shares = _shares(batch, pool.family_share, family, (i, j, k))
                    bound = rank * _mean_leaf(batch, order, (i, j, k), shares)
                    if bound * least >= work.estimates[0]:
                        continue
                    if batch.fusing:
                        most = _price_buds(batch, pool, work, family, order, (i, j, k))
                        if most == 0 or bound - most >= work.estimates[0]:
                            continue
                    _consider(batch, pool, work, family, turn, (i, j, k), since)


@inline
def _consider(
    batch: Batch, pool: Pool, work: Scratch, family: int, turn: int, splits: Splits, since: int
) -> None:
    """Estimate each base of a family that arrived after `since`, and shortlist the good ones."""
    for base in range(pool.family_start[family], pool.family_start[family + 1]):
        if pool.stamp[base] <= since:
            continue
        shares = _shares(batch, pool.share, base, splits)
        estimate = pool.family[family, RANK] * _mean_leaf(
            batch, turn % batch.orders, splits, shares
        )
        best, most = -1, 0.0
        for grouping in range(pool.grouping_start[base], pool.grouping_start[base + 1]):
            saving = 0.0
            for axis in range(3):
                for k in range(2, PRICED_BUD + 1):
                    saving += pool.buds[grouping, axis, k] * work.savings[axis, k]
            if saving > most:
                best, most = grouping, saving
        if estimate - most < work.estimates[0] and (best >= 0 or not batch.fusing):
            entries = work.entries
            work.estimates[0] = estimate - most
            entries[0, BASE], entries[0, FAMILY] = base, family
            entries[0, ORDER], entries[0, GROUPING] = turn, best
            for axis in range(3):
                entries[0, SPLIT + axis] = splits[axis]
            _sink(work, batch.shortlisted)


@kernel
def _take_up(batch: Batch, pool: Pool, work: Scratch, place: int) -> None:
    """Make an entry of the shortlist the plan in hand, with each axis's first frame."""
    plans, entries = work.plans, work.entries
    for column in range(SPLIT):
        plans[0, column] = entries[place, column]
    for axis in range(3):
        split = entries[place, SPLIT + axis]
        small = batch.splits[split, SMALL_BLOCKS]
        for level in range(pool.family[plans[0, FAMILY], axis]):
            size = batch.splits[split, SMALL if level < small else LARGE]
            plans[0, SIZES + axis * MAX_SIDE + level] = size
        _lay(pool, work, axis, pool.frame_start[plans[0, BASE], axis, small])


@inline
def _copy_plan(source: Array, i: int, sink: Array, j: int) -> None:
    for k in range(PLAN):
        sink[j, k] = source[i, k]


@kernel
def search(batch: Batch, pool: Pool, work: Scratch, first: int, last: int, found: Array) -> int:
    """Write each target's best plan below its ceiling to `found`; count the full shortlists."""
    plans, cut = work.plans, 0
    _measure_splits(batch, pool, work)
    for target in range(first, last):
        _shortlist(batch, pool, work, target)
        cut += work.entries[0, BASE] >= 0
        for count in range(batch.shortlisted - 1, 0, -1):
            _swap(work, 0, count)
            _sink(work, count)
        best = batch.ceilings[target]
        for row in range(1, batch.polished + 1):
            plans[row, COST] = _NONE
        for place in range(batch.shortlisted):
            if work.entries[place, BASE] < 0 or work.estimates[place] > best * (
                1 + batch.tolerance
            ):
                break
            _take_up(batch, pool, work, place)
            plans[0, COST] = _descend(batch, pool, work, best)
            best = min(best, plans[0, COST])
            # One plan for each family and axis order: near copies would polish alike.
            evicted = 1
            for row in range(1, batch.polished + 1):
                if (
                    plans[row, COST] < _NONE
                    and plans[row, FAMILY] == plans[0, FAMILY]
                    and plans[row, ORDER] == plans[0, ORDER]
                ):
                    evicted = row
                    break
                if plans[row, COST] > plans[evicted, COST]:
                    evicted = row
            if plans[0, COST] < plans[evicted, COST]:
                _copy_plan(plans, 0, plans, evicted)
        found[target, COST], found[target, BASE] = batch.ceilings[target], -1
        for row in range(1, batch.polished + 1):
            if plans[row, COST] <= best * (1 + batch.tolerance):
                _copy_plan(plans, row, plans, 0)
                for axis in range(3):
                    _lay(pool, work, axis, plans[0, FRAME + axis])
                plans[0, COST] = _polish(batch, pool, work)
                if plans[0, COST] < found[target, COST]:
                    _copy_plan(plans, 0, found, target)
    return cut


@kernel
def leaves(batch: Batch, pool: Pool, work: Scratch, found: Array, target: int, out: Array) -> None:
    """For each product of a plan: its leaf's shape and first product, and its bud's axis."""
    _copy_plan(found, target, work.plans, 0)
    for axis in range(3):
        _lay(pool, work, axis, found[target, FRAME + axis])
    for r in range(pool.family[found[target, FAMILY], RANK]):
        for axis in range(3):
            out[r, axis] = work.sizes[axis, r]
        out[r, HEAD], out[r, BUD_AXIS] = r, -1
    grouping = found[target, GROUPING]
    if grouping < 0:
        return
    for bud in range(pool.bud_start[grouping], pool.bud_start[grouping + 1]):
        _split_bud(batch, pool, work, found[target, ORDER] % batch.orders, bud)
        end = pool.member_start[bud + 1] - pool.member_start[bud]
        while end > 0:
            start = work.piece_start[end]
            head = work.sorted_members[start]
            for k in range(start + 1, end):
                r = work.sorted_members[k]
                out[r, HEAD] = head
                out[r, BUD_AXIS] = out[head, BUD_AXIS] = pool.bud_axis[bud]
                for axis in range(3):
                    if axis == pool.bud_axis[bud]:
                        out[head, axis] += out[r, axis]
                    else:
                        out[head, axis] = max(out[head, axis], out[r, axis])
                    out[r, axis] = 0
            end = start
