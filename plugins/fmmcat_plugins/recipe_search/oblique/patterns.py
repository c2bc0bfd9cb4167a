"""Which cuts of LITA are worth a search, and how a solution carries over to another size.

`lib.lita.families` names the families of products, and `lib.lita.cuts` the cuts. Of the indices
0..m-1, a cut such as ``r3`` names one. The others are *generic*: permuting them changes nothing.
"""

from collections.abc import Iterator, Sequence
from functools import lru_cache
from itertools import product

import numpy as np

from fmmcat_plugins.lib.linear.modular import Ints
from fmmcat_plugins.lib.lita.cuts import indices_named
from fmmcat_plugins.lib.lita.families import bordered

Steps = tuple[int, int, int]

_EVEN = "r c"
#: An index that no product has.
_NO_INDEX = 62
# Starting cuts that give the same shape, each with the further steps down each axis to try.
# Deeper or wider chains lose to a smaller m, or to recombination.
_STARTS: list[tuple[list[tuple[str, str, str]], list[tuple[int, int]]]] = [
    ([(_EVEN, _EVEN, _EVEN)], [*((a, 0) for a in range(1, 9)), (1, 1), (2, 1), (3, 1)]),
    (
        [("c", _EVEN, _EVEN), ("r", _EVEN, _EVEN)],
        [(a, b) for a in range(9) for b in range(min(a, 2) + 1) if a + 2 * b <= 8],
    ),
    ([("c", _EVEN, "c"), ("r", _EVEN, "c")], [(a, 0) for a in range(9)]),
    ([("c", "c", "c")], [(0, 0)]),
    (
        [("", _EVEN, _EVEN)],
        [(a, b) for a in range(9) for b in range(min(a, 3) + 1) if a + 2 * b <= 9],
    ),
    ([("", _EVEN, "c")], [(a, 0) for a in range(9)]),
]


def patterns() -> Iterator[list[str]]:
    """Groups of cuts. The cuts of a group give one shape, up to the order of the axes."""
    for starts, depths in _STARTS:
        for a, b in depths:
            orders = [(0, a, b)] if starts[0][2] != _EVEN else sorted({(0, a, b), (0, b, a)})
            yield [cuts for start in starts for steps in orders for cuts in _extend(start, steps)]


def _extend(start: Sequence[str], steps: Steps) -> Iterator[str]:
    """The starting cuts with so many more on each axis. No two axes name the same index."""
    for kinds in product(*(_kinds(count, split=start[0] == _EVEN) for count in steps)):
        index, axes = 0, []
        for first, axis in zip(start, kinds, strict=True):
            names = first.split()
            for letters in axis:
                names += [f"{letter}{index}" for letter in letters]
                index += 1
            axes.append(" ".join(names))
        yield "|".join(axes)


