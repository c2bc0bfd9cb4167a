"""The products of Pan's pair identity."""

import numpy as np

from fmmcat import Array, Factor, Scheme, Tiling
from fmmcat.model.scheme import join, naive_scheme


def _sums(forms: Factor, *terms: Array) -> Factor:
    """A row for each place on the first two axes of the terms: the sum of the forms they name."""
    entries = np.concatenate([term.reshape(term.shape[0] * term.shape[1], -1) for term in terms], 1)
    rows = np.repeat(np.arange(len(entries)), entries.shape[1])
    shape = len(entries), len(forms)
    return Factor.from_coo(rows, entries.ravel(), np.zeros_like(rows), [1], shape) @ forms


def pair_products(tiling: Tiling, first: int, second: int, negated: bool = False) -> Scheme:
    """The products that compute these two parts of a tiling, less those that vanish.

    With `negated` the second part has its left factor and its result negated.
    """
    (n, m, p), (n2, m2, p2) = tiling.parts[first], tiling.parts[second]
    maps = tiling.maps(first), tiling.maps(second)
    if negated:
        maps = maps[0], (-maps[1][0], maps[1][1], -maps[1][2])
    left, right, out = (Factor.stack(both) for both in zip(*maps, strict=True))
    box = a, b, c = min(n, p2), min(m, n2), min(p, m2)
    # At [i, j, k], the row of `left`, `right` or `out` for that letter's entry.
    i, j, k = np.indices(box)
    A, B, C = i * m + j, j * p + k, i * p + k
    X, Y, Z = n * m + j * m2 + k, m * p + k * p2 + i, n * p + j * p2 + i

    def over_i(term: Array) -> Array:
        return term.transpose(1, 2, 0)

    def over_j(term: Array) -> Array:
        return term.transpose(0, 2, 1)

    aggregates = (
        _sums(forms, one.reshape(a * b, c), other.reshape(a * b, c))
        for forms, one, other in ((left, A, X), (right, B, Y), (out, C, Z))
    )
    families = [
        tuple(aggregates),
        (-_sums(left, A[..., 0]), _sums(right, B, Y), _sums(out, Z[..., 0])),
        (-_sums(left, X[0]), _sums(right, B[0]), _sums(out, over_i(C), over_i(Z))),
        (-_sums(left, over_j(A), over_j(X)), _sums(right, Y[:, 0]), _sums(out, C[:, 0])),
    ]
    parts = [Scheme(tiling.shape, u, v, w) for u, v, w in families]
    for part, covered, own in ((first, box, maps[0]), (second, (b, c, a), maps[1])):
        outside = (covered <= np.indices(tiling.parts[part]).reshape(3, -1).T).any(axis=1)
        if outside.any():
            rest = naive_scheme(tiling.parts[part]).take(outside)
            parts.append(rest.substitute(*own, tiling.shape))
    whole = join(parts)
    assert isinstance(whole, Scheme)
    return whole.take(whole.u.lengths > 0) if negated else whole
