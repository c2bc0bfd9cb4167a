"""The schoolbook scheme: one product a_ij b_jk for each i, j and k, so nmp in all."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from fmmcat import Constructor, Context, Factor, Proposal, Scheme, Shape, hookimpl
from fmmcat.model.lineage import Params
from fmmcat.model.shapes import parse_shape


def naive(shape: Shape) -> Scheme:
    n, m, p = shape
    i, j, k = np.indices(shape).reshape(3, -1)
    u, v, w = (
        Factor.identity(width).take(entry)
        for entry, width in ((i * m + j, n * m), (j * p + k, m * p), (i * p + k, n * p))
    )
    return Scheme(shape, u, v, w)


class Naive(Constructor):
    """The schoolbook scheme."""

    name = "naive"
    ternary = True
    essential = True

    def propose_shape(self, context: Context, shape: Shape) -> Iterator[Proposal]:
        n, m, p = shape
        if context.wants(shape, n * m * p):
            yield Proposal(shape, n * m * p, {"shape": shape})

    def materialise(self, params: Params, inputs: Sequence[Any]) -> Scheme:
        return naive(parse_shape(params["shape"]))


@hookimpl
def fmmcat_constructors() -> list[Constructor]:
    return [Naive()]
