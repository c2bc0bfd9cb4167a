"""Finite groups of symmetries of the multiplication tensor, and schemes made of their orbits.

A triple (P, Q, R) of signed permutation matrices sends a⊗b⊗c to PaQ'⊗QbR'⊗RcP' and fixes the
tensor. Every such representation of a group is a sum of ones induced from sign characters of
subgroups, which is how one is drawn here. An orbit shorter than the group has a stabiliser, and
each factor of its products is an eigenvector of that stabiliser.
"""

from functools import cache
from itertools import product
from typing import NamedTuple

import numpy as np

from fmmcat import Array, InputError
from fmmcat_plugins.lib.dense import Sides

# Generators, as permutations. A name such as "A4xC2" is a direct product of these.
_GENERATORS: dict[str, list[tuple[int, ...]]] = {
    "C1": [(0,)],
    "C2": [(1, 0)],
    "C3": [(1, 2, 0)],
    "C4": [(1, 2, 3, 0)],
    "C5": [(1, 2, 3, 4, 0)],
    "C8": [(1, 2, 3, 4, 5, 6, 7, 0)],
    "S3": [(1, 2, 0), (1, 0, 2)],
    "D4": [(1, 2, 3, 0), (0, 3, 2, 1)],
    "Q8": [(1, 2, 3, 0, 5, 6, 7, 4), (4, 7, 6, 5, 2, 1, 0, 3)],
    "A4": [(1, 2, 0, 3), (1, 0, 3, 2)],
    "S4": [(1, 2, 3, 0), (1, 0, 2, 3)],
}
MAX_ORDER = 64
USUAL = "C2,C3,C4,C2xC2,S3,C3xC2,D4,C4xC2,C2xC2xC2,A4"

_Character = tuple[tuple[int, int], ...]  # (element, sign) over a subgroup


class Ansatz(NamedTuple):
    """Entry `a` of product `i` is `sign[i, a] * parameters[columns[i, a]]`.

    A row holds the three factors end to end. `leaders` has one product of each orbit.
    """

    shape: Sides
    columns: Array
    sign: Array
    leaders: Array
    lengths: Array

    @property
    def size(self) -> int:
        return int(self.columns.max()) + 1

    @property
    def offsets(self) -> Array:
        """Where each factor starts in a row, and then the end."""
        return np.cumsum([0] + [self.shape[k] * self.shape[(k + 1) % 3] for k in range(3)])

    def matrices(self, parameters: Array) -> list[Array]:
        return np.split(self.sign * parameters[self.columns], self.offsets[1:3], axis=1)


@cache
def multiplication_table(name: str) -> Array:
    """The Cayley table of a named group; element 0 is the identity."""
    table = np.zeros((1, 1), int)
    for part in name.upper().split("X"):
        if part not in _GENERATORS:
            known = ", ".join(_GENERATORS)
            raise InputError(f"unknown group {name!r}: use {known}, or a product such as C2xC2")
        elements = [tuple(range(len(_GENERATORS[part][0])))]
        for element in elements:
            images = (tuple(element[i] for i in g) for g in _GENERATORS[part])
            elements.extend(image for image in images if image not in elements)
        own = np.array(
            [[elements.index(tuple(a[i] for i in b)) for b in elements] for a in elements]
        )
        order = len(table) * len(own)
        if order > MAX_ORDER:
            raise InputError(f"the group {name} has more than {MAX_ORDER} elements")
        table = (table[:, None, :, None] * len(own) + own[None, :, None, :]).reshape(order, order)
    return table


@cache
def _characters(name: str) -> dict[tuple[int, ...], list[_Character]]:
    """Every subgroup, with its homomorphisms to {1, -1}."""
    table = multiplication_table(name).tolist()

    def generated(signs: dict[int, int]) -> _Character | None:
        values, queue = {0: 1}, [0]
        for element in queue:
            for generator, sign in signs.items():
                image = table[element][generator]
                if image not in values:
                    queue.append(image)
                if values.setdefault(image, values[element] * sign) != values[element] * sign:
                    return None
        return tuple(sorted(values.items()))

    found: dict[tuple[int, ...], list[_Character]] = {}
    queue: list[tuple[int, ...]] = [()]
    for generators in queue:
        members = tuple(g for g, _ in generated(dict.fromkeys(generators, 1)) or ())
        if members not in found:
            choices = product((1, -1), repeat=len(generators))
            signed = (generated(dict(zip(generators, c, strict=True))) for c in choices)
            found[members] = [character for character in signed if character]
            queue.extend((*generators, g) for g in range(len(table)) if g not in members)
    return found


