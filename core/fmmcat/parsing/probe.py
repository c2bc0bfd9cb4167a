"""Quick trials on random matrices, by which a reader chooses among the ways to read a file.

They decide no verdict: that is the verifiers' work.
"""

import math
import random
from fractions import Fraction
from typing import Any

import numpy as np

from fmmcat.errors import InputError
from fmmcat.model.factor import Array, Factor
from fmmcat.model.scheme import AnyScheme

_PRIMES = (2147483629, 2147483587, 2147483579)


def _sums(factor: Factor, terms: Array) -> Array:
    total = np.zeros(len(factor), terms.dtype)
    filled = np.flatnonzero(factor.lengths)
    if len(filled):
        total[filled] = np.add.reduceat(terms, factor.indptr[filled])
    return total


def _trial(scheme: AnyScheme, data: list[Array], draw: Any, prime: int = 0) -> tuple[Array, Array]:
    """c·(AB) for random A, B and c: term by term as the scheme has it, and as it should be."""
    n, m, p = scheme.shape
    a, b, c = draw(n * m), draw(m * p), draw(n * p)
    both = np.concatenate([a, b])

    def reduced(x: Array) -> Array:
        return x % prime if prime else x

    inputs = (both, both, c) if scheme.commutative else (a, b, c)
    u, v, w = (
        reduced(_sums(factor, reduced(values * x[factor.indices])))
        for factor, values, x in zip(scheme.factors, data, inputs, strict=True)
    )
    ab = sum(reduced(np.outer(a[j::m], b[j * p : j * p + p])) for j in range(m))
    return reduced(reduced(u * v) * w), reduced(reduced(np.ravel(ab)) * c)


def holds_modulo(scheme: AnyScheme, prime: int) -> bool:
    try:
        data = [factor.residues(prime) for factor in scheme.factors]
    except InputError:
        return False
    rng = np.random.default_rng(0)
    # A trial misses an error with a chance of at most 1 - (1 - 1/p)^3.
    for _ in range(math.ceil(-17 / math.log(1 - (1 - 1 / prime) ** 3))):
        got, wanted = _trial(scheme, data, lambda size: rng.integers(prime, size=size), prime)
        if (got.sum() - wanted.sum()) % prime:
            return False
    return True


def free_parameters(scheme: AnyScheme) -> list[Any]:
    values = (value for factor in scheme.factors for value in factor.values)
    return sorted({x for value in values for x in getattr(value, "free_symbols", ())}, key=str)


def holds(scheme: AnyScheme) -> bool:
    """Whether the scheme seems valid in its own characteristic."""
    if scheme.modulus:
        return holds_modulo(scheme, scheme.modulus)
    if scheme.rational:
        below = [value.denominator for factor in scheme.factors for value in factor.values]
        prime = next((p for p in _PRIMES if all(x % p for x in below)), _PRIMES[0])
        return holds_modulo(scheme, prime)
    rng = np.random.default_rng(0)
    point = {name: rng.uniform(0.6, 0.9) for name in free_parameters(scheme)}
    try:
        tables = [
            [complex(x.subs(point) if hasattr(x, "subs") else x) for x in factor.values]
            for factor in scheme.factors
        ]
    except (OverflowError, TypeError):
        return False
    data = [np.array(t, complex)[f.codes] for t, f in zip(tables, scheme.factors, strict=True)]
    with np.errstate(all="ignore"):
        got, wanted = _trial(scheme, data, lambda size: rng.uniform(1, 2, size))
        return bool(abs(got.sum() - wanted.sum()) <= 1e-11 * np.abs(got).sum())


def is_border(scheme: AnyScheme) -> bool:
    """Whether a scheme in one parameter x gives x^h (AB + O(x)), though not AB itself."""
    names = free_parameters(scheme)
    if len(names) != 1 or holds(scheme):
        return False
    small = Fraction(1, 10**30)
    data = []
    for factor in scheme.factors:
        table = factor.map(lambda x: x.subs(names[0], small) if hasattr(x, "subs") else x)
        if not table.rational or table.nnz != factor.nnz:
            return False
        data.append(np.array(table.values, object)[table.codes])
    rng = random.Random(0)

    def draw(size: int) -> Array:
        return np.array([rng.randrange(1, 1000) for _ in range(size)], object)

    got, wanted = _trial(scheme, data, draw)
    ratio = Fraction(got.sum()) / wanted.sum()
    return any(abs(ratio / small**order - 1) < Fraction(1, 10**18) for order in range(16))


def agreement(scheme: AnyScheme) -> int:
    """Of up to 256 terms a_ij b_jk c_ik of the product, how many the scheme touches at all."""
    n, m, p = scheme.shape
    u, v, w = (factor.transpose() for factor in scheme.factors)

    def users(factor: Factor, entry: int) -> set[int]:
        return set(factor.indices[factor.indptr[entry] : factor.indptr[entry + 1]].tolist())

    total, shift = 0, n * m * scheme.commutative
    for term in random.Random(0).sample(range(n * m * p), min(n * m * p, 256)):
        i, j, k = term // (m * p), term // p % m, term % p
        total += bool(users(u, i * m + j) & users(v, shift + j * p + k) & users(w, i * p + k))
    return total
