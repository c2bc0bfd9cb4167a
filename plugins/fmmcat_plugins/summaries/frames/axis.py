"""Finds the frames of one axis."""

import attrs
import numpy as np

from fmmcat import Array
from fmmcat_plugins.lib.frames import AxisFrames
from fmmcat_plugins.lib.kernels import WORDS
from fmmcat_plugins.summaries.frames import kernel
from fmmcat_plugins.summaries.frames.budget import Budget


def frames(masks: Array, vectors: list[Array], side: int, prime: int, budget: Budget) -> AxisFrames:
    """The frames, from the two factors' supports and their vectors along the axis.

    With no vectors, or ones whose elimination outgrows 64 bits, only coordinates are tried.
    """
    rank, room = masks.shape[1], 3 * kernel.KEPT * side
    out = AxisFrames(
        small=np.zeros(room, np.int8),
        kind=np.zeros(room, np.int8),
        levels=np.zeros((room, rank), np.int8),
        order=np.zeros((room, side), np.int8),
        matrix=np.tile(np.eye(side, dtype=np.int8), (room, 1, 1)),
        pivots=np.ones((room, side), np.int16),
    )
    spaces = tuple(
        kernel.Spaces(_zeros(rank, side, side), _zeros(rank), _zeros(kernel.REMEMBERED, WORDS + 1))
        for _ in vectors
    )
    oblique = bool(vectors) and all(map(kernel.span_each, vectors, spaces, (prime, prime)))
    if oblique:
        _, beam, stride, tried = attrs.astuple(next(x for x in budget.spans if rank <= x.rank))
        left, right = (_flats(x, prime, beam, stride) for x in spaces)
        sides = kernel.Sides(spaces, (left, right), prime)
        common = _held(left) @ _held(right).T
        in_use = np.outer(left.counts >= 0, right.counts >= 0)
        unions = (left.counts[:, None] + right.counts - common) * in_use
    bits, short = 1 << np.arange(side), masks.astype(np.uint16)
    subsets, found = np.zeros(1, np.int64), 0
    for s in range(1, side):
        grown = np.unique((subsets[:, None] | bits)[subsets[:, None] & bits == 0])
        outside = ~grown.astype(np.uint16)[:, None]
        sizes = ((short[0] & outside == 0) | (short[1] & outside == 0)).sum(axis=1)
        subsets = grown[np.argsort(-sizes, kind="stable")[: budget.subsets]]
        good = subsets[: np.count_nonzero(sizes >= int(budget.share * sizes.max()))]
        found = kernel.add_subsets(out, found, s, masks, good)
        if oblique:
            scores = unions[: (s + 1) * beam, : (s + 1) * beam]
            worth = scores >= max(1, int(budget.share * sizes.max()))
            order = np.argsort(-scores[worth].astype(np.int16), kind="stable")[:tried]
            pairs = np.ascontiguousarray(np.argwhere(worth)[order])
            found = kernel.add_flats(out, found, s, sides, pairs)
    return AxisFrames(*(array[:found].copy() for array in out))


def _zeros(*shape: int) -> Array:
    return np.zeros(shape, np.int64)


def _flats(spaces: kernel.Spaces, prime: int, beam: int, stride: int) -> kernel.Flats:
    """The search starts from the zero space."""
    side = spaces.bases.shape[1]
    bases, normals = _zeros(2, side * beam + 1, side, side)
    counts = np.full(side * beam, -1)
    normals[0], counts[0] = np.eye(side), 0
    flats = kernel.Flats(bases, normals, _zeros(len(bases), WORDS), counts, _zeros(WORDS))
    kernel.find_flats(spaces, prime, stride, flats)
    return flats


def _held(flats: kernel.Flats) -> Array:
    return np.unpackbits(flats.held[:-1].view(np.uint8), axis=1).astype(np.float32)