def _cosets(table: Array, subgroup: tuple[int, ...]) -> Array:
    return np.unique(table[:, subgroup].min(axis=1))


def _representation(name: str, side: int, rng: np.random.Generator) -> Array:
    """A signed permutation matrix for each element."""
    table, characters = multiplication_table(name), _characters(name)
    matrices = np.zeros((len(table), side, side), int)
    inverse = table.argmin(axis=1)
    at = 0
    while at < side:
        degrees = sorted({len(table) // len(h) for h in characters} & set(range(side - at + 1)))
        weights = np.array(degrees) / sum(degrees)
        degree = degrees[rng.choice(len(degrees), p=weights)]
        options = [c for h in characters if len(h) * degree == len(table) for c in characters[h]]
        character = dict(options[rng.integers(len(options))])
        values = np.array([character.get(g, 0) for g in range(len(table))])
        cosets = _cosets(table, tuple(character))
        for (i, left), (j, right) in product(enumerate(cosets), repeat=2):
            matrices[:, at + i, at + j] = values[table[inverse[left], table[:, right]]]
        at += degree
    return matrices


def _eigenvectors(action: Array, character: _Character) -> Array:
    """A basis, of disjoint supports, of the vectors that a subgroup scales by a character."""
    projector = np.sign(sum(sign * action[g] for g, sign in character))
    first = (projector != 0).argmax(axis=0)
    return np.asarray(projector[:, projector.any(axis=0) & (first == np.arange(len(first)))])


def draw_ansatz(name: str, shape: Sides, rank: int, rng: np.random.Generator) -> Ansatz | None:
    """A random action of the group and random orbits of `rank` products; None if they misfit."""
    table, characters = multiplication_table(name), _characters(name)
    axes = [_representation(name, side, rng) for side in shape]
    actions = [
        np.array([np.kron(p, q) for p, q in zip(axes[k], axes[(k + 1) % 3], strict=True)])
        for k in range(3)
    ]
    idle = {
        g
        for g in range(len(table))
        if all((a[g] == a[g, 0, 0] * np.eye(a.shape[1])).all() for a in actions)
    }
    # A double cover may act through its quotient; more than that is a smaller group's work.
    if len(idle) > (2 if "D4" in name.upper() or "Q8" in name.upper() else 1):
        return None
    stabilisers = [h for h in characters if idle <= set(h)]
    bias = rng.choice([2.0, 4.0, 8.0])
    columns: list[Array] = []
    sign: list[Array] = []
    leaders, lengths, size = [], [], 0
    for _ in range(20 * rank):
        options = [h for h in stabilisers if len(table) // len(h) <= rank - len(columns)]
        orders = [len(h) for h in options]
        weights = np.array([order**-bias / orders.count(order) for order in orders])
        subgroup = options[rng.choice(len(options), p=weights / weights.sum())]
        first, second = (
            characters[subgroup][i] for i in rng.integers(len(characters[subgroup]), size=2)
        )
        third = tuple((g, s * t) for (g, s), (_, t) in zip(first, second, strict=True))
        bases = [_eigenvectors(a, c) for a, c in zip(actions, (first, second, third), strict=True)]
        if not all(basis.size for basis in bases):
            continue
        starts = size + np.cumsum([0] + [basis.shape[1] for basis in bases])
        size = starts[3]
        leaders.append(len(columns))
        lengths.append(len(table) // len(subgroup))
        for g in _cosets(table, subgroup):
            images = [action[g] @ basis for action, basis in zip(actions, bases, strict=True)]
            columns.append(np.concatenate([starts[k] + abs(images[k]).argmax(1) for k in range(3)]))
            sign.append(np.concatenate([image.sum(axis=1) for image in images]))
        if len(columns) == rank:
            signs = np.array(sign, float)
            return Ansatz(shape, np.array(columns), signs, np.array(leaders), np.array(lengths))
    return None
