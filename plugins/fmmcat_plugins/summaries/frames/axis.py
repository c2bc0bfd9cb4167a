"""Finds the frames of one axis."""

import numpy as np

from fmmcat import Array
from fmmcat_plugins.summaries.frames import kernel

#: Frames kept for each number of small blocks and each kind of basis.
_KEPT = 10
_SUBSET_BEAM = 64
_PAIRS_TRIED = 200
#: A frame must make at least this share as many products small as the best coordinates do.
_SHARE = 0.8


def frames(masks: Array, vectors: list[Array], side: int, prime: int) -> dict[str, Array]:
    """The summary's arrays, from the two factors' supports and their vectors along the axis.

    With no vectors, or ones whose elimination outgrows 64 bits, only coordinates are tried.
    """
    rank, room = masks.shape[1], 3 * _KEPT * side
    out = tags, levels, orders, matrices, pivots = (
        np.zeros((room, 2), np.int64),
        np.zeros((room, rank), np.int8),
        np.zeros((room, side), np.int8),
        np.tile(np.eye(side, dtype=np.int64), (room, 1, 1)),
        np.ones((room, side), np.int64),
    )
    spaces, dims = np.zeros((2, rank, side, side), np.int64), np.zeros((2, rank), np.int64)
    oblique = bool(vectors) and all(
        kernel.span_each(vectors[i], spaces[i], dims[i], prime) for i in range(2)
    )
    if oblique:
        beam = 16 if rank <= 128 else 8
        both = [kernel.flats(spaces[i], dims[i], prime, beam) for i in range(2)]
        spans, held, counts = (np.array(arrays) for arrays in zip(*both, strict=True))
        common = held[0].astype(np.float32) @ held[1].astype(np.float32).T
        unions = (counts[0][:, None] + counts[1] - common) * np.outer(*(counts >= 0))
    small = np.zeros(rank, np.int64)
    bits, short = 1 << np.arange(side), masks.astype(np.uint16)
    subsets, found = np.zeros(1, np.int64), 0
    for s in range(1, side):
        grown = np.unique((subsets[:, None] | bits)[subsets[:, None] & bits == 0])
        outside = ~grown.astype(np.uint16)[:, None]
        sizes = ((short[0] & outside == 0) | (short[1] & outside == 0)).sum(axis=1)
        subsets = grown[np.argsort(-sizes, kind="stable")[:_SUBSET_BEAM]]
        good = subsets[: np.count_nonzero(sizes >= int(_SHARE * sizes.max()))]
        found = kernel.add_subsets(masks, good, s, _KEPT, found, out, small)
        if oblique:
            scores = unions[: (s + 1) * beam, : (s + 1) * beam]
            worth = scores >= max(1, int(_SHARE * sizes.max()))
            order = np.argsort(-scores[worth].astype(np.int16), kind="stable")[:_PAIRS_TRIED]
            pairs = np.ascontiguousarray(np.argwhere(worth)[order])
            found = kernel.add_spans(
                spaces, dims, spans, held, pairs, s, _KEPT, prime, found, out, small
            )
    return {
        "small": tags[:found, 0].astype(np.int8),
        "kind": tags[:found, 1].astype(np.int8),
        "levels": levels[:found].copy(),
        "order": orders[:found].copy(),
        "matrix": matrices[:found].astype(np.int8),
        "pivots": pivots[:found].astype(np.int16),
    }
