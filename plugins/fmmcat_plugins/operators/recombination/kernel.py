"""The recombination search, for one target after another.

1. `_shortlist` estimates every base, axis order and allocation of two block sizes per axis. The
   estimate treats the axes as independent, so it is a trilinear interpolation between the ranks of
   the eight corner leaves.
2. `_descend` prices the shortlist exactly, choosing each axis's frame in turn.
3. `_polish` moves single rows between the blocks of the best few, reaching three sizes or more.

Nothing here allocates or slices, so the same code runs on plain Python lists for the benchmark.
"""

from typing import NamedTuple

from fmmcat import Array
from fmmcat.tools import jit
from fmmcat_plugins.operators.recombination.pool import Pool

# Reference counting of the many arrays would cost more than the arithmetic.
kernel = jit(nogil=True, _nrt=False, error_model="numpy")

#: A plan is a row of integers: its cost, base, family, axis order and grouping (or -1), each
#: axis's frame, and each axis's block sizes by level.
COST, BASE, FAMILY, ORDER, GROUPING, FRAME, SIZES = 0, 1, 2, 3, 4, 5, 8
SIDE = 16
PLAN = SIZES + 3 * SIDE
#: Buds of up to this many products are priced in the estimate.
PRICED_BUD = 4
#: No bud fusion is expected to save more than this share of a recombination.
_MOST_FUSION_SAVES = 0.10
#: A bud is small on a shared axis only if all its members are, which the estimate cannot see.
_UNEVEN_DISCOUNT = 0.9
_NONE = 1 << 60


class Task(NamedTuple):
    #: [axis order, n, m, p] in the base's axes; an ordinary table has one order for all six.
    ranks: Array
    stamps: Array
    max_dim: int
    orders: int
    #: [target, axis order, axis]; a side of 0 marks an order that repeats another.
    targets: Array
    ceilings: Array
    since: Array
    #: [blocks, length]: where the allocations start, each a large size, a small one and the
    #: number of small blocks.
    allocation_start: Array
    allocations: Array
    fusing: bool
    shortlisted: int
    polished: int
    #: A plan is looked at further while it is within this share of the best.
    slack: float
    #: The most products that the joint choice of frames may price, for each polished plan.
    joint: int


class Scratch(NamedTuple):
    #: A heap of estimates, highest first, and for each: base, family, order, grouping, allocations.
    estimates: Array
    entries: Array
    #: Row 0 is the plan in hand, and the others are the best so far.
    plans: Array
    #: [axis, product]: the leaf sizes of the plan in hand.
    sizes: Array
    savings: Array
    #: For one bud: members in order, the cost of each prefix, and where its last piece starts.
    sorted_members: Array
    prefix_cost: Array
    piece_start: Array
    #: One axis's block sizes before a move.
    saved: Array


@kernel
def _rank(task: Task, order: int, axis: int, along: int, x: int, y: int) -> int:
    """The rank of a leaf that is `along` long on one axis, and x and y on the next two."""
    if axis == 0:
        return int(task.ranks[order, along, x, y])
    if axis == 1:
        return int(task.ranks[order, y, along, x])
    return int(task.ranks[order, x, y, along])


@kernel
def _split_bud(task: Task, pool: Pool, work: Scratch, order: int, bud: int) -> int:
    """The least cost of a bud, cut into runs of members of like sizes."""
    first, count = pool.member_start[bud], pool.member_start[bud + 1] - pool.member_start[bud]
    axis = pool.bud_axis[bud]
    i, j = (axis + 1) % 3, (axis + 2) % 3
    sizes, members = work.sizes, work.sorted_members
    for k in range(count):
        r = pool.members[first + k]
        key = (sizes[i, r] * 128 + sizes[j, r]) * 128 + sizes[axis, r]
        place = k
        while place > 0:
            q = members[place - 1]
            if (sizes[i, q] * 128 + sizes[j, q]) * 128 + sizes[axis, q] <= key:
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
            if along > task.max_dim:
                break
            cost = work.prefix_cost[start] + _rank(task, order, axis, along, x, y)
            if cost < best:
                best = cost
                work.piece_start[end] = start
        work.prefix_cost[end] = best
    return int(work.prefix_cost[count])


