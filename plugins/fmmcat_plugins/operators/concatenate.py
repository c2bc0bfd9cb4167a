"""Concatenation: two schemes side by side along one axis.

⟨n,m,p⟩ in r and ⟨n′,m,p⟩ in r′ give ⟨n+n′,m,p⟩ in r + r′, and likewise along m and p.
"""

import functools
from collections.abc import Iterator, Sequence

import numpy as np

from fmmcat import (
    BlockOperator,
    Context,
    InputError,
    Params,
    Proposal,
    Scheme,
    Shape,
    Tiling,
    hookimpl,
)
from fmmcat.model.scheme import naive_scheme
from fmmcat.model.shapes import as_shape


def _with_side(shape: Shape, axis: int, side: int) -> Shape:
    return as_shape((*shape[:axis], side, *shape[axis + 1 :]))


@functools.cache
def _split(axis: int) -> Scheme:
    return naive_scheme(_with_side((1, 1, 1), axis, 2))


class Concatenate(BlockOperator):
    """Two schemes side by side along one axis."""

    name = "concatenate"
    ternary = True
    outer = 0
    effort = 0

    def propose(self, context: Context) -> Iterator[Proposal]:
        targets = np.array(context.shapes).reshape(-1, 3)
        ceilings = context.ceilings[tuple(targets.T)]
        cuts = np.arange(1, context.max_dim // 2 + 2).clip(max=context.max_dim)
        for axis in range(3):
            sides = targets[:, axis, None]
            others = np.delete(targets, axis, axis=1)
            lines = np.moveaxis(context.ranks, axis, 2)[others[:, 0], others[:, 1]]
            sums = lines[:, cuts] + np.take_along_axis(lines, np.maximum(sides - cuts, 0), axis=1)
            sums = np.where(2 * cuts <= sides, sums, ceilings[:, None])
            for row in np.flatnonzero(sums.min(axis=1) < ceilings).tolist():
                shape, cut = context.shapes[row], int(cuts[sums[row].argmin()])
                parts = [context.best(_with_side(shape, axis, x)) for x in (shape[axis] - cut, cut)]
                yield Proposal(shape, sums[row].min(), {"axis": axis}, parts)

    def tile(self, params: Params, outer: Sequence[Scheme], leaves: Sequence[Shape]) -> Tiling:
        axis = params["axis"]
        if axis not in (0, 1, 2) or len(leaves) != 2:
            raise InputError("two schemes and an axis (0, 1 or 2) are needed")
        if _with_side(leaves[0], axis, 0) != _with_side(leaves[1], axis, 0):
            raise InputError("the two schemes must agree on the other two axes")
        sizes = [[side] for side in leaves[0]]
        sizes[axis].append(leaves[1][axis])
        return Tiling.from_outer(_split(axis), sizes)


@hookimpl
def fmmcat_operators() -> list[Concatenate]:
    return [Concatenate()]
