"""The `frames` summary as operators read it. docs/frames.md explains it, with an operator."""

from collections.abc import Mapping
from typing import NamedTuple

from fmmcat import Array, Context, Lineage, Measurement, Proposal
from fmmcat.model.exact import prime_factors
from fmmcat_plugins.lib.isotropy import AXIS_NAMES

#: Larger schemes get no frames, and so are no bases: they are slow to measure, and seldom win.
MAX_RANK, MAX_SIDE = 210, 16
#: What a frame's basis is: the coordinates, invertible over Z, or invertible over the field.
COORDINATES, UNIMODULAR, GENERAL = 0, 1, 2


class AxisFrames(NamedTuple):
    """The frames of one axis of a base. Each array has a row per frame."""

    #: The number of small blocks that the frame was chosen for.
    small: Array
    #: COORDINATES, UNIMODULAR or GENERAL.
    kind: Array
    #: For each product, the place in `order` of the block whose size its leaf has.
    levels: Array
    #: The basis vectors, from the smallest block to the largest.
    order: Array
    #: The change of basis, and the numbers that it divides by.
    matrix: Array
    pivots: Array


def unpack(measurement: Measurement) -> list[AxisFrames]:
    """The frames of the three axes; none if the scheme cannot be a base."""
    return [
        AxisFrames(*(measurement[f"{name}{axis}"] for name in AxisFrames._fields))
        for axis in range(3)
        if measurement
    ]


def frames_of(context: Context, base: Lineage) -> list[AxisFrames]:
    return unpack(context.summary(base, "frames"))


def widest_kind(context: Context) -> int:
    """The most general kind of frame that this table may use."""
    if context.field.ternary or not context.has("basis"):
        return COORDINATES
    return GENERAL if context.field.divides else UNIMODULAR


def change_of_basis(base: Lineage, frames: list[AxisFrames], chosen: Mapping[int, int]) -> Proposal:
    """The `basis` step that brings `base` to the chosen frame of some axes."""
    params = {AXIS_NAMES[axis]: frames[axis].matrix[row] for axis, row in chosen.items()}
    pivots = [x for axis, row in chosen.items() for x in frames[axis].pivots[row].tolist()]
    return Proposal(base.shape, base.rank, params, [base], prime_factors(*pivots))
