"""Estimates every base, axis order and triple of splits, and keeps the lowest for each target.

A *split* cuts one side of the target into blocks of a large and a small size. The estimate treats
the axes as independent, so it is a trilinear interpolation between the ranks of the eight corner
leaves, by the share of the products that each axis's best frame makes small. Most are ruled out
before that: no estimate is below the mean volume of a leaf times the least density.
"""

from typing import Any

from fmmcat import Array
from fmmcat_plugins.operators.recombination.batch import (
    BASE_SHIFT,
    ESTIMATE_SHIFT,
    GROUPING_SHIFT,
    PARTS,
    SPLIT_BITS,
    TURN_SHIFT,
    Batch,
    bar_of,
    helper,
    inline,
    kernel,
    place,
    unsigned,
)
from fmmcat_plugins.operators.recombination.pool import PRICED_BUD, Pool, record

#: No bud fusion is expected to save more than this share of a recombination.
_MOST_FUSION_SAVES = 0.10
#: A bud is small on a shared axis only if all its members are, which the estimate cannot see.
_UNEVEN_DISCOUNT = 0.9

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
        # The four corners of the two shared axes: where each lies, its weight, and its ranks.
        a = splits.origin + splits.large[i] + splits.large[j]
        b = splits.origin + splits.small[i] + splits.large[j]
        c = splits.origin + splits.large[i] + splits.small[j]
        d = splits.origin + splits.small[i] + splits.small[j]
        weights = (1 - on_i) * (1 - on_j), on_i * (1 - on_j), (1 - on_i) * on_j, on_i * on_j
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
                    total += family.chance[axis, count, k, few] * (
                        weights[0]
                        * max(many * of_large[0] + few * of_small[0] - ranks[a + along], 0.0)
                        + weights[1]
                        * max(many * of_large[1] + few * of_small[1] - ranks[b + along], 0.0)
                        + weights[2]
                        * max(many * of_large[2] + few * of_small[2] - ranks[c + along], 0.0)
                        + weights[3]
                        * max(many * of_large[3] + few * of_small[3] - ranks[d + along], 0.0)
                    )
                if not count:
                    break
            savings[axis, k] = max(total * discount, k // 2 * savings[axis, 2])
            most += family.buds[axis, k] * savings[axis, k]
    return most


@helper
def _replace_top(heap: Array, count: int, entry: int) -> None:
    at = 0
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
                entry |= number << BASE_SHIFT | code
                if entry < heap[0]:
                    _replace_top(heap, len(heap), entry)


@inline
def _density(box: Any, family: Any) -> float:
    fused = box.density - family.in_buds * (box.density - box.fused_density)
    return float(max(fused, (1 - _MOST_FUSION_SAVES) * box.density))


@helper
def _stamp(boxes: Array, family: Any, splits: Any) -> int:
    """When anything that the estimates of these splits read last changed."""
    stamp = family.stamp
    corner = splits.origin + splits.large[0] + splits.large[1] + splits.large[2]
    for axis in range(3):
        along = min(
            min(family.longest_bud[axis], PRICED_BUD) * splits.large[axis], splits.limit[axis]
        )
        stamp = max(stamp, boxes[corner - splits.large[axis] + along].stamp)
    return int(stamp)


@inline
def _take(splits: Any, axis: int, split: Any, family: Any) -> float:
    """Put a split in hand. Returns the mean side of a leaf."""
    splits.large[axis] = split.large * splits.stride[axis]
    splits.small[axis] = split.small * splits.stride[axis]
    splits.count[axis] = split.count
    return float(split.large - (split.large - split.small) * family.share[axis, split.count])


@helper
def _scan(batch: Batch, pool: Pool, splits: Any, target: Any, turn: int, heap: Array) -> bool:
    """Enter one axis order's estimates; with a `target.since`, only say if one is new and low."""
    boxes, ranks, since = batch.boxes, batch.float_ranks, target.since
    n, m, p = target.sides[turn, 0], target.sides[turn, 1], target.sides[turn, 2]
    splits.origin = origin = unsigned(place(batch, turn, 0, 0, 0))
    bar = ((heap[0] >> ESTIMATE_SHIFT) + 1) / PARTS
    for number in range(len(pool.families)):
        family = pool.families[number]
        xs, ys, zs = (
            pool.lengths[0, n, number],
            pool.lengths[1, m, number],
            pool.lengths[2, p, number],
        )
        top_m, top_p = ys.longest * splits.stride[1], zs.longest * splits.stride[2]
        top = boxes[origin + xs.longest * splits.stride[0] + top_m + top_p]
        if family.rank * xs.least * ys.least * zs.least * _density(top, family) >= bar:
            continue
        if since >= 0:
            splits.large[0], splits.large[1] = xs.longest * splits.stride[0], top_m
            splits.large[2] = top_p
            if _stamp(boxes, family, splits) <= since:
                continue
        for i in range(xs.first, xs.last):
            length = family.rank * _take(splits, 0, pool.splits[i], family)
            at_n = origin + splits.large[0]
            if length * ys.least * zs.least * _density(boxes[at_n + top_m + top_p], family) >= bar:
                continue
            for j in range(ys.first, ys.last):
                area = length * _take(splits, 1, pool.splits[j], family)
                at_m = at_n + splits.large[1]
                if area * zs.least * _density(boxes[at_m + top_p], family) >= bar:
                    continue
                for k in range(zs.first, zs.last):
                    volume = area * _take(splits, 2, pool.splits[k], family)
                    floor = volume * _density(boxes[at_m + splits.large[2]], family)
                    if floor >= bar or (since >= 0 and _stamp(boxes, family, splits) <= since):
                        continue
                    plain = family.rank * _mean_leaf(ranks, splits, family.share)
                    floor = max(floor, plain * (1 - _MOST_FUSION_SAVES if batch.fusing else 1.0))
                    if floor < bar and batch.fusing:
                        most = _price_buds(ranks, family, splits)
                        floor = max(floor, plain - most) if most else bar
                    if floor >= bar:
                        continue
                    if since >= 0:
                        return True
                    code = (i - xs.first) | (j - ys.first) << SPLIT_BITS
                    code |= (k - zs.first) << 2 * SPLIT_BITS
                    _consider(
                        ranks,
                        pool.bases,
                        pool.groupings,
                        family,
                        splits,
                        floor,
                        turn << TURN_SHIFT | code,
                        heap,
                    )
                    bar = ((heap[0] >> ESTIMATE_SHIFT) + 1) / PARTS
    return False


@kernel
def shortlists(batch: Batch, pool: Pool, work: Array, targets: Array, entries: Array) -> None:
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
            if target.sides[turn, 0] and _scan(batch, pool, splits, target, turn, heap):
                target.since, turn = -1, -1
            turn += 1
        if target.since < 0:
            target.bar = heap[0]
