"""Multiplying matrices of any size by a scheme.

The largest part of the problem that the scheme's shape divides is split into blocks, and the rows
and columns left over are multiplied plainly. So nothing is padded, and no zero is needed. All the
products of one level are computed together, as a batch along the first axis.
"""

import math
from typing import Any

import attrs
import numpy as np

from fmmcat.errors import InputError
from fmmcat.model.factor import Array
from fmmcat.model.scheme import AnyScheme
from fmmcat.model.shapes import Shape
from fmmcat.programs.arithmetic import Arithmetic, arithmetic_for

#: A batch is split when the forms of one level would have more entries than this.
_BATCH_ENTRIES = 1 << 22


def multiply(scheme: AnyScheme, a: Any, b: Any, levels: int | None = None) -> Any:
    """The product of two numpy, galois or sympy matrices, or of two lists of rows.

    The scheme is applied to its own products at most `levels` deep. By default that is as deep as
    the size allows, except that machine numbers are left to numpy once the blocks are small. A
    commutative scheme is applied to the entries, tile by tile, and never to blocks.
    """
    if levels is not None and levels < 0:
        raise InputError(f"levels must be at least 0, not {levels}")
    arithmetic = arithmetic_for(scheme, a, b, levels)
    left, right = arithmetic.operands
    run = _Run(arithmetic, scheme.shape)
    return arithmetic.result(run.product(left[None], right[None], arithmetic.levels)[0])


def _blocks(x: Array, rows: int, columns: int) -> Array:
    """From (batch, height, width) to (block, batch, height, width)."""
    batch, height, width = x.shape
    split = x.reshape(batch, rows, height // rows, columns, width // columns)
    return split.transpose(1, 3, 0, 2, 4).reshape(-1, batch, height // rows, width // columns)


@attrs.frozen
class _Run:
    arithmetic: Arithmetic
    shape: Shape

    def product(self, a: Array, b: Array, levels: int) -> Array:
        plain = self.arithmetic.plain
        sides = a.shape[1], a.shape[2], b.shape[2]
        n, m, p = (side - side % step for side, step in zip(sides, self.shape, strict=True))
        if not (levels and n and m and p):
            return plain(a, b)
        if self.arithmetic.commutative:
            c = self._by_tiles(a[0, :n, :m], b[0, :m, :p])[None]
        else:
            c = self._by_blocks(a[:, :n, :m], b[:, :m, :p], levels)
        if m < sides[1]:
            c = c + plain(a[:, :n, m:], b[:, m:, :p])
        if p < sides[2]:
            c = np.concatenate([c, plain(a[:, :n], b[:, :, p:])], axis=2)
        if n < sides[0]:
            c = np.concatenate([c, plain(a[:, n:], b)], axis=1)
        return c

    def _by_blocks(self, a: Array, b: Array, levels: int) -> Array:
        n, m, p = self.shape
        u, v, w = self.arithmetic.maps
        batch, height, inner, width = len(a), a.shape[1] // n, a.shape[2] // m, b.shape[2] // p
        entries = len(u.factor) * batch * (height * inner + inner * width + height * width)
        if batch > 1 and entries > _BATCH_ENTRIES:
            halves = slice(batch // 2), slice(batch // 2, None)
            return np.concatenate([self._by_blocks(a[half], b[half], levels) for half in halves])
        left = u(_blocks(a, n, m)).reshape(-1, height, inner)
        right = v(_blocks(b, m, p)).reshape(-1, inner, width)
        products = self.product(left, right, levels - 1).reshape(-1, batch, height, width)
        c = self.arithmetic.finish(w(products)).reshape(n, p, batch, height, width)
        return c.transpose(2, 0, 3, 1, 4).reshape(batch, n * height, p * width)

    def _by_tiles(self, a: Array, b: Array) -> Array:
        n, m, p = self.shape
        u, v, w = self.arithmetic.maps
        down, across = len(a) // n, b.shape[1] // p
        band = max(1, _BATCH_ENTRIES // (len(u.factor) * across))
        if down > band:
            parts = range(math.ceil(down / band))
            return np.concatenate([self._by_tiles(a[k * band * n :][: band * n], b) for k in parts])
        i, j = np.divmod(np.arange(down * across), across)
        sums = None
        for k in range(0, len(b), m):
            left = a[:, k : k + m].reshape(down, n * m)[i]
            right = b[k : k + m].reshape(m, across, p).transpose(1, 0, 2).reshape(across, -1)[j]
            entries = np.concatenate([left.T, right.T])
            products = u(entries) * v(entries)
            sums = products if sums is None else sums + products
        c = self.arithmetic.finish(w(sums)).reshape(n, p, down, across)
        return c.transpose(2, 0, 3, 1).reshape(down * n, across * p)
