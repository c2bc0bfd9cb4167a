"""Changes that keep the rank: axis orders, axis flips and changes of basis (de Groote, 1978).

Since AB = X⁻¹ (X A Y⁻¹)(Y B Z⁻¹) Z, a scheme stays valid when, on one axis, one factor is
multiplied by an invertible matrix and the other by its inverse transpose. None of these steps ever
wins a shape. They reshape a base, so that more of its products fall on small blocks.
"""

import functools
from collections.abc import Iterator, Mapping, Sequence
from fractions import Fraction
from typing import Any

import numpy as np

from fmmcat import AnyScheme, Context, Factor, InputError, Operator, Proposal, Scheme, hookimpl
from fmmcat.model.exact import prime_factors
from fmmcat.model.lineage import Lineage, Params
from fmmcat.model.shapes import FACTOR_AXES, Shape, as_shape, orders, permuted
from fmmcat.plugin.summary import Measurement
from fmmcat_plugins.summaries.frames import COORDINATES

Matrix = tuple[tuple[int, ...], ...]
#: The parameter that holds each axis's matrix.
AXIS_NAMES = ("n", "m", "p")


class _Isotropy(Operator):
    """Proposes only under the harness: in a closure, other operators ask for these steps."""

    reach = "none"

    def propose(self, context: Context) -> Iterator[Proposal]:
        if context.exhaustive:
            yield from self.variants(context)

    def variants(self, context: Context) -> Iterator[Proposal]:
        raise NotImplementedError


def _only(inputs: Sequence[Any]) -> Any:
    if len(inputs) != 1:
        raise InputError("one scheme is needed")
    return inputs[0]


class Permute(_Isotropy):
    """Any of the six axis orders; for a commutative scheme, the transpose."""

    name = "permute"
    ternary = True
    commutative = True

    def variants(self, context: Context) -> Iterator[Proposal]:
        for source in map(context.best, context.shapes):
            for axes in orders(context.commutative):
                yield Proposal(permuted(source.shape, axes), source.rank, {"axes": axes}, [source])

    def materialise(self, params: Params, inputs: Sequence[Any]) -> AnyScheme:
        scheme: AnyScheme = _only(inputs)
        return scheme.permute(as_shape(params["axes"]))


class Flip(_Isotropy):
    """Reverses the indices of some axes."""

    name = "flip"
    ternary = True
    commutative = True

    def variants(self, context: Context) -> Iterator[Proposal]:
        for source in map(context.best, context.shapes):
            for chosen in range(1, 8):
                axes = [axis for axis in range(3) if chosen >> axis & 1]
                buds = {} if source.commutative else {"buds": context.summary(source, "buds")}
                yield Proposal(source.shape, source.rank, {"axes": axes}, [source], summaries=buds)

    def materialise(self, params: Params, inputs: Sequence[Any]) -> AnyScheme:
        scheme: AnyScheme = _only(inputs)
        if not set(params["axes"]) <= {0, 1, 2}:
            raise InputError("the axes are 0, 1 and 2")
        maps = []
        for pair in FACTOR_AXES:
            entries = np.arange(scheme.shape[pair[0]] * scheme.shape[pair[1]])
            flipped = [place for place, axis in enumerate(pair) if axis in params["axes"]]
            moved = np.flip(entries.reshape(scheme.shape[pair[0]], -1), tuple(flipped))
            maps.append(Factor.identity(len(entries)).take(moved.ravel()))
        return scheme.substitute(maps[0], maps[1], maps[2], scheme.shape)


class Basis(_Isotropy):
    """A change of basis: the integer matrices `n`, `m` and `p` act on the axes' first factors."""

    name = "basis"

    def variants(self, context: Context) -> Iterator[Proposal]:
        for base in context.ingredients:
            frames = context.summary(base, "frames")
            if frames:
                oblique = [np.flatnonzero(frames[f"kind{x}"] != COORDINATES) for x in range(3)]
                for turn in range(min(3, max(map(len, oblique)))):
                    chosen = {x: int(f[~turn % len(f)]) for x, f in enumerate(oblique) if len(f)}
                    yield change_of_basis(base, frames, chosen)

    def materialise(self, params: Params, inputs: Sequence[Any]) -> Scheme:
        scheme: Scheme = _only(inputs)
        factors = list(scheme.factors)
        for axis, name in enumerate(AXIS_NAMES):
            if name in params:
                if len(params[name]) != scheme.shape[axis]:
                    raise InputError(f"the matrix {name} needs {scheme.shape[axis]} rows")
                on_axis = [index for index, pair in enumerate(FACTOR_AXES) if axis in pair]
                for side, index in enumerate(on_axis):
                    factors[index] @= _action(params[name], side, axis, index, scheme.shape)
        return scheme.with_factors(factors)


def change_of_basis(base: Lineage, frames: Measurement, chosen: Mapping[int, int]) -> Proposal:
    """The `basis` step that brings `base` to the chosen frame of some axes."""
    params = {AXIS_NAMES[axis]: frames[f"matrix{axis}"][frame] for axis, frame in chosen.items()}
    pivots = [x for axis, frame in chosen.items() for x in frames[f"pivots{axis}"][frame].tolist()]
    return Proposal(base.shape, base.rank, params, [base], prime_factors(*pivots))


@functools.lru_cache(maxsize=4096)
def _action(matrix: Matrix, side: int, axis: int, index: int, shape: Shape) -> Factor:
    """What a factor is multiplied by, on the right, when one of its axes changes basis."""
    change = _inverse(matrix) if side else Factor.from_dense(matrix).transpose()
    rows, columns = FACTOR_AXES[index]
    if axis == rows:
        return change.kron(Factor.identity(shape[columns]))
    return Factor.identity(shape[rows]).kron(change)


def _inverse(matrix: Matrix) -> Factor:
    from sympy import QQ
    from sympy.polys.matrices import DM
    from sympy.polys.matrices.exceptions import DMError

    try:
        rows = DM([list(row) for row in matrix], QQ).inv().to_list()
    except DMError:
        raise InputError("a change of basis must be square and invertible") from None
    return Factor.from_dense(
        [[Fraction(int(x.numerator), int(x.denominator)) for x in row] for row in rows]
    )


@hookimpl
def fmmcat_operators() -> list[Operator]:
    return [Permute(), Flip(), Basis()]
