"""The canonical scaling and order of products, and the hash that names content."""

import math
from collections.abc import Sequence
from fractions import Fraction

import numpy as np

from fmmcat._support.ids import short_hash
from fmmcat.model.exact import Number, divide, exact, is_rational
from fmmcat.model.factor import Factor

Factors = tuple[Factor, Factor, Factor]


def primitive(factor: Factor, modulus: int = 0) -> tuple[Factor, list[Number]]:
    """Write each row as a scale times a primitive row; proportional rows become equal.

    A primitive rational row has coprime integers, the first positive. Any other starts with 1.
    """
    filled = np.flatnonzero(factor.lengths)
    starts = factor.indptr[filled]
    scales: list[Number] = [1] * len(factor)
    if len(filled) == 0:
        return factor, scales
    if modulus:
        for row, code in zip(filled.tolist(), factor.codes[starts].tolist(), strict=True):
            scales[row] = factor.values[code]
        return _divided(factor, scales).mod(modulus), scales
    if not factor.rational:
        for row in filled.tolist():
            scales[row] = _content(list(factor.row(row).values()))
        return _divided(factor, scales), scales
    whole, denominator = factor.numerators()
    data = np.array(whole, np.int64 if max(map(abs, whole)) < 1 << 62 else object)[factor.codes]
    contents = np.abs(np.gcd.reduceat(data, starts)) * np.sign(data[starts])
    for row, content in zip(filled.tolist(), contents.tolist(), strict=True):
        scales[row] = content if denominator == 1 else exact(Fraction(content, denominator))
    return _divided(factor, scales), scales


def _divided(factor: Factor, scales: list[Number]) -> Factor:
    inverse = {scale: divide(1, scale) for scale in set(scales)}
    return factor.scale_rows([inverse[scale] for scale in scales])


def _content(values: Sequence[Number]) -> Number:
    ratios = [divide(value, values[0]) for value in values]
    if all(map(is_rational, ratios)):
        return divide(values[0], math.lcm(*(ratio.denominator for ratio in ratios)))
    return values[0]


def rescale(factors: Factors, modulus: int, unordered: bool = False) -> Factors:
    """Move each product's scale into w. With `unordered`, u and v of a product are sorted too."""
    (u, left), (v, right) = primitive(factors[0], modulus), primitive(factors[1], modulus)
    w = factors[2].scale_rows([a * b for a, b in zip(left, right, strict=True)])
    if unordered:
        both = Factor.stack([u, v])
        keys, rank = row_keys(both), len(u)
        swap = np.array([keys[r] > keys[r + rank] for r in range(rank)], bool)
        u, v = both.take(np.arange(rank) + rank * swap), both.take(np.arange(rank) + rank * ~swap)
    return u, v, w.mod(modulus) if modulus else w


def row_keys(factor: Factor) -> list[bytes]:
    """For each row, bytes that are equal exactly when the rows are."""
    data = np.column_stack([factor.indices, factor.codes]).astype(">i4").tobytes()
    ends = (factor.indptr * 8).tolist()
    return [data[ends[row] : ends[row + 1]] for row in range(len(factor))]


def product_order(factors: Factors) -> list[int]:
    keys = list(zip(*map(row_keys, factors), strict=True))
    return sorted(range(len(keys)), key=keys.__getitem__)


def digest(head: object, factors: Factors) -> str:
    parts = [repr(head).encode()]
    for factor in factors:
        parts.append(";".join(map(str, factor.values)).encode())
        parts.extend(
            array.astype("<i4").tobytes() for array in (factor.indptr, factor.indices, factor.codes)
        )
    return short_hash(*parts)
