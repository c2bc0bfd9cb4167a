"""The schoolbook scheme: one product a_ij b_jk for each i, j and k, so nmp in all."""

import math

from fmmcat import Constructor, Scheme, Shape, hookimpl
from fmmcat.model.scheme import naive_scheme
from fmmcat_plugins.lib.formulas.formula import Formula


class Naive(Formula):
    """The schoolbook scheme."""

    name = "naive"
    ternary = True
    essential = True

    def rank(self, shape: Shape) -> int:
        return math.prod(shape)

    def build(self, shape: Shape) -> Scheme:
        return naive_scheme(shape)


@hookimpl
def fmmcat_constructors() -> list[Constructor]:
    return [Naive()]
