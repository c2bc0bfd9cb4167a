"""Which small bases are worth a search on which targets."""

import itertools
from collections.abc import Iterator, Sequence

import numpy as np

from fmmcat import Array, Context, Lineage, Shape
from fmmcat.model.shapes import as_shape
from fmmcat_plugins.lib.allocation.oriented import OrientedBase, changes_bases
from fmmcat_plugins.lib.bases import fast_bases, latest_below


def small_bases(context: Context, longest: int, per_shape: int) -> list[Lineage]:
    """For each shape, the ingredients of the lowest rank that have the highest margins."""
    chosen = []
    small = (base for base in fast_bases(context) if max(base.shape) <= longest)
    for shape, group in itertools.groupby(small, lambda base: base.shape):
        bases = sorted(
            group, key=lambda x: (x.rank, -context.summary(x, "supports")["margins"].sum())
        )
        if shape == (2, 2, 2):
            chosen += bases[:1] if changes_bases(context) else bases
        else:
            chosen += [base for base in bases[:per_shape] if base.rank == bases[0].rank]
    return chosen


def leaf_ranks(ranks: Array, targets: Array, shape: Shape) -> Array:
    """The rank of a block of each target, were blocks of fractional size possible."""
    low, part = np.divmod(targets, shape)
    weights = 1 - part / shape, part / shape
    total = np.zeros(len(targets))
    for i, j, k in itertools.product((0, 1), repeat=3):
        corner = np.minimum(low + np.array([i, j, k]), len(ranks) - 1)
        total += ranks[tuple(corner.T)] * weights[i][:, 0] * weights[j][:, 1] * weights[k][:, 2]
    return np.where(low.min(axis=1) > 0, total, np.inf)


def stale_targets(context: Context) -> Array:
    """The targets that are new, or that have a new leaf of up to two thirds of their sides."""
    targets = np.array(context.shapes, np.int64).reshape(-1, 3)
    if context.seen is None:
        return targets
    latest = latest_below(context.stamps)
    bases = (context.stamp(x) for x in context.ingredients if x.shape[2] <= 2)
    changed = np.maximum(latest[tuple((2 * targets.T + 2) // 3)], max(bases, default=0))
    return np.asarray(targets[changed > context.seen[tuple(targets.T)]])


def estimates(
    context: Context, ranks: Array, targets: Array, bases: Sequence[OrientedBase]
) -> Array:
    """`[target, base]`: the base's rank on blocks of fractional size, over the ceiling."""
    ceilings = np.minimum(context.ceilings[tuple(targets.T)], targets.prod(axis=1))
    shapes = {base.shape for base in bases}
    ratios = {shape: leaf_ranks(ranks, targets, shape) / ceilings for shape in shapes}
    columns = [base.lineage.rank * ratios[base.shape] for base in bases]
    return np.array(columns).reshape(len(bases), len(targets)).T


def by_target(targets: Array, ratios: Array, most: int) -> Iterator[tuple[Shape, list[int]]]:
    """For each target, the bases with the lowest ratios, among those that are finite."""
    order = np.argsort(ratios, axis=1, kind="stable")[:, :most]
    counts = np.isfinite(ratios).sum(axis=1)
    for row in np.flatnonzero(counts).tolist():
        yield as_shape(targets[row]), order[row, : counts[row]].tolist()
