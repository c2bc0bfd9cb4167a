"""The exact padding of a `substitute` step, from the products that it makes vanish."""

from collections.abc import Sequence

import numpy as np

from fmmcat import Array, Factor, InputError, Params, Scheme
from fmmcat.model.canonical import primitive
from fmmcat.model.shapes import FACTOR_AXES
from fmmcat.model.tiling import Padding
from fmmcat_plugins.lib.bases import integer_rows
from fmmcat_plugins.lib.linear.modular import PRIME, eliminate
from fmmcat_plugins.lib.linear.rational import exact_inverse

#: In `vanishing`, for a block of the padding that stays zero.
UNUSED = -1


def factor_on(axis: int, other: int) -> int:
    """The factor whose matrix has these two axes."""
    return FACTOR_AXES.index((min(axis, other), max(axis, other)))


def paddings(outer: Scheme, params: Params) -> list[Padding]:
    across, short, vanishing = params["across"], params["short"], params["vanishing"]
    if not (integer_rows(short) and integer_rows(vanishing) and len(short) == len(vanishing) == 3):
        raise InputError("`short` and `vanishing` must each have a list of integers for each axis")
    if across not in (0, 1, 2) or short[across] or not any(short) or not outer.rational:
        raise InputError("a rational base needs short blocks on an axis other than `across`")
    return [padding_of(outer, x, across, short[x], vanishing[x]) for x in range(3) if short[x]]


def padding_of(
    outer: Scheme, axis: int, across: int, short: tuple[int, ...], vanishing: Sequence[int]
) -> Padding:
    if len(set(short) & set(range(outer.shape[axis]))) < len(short):
        raise InputError(f"the short blocks of axis {axis} must be distinct blocks of that axis")
    factor = factor_on(axis, across)
    forms = primitive(outer.factors[factor], outer.modulus)[0]
    entries = np.arange(forms.width).reshape([outer.shape[x] for x in FACTOR_AXES[factor]])
    free = (entries if axis < across else entries.T)[list(short)].ravel()
    if len(vanishing) != len(free) or not all(UNUSED <= r < outer.rank for r in vanishing):
        raise InputError(f"axis {axis} needs a product, or -1, for each of {len(free)} blocks")
    identity = Factor.identity(forms.width)
    blocks = identity.scale_rows((~np.isin(np.arange(forms.width), free)).astype(int).tolist())
    if used := [k for k, product in enumerate(vanishing) if product != UNUSED]:
        equations, unknowns = forms.take([vanishing[k] for k in used]), identity.take(free[used])
        square = (equations @ unknowns.transpose()).toarray().astype(np.int64)
        blocks -= unknowns.transpose() @ _inverse(square, outer.modulus) @ (equations @ blocks)
    return Padding(axis, factor, short, blocks.mod(outer.modulus) if outer.modulus else blocks)


def _inverse(square: Array, modulus: int) -> Factor:
    size, prime = len(square), modulus or PRIME
    rows = np.hstack([square % prime, np.eye(size, dtype=np.int64)])
    pivots = eliminate(rows, size, prime)
    if (pivots < 0).any():
        raise InputError("the padding cannot make all the `vanishing` products vanish")
    return (
        Factor.from_integers(rows[np.argsort(pivots), size:]) if modulus else exact_inverse(square)
    )