@kernel
def _price(task: Task, pool: Pool, work: Scratch) -> int:
    """The exact rank of the plan in hand."""
    ranks, sizes = task.ranks, work.sizes
    order, grouping = work.plans[0, ORDER] % task.orders, work.plans[0, GROUPING]
    total = 0
    for r in range(pool.family[work.plans[0, FAMILY], 3]):
        total += ranks[order, sizes[0, r], sizes[1, r], sizes[2, r]]
    if grouping < 0:
        return total
    for bud in range(pool.bud_start[grouping], pool.bud_start[grouping + 1]):
        first, last = pool.member_start[bud], pool.member_start[bud + 1]
        apart = 0
        for k in range(first, last):
            r = pool.members[k]
            apart += ranks[order, sizes[0, r], sizes[1, r], sizes[2, r]]
        if last - first > 2:
            total += _split_bud(task, pool, work, order, bud) - apart
            continue
        r, q, axis = pool.members[first], pool.members[first + 1], pool.bud_axis[bud]
        a = sizes[0, r] + sizes[0, q] if axis == 0 else max(sizes[0, r], sizes[0, q])
        b = sizes[1, r] + sizes[1, q] if axis == 1 else max(sizes[1, r], sizes[1, q])
        c = sizes[2, r] + sizes[2, q] if axis == 2 else max(sizes[2, r], sizes[2, q])
        if max(a, b, c) <= task.max_dim:
            total += min(ranks[order, a, b, c] - apart, 0)
    return total


@kernel
def _lay(pool: Pool, work: Scratch, axis: int, frame: int) -> None:
    """Give the plan in hand this frame."""
    work.plans[0, FRAME + axis] = frame
    start, at = pool.level_start[frame], SIZES + axis * SIDE
    for r in range(pool.level_start[frame + 1] - start):
        work.sizes[axis, r] = work.plans[0, at + pool.levels[start + r]]


@kernel
def _reframe(task: Task, pool: Pool, work: Scratch, axis: int, cost: int) -> int:
    """Try the frames that were found for any step in this axis's sizes; keep one below `cost`."""
    plans, at = work.plans, SIZES + axis * SIDE
    base, best, current = plans[0, BASE], plans[0, FRAME + axis], -1
    for s in range(1, pool.family[plans[0, FAMILY], axis]):
        if plans[0, at + s - 1] != plans[0, at + s]:
            for frame in range(
                pool.frame_start[base, axis, s], pool.frame_start[base, axis, s + 1]
            ):
                _lay(pool, work, axis, frame)
                current = frame
                price = _price(task, pool, work)
                if price < cost:
                    cost, best = price, frame
    if current != best:
        _lay(pool, work, axis, best)
    return cost


@kernel
def _descend(task: Task, pool: Pool, work: Scratch, bar: float) -> int:
    """Improve the frames of the plan in hand, for as long as it may still get below `bar`."""
    cost: int = _price(task, pool, work)
    idle, turn = 0, 0
    while idle < 3 and cost < bar * (1 + task.slack * max(3 - turn, 0.5)):
        lower = _reframe(task, pool, work, turn % 3, cost)
        idle = 1 if lower < cost else idle + 1
        cost, turn = lower, turn + 1
    return cost


@kernel
def _frames_of(pool: Pool, work: Scratch, axis: int) -> tuple[int, int]:
    """The frames for the first step in an axis's sizes; the one in use if there is no step."""
    plans, at = work.plans, SIZES + axis * SIDE
    for s in range(1, pool.family[plans[0, FAMILY], axis]):
        if plans[0, at + s - 1] != plans[0, at + s]:
            base = plans[0, BASE]
            return pool.frame_start[base, axis, s], pool.frame_start[base, axis, s + 1]
    return plans[0, FRAME + axis], plans[0, FRAME + axis] + 1


