"""Starts from neighbouring shapes: extend, merge and project.

Arai, Ichikawa and Hukushima (2024) grow a scheme one dimension at a time; Kauers and Wood (2025)
add merging and projection, and call the result the meta flip graph.
"""

from __future__ import annotations

from itertools import permutations

import numpy as np

from fmmcat_plugins.lib.dense import Factors, Sides, naive, rank_of, shape_of


def orientations(factors: Factors) -> list[Factors]:
    """The scheme under each of the six orders of its axes."""
    u, v, w = factors
    both = [[u, v, w], [f.transpose(0, 2, 1) for f in (v, u, w)]]
    return [fs[k:] + fs[:k] for fs in both for k in range(3)]


def distance(shape: Sides, goal: Sides) -> int:
    return sum(abs(a - b) for a, b in zip(shape, goal, strict=True))


def nearest(factors: Factors, goal: Sides, rng: np.random.Generator) -> Factors:
    """One of the orientations that are the fewest extensions and projections from `goal`."""
    least = min(distance(order, goal) for order in permutations(shape_of(factors)))
    options = [f for f in orientations(factors) if distance(shape_of(f), goal) == least]
    return options[rng.integers(len(options))]


def merge(first: Factors, second: Factors, axis: int) -> Factors:
    """Two schemes side by side along `axis`; they agree on the other two."""
    lengths = shape_of(first)[axis], shape_of(second)[axis]

    def padded(factors: Factors, mode: int, padding: tuple[int, int]) -> np.ndarray:
        rows = padding if mode == axis else (0, 0)
        columns = padding if (mode + 1) % 3 == axis else (0, 0)
        return np.pad(factors[mode], ((0, 0), rows, columns))

    return [
        np.concatenate([padded(first, k, (0, lengths[1])), padded(second, k, (lengths[0], 0))])
        for k in range(3)
    ]


def extend(factors: Factors, axis: int) -> Factors:
    """Lengthen `axis` by one, with naive products."""
    slab = tuple(1 if k == axis else side for k, side in enumerate(shape_of(factors)))
    return merge(factors, naive(slab), axis)


def project(factors: Factors, axis: int, index: int) -> Factors:
    """Delete one index of `axis`, and the products that vanish."""
    cut = list(factors)
    cut[axis] = np.delete(cut[axis], index, axis=1)
    cut[axis - 1] = np.delete(cut[axis - 1], index, axis=2)
    alive = np.all([f.any(axis=(1, 2)) for f in cut], axis=0)
    return [f[alive] for f in cut]


def shorten(factors: Factors, axis: int, rng: np.random.Generator) -> Factors:
    """A projection along `axis`, drawn from those within one product of the best."""
    options = [project(factors, axis, index) for index in range(shape_of(factors)[axis])]
    least = min(map(rank_of, options))
    options = [option for option in options if rank_of(option) <= least + 1]
    return options[rng.integers(len(options))]
