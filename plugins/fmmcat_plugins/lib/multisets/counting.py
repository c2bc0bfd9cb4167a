"""All the multisets of one base, counted, and its frontier with a witness for each member."""

import math

import attrs
import numpy as np

from fmmcat import InputError, Scheme, Shape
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
class MultisetCounts:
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


def count_multisets(base: Scheme) -> MultisetCounts:
    """Over the whole orbit: under GL over Q, or over F2 or F3 if the base is reduced."""
    shape = base.shape
    check_size(shape, base.modulus)
    if base.rank > HIGHEST_RANK or not all(factor.lengths.all() for factor in base.factors):
        raise InputError(f"a base needs at most {HIGHEST_RANK} products, and none that is zero")
    if base.modulus > 3:
        raise InputError("multisets are listed in characteristic 0, 2 and 3 only")
    every = [patterns.all_patterns(base, axis) for axis in range(3)]
    members, rows = [], []
    for counts, witnesses in frontier.members(base, every):
        cube = counts.reshape(shape)
        cells = {as_shape(cell): int(cube[tuple(cell)]) for cell in np.argwhere(cube)}
        bases = [x[0].tolist() for x in witnesses] if all(map(len, witnesses)) else None
        members.append(Member(cells, bases))
        rows.append(counts)
    _, tagged_frontier = frontier.count_classes(shape, np.array(rows))
    if math.prod(map(len, every)) > frontier.MOST_TRIPLES:
        return MultisetCounts(None, None, tagged_frontier, members)
    canonical, tagged = frontier.count_classes(shape, frontier.multisets(shape, every)[0])
    return MultisetCounts(canonical, tagged, tagged_frontier, members)
