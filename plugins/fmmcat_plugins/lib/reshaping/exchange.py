"""The step itself: some products of a scheme are exchanged for others with the same sum."""

from typing import Any

import numpy as np

from fmmcat import Factor, InputError, Params, Scheme
from fmmcat.model.exact import divide
from fmmcat.model.scheme import join


def flat_rows(factor: Factor) -> list[list[int]]:
    """Each row as its columns and integer values in turn."""
    return [[x for pair in factor.row(r).items() for x in pair] for r in range(len(factor))]


def _integers(items: Any) -> bool:
    return type(items) is tuple and all(type(item) is int for item in items)


def exchange(base: Scheme, params: Params) -> Scheme:
    """`base` without its `products`, and with the rows `u`, `v` and `w` / `denominator`."""
    removed, denominator = params["products"], params.get("denominator", 1)
    if not _integers(removed) or len(set(removed) & set(range(base.rank))) < len(removed):
        raise InputError("`products` must be distinct products of the scheme")
    if type(denominator) is not int or denominator < 1:
        raise InputError("`denominator` must be a positive integer")
    factors = []
    for name, factor in zip("uvw", base.factors, strict=True):
        rows = params[name]
        if type(rows) is not tuple or not all(_integers(x) and len(x) % 2 == 0 for x in rows):
            raise InputError(f"each row of `{name}` must list columns and integers in turn")
        entries = (dict(zip(row[::2], row[1::2], strict=True)) for row in rows)
        factors.append(Factor.from_rows(entries, factor.width))
    factors[2] *= divide(1, denominator)
    kept = base.take(np.setdiff1d(np.arange(base.rank), removed))
    whole = join([kept, base.with_factors(factors)])
    assert isinstance(whole, Scheme)
    return whole