@kernel
def _reframe_jointly(task: Task, pool: Pool, work: Scratch, cost: int) -> int:
    """Try the best frames of all three axes together: no single change may lead to the best."""
    plans = work.plans
    best = plans[0, FRAME], plans[0, FRAME + 1], plans[0, FRAME + 2]
    (x0, x1), (y0, y1), (z0, z1) = (
        _frames_of(pool, work, 0),
        _frames_of(pool, work, 1),
        _frames_of(pool, work, 2),
    )
    while (x1 - x0) * (y1 - y0) * (z1 - z0) * pool.family[plans[0, FAMILY], 3] > task.joint:
        most = max(x1 - x0, y1 - y0, z1 - z0) - 1
        x1, y1, z1 = min(x1, x0 + most), min(y1, y0 + most), min(z1, z0 + most)
    for x in range(x0, x1):
        _lay(pool, work, 0, x)
        for y in range(y0, y1):
            _lay(pool, work, 1, y)
            for z in range(z0, z1):
                _lay(pool, work, 2, z)
                price = _price(task, pool, work)
                if price < cost:
                    cost, best = price, (x, y, z)
    for axis in range(3):
        _lay(pool, work, axis, best[axis])
    return cost


@kernel
def _move_row(task: Task, pool: Pool, work: Scratch, axis: int, cost: int) -> int:
    """Take the first move of one row between two blocks that lowers the cost."""
    plans, at = work.plans, SIZES + axis * SIDE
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
            lower: int = _reframe(task, pool, work, axis, _price(task, pool, work))
            if lower < cost:
                return lower
            plans[0, at + source] += 1
            plans[0, at + sink] -= 1
    _lay(pool, work, axis, frame)
    return cost


@kernel
def _polish(task: Task, pool: Pool, work: Scratch) -> int:
    plans = work.plans
    base, before = plans[0, BASE], _NONE
    cost: int = _reframe_jointly(task, pool, work, plans[0, COST])
    while cost < before:
        before = cost
        for axis in range(3):
            cost = _reframe(task, pool, work, axis, _move_row(task, pool, work, axis, cost))
        best = plans[0, GROUPING]
        for grouping in range(pool.grouping_start[base], pool.grouping_start[base + 1]):
            plans[0, GROUPING] = grouping
            price = _price(task, pool, work)
            if price < cost:
                cost, best = price, grouping
        plans[0, GROUPING] = best
    return cost


@kernel
def _estimate(
    task: Task, order: int, x: int, y: int, z: int, f: float, g: float, h: float
) -> float:
    """The mean leaf rank when these shares of the products are small on each axis."""
    ranks, table = task.ranks, task.allocations
    b, b1, c, c1 = table[y, 0], table[y, 1], table[z, 0], table[z, 1]
    total = 0.0
    for small in range(2):
        a = table[x, small]
        large_b = ranks[order, a, b, c] * (1 - h) + ranks[order, a, b, c1] * h
        small_b = ranks[order, a, b1, c] * (1 - h) + ranks[order, a, b1, c1] * h
        total += (large_b * (1 - g) + small_b * g) * (f if small else 1 - f)
    return total


@kernel
def _bud_saving(
    task: Task, order: int, axis: int, k: int, x: int, y: int, z: int, f: float, g: float, h: float
) -> float:
    """The mean saving of a bud of k products. Allocation x is on its axis; y and z follow."""
    table = task.allocations
    large, small = table[x, 0], table[x, 1]
    f = min(f, 0.999)
    odds = f / (1 - f)
    total = 0.0
    for corner in range(4):
        weight = (g if corner & 1 else 1 - g) * (h if corner & 2 else 1 - h)
        if weight == 0:
            continue
        b, c = table[y, corner & 1], table[z, corner >> 1]
        of_large, of_small = (
            _rank(task, order, axis, large, b, c),
            _rank(task, order, axis, small, b, c),
        )
        # The binomial chance that j members are small, built up term by term.
        chance = weight
        for _ in range(k):
            chance *= 1 - f
        for j in range(k + 1 if f > 0 else 1):
            along = (k - j) * large + j * small
            if along <= task.max_dim:
                saving = (k - j) * of_large + j * of_small - _rank(task, order, axis, along, b, c)
                if saving > 0:
                    total += chance * saving
            chance *= odds * (k - j) / (j + 1)
    return total * (_UNEVEN_DISCOUNT if g > 0 else 1.0) * (_UNEVEN_DISCOUNT if h > 0 else 1.0)


