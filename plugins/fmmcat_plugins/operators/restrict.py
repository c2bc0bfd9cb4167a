"""Restriction: a larger scheme serves a smaller shape.

Pad A and B with zeros and read the leading block of C. So ⟨n,m,p⟩ costs at most what any
⟨n′,m′,p′⟩ with n′ ≥ n, m′ ≥ m and p′ ≥ p costs. Every product is kept, also one that the zeros
make vanish: removing those is projection, which has to look at the coefficients.
"""

from collections.abc import Iterator, Sequence

import numpy as np

from fmmcat import (
    UNKNOWN,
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
from fmmcat.model.shapes import FACTOR_AXES, as_shape, format_shape, parse_shape
from fmmcat.model.tiling import Copies
from fmmcat_plugins.lib.bases import least_above


class Restrict(BlockOperator):
    """A larger scheme serves a smaller shape, at the same rank."""

    name = "restrict"
    ternary = True
    outer = 0
    reach = "larger"
    effort = 0

    def propose(self, context: Context) -> Iterator[Proposal]:
        ranks = context.ranks
        # The low digits name the shape, so that the minimum says where it was reached.
        coded = least_above(ranks * ranks.size + np.arange(ranks.size).reshape(ranks.shape))
        coded = np.pad(coded, (0, 1), constant_values=UNKNOWN * ranks.size)
        n, m, p = np.array(context.shapes, np.int64).reshape(-1, 3).T
        least = np.minimum.reduce([coded[n + 1, m, p], coded[n, m + 1, p], coded[n, m, p + 1]])
        for row in np.flatnonzero(least // ranks.size < context.ceilings[n, m, p]).tolist():
            shape = context.shapes[row]
            source = context.best(as_shape(np.unravel_index(least[row] % ranks.size, ranks.shape)))
            if source.operator == self.name:
                source = source.inputs[0].permute(source.axes)
            yield Proposal(shape, source.rank, {"shape": shape}, [source])

    def tile(self, params: Params, outer: Sequence[Scheme], leaves: Sequence[Shape]) -> Tiling:
        shape = parse_shape(params["shape"])
        if len(leaves) != 1:
            raise InputError("one scheme is needed")
        if any(side > limit for side, limit in zip(shape, leaves[0], strict=True)):
            raise InputError(f"{format_shape(shape)} does not fit in {format_shape(leaves[0])}")
        a, b, c = (
            Copies(np.array([[0, 0, 0, 0, 0, shape[i], shape[j], 0]]), (1,)) for i, j in FACTOR_AXES
        )
        return Tiling(shape, (leaves[0],), (a, b, c))


@hookimpl
def fmmcat_operators() -> list[Restrict]:
    return [Restrict()]
