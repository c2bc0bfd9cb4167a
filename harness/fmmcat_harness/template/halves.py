"""Strassen's scheme on the halves of each side, which are uneven if the side is odd.

A product is small on an axis if either of its factors there touches only the smaller half.
"""

from collections.abc import Iterator, Sequence

from fmmcat import BlockOperator, Context, Params, Proposal, Scheme, Shape, Tiling, hookimpl

# Strassen (1969): for each product, its coefficients in A, B and C on the blocks 11, 12, 21, 22.
PRODUCTS = [
    ([1, 0, 0, 1], [1, 0, 0, 1], [1, 0, 0, 1]),
    ([0, 0, 1, 1], [1, 0, 0, 0], [0, 0, 1, -1]),
    ([1, 0, 0, 0], [0, 1, 0, -1], [0, 1, 0, 1]),
    ([0, 0, 0, 1], [-1, 0, 1, 0], [1, 0, 1, 0]),
    ([1, 1, 0, 0], [0, 0, 0, 1], [-1, 1, 0, 0]),
    ([-1, 0, 1, 0], [1, 1, 0, 0], [0, 0, 0, 1]),
    ([0, 1, 0, -1], [0, 0, 1, 1], [1, 0, 0, 0]),
]


class MyOperator(BlockOperator):
    """Strassen's scheme on the halves of each side."""

    name = "my-operator"
    ternary = True  # Copies of blocks with signs keep every coefficient within -1, 0 and 1.
    outer = 0  # All inputs are leaves.

    def propose_shape(self, context: Context, shape: Shape) -> Iterator[Proposal]:
        if min(shape) >= 2:
            sizes = [(side - side // 2, side // 2) for side in shape]
            (N, n), (M, m), (P, p) = sizes
            parts = [(N, M, P), (n, M, P), (N, M, p), (n, m, P), (N, m, p), (n, M, p), (N, m, P)]
            rank = sum(context.rank(part) for part in parts)
            if context.wants(shape, rank):
                yield Proposal(shape, rank, {"sizes": sizes}, context.leaves(parts))

    def tile(self, params: Params, outer: Sequence[Scheme], leaves: Sequence[Shape]) -> Tiling:
        u, v, w = zip(*PRODUCTS, strict=True)
        return Tiling.from_outer(Scheme.from_factors(u, v, w), params["sizes"])


@hookimpl
def fmmcat_operators() -> list[BlockOperator]:
    return [MyOperator()]
