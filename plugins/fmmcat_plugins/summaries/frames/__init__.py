"""Frames: the ways to lay blocks of unequal sizes along an axis of a base.

A frame is a basis of the axis with an order, in which block sizes rise. The *level* of a product
is the first place in that order by which one of its two factors on the axis is covered; the
product's leaf has the size of the block at that place. A frame is good for s small blocks if many
products have a level below s.

The basis need not be the coordinates. Take spans F and F′ of the factors' own spaces, one on each
side of the axis. They extend to s biorthogonal pairs exactly when the pairing between them has
rank at least dim F + dim F′ − s. A beam search finds the spans that hold the most products.
"""

from collections.abc import Sequence

import numpy as np

from fmmcat import Array, Measurement, Scheme, Summary, hookimpl
from fmmcat.model import canonical
from fmmcat.model.exact import prime_factors
from fmmcat.model.shapes import FACTOR_AXES
from fmmcat_plugins.lib.frames import COORDINATES, GENERAL, MAX_RANK, MAX_SIDE, AxisFrames, unpack
from fmmcat_plugins.lib.isotropy import AXIS_NAMES, in_basis
from fmmcat_plugins.lib.supports import support_masks, touched
from fmmcat_plugins.summaries.frames.budget import Budget


class Frames(Summary):
    """The best frames of each axis, as the arrays of `lib.frames.AxisFrames`."""

    name = "frames"
    budget = Budget()

    def measure(self, scheme: Scheme) -> Measurement:
        if scheme.rank > MAX_RANK or max(scheme.shape) > MAX_SIDE or min(scheme.shape) < 2:
            return {}
        from fmmcat_plugins.summaries.frames.axis import frames

        masks = support_masks(scheme).astype(np.int64)
        if not masks.all():
            return {}
        blocks = _blocks(scheme)
        result: dict[str, Array] = {}
        for axis, side in enumerate(scheme.shape):
            vectors = [
                block if axis == pair[1] else block.transpose(0, 2, 1).copy()
                for block, pair in zip(blocks, FACTOR_AXES, strict=False)
                if axis in pair
            ]
            found = frames(masks[axis], vectors, side, scheme.modulus, self.budget)
            result |= {f"{name}{axis}": array for name, array in found._asdict().items()}
        return result

    def flaw(self, scheme: Scheme, measurement: Measurement) -> str | None:
        """Each frame must be true. That they are the best is not claimed."""
        for axis, frames in enumerate(unpack(measurement)):
            for row, frame in enumerate(zip(*frames, strict=True)):
                if cause := _false_frame(scheme, axis, AxisFrames(*frame)):
                    return f"frame {row} of axis {axis} {cause}"
        return None

    def merits(self, measurement: Measurement) -> Sequence[int]:
        """For each axis and number of small blocks, the most products that can be small."""
        merits = [0] * (3 * MAX_SIDE)
        for axis, (small, _, levels, *_) in enumerate(unpack(measurement)):
            counts = (levels < small[:, None]).sum(axis=1)
            for s, count in zip(small.tolist(), counts.tolist(), strict=True):
                merits[axis * MAX_SIDE + s] = max(merits[axis * MAX_SIDE + s], count)
        return merits


def _false_frame(scheme: Scheme, axis: int, frame: AxisFrames) -> str | None:
    """Change the basis as a lineage would, and read the levels off the result."""
    from sympy import Matrix

    side, order, matrix = scheme.shape[axis], frame.order.tolist(), frame.matrix.tolist()
    if sorted(order) != list(range(side)) or not 0 < frame.small < side:
        return f"has the order {order} and {frame.small} small blocks"
    determinant, prime = int(Matrix(matrix).det()), scheme.modulus
    divisors = prime_factors(*frame.pivots.tolist()) if frame.kind == GENERAL else frozenset()
    invertible = (
        determinant % prime if prime else determinant and prime_factors(determinant) <= divisors
    )
    if not invertible or (frame.kind == COORDINATES and matrix != np.eye(side).tolist()):
        return f"is not of its kind {frame.kind}, or divides by more than its pivots: {matrix}"
    if frame.kind != COORDINATES:
        scheme = in_basis(scheme, {AXIS_NAMES[axis]: tuple(map(tuple, matrix))}).reduce(prime)
    pairs = zip(*touched(scheme, axis), strict=True)
    levels = [min(max(map(order.index, indices)) for indices in pair) for pair in pairs]
    return None if frame.levels.tolist() == levels else f"has the levels {levels} in truth"


def _blocks(scheme: Scheme) -> list[Array]:
    """Each factor as small integer matrices, up to scale; none if that cannot be."""
    if not scheme.rational:
        return []
    blocks = []
    for factor, (i, j) in zip(scheme.factors, FACTOR_AXES, strict=True):
        rows = canonical.primitive(factor, scheme.modulus)[0]
        if max(map(abs, rows.values)) >= 1 << 20:
            return []
        blocks.append(rows.toarray().reshape(-1, scheme.shape[i], scheme.shape[j]))
    return blocks


@hookimpl
def fmmcat_summaries() -> list[Summary]:
    return [Frames()]
