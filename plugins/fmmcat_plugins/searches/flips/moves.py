"""The kernel's walks, on dense factors."""

from __future__ import annotations

from collections.abc import Iterator
from functools import cache
from typing import Any

import numpy as np

from fmmcat_plugins.lib.dense import Factors, Sides, flat, folded, naive, rank_of, shape_of
from fmmcat_plugins.searches.flips import kernel
from fmmcat_plugins.searches.flips.settings import AIMS


@cache
def compile_reshaping() -> None:
    """Compile the second kernel now, so that it does not eat into a time limit later."""
    reshape(naive((1, 1, 1)), 2, 0, 0, AIMS[0], 1)


def pack(factors: Factors, modulus: int) -> Any:
    """Three `kernel.ROWS` records, of which the first holds these factors of -1, 0 and 1."""
    rows = np.zeros(3, kernel.ROWS)
    rank = rank_of(factors)
    rows["rank"][0] = rank
    for mode, matrix in enumerate(flat(factors)):
        bits = np.uint64(1) << np.arange(matrix.shape[1], dtype=np.uint64)
        rows["word"][0, mode : 4 * rank : 4] = (matrix != 0) @ bits
        if modulus != 2:
            first = matrix[np.arange(rank), (matrix != 0).argmax(axis=1)]
            rows["minus"][0, mode : 4 * rank : 4] = (matrix * first[:, None] < 0) @ bits
            rows["sign"][0, :rank] ^= first < 0
    return rows


def unpack(record: Any, shape: Sides) -> Factors:
    rank = int(record["rank"])
    matrices = []
    for mode in range(3):
        places = np.arange(shape[mode] * shape[(mode + 1) % 3], dtype=np.uint64)
        word, minus = (
            (record[name][mode : 4 * rank : 4, None] >> places & np.uint64(1)).astype(np.int8)
            for name in ("word", "minus")
        )
        matrices.append(word - 2 * minus)
    matrices[2] *= 1 - 2 * record["sign"][:rank, None].astype(np.int8)
    return folded(matrices, shape)


def descend(
    factors: Factors,
    modulus: int,
    seed: int,
    steps: int,
    *,
    target: int = 0,
    interval: int = 200,
    linger: int = 25,
    cyclic: bool = False,
    mirror: bool = False,
) -> tuple[Factors, int]:
    """Walk towards a lower rank: the best scheme met, and the steps taken."""
    shape = shape_of(factors)
    rows = pack(factors, modulus)
    index = kernel.new_index(shape, modulus, cyclic, mirror, seed)
    taken = kernel.descend(rows, index, steps, target, interval, linger)
    return unpack(rows[1], shape), taken


def trace(
    factors: Factors,
    modulus: int,
    seed: int,
    steps: int,
    cyclic: bool = False,
    mirror: bool = False,
) -> Iterator[Factors]:
    """The current scheme after each step; every fifth step ends in a plus transition."""
    shape = shape_of(factors)
    rows = pack(factors, modulus)
    index = kernel.new_index(shape, modulus, cyclic, mirror, seed)
    for step in range(1, steps + 1):
        kernel.descend(rows, index, 1, 0, 2 if step % 5 else 1, 1)
        yield unpack(rows[0], shape)


def reshape(
    factors: Factors, modulus: int, seed: int, steps: int, aim: str, ceiling: int, heat: float = 1.0
) -> tuple[Factors, float]:
    """Anneal towards one of `AIMS` at ranks up to `ceiling`: the best, and its score."""
    shape = shape_of(factors)
    rows = pack(factors, modulus)
    index = kernel.new_index(shape, modulus, False, False, seed)
    score = kernel.reshape(rows, index, steps, AIMS.index(aim), ceiling, heat)
    return unpack(rows[1], shape), score
