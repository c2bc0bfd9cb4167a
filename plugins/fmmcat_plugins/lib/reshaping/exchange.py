"""The step itself: some products of a scheme are exchanged for others with the same sum."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from fmmcat import Factor, InputError, Params, Scheme, Tiling
from fmmcat.model.exact import divide, prime_factors
from fmmcat.model.scheme import join, naive_scheme
from fmmcat.model.shapes import table_key
from fmmcat_plugins.lib.bases import integer_rows
from fmmcat_plugins.lib.frames import MAX_SIDE
from fmmcat_plugins.lib.isotropy import AXIS_NAMES, determinant, in_basis


def exchange_params(removed: Sequence[int], added: Sequence[Factor]) -> Params:
    """The parameters that exchange some products for the rows of these u, v and w.

    Only w may hold fractions. A row is stored as its columns and integer values in turn.
    """
    u, v, w = added
    denominator = w.numerators()[1]
    rows = {
        name: [[x for pair in factor.row(r).items() for x in pair] for r in range(len(factor))]
        for name, factor in zip("uvw", (u, v, w * denominator), strict=True)
    }
    return {"products": removed, "denominator": denominator, **rows}


def inverted_primes(params: Params) -> frozenset[int]:
    """The primes that the step divides by."""
    determinants = (determinant(params[name]) for name in AXIS_NAMES if name in params)
    return prime_factors(params.get("denominator", 1), *determinants)


def refine(base: Scheme, split: Any) -> Scheme:
    """The base on blocks of these sizes with naive leaves, its sides sorted.

    On finer blocks it makes the same recombinations, but has more buds, and so more flips.
    """
    if not split:
        return base
    if not integer_rows(split) or max(map(sum, split)) > MAX_SIDE:
        raise InputError(f"`split` must list block sizes for each axis, of sum at most {MAX_SIDE}")
    tiling = Tiling.from_outer(base, split)
    leaves = [
        naive_scheme(shape, base.modulus) for shape in sorted(set(map(table_key, tiling.parts)))
    ]
    refined = tiling.expand(leaves).reduce(base.modulus)
    assert isinstance(refined, Scheme)
    return refined.oriented(table_key(refined.shape))


def exchange(base: Scheme, params: Params) -> Scheme:
    """`base` without its `products`, and with the rows `u`, `v` and `w` / `denominator`.

    First `split`, if it is there, refines the base, and `n`, `m` and `p` change its basis.
    """
    base = in_basis(refine(base, params.get("split", ())), params).reduce(base.modulus)
    removed, denominator = params["products"], params.get("denominator", 1)
    if not integer_rows((removed,)) or len(set(removed) & set(range(base.rank))) < len(removed):
        raise InputError("`products` must be distinct products of the scheme")
    if type(denominator) is not int or denominator < 1:
        raise InputError("`denominator` must be a positive integer")
    factors = []
    for name, factor in zip("uvw", base.factors, strict=True):
        rows = params[name]
        if not integer_rows(rows) or any(len(row) % 2 for row in rows):
            raise InputError(f"each row of `{name}` must list columns and integers in turn")
        entries = (dict(zip(row[::2], row[1::2], strict=True)) for row in rows)
        factors.append(Factor.from_rows(entries, factor.width))
    factors[2] *= divide(1, denominator)
    kept = base.take(np.setdiff1d(np.arange(base.rank), removed))
    whole = join([kept, base.with_factors(factors)])
    assert isinstance(whole, Scheme)
    return whole
