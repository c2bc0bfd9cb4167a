"""The pool of bases, as the records that the kernels read."""

import functools
import itertools
from collections.abc import Sequence
from typing import NamedTuple

import attrs
import numpy as np

from fmmcat import Array, Context, Lineage, Scheme, Shape
from fmmcat_plugins.lib.bases import once
from fmmcat_plugins.lib.frames import MAX_RANK, MAX_SIDE, AxisFrames, frames_of, widest_kind
from fmmcat_plugins.lib.kernels import WORDS
from fmmcat_plugins.operators.recombination import buds

#: The estimate prices buds of up to this many products; a longer one counts as several.
PRICED_BUD = 4
#: Frames tried for each number of small blocks.
_FRAMES = 10
#: How far the two sizes of a split may differ: for two, three and four blocks, and for more.
_WIDEST_GAPS, _WIDEST_GAP = {2: 12, 3: 6, 4: 4}, 3


def record(*fields: tuple[object, ...]) -> np.dtype[np.void]:
    """A kernel passes a record as one pointer, where an array takes seven words."""
    return np.dtype(list(fields), align=True)


#: A side cut into blocks of two sizes, of which `count` are small.
SPLIT = record(("large", "u4"), ("small", "u4"), ("count", "u4"))
#: The splits of one length for one axis of a family; over them, the least mean side of a leaf
#: and the longest side.
LENGTH = record(("first", "i4"), ("last", "i4"), ("longest", "u4"), ("least", "f8"))
#: The bases of one shape and rank, and the most that any of them has of each thing.
FAMILY = record(
    ("first", "i4"),
    ("last", "i4"),
    ("rank", "i8"),
    ("stamp", "i8"),
    # The share of the products that are in buds; by axis, in buds of two and in longer ones.
    ("in_buds", "f8"),
    ("by_length", "f8", (3, 2)),
    ("longest_bud", "i8", 3),
    ("buds", "f8", (3, PRICED_BUD + 1)),
    ("share", "f8", (3, MAX_SIDE)),
    # [axis, s, k, j]: that just j of a bud's k members are small.
    ("chance", "f8", (3, MAX_SIDE, PRICED_BUD + 1, PRICED_BUD + 1)),
)
BASE = record(
    ("family", "i4"),
    ("first_grouping", "i4"),
    ("last_grouping", "i4"),
    ("rank", "i8"),
    ("sides", "i8", 3),
    # [axis, s]: the largest share of the products that s small blocks make small.
    ("share", "f8", (3, MAX_SIDE)),
    # [axis, s]: the first frame for s small blocks; they end where those for s + 1 start.
    ("frames", "i8", (3, MAX_SIDE + 1)),
)
#: A frame that was found for `count` small blocks: where its levels start, and a bit for each
#: product that it makes small.
FRAME = record(("start", "u4"), ("count", "i4"), ("small", "u8", WORDS))
#: Disjoint buds. `products` has first those in no bud, and then one bud after another.
GROUPING = record(
    # [axis, k]: how many buds of k products the estimate counts.
    ("buds", "f8", (3, PRICED_BUD + 1)),
    ("longest_bud", "i8", 3),
    ("single_bits", "u8", WORDS),
    ("singles", "i2"),
    ("count", "i2"),
    ("products", "u2", MAX_RANK),
    ("ends", "i2", MAX_RANK // 2),
    ("axes", "i1", MAX_RANK // 2),
)


class Pool(NamedTuple):
    families: Array
    #: [axis, length, family]
    lengths: Array
    splits: Array
    bases: Array
    groupings: Array
    frames: Array
    #: Of one frame after another, a level for each product.
    levels: Array


class Padded(NamedTuple):
    """Of a base of `substitute`: the parameter `across`, and by axis each frame's `vanishing`."""

    across: int
    vanishing: list[Array]


@attrs.frozen(eq=False)
class Base:
    lineage: Lineage
    frames: list[AxisFrames]
    #: The summary's row of each frame in use, by axis and then by small blocks.
    chosen: list[int]
    share: Array
    frame_start: Array
    levels: Array
    #: As bytes, since numpy joins records slowly.
    frame_records: bytes
    groupings: bytes
    padded: Padded | None

    @property
    def family(self) -> tuple[Shape, int, int]:
        return self.lineage.shape, self.lineage.rank, self.padded.across if self.padded else -1


def prepare(context: Context, lineage: Lineage, fusing: bool) -> list[Base]:
    """What the search needs of one ingredient; nothing if it cannot serve."""
    allowed = widest_kind(context)

    def unfused() -> Base | None:
        frames = frames_of(context, lineage)
        return with_frames(lineage, frames, allowed) if frames else None

    base = once(context, lineage, allowed, unfused)
    base = fused(context, base) if base and fusing else base
    return [base] if base else []


def fused(context: Context, base: Base) -> Base | None:
    """The base with the groupings of its buds, if it has any."""
    lineage = base.lineage
    groupings = once(context, lineage, context.field.ternary, lambda: _groupings(context, lineage))
    return attrs.evolve(base, groupings=groupings) if groupings else None


def with_frames(
    lineage: Lineage, frames: list[AxisFrames], allowed: int, padded: Padded | None = None
) -> Base:
    chosen: list[int] = []
    levels, smalls = [], []
    frame_start = np.zeros((3, MAX_SIDE + 1), np.int64)
    share = np.zeros((3, MAX_SIDE))
    for axis, (small, kind, level, *_) in enumerate(frames):
        rows, counts = _best_frames(small, kind, level, allowed)
        frame_start[axis] = len(chosen) + np.searchsorted(small[rows], np.arange(MAX_SIDE + 1))
        np.maximum.at(share[axis], small[rows], counts / lineage.rank)
        chosen += rows.tolist()
        levels.append(level[rows])
        smalls.append(small[rows])
    table, records = np.concatenate(levels).astype(np.uint8), np.zeros(len(chosen), FRAME)
    records["count"] = np.concatenate(smalls)
    records["small"] = _bits(table < records["count"][:, None])
    arrays = share, frame_start, table.ravel()
    no_buds = _grouping((), lineage.rank)
    return Base(lineage, frames, chosen, *arrays, records.tobytes(), no_buds, padded)


def _bits(flags: Array) -> Array:
    padded = np.zeros((*flags.shape[:-1], 64 * WORDS), bool)
    padded[..., : flags.shape[-1]] = flags
    return np.packbits(padded, axis=-1).view(np.uint64)


def _groupings(context: Context, lineage: Lineage) -> bytes:
    classes = context.summary(lineage, "buds")["classes"]
    found = buds.all_buds(classes, None)
    if found and context.field.ternary:
        scheme = context.scheme(lineage)
        assert isinstance(scheme, Scheme)
        found = buds.all_buds(classes, scheme)
    return _records(tuple(found), lineage.rank)


@functools.lru_cache(maxsize=4096)
def _records(found: tuple[buds.Bud, ...], rank: int) -> bytes:
    """Most bases have the same buds in every field."""
    return b"".join(_grouping(grouping, rank) for grouping in buds.groupings(list(found)))


def _grouping(chosen: Sequence[buds.Bud], rank: int) -> bytes:
    # Buds of one length follow each other, so that the processor foresees their loops.
    ordered = sorted(chosen, key=lambda bud: len(bud[1]))
    members = [product for _, products in ordered for product in products]
    counts, longest = [[0] * (PRICED_BUD + 1) for _ in range(3)], [1, 1, 1]
    for axis, products in ordered:
        counts[axis][PRICED_BUD] += len(products) // PRICED_BUD
        counts[axis][len(products) % PRICED_BUD] += 1
        longest[axis] = len(products)
    result = np.zeros((), GROUPING)
    result["buds"], result["longest_bud"] = counts, longest
    result["singles"], result["count"] = rank - len(members), len(ordered)
    single = np.ones(rank, bool)
    single[members] = False
    result["products"][:rank] = [*np.flatnonzero(single).tolist(), *members]
    result["single_bits"] = _bits(single)
    ends = itertools.accumulate((len(bud[1]) for bud in ordered), initial=rank - len(members))
    result["ends"][: len(ordered)] = list(ends)[1:]
    result["axes"][: len(ordered)] = [axis for axis, _ in ordered]
    return result.tobytes()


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


@functools.cache
def _splits(max_dim: int) -> tuple[Array, Array]:
    """The ways to split each length into each number of blocks, and where those of each start."""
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
    return np.array(rows, SPLIT), starts


@functools.lru_cache(maxsize=1 << 14)
def _axis(blocks: int, shares: bytes, max_dim: int) -> tuple[bytes, bytes]:
    """The LENGTH records of one axis of a family, and its chances."""
    (splits, starts), share = _splits(max_dim), np.frombuffer(shares)
    lengths = np.zeros(max_dim + 1, LENGTH)
    lengths["first"], lengths["last"] = starts[blocks, :-1], starts[blocks, 1:]
    own = splits[starts[blocks, 0] : starts[blocks, -1]]
    owners = np.repeat(np.arange(max_dim + 1), np.diff(starts[blocks]))
    lengths["least"] = 1 << 30
    means = own["large"] - (own["large"] - own["small"]) * share[own["count"]]
    np.minimum.at(lengths["least"], owners, means)
    np.maximum.at(lengths["longest"], owners, own["large"])
    chance = np.zeros((MAX_SIDE, PRICED_BUD + 1, PRICED_BUD + 1))
    chance[:, 0, 0], share = 1, np.minimum(share, 0.999)[:, None]
    for k in range(PRICED_BUD):
        chance[:, k + 1] = chance[:, k] * (1 - share)
        chance[:, k + 1, 1:] += chance[:, k, :-1] * share
    return lengths.tobytes(), chance.tobytes()


def _starts(lengths: Sequence[int] | Array) -> Array:
    return np.concatenate([[0], np.cumsum(lengths)])


def pack(prepared: Sequence[Base], stamps: Sequence[int], max_dim: int) -> Pool:
    """One or more bases, in the order of their families."""
    keys = [base.family for base in prepared]
    sizes = [len(list(same)) for _, same in itertools.groupby(keys)]
    groupings = np.frombuffer(b"".join(base.groupings for base in prepared), GROUPING)
    bases = np.zeros(len(prepared), BASE)
    bases["family"] = np.repeat(np.arange(len(sizes)), sizes)
    bases["sides"], bases["rank"], _ = zip(*keys, strict=True)
    ends = _starts([len(base.groupings) // GROUPING.itemsize for base in prepared])
    bases["first_grouping"], bases["last_grouping"] = ends[:-1], ends[1:]
    bases["share"] = [base.share for base in prepared]
    bases["frames"] = [base.frame_start for base in prepared]
    frame_counts = [len(base.chosen) for base in prepared]
    bases["frames"] += _starts(frame_counts)[:-1, None, None]
    frames = np.frombuffer(bytearray().join(base.frame_records for base in prepared), FRAME)
    frames["start"] = _starts(np.repeat(bases["rank"], frame_counts))[:-1]

    families, starts = np.zeros(len(sizes), FAMILY), _starts(sizes)
    firsts = starts[:-1]
    families["first"], families["last"], families["rank"] = (
        firsts,
        starts[1:],
        bases["rank"][firsts],
    )
    families["stamp"] = np.maximum.reduceat(stamps, firsts)
    families["share"] = np.maximum.reduceat(bases["share"], firsts)
    for name in ("buds", "longest_bud"):
        families[name] = np.maximum.reduceat(groupings[name], ends[firsts])
    singles = np.minimum.reduceat(groupings["singles"], ends[firsts])
    counts = families["buds"] * np.arange(PRICED_BUD + 1) / families["rank"][:, None, None]
    families["by_length"] = np.add.reduceat(counts, [2, 3], axis=2)
    families["in_buds"] = 1 - singles / families["rank"]
    sides, shares = bases["sides"][firsts].ravel().tolist(), families["share"].reshape(-1, MAX_SIDE)
    axes = [_axis(side, row.tobytes(), max_dim) for side, row in zip(sides, shares, strict=True)]
    lengths, chances = map(b"".join, zip(*axes, strict=True))
    families["chance"] = np.frombuffer(chances).reshape(families["chance"].shape)
    by_family = np.frombuffer(lengths, f"V{LENGTH.itemsize}").reshape(len(sizes), 3, -1)
    by_length = by_family.transpose(1, 2, 0).copy().view(LENGTH)
    levels = np.concatenate([base.levels for base in prepared])
    return Pool(families, by_length, _splits(max_dim)[0], bases, groupings, frames, levels)
