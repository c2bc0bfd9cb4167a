"""One walk that fits a base to block sizes, from exact scheme to stored parameters."""

import attrs
import numpy as np

from fmmcat import UNKNOWN, AnyScheme, Array, InputError, Params, Scheme
from fmmcat_plugins.lib.isotropy import AXIS_NAMES, in_basis
from fmmcat_plugins.lib.reshaping.exchange import exchange
from fmmcat_plugins.lib.reshaping.recipes import ReshapedBase, ReshapeRecipes, Walk, as_stored
from fmmcat_plugins.recipe_search.reshape.annealing import Schedule, anneal
from fmmcat_plugins.recipe_search.reshape.flips import Entries, Products
from fmmcat_plugins.recipe_search.reshape.pricing import Blocks, entry_sizes
from fmmcat_plugins.recipe_search.reshape.products import LARGEST_ENTRY, as_products, net_effect

_MOST_MOVES = 10_000_000


def fit(
    root: Scheme, before: Params, walk: Walk, ranks: Array, ternary: bool, ceiling: int = UNKNOWN
) -> Params | None:
    """The `reshape` step from `root` to the end of a walk that starts at the step `before`.

    None unless the walk gets below the ceiling on its blocks.
    """
    prime = root.modulus
    if tuple(map(len, walk.sizes)) != root.shape or sorted(walk.order) != [0, 1, 2]:
        raise InputError("a walk needs a size for each block, and an order of the three factors")
    if not all(0 <= size < len(ranks) for along in walk.sizes for size in along):
        raise InputError(f"the blocks of a walk must have sizes from 0 to {len(ranks) - 1}")
    if min(walk.interval, walk.basis_interval) < 1 or not 0 < walk.moves <= _MOST_MOVES:
        raise InputError(f"a walk needs positive intervals, and at most {_MOST_MOVES} moves")
    base = exchange(root, before).reduce(prime) if before else root
    start = in_basis(base, walk.basis).reduce(prime)
    if (held := as_products(start)) is None or (ternary and not start.ternary):
        return None
    (vectors, scales), denominator = held
    spare = Products(np.concatenate([vectors, vectors[:, :1]], axis=1), np.append(scales, 0))
    sizes = entry_sizes(walk.sizes, vectors.shape[2])
    blocks = Blocks(sizes, ranks, np.array(walk.order), ternary)
    entries = Entries(int(abs(vectors).max()), prime)
    schedule = Schedule(walk.heat / 100, walk.moves, walk.interval, walk.basis_interval, walk.seed)
    end, bases, rank = anneal(spare, root.shape, blocks, entries, schedule)
    if rank >= ceiling:
        return None
    basis = {}
    for name, side, walked in zip(AXIS_NAMES, root.shape, bases, strict=True):
        same = np.eye(side, dtype=np.int64)
        matrix = walked[:side, :side] @ walk.basis.get(name, same) @ before.get(name, same)
        matrix = matrix % prime if prime else matrix
        if abs(matrix).max() > LARGEST_ENTRY:
            return None
        if (matrix != same).any():
            basis[name] = tuple(map(tuple, matrix.tolist()))
    origin = as_products(in_basis(root, basis).reduce(prime))
    return as_stored(basis | {**net_effect(origin, (end, denominator), prime)}) if origin else None


def refit(root: AnyScheme, recipe: ReshapedBase, file: ReshapeRecipes) -> ReshapedBase:
    """The recipe with the parameters at which its walks end; with none if they break off."""
    if not isinstance(root, Scheme):
        raise InputError(f"{recipe.base} is commutative, and so no base")
    params: Params | None = {}
    for walk in recipe.walks:
        if params is not None:
            ranks = file.ranks(walk.command)
            params = fit(root.reduce(file.prime), params, walk, ranks, file.ternary)
    return attrs.evolve(recipe, params=params or {})