def _kinds(count: int, split: bool) -> list[list[str]]:
    """The ways to make `count` further cuts of one axis, each as the kinds of cut at each index.

    A row and a column cut share an index where they can. With `split`, one pair may also lie apart.
    """
    whole = ["rc"] * (count // 2)
    if count % 2:
        return [[*whole, "r"], [*whole, "c"]]
    if count and split:
        return [whole, *([*whole[1:], a, b] for a, b in ("rc", "rr", "cc"))]
    return [whole]


def scored(m: int, cuts: str) -> Ints:
    """The products whose survival the annealing counts, as `find_conditions` takes them.

    Of the O(m³) products with three indices, those with two or more generic ones are left out,
    since conditions seldom remove them. The first two generic indices count as named here, because
    the conditions that fix the offsets of the rows need indices to refer to.
    """
    indices = bordered(m).labels[:, 1:]
    named = (indices < indices_named(cuts) + 2) | (indices == m)
    products = np.flatnonzero((indices[:, 2] < 0) | (named.sum(axis=1) >= 2))
    return np.hstack([np.tile(products, (3, 1)), bud_indicators(m)])


@lru_cache(maxsize=32)
def bud_indicators(m: int) -> Ints:
    """Made-up products, one for each bud in D and R, that die when the bud can lose a product.

    The products of D that share the factor e_i also have the factors (p + u)_ij, for j other than
    i. The weighted sum of those is -U_i, where U_i is `Arrays.upper`. So if U_i = 0 they are
    linearly dependent, and a transfer removes one product. Likewise in R for rho_j, (p + l)_ij and
    L_j, which is `Arrays.lower`.

    The annealing sees only vanishing and equal factors. So each bud gets a product of e_i, U_i and
    a form that never vanishes, which earns that saving when U_i = 0. The result has a column for
    each, with the numbers of the products whose factors it borrows.
    """
    names, (family, i, j, _) = bordered(m).names, _labels(m).T
    ordinary, columns = np.arange(m), []
    for mirror in (0, 1):
        v1, d, r = (np.flatnonzero(names == x).reshape(2, -1)[mirror] for x in ("V1", "D", "R"))
        # Each rotation moves the factors one slot down. Cycles supply forms that never vanish.
        buds = [(d[k], j, -k % 3, v1[(k - 1) % 3], (1 - k) % 3) for k in range(3)]
        for number, other, shared, diagonal, slot in (*buds, (r[0], i, 2, v1[0], 1)):
            column = np.tile(np.flatnonzero(family == 0)[-1] - ordinary, (3, 1))
            column[shared] = np.flatnonzero((family == number) & (other == m))
            column[slot] = np.flatnonzero(family == diagonal)
            columns.append(column)
    return np.hstack(columns)


def _keys(labels: Ints) -> Ints:
    """One integer for each label, which is a family and three indices from -1 to 62."""
    keys: Ints = (labels + 1) @ 64 ** np.arange(3, -1, -1)
    return keys


@lru_cache(maxsize=32)
def _labels(m: int) -> Ints:
    return bordered(m).labels


def _relabel(conditions: Ints, m: int, new_m: int, image: Ints) -> Ints:
    """Rename index i to ``image[i]``, dropping the conditions on products that do not exist."""
    keys = _keys(_labels(new_m))
    order = np.argsort(keys)
    labels = _labels(m)[conditions[:, ::2]]
    labels[..., 1:] = np.append(image, -1)[labels[..., 1:]]
    found = np.full(labels.shape[:2], -1)
    # A cycle is listed under only one rotation of its indices.
    for columns in ([0, 2, 3, 1], [0, 3, 1, 2], [0, 1, 2, 3]):
        wanted = _keys(labels[..., columns])
        at = order[np.searchsorted(keys, wanted, sorter=order) % len(keys)]
        found = np.where(keys[at] == wanted, at, found)
    renamed = np.column_stack([found[:, 0], conditions[:, 1], found[:, 1]])
    return renamed[(found >= 0).all(axis=1)]


def resized(conditions: Sequence[Ints], m: int, new_m: int, index: int) -> list[Ints]:
    """Conditions for m + 1, where the new index copies `index`, or for m - 1, without it."""
    image = np.append(np.arange(m), new_m)
    if new_m < m:
        image[m - 1], image[index] = index, _NO_INDEX
        return [_relabel(each, m, new_m, image) for each in conditions]
    copy = image.copy()
    copy[index] = m
    return [np.vstack([_relabel(each, m, new_m, x) for x in (image, copy)]) for each in conditions]


def near_cuts(m: int, cuts: str) -> Ints:
    """The products searched for dependencies: D, R, and those with at most one generic index."""
    scheme = bordered(m)
    indices, budded = scheme.labels[:, 1:], np.isin(scheme.names, ["D", "R"])[scheme.labels[:, 0]]
    generic = (indices >= indices_named(cuts)) & (indices < m)
    highest = np.where(generic, indices, -1).max(axis=1, keepdims=True)
    return np.flatnonzero(budded | (~generic | (indices == highest)).all(axis=1))
