"""Multisets from patterns, their canonical forms and their dominance frontier.

A multiset is stored as the number of products in each *cell*, a triple of levels, row by row.
"""

import functools
import math
from collections.abc import Iterator, Sequence

import numpy as np

from fmmcat import Array, InputError, Scheme, Shape
from fmmcat.model.shapes import ORDERS, permuted
from fmmcat_plugins.lib.multisets.patterns import swept_patterns, undominated

#: The most triples of patterns that are combined.
MOST_TRIPLES = 5_000_000


def _keys(counts: Array) -> Array:
    return np.ascontiguousarray(counts).view(f"V{counts.shape[1]}").ravel()


def count_cells(shape: Shape, cells: Array) -> Array:
    """From rows with the cell of each product to rows with the count of each cell."""
    size = math.prod(shape)
    places = cells + size * np.arange(len(cells))[:, None]
    counts = np.bincount(places.ravel(), minlength=size * len(cells))
    return counts.astype(np.uint8).reshape(-1, size)


def multisets(shape: Shape, patterns: Sequence[Array]) -> tuple[Array, Array]:
    """The distinct multisets, and for each the first three patterns that give it, by index."""
    if math.prod(map(len, patterns)) > MOST_TRIPLES:
        counts = " × ".join(str(len(rows)) for rows in patterns)
        raise InputError(f"{counts} patterns are more than the {MOST_TRIPLES} that can be combined")
    first, second, third = patterns
    found: dict[bytes, tuple[int, int, int]] = {}
    for i, j in np.ndindex(len(first), len(second)):
        counts_by_third = count_cells(shape, (first[i] * shape[1] + second[j]) * shape[2] + third)
        for k, key in enumerate(_keys(counts_by_third).tolist()):
            if key not in found:
                found[key] = i, j, k
    rows = np.frombuffer(b"".join(found), np.uint8).reshape(len(found), -1)
    return rows, np.array(list(found.values()))


def images(shape: Shape, counts: Array) -> list[Array]:
    """The multisets in each order of the axes that keeps the shape."""
    cubes = counts.reshape(-1, *shape)
    return [
        cubes.transpose(0, *(1 + axis for axis in axes)).reshape(counts.shape)
        for axes in ORDERS
        if permuted(shape, axes) == shape
    ]


def count_classes(shape: Shape, counts: Array) -> tuple[int, int]:
    """How many multisets there are up to the axis orders that keep the shape, and in all those."""
    keys = [_keys(image).tolist() for image in images(shape, counts)]
    return len(set(map(min, zip(*keys, strict=True)))), len(set().union(*keys))


@functools.cache
def _upper_sets(shape: Shape) -> Array:
    """A column for each set of cells that holds, with a cell, all the cells of smaller blocks."""
    sets: list[frozenset[tuple[int, ...]]] = [frozenset()]
    cells = list(np.ndindex(shape))
    for cell in reversed(cells):
        steps = (tuple(x + (i == axis) for i, x in enumerate(cell)) for axis in range(3))
        above = {step for axis, step in enumerate(steps) if step[axis] < shape[axis]}
        sets += [members | {cell} for members in sets if above <= members]
    return np.array([[cell in members for members in sets] for cell in cells], np.float32)


def frontier(shape: Shape, counts: Array) -> Array:
    """The multisets, by index, that no other undercuts product by product in some axis order.

    By Hall's theorem, such a matching exists exactly when the one has at least as many products
    as the other in every upper set of cells.
    """
    upper = _upper_sets(shape)
    forms = images(shape, counts)
    depths = np.indices(shape).sum(axis=0).ravel()
    # Whatever undercuts a multiset has a higher sum of levels, and so comes before it.
    order = np.argsort(-(counts @ depths), kind="stable")
    kept: list[int] = []
    for start in range(0, len(order), 4096):
        rows = order[start : start + 4096]
        sums = (counts[rows] @ upper).astype(np.uint8)
        done = 0
        while len(rows):
            if done == len(kept):
                kept.append(rows[0])
            for form in forms:
                beats = (sums > (form[kept[done]] @ upper).astype(np.uint8)).any(axis=1)
                rows, sums = rows[beats], sums[beats]
            done += 1
    return np.array(kept)


def members(scheme: Scheme, patterns: Sequence[Array] = ()) -> Iterator[tuple[Array, list[Array]]]:
    """Each multiset on the frontier, and for each axis the swept bases that give its pattern.

    `patterns` has those of each axis; by default, those of the swept bases.
    """
    swept = [swept_patterns(scheme, axis) for axis in range(3)]
    best = [rows[undominated(rows)] for rows in patterns or [levels for levels, _ in swept]]
    counts, triples = multisets(scheme.shape, best)
    for row in frontier(scheme.shape, counts):
        axes = zip(swept, best, triples[row], strict=True)
        yield counts[row], [bases[(levels == x[i]).all(axis=1)] for (levels, bases), x, i in axes]
