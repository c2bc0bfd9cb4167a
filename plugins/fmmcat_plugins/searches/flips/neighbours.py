"""Starts from neighbouring shapes: extension, concatenation and projection.

Arai, Ichikawa and Hukushima (2024) grow a scheme one dimension at a time; Kauers and Wood (2025)
add concatenation, which they call merging, and projection. That gives their meta flip graph.
"""

import numpy as np

from fmmcat_plugins.lib.dense import Factors, Sides, naive, rank_of, shape_of


def orientations(factors: Factors) -> list[Factors]:
    """The scheme under each of the six orders of its axes."""
    u, v, w = factors
    both = [[u, v, w], [f.transpose(0, 2, 1) for f in (v, u, w)]]
    return [fs[k:] + fs[:k] for fs in both for k in range(3)]


def nearest(factors: Factors, goal: Sides, rng: np.random.Generator) -> Factors:
    """One of the orientations that are the fewest extensions and projections from `goal`."""
    options = orientations(factors)
    distances = [np.abs(np.subtract(shape_of(option), goal)).sum() for option in options]
    return _draw(options, distances, 0, rng)


def _draw(
    options: list[Factors], costs: list[int], tolerance: int, rng: np.random.Generator
) -> Factors:
    """One of the options whose cost is within `tolerance` of the least."""
    near = np.flatnonzero(np.less_equal(costs, min(costs) + tolerance))
    return options[int(near[rng.integers(len(near))])]


def concatenate(first: Factors, second: Factors, axis: int) -> Factors:
    """Two schemes side by side along `axis`; they agree on the other two."""
    result = []
    for mode, (one, other) in enumerate(zip(first, second, strict=True)):
        rows = one.shape[1] * (mode == axis)
        columns = one.shape[2] * ((mode + 1) % 3 == axis)
        both = np.pad(other, ((len(one), 0), (rows, 0), (columns, 0)))
        both[: len(one), : one.shape[1], : one.shape[2]] = one
        result.append(both)
    return result


def extend(factors: Factors, axis: int) -> Factors:
    """Lengthen `axis` by one, with naive products."""
    slab = tuple(1 if k == axis else side for k, side in enumerate(shape_of(factors)))
    return concatenate(factors, naive(slab), axis)


def project(factors: Factors, axis: int, index: int) -> Factors:
    """Delete one index of `axis`, and the products that vanish."""
    kept = list(factors)
    kept[axis] = np.delete(kept[axis], index, axis=1)
    kept[axis - 1] = np.delete(kept[axis - 1], index, axis=2)
    alive = np.all([f.any(axis=(1, 2)) for f in kept], axis=0)
    return [f[alive] for f in kept]


def shorten(factors: Factors, axis: int, rng: np.random.Generator) -> Factors:
    """A projection along `axis`, drawn from those within one product of the best."""
    options = [project(factors, axis, index) for index in range(shape_of(factors)[axis])]
    return _draw(options, [rank_of(option) for option in options], 1, rng)
