"""Ways to choose disjoint buds among a base's overlapping ones."""

import itertools
from collections import Counter
from collections.abc import Callable

from fmmcat import Scheme
from fmmcat.model.factor import Array

#: The axis along which a bud grows, and its products.
Bud = tuple[int, tuple[int, ...]]
#: The factor that the products of a bud share, by that axis.
_SHARED = (1, 2, 0)
MAX_BUD = 12


def all_buds(classes: Array) -> list[Bud]:
    buds = []
    for axis, factor in enumerate(_SHARED):
        members: dict[int, list[int]] = {}
        for product, label in enumerate(classes[factor].tolist()):
            members.setdefault(label, []).append(product)
        for products in members.values():
            chunks = (products[i : i + MAX_BUD] for i in range(0, len(products), MAX_BUD))
            buds += [(axis, tuple(chunk)) for chunk in chunks if len(chunk) > 1]
    return buds


def ternary_buds(buds: list[Bud], scheme: Scheme) -> list[Bud]:
    """Split buds until no two members touch the same block, where coefficients could add to 2."""
    result = []
    for axis, products in buds:
        parts: list[tuple[list[int], set[tuple[int, int]]]] = []
        for product in products:
            blocks = {
                (index, block)
                for index, factor in enumerate(scheme.factors)
                if index != _SHARED[axis]
                for block in factor.row(product)
            }
            for members, touched in parts:
                if not touched & blocks:
                    members.append(product)
                    touched |= blocks
                    break
            else:
                parts.append(([product], blocks))
        result += [(axis, tuple(members)) for members, _ in parts if len(members) > 1]
    return result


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
