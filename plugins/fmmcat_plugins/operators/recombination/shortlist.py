"""Estimates every base, axis order and triple of splits, and keeps the lowest for each target.

A *split* cuts one side of the target into blocks of a large and a small size. The estimate treats
the axes as independent, so it is a trilinear interpolation between the ranks of the eight corner
leaves, by the share of the products that each axis's best frame makes small. Most are ruled out
before that: no estimate is below the mean volume of a leaf times the least density.
"""

from typing import Any

import numpy as np

from fmmcat import Array
from fmmcat_plugins.lib.kernels import helper, inline, kernel
from fmmcat_plugins.operators.recombination.batch import (
    BASE_SHIFT,
    ENTERED,
    ESTIMATE_SHIFT,
    GROUPING_SHIFT,
    MOST_A_BUD_SAVES,
    PARTS,
    SPLIT_BITS,
    SPLIT_MASK,
    TURN_SHIFT,
    Batch,
    bar_of,
    place,
    unsigned,
)
from fmmcat_plugins.operators.recombination.pool import PRICED_BUD, Pool, record

#: A bud is small on a shared axis only if all its members are, which the estimate cannot see.
_UNEVEN_DISCOUNT = 0.9

#: A family with the splits of some axes, as the low bits of an entry. With the others at their
#: most favourable, it has the place of a box that holds its leaves, their volume in all, and the
#: bound that this gives. Last it gets its estimated rank without buds.
ITEM = record(
    ("family", "u4"),
    ("code", "i4"),
    ("box", "i8"),
    ("volume", "f8"),
    ("floor", "f8"),
    ("rank", "f8"),
)
Lists = tuple[Array, Array]
#: The three splits in hand, by axis.
SPLITS = record(
    # What a large and a small block add to a leaf's place, and what one index adds.
    ("large", "u4", 3),
    ("small", "u4", 3),
    ("stride", "u4", 3),
    # The number of small blocks, and the longest side of a leaf, times the stride.
    ("count", "u4", 3),
    ("limit", "u4", 3),
    ("origin", "u4"),
    # [axis, k]: the mean saving of a bud of k products.
    ("savings", "f8", (3, PRICED_BUD + 1)),
)


@inline
def _mean_leaf(ranks: Array, splits: Any, share: Array) -> float:
    """The mean rank of a leaf, when `share` has the shares of the products that are small."""
    on_n, on_m = share[0, splits.count[0]], share[1, splits.count[1]]
    on_p, large, small = share[2, splits.count[2]], splits.large[2], splits.small[2]
    total = 0.0
    for corner in range(4):
        line = splits.origin + (splits.small[0] if corner & 1 else splits.large[0])
        line += splits.small[1] if corner & 2 else splits.large[1]
        weight = (on_n if corner & 1 else 1 - on_n) * (on_m if corner & 2 else 1 - on_m)
        total += weight * (ranks[line + large] * (1 - on_p) + ranks[line + small] * on_p)
    return total


