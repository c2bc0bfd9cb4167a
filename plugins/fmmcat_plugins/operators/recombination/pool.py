"""The pool of bases, as the flat arrays that the kernel reads."""

import itertools
from collections.abc import Sequence
from typing import NamedTuple

import attrs
import numpy as np

from fmmcat import Array, Context, Lineage, Scheme
from fmmcat_plugins.lib.frames import (
    MAX_SIDE,
    AxisFrames,
    frames_of,
    widest_kind,
)
from fmmcat_plugins.operators.recombination import buds

#: The estimate prices buds of up to this many products; a longer one counts as several.
PRICED_BUD = 4
#: The column of `Pool.family` after the three sides.
RANK = 3
#: Frames tried for each number of small blocks.
_FRAMES = 10


class Pool(NamedTuple):
    """Bases in families of one shape and rank. A `*_start` array has one extra entry at its end."""

    family_start: Array
    #: [family]: the three sides and the rank.
    family: Array
    #: [family, axis, s] and [base, axis, s]: the largest share of products that can be small.
    family_share: Array
    share: Array
    family_stamp: Array
    stamp: Array
    #: [base, axis, s]: the first frame for s small blocks; they end where those for s + 1 start.
    frame_start: Array
    #: Where each frame's levels are, one for each product.
    level_start: Array
    levels: Array
    #: The groupings of each base, the buds of each grouping, and the members of each bud.
    grouping_start: Array
    bud_start: Array
    member_start: Array
    bud_axis: Array
    members: Array
    #: [grouping, axis, k]: how many buds of k products it has. [family, axis, k]: the most.
    buds: Array
    family_buds: Array


@attrs.frozen(eq=False)
class Base:
    lineage: Lineage
    frames: list[AxisFrames]
    #: (axis, row of the summary) of each frame in use, by axis and then by small blocks.
    chosen: list[tuple[int, int]]
    frame_start: Array
    levels: Array
    share: Array
    groupings: list[tuple[buds.Bud, ...]]
    #: Flat forms of `groupings`: buds in each, then each bud's axis and size, then the members.
    bud_counts: Array
    bud_axis: Array
    bud_size: Array
    members: Array
    buds_by_size: Array


def prepare(context: Context, lineage: Lineage, fusing: bool) -> Base | None:
    """What the search needs of one ingredient; None if it cannot serve."""
    frames = frames_of(context, lineage)
    if not frames:
        return None
    groupings = []
    if fusing:
        classes = context.summary(lineage, "buds")["classes"]
        found = buds.all_buds(classes, None)
        if found and context.field.ternary:
            scheme = context.scheme(lineage)
            assert isinstance(scheme, Scheme)
            found = buds.all_buds(classes, scheme)
        groupings = buds.groupings(found)
        if not groupings:
            return None
    allowed = widest_kind(context)
    chosen: list[tuple[int, int]] = []
    levels = []
    frame_start = np.zeros((3, MAX_SIDE + 1), np.int32)
    share = np.zeros((3, MAX_SIDE), np.float64)
    for axis, (small, kind, level, *_) in enumerate(frames):
        rows, counts = _best_frames(small, kind, level, allowed)
        frame_start[axis] = len(chosen) + np.searchsorted(small[rows], np.arange(MAX_SIDE + 1))
        np.maximum.at(share[axis], small[rows], counts / lineage.rank)
        chosen += [(axis, row) for row in rows.tolist()]
        levels.append(level[rows].ravel())
    flat = [bud for grouping in groupings for bud in grouping]
    buds_by_size = np.zeros((len(groupings), 3, PRICED_BUD + 1))
    for index, grouping in enumerate(groupings):
        for axis, products in grouping:
            buds_by_size[index, axis, PRICED_BUD] += len(products) // PRICED_BUD
            buds_by_size[index, axis, len(products) % PRICED_BUD] += 1
    return Base(
        lineage,
        frames,
        chosen,
        frame_start,
        np.concatenate(levels),
        share,
        groupings,
        np.array([len(grouping) for grouping in groupings], np.int32),
        np.array([axis for axis, _ in flat], np.int32),
        np.array([len(products) for _, products in flat], np.int32),
        np.array([product for _, products in flat for product in products], np.int32),
        buds_by_size,
    )


def _best_frames(small: Array, kind: Array, levels: Array, allowed: int) -> tuple[Array, Array]:
    """The allowed frames that no other covers, the best few for each number of small blocks."""
    rows = np.flatnonzero(kind <= allowed)
    patterns = (levels[rows] < small[rows, None]).astype(np.float32)
    counts = patterns.sum(axis=1).astype(np.int64)
    order = np.lexsort((kind[rows], -counts, small[rows]))
    rows, patterns, counts = rows[order], patterns[order], counts[order]
    covers = (patterns @ patterns.T == counts[:, None]) & (small[rows, None] == small[rows])
    keep = ~np.tril(covers, -1).any(axis=1)
    rows, counts = rows[keep], counts[keep]
    place = np.arange(len(rows)) - np.searchsorted(small[rows], small[rows])
    return rows[place < _FRAMES], counts[place < _FRAMES]


def _starts(lengths: Sequence[int] | Array) -> Array:
    return np.concatenate([[0], np.cumsum(lengths)]).astype(np.int64)


def pack(bases: Sequence[Base], stamps: Sequence[int]) -> Pool:
    """One or more bases, in order of shape and rank."""
    keys = [(*base.lineage.shape, base.lineage.rank) for base in bases]
    families = [(key, len(list(same))) for key, same in itertools.groupby(keys)]
    family_start = _starts([count for _, count in families])
    share = np.array([base.share for base in bases])
    frames = [len(base.chosen) for base in bases]
    most = np.array([base.buds_by_size.max(axis=0, initial=0) for base in bases])

    def joined(name: str) -> Array:
        return np.concatenate([getattr(base, name) for base in bases])

    return Pool(
        family_start,
        np.array([key for key, _ in families], np.int64),
        np.maximum.reduceat(share, family_start[:-1]),
        share,
        np.maximum.reduceat(np.array(stamps, np.int64), family_start[:-1]),
        np.array(stamps, np.int64),
        np.array([base.frame_start for base in bases]) + _starts(frames)[:-1, None, None],
        _starts(np.repeat([base.lineage.rank for base in bases], frames)),
        joined("levels").astype(np.uint8),
        _starts([len(base.groupings) for base in bases]),
        _starts(joined("bud_counts")),
        _starts(joined("bud_size")),
        joined("bud_axis"),
        joined("members").astype(np.uint16),
        joined("buds_by_size"),
        np.maximum.reduceat(most, family_start[:-1]),
    )
