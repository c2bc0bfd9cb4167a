"""Projection and pruning on exact coefficients."""

from typing import Any

import numpy as np

from fmmcat import AnyScheme, Factor, InputError, Number
from fmmcat.model import canonical
from fmmcat.model.exact import exact, residue
from fmmcat.model.shapes import FACTOR_AXES, as_shape

#: Which products that share two factors merge: all, those whose sum stays ternary, or none.
FUSIONS = ("all", "ternary", "none")


def drop_indices(scheme: AnyScheme, drop: Any) -> AnyScheme:
    """The same products without these indices of each axis."""
    if not (isinstance(drop, tuple) and len(drop) == 3 and all(type(x) is tuple for x in drop)):
        raise InputError("`drop` must list indices for each of the three axes")
    kept = []
    for side, indices in zip(scheme.shape, drop, strict=True):
        kept.append(np.array([i for i in range(side) if i not in indices], np.int64))
        if not 0 < len(kept[-1]) == side - len(indices):
            raise InputError(f"cannot drop the indices {list(indices)} of an axis of {side}")
    a, b, c = (
        Factor.identity(scheme.shape[i] * scheme.shape[j])
        .take((kept[i][:, None] * scheme.shape[j] + kept[j]).ravel())
        .transpose()
        for i, j in FACTOR_AXES
    )
    return scheme.substitute(a, b, c, as_shape(map(len, kept)))


def prune(scheme: AnyScheme, fusion: str = "all") -> AnyScheme:
    """Sum into w, v and u in turn, until no product vanishes and no two can merge."""
    if fusion not in FUSIONS:
        raise InputError(f"`fusion` must be one of {', '.join(FUSIONS)}")
    scheme = _alive(scheme)
    summed, idle = 2, 0
    while fusion != "none" and idle < 3:
        merged = _merge(scheme, summed, fusion == "ternary")
        idle = idle + 1 if merged is scheme else 0
        scheme, summed = merged, (summed - 1) % 3
    return scheme


def _alive(scheme: AnyScheme) -> AnyScheme:
    alive = np.logical_and.reduce([factor.lengths > 0 for factor in scheme.factors])
    return scheme if alive.all() else scheme.take(alive)


def _merge(scheme: AnyScheme, summed: int, ternary: bool) -> AnyScheme:
    """Add each product to the first that shares its two factors other than `summed`."""
    i, j = (index for index in range(3) if index != summed)
    left, left_scales = canonical.primitive(scheme.factors[i], scheme.modulus)
    right, right_scales = canonical.primitive(scheme.factors[j], scheme.modulus)
    if scheme.commutative and summed == 2:
        both = canonical.row_keys(Factor.stack([left, right]))
        halves = zip(both[: scheme.rank], both[scheme.rank :], strict=True)
        keys = [(min(pair), max(pair)) for pair in halves]
    else:
        keys = list(zip(canonical.row_keys(left), canonical.row_keys(right), strict=True))
    if len(set(keys)) == len(keys):
        return scheme
    scales = [a * b for a, b in zip(left_scales, right_scales, strict=True)]
    third = scheme.factors[summed].scale_rows(scales)
    heads: dict[tuple[bytes, bytes], int] = {}
    sums: dict[int, dict[int, Number]] = {}
    kept = []
    for product, key in enumerate(keys):
        head = heads.setdefault(key, product)
        if head != product:
            start = sums[head] if head in sums else third.row(head)
            total = _add(start, third.row(product), scheme.modulus)
            if not ternary or all(value in (-1, 1) for value in total.values()):
                sums[head] = total
                continue
        kept.append(product)
    if not sums:
        return scheme
    place = {head: scheme.rank + k for k, head in enumerate(sums)}
    third = Factor.stack([third, Factor.from_rows(sums.values(), third.width)])
    factors = [left.take(kept), right.take(kept)]
    factors.insert(summed, third.take([place.get(product, product) for product in kept]))
    return _alive(scheme.with_factors(factors))


def _add(one: dict[int, Number], other: dict[int, Number], modulus: int) -> dict[int, Number]:
    total = {column: exact(one.get(column, 0) + other.get(column, 0)) for column in one | other}
    if modulus:
        total = {column: residue(value, modulus) for column, value in total.items()}
    return {column: value for column, value in total.items() if value != 0}
