"""Buds: products that share a factor up to scale, as the summary `buds` lists them.

`classes[f, r]` is the first product whose factor f is proportional to that of product r.
"""

from collections.abc import Hashable, Iterable, Sequence

import numpy as np

from fmmcat import Array, Group, Params, Scheme
from fmmcat.model.shapes import as_shape

#: The axis along which a bud of u, v or w extends its leaf.
BUD_AXES = (2, 0, 1)
#: A longer bud is fused as several.
MAX_BUD = 12


def bud_groups(params: Params) -> list[Group]:
    """The groups that the parameters `u`, `v` and `w` of a step list."""
    return [
        Group(as_shape(len(bud) if other == axis else 1 for other in range(3)), bud)
        for axis, name in sorted(zip(BUD_AXES, "uvw", strict=True))
        for bud in params.get(name, ())
    ]


def first_equal(keys: Iterable[Hashable]) -> list[int]:
    """A row of `classes`, from a key for each product. A zero factor has an empty key."""
    first: dict[Hashable, int] = {}
    return [first.setdefault(key, r) if key else r for r, key in enumerate(keys)]


def members(labels: Array) -> list[list[int]]:
    """The products of each bud in a row of `classes`."""
    buds: dict[int, list[int]] = {}
    for product, label in enumerate(labels.tolist()):
        buds.setdefault(label, []).append(product)
    return [products for products in buds.values() if len(products) > 1]


def entry_sets(scheme: Scheme) -> list[list[int]]:
    """For each factor and product, a bit for each entry that it touches."""
    result = []
    for factor in scheme.factors:
        touched = np.zeros(factor.shape, bool)
        touched[factor.rows, factor.indices] = True
        result.append([int.from_bytes(row.tobytes()) for row in np.packbits(touched, axis=1)])
    return result


def split(bud: Sequence[int], factor: int, entries: Sequence[Sequence[int]]) -> list[list[int]]:
    """Pieces of a bud in which the members' other factors have no entry in common.

    A leaf adds up forms of several members, and the sum is then as ternary as they are.
    """
    one, other = entries[factor - 1], entries[factor - 2]
    pieces: list[list[int]] = []
    for r in bud:
        apart = (x for x in pieces if not any(one[r] & one[s] or other[r] & other[s] for s in x))
        if piece := next(apart, None):
            piece.append(r)
        else:
            pieces.append([r])
    return pieces


def disjoint_buds(classes: Array, entries: Sequence[Sequence[int]]) -> Array:
    """The classes once every bud is split."""
    result = classes.copy()
    for factor in range(3):
        for bud in members(classes[factor]):
            for piece in split(bud, factor, entries):
                result[factor, piece] = piece[0]
    return result
