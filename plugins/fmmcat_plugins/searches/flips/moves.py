"""The kernel's walks, on dense factors."""

from collections.abc import Iterator
from functools import cache
from typing import Any

import numpy as np

from fmmcat import Array
from fmmcat_plugins.lib.dense import Factors, Sides, flat, folded, naive, rank_of, shape_of
from fmmcat_plugins.searches.flips import kernel
from fmmcat_plugins.searches.flips.settings import AIMS
from fmmcat_plugins.searches.flips.symmetry import Symmetry


def _bits(count: int) -> Array:
    return np.uint64(1) << np.arange(count, dtype=np.uint64)


def _pack(factors: Factors, modulus: int) -> Any:
    """Three `kernel.ROWS` records, of which the first holds these factors of -1, 0 and 1."""
    rows = np.zeros(3, kernel.ROWS)
    rank = rows["rank"][0] = rank_of(factors)
    for mode, matrix in enumerate(flat(factors)):
        bits = _bits(matrix.shape[1])
        rows["word"][0, mode : 4 * rank : 4] = (matrix != 0) @ bits
        if modulus != 2:
            first = matrix[np.arange(rank), (matrix != 0).argmax(axis=1)]
            rows["minus"][0, mode : 4 * rank : 4] = (matrix * first[:, None] < 0) @ bits
            rows["sign"][0, :rank] ^= first < 0
    return rows


def _unpack(record: Any, shape: Sides) -> Factors:
    rank, matrices = int(record["rank"]), []
    for mode in range(3):
        bits, slots = _bits(shape[mode] * shape[(mode + 1) % 3]), slice(mode, 4 * rank, 4)
        nonzero, minus = (record[name][slots, None] & bits != 0 for name in ("word", "minus"))
        matrices.append((nonzero - 2 * minus).astype(np.int8))
    matrices[2] *= 1 - 2 * record["sign"][:rank, None].astype(np.int8)
    return folded(matrices, shape)


def _index(shape: Sides, modulus: int, seed: int, symmetry: Symmetry | None) -> Any:
    """An array of one `kernel.INDEX` record, with no factor entered yet."""
    index = np.zeros(1, kernel.INDEX)
    index["head"], index["random"], index["modulus"] = kernel.NONE, seed % (1 << 64), modulus
    if symmetry:
        index["cyclic"], index["mirror"] = symmetry.cyclic, symmetry.mirror
    for mode in range(3):
        rows, columns = shape[mode], shape[(mode + 1) % 3]
        index["side"][0, mode], index["width"][0, mode] = rows, rows * columns
        index["salt"][0, mode] = 0 if index["cyclic"][0] else mode * 0x5851F42D4C957F2D
        bits = _bits(rows * columns).reshape(rows, columns)
        index["lines"][0, mode, 0, :rows] = bits.sum(axis=1)
        index["lines"][0, mode, 1, :columns] = bits.sum(axis=0)
    return index


class FlipWalk:
    """A random walk from these factors. Under a symmetry they hold one product of each orbit."""

    def __init__(self, start: Factors, modulus: int, seed: int, symmetry: Symmetry | None = None):
        self.shape = shape_of(start)
        self.rows, self.index = _pack(start, modulus), _index(self.shape, modulus, seed, symmetry)

    def descend(
        self, steps: int, target: int = 0, interval: int = 200, linger: int = 25
    ) -> tuple[Factors, int]:
        """Walk towards a lower rank: the best scheme met, and the steps taken."""
        taken = kernel.descend(self.rows, self.index, steps, target, interval, linger)
        return _unpack(self.rows[1], self.shape), taken

    def trace(self, steps: int) -> Iterator[Factors]:
        """The current scheme after each step; every fifth step ends in a plus transition."""
        for step in range(1, steps + 1):
            kernel.descend(self.rows, self.index, 1, 0, 2 if step % 5 else 1, 1)
            yield _unpack(self.rows[0], self.shape)

    def anneal(self, steps: int, aim: str, ceiling: int, heat: float) -> tuple[Factors, float]:
        """Anneal towards one of `AIMS` at ranks up to `ceiling`: the best, and its score."""
        score = kernel.anneal(self.rows, self.index, steps, AIMS.index(aim), ceiling, heat)
        return _unpack(self.rows[1], self.shape), score


@cache
def compile_annealing() -> None:
    """Compile the second kernel now, so that it does not eat into a time limit later."""
    FlipWalk(naive((1, 1, 1)), 2, 0).anneal(0, AIMS[0], 1, 1.0)
