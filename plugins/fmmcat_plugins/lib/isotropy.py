"""Changes of basis, which keep a scheme valid and its rank the same (de Groote, 1978)."""

import functools
from collections.abc import Sequence

import numpy as np

from fmmcat import Array, Factor, InputError, Lineage, Params, Proposal, Scheme, Shape
from fmmcat.model.shapes import FACTOR_AXES

Matrix = tuple[tuple[int, ...], ...]
#: The parameter that holds each axis's matrix.
AXIS_NAMES = ("n", "m", "p")


def member(base: Lineage, bases: Sequence[Array], keep: bool = False) -> Proposal:
    """The proposal of the base under these three integer matrices, each of determinant ±1."""
    params = {
        name: basis
        for name, basis in zip(AXIS_NAMES, bases, strict=True)
        if (basis != np.eye(len(basis))).any()
    }
    return Proposal(base.shape, base.rank, params, [base], keep=keep)


def in_basis(scheme: Scheme, params: Params) -> Scheme:
    """On each axis, its matrix acts on the first factor and the inverse transpose on the second."""
    factors = list(scheme.factors)
    for axis, name in enumerate(AXIS_NAMES):
        if name in params:
            if len(params[name]) != scheme.shape[axis]:
                raise InputError(f"the matrix {name} needs {scheme.shape[axis]} rows")
            on_axis = [index for index, pair in enumerate(FACTOR_AXES) if axis in pair]
            for side, index in enumerate(on_axis):
                factors[index] @= _action(params[name], side, axis, index, scheme.shape)
    return scheme.with_factors(factors)


@functools.lru_cache(maxsize=4096)
def _action(matrix: Matrix, side: int, axis: int, index: int, shape: Shape) -> Factor:
    """What a factor is multiplied by, on the right, when one of its axes changes basis."""
    change = _inverse(matrix) if side else Factor.from_dense(matrix).transpose()
    rows, columns = FACTOR_AXES[index]
    if axis == rows:
        return change.kron(Factor.identity(shape[columns]))
    return Factor.identity(shape[rows]).kron(change)


def determinant(matrix: Matrix) -> int:
    from sympy import ZZ
    from sympy.polys.matrices import DM

    return int(DM([list(row) for row in matrix], ZZ).det())


def _inverse(matrix: Matrix) -> Factor:
    from sympy import QQ
    from sympy.polys.matrices import DM
    from sympy.polys.matrices.exceptions import DMError

    try:
        inverse = DM([list(row) for row in matrix], QQ).inv()
    except DMError:
        raise InputError("a change of basis must be square and invertible") from None
    return Factor.from_dense(inverse.to_Matrix().tolist())