@kernel
def _price_buds(
    task: Task, pool: Pool, work: Scratch, family: int, order: int, x: int, y: int, z: int
) -> float:
    """Fill `work.savings`, and return the most that any base of the family could save."""
    table, shares = task.allocations, pool.family_share
    f, g, h = (
        shares[family, 0, table[x, 2]],
        shares[family, 1, table[y, 2]],
        shares[family, 2, table[z, 2]],
    )
    most = 0.0
    for axis in range(3):
        of_pair = -1.0
        for k in range(2, PRICED_BUD + 1):
            saving = 0.0
            if pool.family_census[family, axis, k] > 0:
                if of_pair < 0:
                    of_pair = _bud_saving(task, order, axis, 2, x, y, z, f, g, h)
                saving = (k // 2) * of_pair
                if k > 2:
                    saving = max(saving, _bud_saving(task, order, axis, k, x, y, z, f, g, h))
            work.savings[axis, k] = saving
            most += saving * pool.family_census[family, axis, k]
        x, y, z, f, g, h = y, z, x, g, h, f
    return most


@kernel
def _swap(work: Scratch, i: int, j: int) -> None:
    work.estimates[i], work.estimates[j] = work.estimates[j], work.estimates[i]
    for k in range(7):
        work.entries[i, k], work.entries[j, k] = work.entries[j, k], work.entries[i, k]


@kernel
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


@kernel
def _shortlist(task: Task, pool: Pool, work: Scratch, target: int) -> None:
    """Fill the heap with the lowest estimates. Unused places have the base -1."""
    table, starts, since = task.allocations, task.allocation_start, task.since[target]
    for place in range(task.shortlisted):
        work.estimates[place] = task.ceilings[target] * (1 + task.slack)
        work.entries[place, 0] = -1
    least = 1 - _MOST_FUSION_SAVES if task.fusing else 1.0
    for turn in range(6):
        n, m, p = (
            task.targets[target, turn, 0],
            task.targets[target, turn, 1],
            task.targets[target, turn, 2],
        )
        order = turn % task.orders
        for family in range(len(pool.family_stamp) if n else 0):
            a, b, c = pool.family[family, 0], pool.family[family, 1], pool.family[family, 2]
            rank, shares = pool.family[family, 3], pool.family_share
            for x in range(starts[a, n], starts[a, n + 1]):
                f = shares[family, 0, table[x, 2]]
                for y in range(starts[b, m], starts[b, m + 1]):
                    g = shares[family, 1, table[y, 2]]
                    for z in range(starts[c, p], starts[c, p + 1]):
                        stale = task.stamps[order, table[x, 0], table[y, 0], table[z, 0]] <= since
                        if stale and pool.family_stamp[family] <= since:
                            continue
                        h = shares[family, 2, table[z, 2]]
                        bound = rank * _estimate(task, order, x, y, z, f, g, h)
                        if bound * least >= work.estimates[0]:
                            continue
                        if task.fusing:
                            most = _price_buds(task, pool, work, family, order, x, y, z)
                            if most == 0 or bound - most >= work.estimates[0]:
                                continue
                        _consider(task, pool, work, family, turn, x, y, z, since if stale else -2)


@kernel
def _consider(
    task: Task,
    pool: Pool,
    work: Scratch,
    family: int,
    turn: int,
    x: int,
    y: int,
    z: int,
    since: int,
) -> None:
    """Estimate each base of a family that arrived after `since`, and shortlist the good ones."""
    table = task.allocations
    for base in range(pool.family_start[family], pool.family_start[family + 1]):
        if pool.stamp[base] <= since:
            continue
        f, g, h = (
            pool.share[base, 0, table[x, 2]],
            pool.share[base, 1, table[y, 2]],
            pool.share[base, 2, table[z, 2]],
        )
        estimate = pool.family[family, 3] * _estimate(task, turn % task.orders, x, y, z, f, g, h)
        best, most = -1, 0.0
        for grouping in range(pool.grouping_start[base], pool.grouping_start[base + 1]):
            saving = 0.0
            for axis in range(3):
                for k in range(2, PRICED_BUD + 1):
                    saving += pool.census[grouping, axis, k] * work.savings[axis, k]
            if saving > most:
                best, most = grouping, saving
        if estimate - most < work.estimates[0] and (best >= 0 or not task.fusing):
            entries = work.entries
            work.estimates[0] = estimate - most
            entries[0, 0], entries[0, 1], entries[0, 2], entries[0, 3] = base, family, turn, best
            entries[0, 4], entries[0, 5], entries[0, 6] = x, y, z
            _sink(work, task.shortlisted)


@kernel
def _take_up(task: Task, pool: Pool, work: Scratch, place: int) -> None:
    """Make an entry of the shortlist the plan in hand, with each axis's most promising frame."""
    plans, entries = work.plans, work.entries
    plans[0, BASE], plans[0, FAMILY] = entries[place, 0], entries[place, 1]
    plans[0, ORDER], plans[0, GROUPING] = entries[place, 2], entries[place, 3]
    for axis in range(3):
        allocation = entries[place, 4 + axis]
        s = task.allocations[allocation, 2]
        for level in range(pool.family[entries[place, 1], axis]):
            plans[0, SIZES + axis * SIDE + level] = task.allocations[allocation, int(level < s)]
        _lay(pool, work, axis, pool.frame_start[entries[place, 0], axis, s])


@kernel
def _copy_plan(source: Array, i: int, sink: Array, j: int) -> None:
    for k in range(PLAN):
        sink[j, k] = source[i, k]


@kernel
def search(task: Task, pool: Pool, work: Scratch, first: int, last: int, found: Array) -> int:
    """Write each target's best plan below its ceiling to `found`; count the full shortlists."""
    plans, cut = work.plans, 0
    for target in range(first, last):
        _shortlist(task, pool, work, target)
        cut += work.entries[0, 0] >= 0
        for count in range(task.shortlisted - 1, 0, -1):
            _swap(work, 0, count)
            _sink(work, count)
        best = task.ceilings[target]
        for row in range(1, task.polished + 1):
            plans[row, COST] = _NONE
        for place in range(task.shortlisted):
            if work.entries[place, 0] < 0 or work.estimates[place] > best * (1 + task.slack):
                break
            _take_up(task, pool, work, place)
            plans[0, COST] = _descend(task, pool, work, best)
            best = min(best, plans[0, COST])
            # One plan for each family and axis order: near copies would polish alike.
            rival = 1
            for row in range(1, task.polished + 1):
                if (
                    plans[row, COST] < _NONE
                    and plans[row, FAMILY] == plans[0, FAMILY]
                    and plans[row, ORDER] == plans[0, ORDER]
                ):
                    rival = row
                    break
                if plans[row, COST] > plans[rival, COST]:
                    rival = row
            if plans[0, COST] < plans[rival, COST]:
                _copy_plan(plans, 0, plans, rival)
        found[target, COST], found[target, BASE] = task.ceilings[target], -1
        for row in range(1, task.polished + 1):
            if plans[row, COST] <= best * (1 + task.slack):
                _copy_plan(plans, row, plans, 0)
                for axis in range(3):
                    _lay(pool, work, axis, plans[0, FRAME + axis])
                plans[0, COST] = _polish(task, pool, work)
                if plans[0, COST] < found[target, COST]:
                    _copy_plan(plans, 0, found, target)
    return cut


@kernel
def leaves(task: Task, pool: Pool, work: Scratch, found: Array, target: int, out: Array) -> None:
    """For each product of a plan: its leaf's shape and first product, and its bud's axis."""
    _copy_plan(found, target, work.plans, 0)
    for axis in range(3):
        _lay(pool, work, axis, found[target, FRAME + axis])
    for r in range(pool.family[found[target, FAMILY], 3]):
        for axis in range(3):
            out[r, axis] = work.sizes[axis, r]
        out[r, 3], out[r, 4] = r, -1
    grouping = found[target, GROUPING]
    if grouping < 0:
        return
    for bud in range(pool.bud_start[grouping], pool.bud_start[grouping + 1]):
        _split_bud(task, pool, work, found[target, ORDER] % task.orders, bud)
        end = pool.member_start[bud + 1] - pool.member_start[bud]
        while end > 0:
            start = work.piece_start[end]
            head = work.sorted_members[start]
            for k in range(start + 1, end):
                r = work.sorted_members[k]
                out[r, 3], out[r, 4], out[head, 4] = head, pool.bud_axis[bud], pool.bud_axis[bud]
                for axis in range(3):
                    if axis == pool.bud_axis[bud]:
                        out[head, axis] += out[r, axis]
                    else:
                        out[head, axis] = max(out[head, axis], out[r, axis])
                    out[r, axis] = 0
            end = start
