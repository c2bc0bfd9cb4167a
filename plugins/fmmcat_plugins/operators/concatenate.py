"""Concatenation: two schemes side by side along one axis.

⟨n,m,p⟩ in r and ⟨n′,m,p⟩ in r′ give ⟨n+n′,m,p⟩ in r + r′, and likewise along m and p. This is
block multiplication, and folklore.

>>> from fmmcat import Lineage, Replayer
>>> step = "concatenate(strassen(), naive(shape=[2,2,1]), axis=2)"
>>> scheme = Replayer().scheme(Lineage.parse(step))
>>> scheme.shape, scheme.rank
((2, 2, 3), 11)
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
def _two_blocks(axis: int) -> Scheme:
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
        splits = np.arange(1, context.max_dim // 2 + 2).clip(max=context.max_dim)
        for axis in range(3):
            sides = targets[:, axis, None]
            others = np.delete(targets, axis, axis=1)
            lines = np.moveaxis(context.ranks, axis, 2)[others[:, 0], others[:, 1]]
            sums = lines[:, splits] + np.take_along_axis(lines, (sides - splits).clip(0), axis=1)
            sums = np.where(2 * splits <= sides, sums, ceilings[:, None])
            for row in np.flatnonzero(sums.min(axis=1) < ceilings).tolist():
                shape, k = context.shapes[row], int(splits[sums[row].argmin()])
                parts = [context.best(_with_side(shape, axis, x)) for x in (shape[axis] - k, k)]
                yield Proposal(shape, sums[row].min(), {"axis": axis}, parts)

    def tile(self, params: Params, outer: Sequence[Scheme], leaves: Sequence[Shape]) -> Tiling:
        axis = params["axis"]
        if axis not in (0, 1, 2) or len(leaves) != 2:
            raise InputError("two schemes and an axis (0, 1 or 2) are needed")
        if _with_side(leaves[0], axis, 0) != _with_side(leaves[1], axis, 0):
            raise InputError("the two schemes must agree on the other two axes")
        sizes = [[side] for side in leaves[0]]
        sizes[axis].append(leaves[1][axis])
        return Tiling.from_outer(_two_blocks(axis), sizes)


@hookimpl
def fmmcat_operators() -> list[Concatenate]:
    return [Concatenate()]
