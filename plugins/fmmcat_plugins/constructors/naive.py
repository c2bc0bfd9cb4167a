"""The schoolbook scheme: one product a_ij b_jk for each i, j and k, so nmp in all."""

from collections.abc import Iterator, Sequence
from typing import Any

from fmmcat import Constructor, Context, Params, Proposal, Scheme, Shape, hookimpl
from fmmcat.model.scheme import naive_scheme
from fmmcat.model.shapes import parse_shape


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
        return naive_scheme(parse_shape(params["shape"]))


@hookimpl
def fmmcat_constructors() -> list[Constructor]:
    return [Naive()]