@helper
def _price_buds(ranks: Array, family: Any, splits: Any) -> float:
    """Fill `splits.savings`, and return the most that any base of the family could save."""
    most = 0.0
    for axis in range(3):
        savings, i, j = splits.savings, (axis + 1) % 3, (axis + 2) % 3
        for k in range(2, PRICED_BUD + 1):
            savings[axis, k] = 0
        if family.longest_bud[axis] < 2:
            continue
        on_i, on_j = family.share[i, splits.count[i]], family.share[j, splits.count[j]]
        discount = (_UNEVEN_DISCOUNT if on_i else 1.0) * (_UNEVEN_DISCOUNT if on_j else 1.0)
        # The four corners of the two shared axes: where each lies, its chance, and its ranks.
        a = splits.origin + splits.large[i] + splits.large[j]
        b = splits.origin + splits.small[i] + splits.large[j]
        c = splits.origin + splits.large[i] + splits.small[j]
        d = splits.origin + splits.small[i] + splits.small[j]
        odds = (1 - on_i) * (1 - on_j), on_i * (1 - on_j), (1 - on_i) * on_j, on_i * on_j
        large, small, count = splits.large[axis], splits.small[axis], splits.count[axis]
        of_large = ranks[a + large], ranks[b + large], ranks[c + large], ranks[d + large]
        of_small = ranks[a + small], ranks[b + small], ranks[c + small], ranks[d + small]
        for k in range(2, PRICED_BUD + 1):
            if k > 2 and not family.buds[axis, k]:
                continue
            total = 0.0
            for few in range(k + 1):
                along, many = unsigned((k - few) * large + few * small), k - few
                if along <= splits.limit[axis]:
                    at_a = max(many * of_large[0] + few * of_small[0] - ranks[a + along], 0.0)
                    at_b = max(many * of_large[1] + few * of_small[1] - ranks[b + along], 0.0)
                    at_c = max(many * of_large[2] + few * of_small[2] - ranks[c + along], 0.0)
                    at_d = max(many * of_large[3] + few * of_small[3] - ranks[d + along], 0.0)
                    total += family.chance[axis, count, k, few] * (
                        odds[0] * at_a + odds[1] * at_b + odds[2] * at_c + odds[3] * at_d
                    )
                if not count:
                    break
            savings[axis, k] = max(total * discount, k // 2 * savings[axis, 2])
            most += family.buds[axis, k] * savings[axis, k]
    return most


@helper
def _replace_top(heap: Array, entry: int) -> None:
    at, count = 0, len(heap)
    while 2 * at + 1 < count:
        child = 2 * at + 1
        child += heap[min(child + 1, count - 1)] > heap[child]
        if heap[child] <= entry:
            break
        heap[at] = heap[child]
        at = child
    heap[at] = entry


@helper
def _consider(
    ranks: Array,
    bases: Array,
    groupings: Array,
    family: Any,
    splits: Any,
    floor: float,
    code: int,
    heap: Array,
) -> None:
    """Estimate each base of a family, at no less than the bound that let the family pass."""
    for number in range(family.first, family.last):
        base = bases[number]
        best, most = 0, 0.0
        for grouping in range(base.last_grouping - base.first_grouping):
            counts, saving = groupings[base.first_grouping + grouping].buds, 0.0
            for axis in range(3):
                for k in range(2, PRICED_BUD + 1):
                    saving += counts[axis, k] * splits.savings[axis, k]
            if saving > most:
                best, most = grouping, saving
        if most or not family.in_buds:
            estimate = max(family.rank * _mean_leaf(ranks, splits, base.share) - most, floor)
            if estimate * PARTS < (heap[0] >> ESTIMATE_SHIFT) + 1:
                entry = int(estimate * PARTS) << ESTIMATE_SHIFT | best << GROUPING_SHIFT
                entry |= ENTERED | number << BASE_SHIFT | code
                if entry < heap[0]:
                    _replace_top(heap, entry)


@inline
def _density(box: Any, family: Any) -> float:
    """No product of a family costs less for its volume, on average, if its leaf fits in a box."""
    if not family.in_buds:
        return float(box.density)
    shares, falls = family.by_length, box.falls
    fall = shares[0, 0] * falls[0, 0] + shares[0, 1] * falls[0, 1]
    fall += shares[1, 0] * falls[1, 0] + shares[1, 1] * falls[1, 1]
    fall += shares[2, 0] * falls[2, 0] + shares[2, 1] * falls[2, 1]
    return float(box.density - min(fall, family.in_buds * box.fall))


@inline
def _take(pool: Pool, splits: Any, target: Any, turn: int, item: Any) -> None:
    """Put an item's splits in hand."""
    for axis in range(3):
        first = pool.lengths[axis, target.sides[turn, axis], item.family].first
        split = pool.splits[unsigned(first + (item.code >> axis * SPLIT_BITS & SPLIT_MASK))]
        splits.large[axis] = split.large * splits.stride[axis]
        splits.small[axis] = split.small * splits.stride[axis]
        splits.count[axis] = split.count


@inline
def _stamp(batch: Batch, splits: Any, family: Any, large: tuple[int, int, int]) -> int:
    """When anything last changed that a family's estimates read, on blocks up to this size."""
    stamp = family.stamp
    box = splits.origin + large[0] + large[1] + large[2]
    for axis in range(3):
        along = min(family.longest_bud[axis], PRICED_BUD) * large[axis]
        longer = box + min(along, splits.limit[axis]) - large[axis]
        stamp = max(stamp, batch.boxes[unsigned(longer)].stamp)
    return int(stamp)


@helper
def _families(
    batch: Batch, pool: Pool, splits: Any, target: Any, turn: int, bar: float, out: Array
) -> int:
    """List the families that may get below the bar with some splits."""
    n, m, p, kept = target.sides[turn, 0], target.sides[turn, 1], target.sides[turn, 2], 0
    for number in range(len(pool.families)):
        family, item = pool.families[number], out[unsigned(kept)]
        xs, ys = pool.lengths[0, n, number], pool.lengths[1, m, number]
        zs, stride = pool.lengths[2, p, number], splits.stride
        large = xs.longest * stride[0], ys.longest * stride[1], zs.longest * stride[2]
        if target.since >= 0 and _stamp(batch, splits, family, large) <= target.since:
            continue
        volume = family.rank * xs.least * ys.least * zs.least
        box = splits.origin + large[0] + large[1] + large[2]
        item.family, item.code, item.box, item.volume = number, turn << TURN_SHIFT, box, volume
        kept += volume * _density(batch.boxes[box], family) < bar
    return kept


@helper
def _split(
    batch: Batch, pool: Pool, axis: int, side: int, bar: float, items: Array, count: int, out: Array
) -> int:
    """List each item with each split of one more axis, if it may still get below the bar."""
    stride, kept = place(batch, 0, int(axis == 0), int(axis == 1), int(axis == 2)), 0
    for number in range(count):
        item = items[number]
        family, length = pool.families[item.family], pool.lengths[axis, side, item.family]
        area, line = item.volume / length.least, item.box - length.longest * stride
        for k in range(length.last - length.first):
            split, new = pool.splits[unsigned(length.first + k)], out[unsigned(kept)]
            gap, box = int(split.large - split.small), unsigned(line + split.large * stride)
            volume = area * (split.large - gap * family.share[axis, split.count])
            floor = volume * _density(batch.boxes[box], family)
            new.family, new.code = item.family, item.code | k << axis * SPLIT_BITS
            new.box, new.volume, new.floor = box, volume, floor
            kept += floor < bar
    return kept


@helper
def _scan(
    batch: Batch, pool: Pool, splits: Any, lists: Lists, target: Any, turn: int, heap: Array
) -> bool:
    """Enter one axis order's estimates; with a `target.since`, only say if one is new and low.

    Each step filters a whole list, since a processor cannot foresee which items will pass.
    """
    ranks, (items, spare) = batch.float_ranks, lists
    splits.origin = place(batch, turn, 0, 0, 0)
    bar = ((heap[0] >> ESTIMATE_SHIFT) + 1) / PARTS
    count: int = _families(batch, pool, splits, target, turn, bar, items)
    for axis in range(3):
        count = _split(batch, pool, axis, target.sides[turn, axis], bar, items, count, spare)
        items, spare = spare, items
    kept = 0
    for number in range(count):
        item, family = items[number], pool.families[items[number].family]
        _take(pool, splits, target, turn, item)
        large = splits.large[0], splits.large[1], splits.large[2]
        if target.since >= 0 and _stamp(batch, splits, family, large) <= target.since:
            continue
        item.rank = family.rank * _mean_leaf(ranks, splits, family.share)
        spare[unsigned(kept)] = item
        kept += item.rank * (1 - MOST_A_BUD_SAVES * family.in_buds) < bar
    for number in range(kept):
        item, family = spare[number], pool.families[spare[number].family]
        _take(pool, splits, target, turn, item)
        most = _price_buds(ranks, family, splits) if batch.fusing else 0.0
        least = item.rank * (1 - MOST_A_BUD_SAVES * family.in_buds)
        floor = max(item.floor, least, item.rank - most)
        if floor * PARTS < (heap[0] >> ESTIMATE_SHIFT) + 1 and (most or not batch.fusing):
            if target.since >= 0:
                return True
            _consider(ranks, pool.bases, pool.groupings, family, splits, floor, item.code, heap)
    return False


def scratch(pool: Pool) -> tuple[Array, Lists]:
    counts = (pool.lengths["last"] - pool.lengths["first"]).max(axis=1).astype(int)
    size = counts.prod(axis=0).sum() + 1
    return np.zeros(1, SPLITS), (np.empty(size, ITEM), np.empty(size, ITEM))


@kernel
def shortlists(
    batch: Batch, pool: Pool, work: Array, lists: Lists, targets: Array, entries: Array
) -> None:
    """Give each target its lowest entries, in any order, and their `bar`; other places hold that.

    A target keeps its `since`, and gets no entries, if nothing below its bar has changed.
    """
    splits = work[0]
    for axis in range(3):
        splits.stride[axis] = place(batch, 0, int(axis == 0), int(axis == 1), int(axis == 2))
        splits.limit[axis] = splits.stride[axis] * (batch.side - 1)
    for number in range(len(targets)):
        target, heap = targets[number], entries[number]
        bar, turn = bar_of(batch.tolerance, target.ceiling), 0
        while turn < len(target.sides):
            for at in range(len(heap) if turn == 0 else 0):
                heap[at] = min(bar, target.bar) if target.since >= 0 else bar
            if target.sides[turn, 0] and _scan(batch, pool, splits, lists, target, turn, heap):
                target.since, turn = -1, -1
            turn += 1
        if target.since < 0:
            target.bar = heap[0]
