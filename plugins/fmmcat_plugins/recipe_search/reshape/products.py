"""Between exact schemes and the integer arrays that the walks change."""

import math
from fractions import Fraction

import numpy as np

from fmmcat import Factor, Params, Scheme
from fmmcat.model import canonical
from fmmcat_plugins.lib.reshaping.exchange import exchange_params
from fmmcat_plugins.recipe_search.reshape.flips import Products

LARGEST_ENTRY = 64


def as_products(scheme: Scheme) -> tuple[Products, int] | None:
    """The scheme as the walks hold it, and the denominator of its scales.

    None if the coefficients are neither small rational numbers nor residues modulo 2 or 3.
    """
    prime = scheme.modulus
    if not scheme.rational or prime > 3:
        return None
    split = [canonical.primitive(factor, prime) for factor in scheme.factors]
    scales = [Fraction(math.prod(x)) for x in zip(*(scale for _, scale in split), strict=True)]
    denominator = math.lcm(*(scale.denominator for scale in scales))
    whole = [int(scale * denominator) for scale in scales]
    largest = max(abs(value) for rows, _ in split for value in rows.values)
    if largest > LARGEST_ENTRY or max(map(abs, whole)) > LARGEST_ENTRY**3:
        return None
    vectors = np.zeros((3, scheme.rank, max(Scheme.widths(scheme.shape))), np.int64)
    for index, (rows, _) in enumerate(split):
        vectors[index, :, : rows.width] = rows.toarray()
    products = Products(vectors, np.array(whole))
    return Products(*((x + 1) % 3 - 1 for x in products)) if prime == 3 else products, denominator


def net_effect(start: tuple[Products, int], end: tuple[Products, int], prime: int = 0) -> Params:
    """The parameters of the `reshape` step between two results of `as_products`."""
    old, new = (
        [
            (x.vectors[:, r].tobytes(), scale % prime if prime else Fraction(scale, denominator))
            for r, scale in enumerate(x.scales.tolist())
        ]
        for x, denominator in (start, end)
    )
    common = set(old) & set(new)
    removed, added = (
        [r for r, key in enumerate(keys) if key[1] and key not in common] for keys in (old, new)
    )
    (vectors, scales), denominator = end
    u, v, w = vectors[:, added]
    scaled = Factor.from_integers(w * scales[added, None], denominator)
    return exchange_params(removed, (Factor.from_integers(u), Factor.from_integers(v), scaled))
