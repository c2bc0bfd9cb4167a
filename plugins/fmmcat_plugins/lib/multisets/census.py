"""All the multisets of one base, counted, and its frontier with a witness for each member."""

import math

import attrs
import numpy as np

from fmmcat import Array, InputError, Scheme, Shape
from fmmcat.model.shapes import as_shape, format_shape
from fmmcat_plugins.lib.multisets import frontier, patterns

LONGEST_SIDE, LARGEST_VOLUME, HIGHEST_RANK = 4, 27, 64


@attrs.frozen
class Member:
    """A multiset on the frontier."""

    #: How many products have each triple of levels; 0 is the largest block.
    cells: dict[Shape, int]
    #: A matrix for each axis that gives it, if there are such with entries -1, 0 and 1.
    bases: list[list[list[int]]] | None


@attrs.frozen
class Census:
    """*Canonical* counts identify multisets that differ by exchanging axes of equal length.

    *Tagged* counts tell them apart, and take the base in each of those axis orders.
    """

    #: None if there are too many to list.
    canonical: int | None
    tagged: int | None
    tagged_frontier: int
    frontier: list[Member]


def check_size(shape: Shape, modulus: int) -> None:
    longest = patterns.SWEPT_SIDE if modulus else LONGEST_SIDE
    if max(shape) > longest or math.prod(shape) > LARGEST_VOLUME:
        raise InputError(
            f"{format_shape(shape)} is too large: over this field, multisets are listed for sides "
            f"up to {longest} whose product is at most {LARGEST_VOLUME}"
        )


def _tagged(shape: Shape, counts: Array) -> Array:
    every = np.concatenate(frontier.images(shape, counts))
    return np.asarray(every[frontier.distinct(every)])


def census(base: Scheme) -> Census:
    """Over the whole orbit: under GL over Q, or over F2 or F3 if the base is reduced."""
    shape = base.shape
    check_size(shape, base.modulus)
    if base.rank > HIGHEST_RANK or not all(factor.lengths.all() for factor in base.factors):
        raise InputError(f"a base needs at most {HIGHEST_RANK} products, and none that is zero")
    if base.modulus > 3:
        raise InputError("multisets are listed in characteristic 0, 2 and 3 only")
    swept = [patterns.swept_patterns(base, axis) for axis in range(3)]
    every = [
        levels[patterns.distinct(levels)] if base.modulus else patterns.generic_patterns(base, axis)
        for axis, (levels, _) in enumerate(swept)
    ]
    best = [levels[patterns.undominated(levels)] for levels in every]
    counts, triples = frontier.multisets(shape, best)
    rows = frontier.frontier(shape, counts)
    members = []
    for row in rows:
        found = [
            bases[(levels == candidates[index]).all(axis=1)][:1].tolist()
            for (levels, bases), candidates, index in zip(swept, best, triples[row], strict=True)
        ]
        cube = counts[row].reshape(shape)
        cells = {as_shape(cell): int(cube[tuple(cell)]) for cell in np.argwhere(cube)}
        members.append(Member(cells, [first[0] for first in found] if all(found) else None))
    tagged_frontier = len(_tagged(shape, counts[rows]))
    if math.prod(map(len, every)) > frontier.MOST_TRIPLES:
        return Census(None, None, tagged_frontier, members)
    counts = frontier.multisets(shape, every)[0]
    canonical = len(frontier.canonical(shape, counts))
    return Census(canonical, len(_tagged(shape, counts)), tagged_frontier, members)
