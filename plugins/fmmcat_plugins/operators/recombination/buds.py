"""Ways to choose disjoint buds among a base's overlapping ones."""

import itertools
from collections import Counter
from collections.abc import Callable

from fmmcat import Array, Scheme
from fmmcat_plugins.lib.buds import BUD_AXES, MAX_BUD, entry_sets, members, split

#: The axis along which a bud grows, and its products.
Bud = tuple[int, tuple[int, ...]]


def all_buds(classes: Array, ternary: Scheme | None) -> list[Bud]:
    """The buds, none longer than MAX_BUD. Given the scheme, split so that leaves stay ternary."""
    entries = entry_sets(ternary) if ternary else None
    buds = []
    for axis in range(3):
        factor = BUD_AXES.index(axis)
        for bud in members(classes[factor]):
            for chunk in (bud[i : i + MAX_BUD] for i in range(0, len(bud), MAX_BUD)):
                pieces = split(chunk, factor, entries) if entries else [chunk]
                buds += [(axis, tuple(piece)) for piece in pieces if len(piece) > 1]
    return buds


def groupings(buds: list[Bud]) -> list[tuple[Bud, ...]]:
    """Greedy choices: each order of preference among the axes, and fewest overlaps first."""
    uses = Counter(product for _, products in buds for product in products)

    def overlap(bud: Bud) -> float:
        return sum(uses[product] for product in bud[1]) / len(bud[1])

    def by_axis(order: tuple[int, ...]) -> Callable[[Bud], float]:
        return lambda bud: order[bud[0]]

    found = []
    for key in (overlap, *map(by_axis, itertools.permutations(range(3)))):
        taken: set[int] = set()
        chosen = []
        for axis, products in sorted(buds, key=key):
            free = tuple(product for product in products if product not in taken)
            if len(free) > 1:
                taken.update(free)
                chosen.append((axis, free))
        found.append(tuple(sorted(chosen)))
    return [grouping for grouping in dict.fromkeys(found) if grouping]
