"""One walk that fits a base to block sizes, from exact scheme to stored parameters."""

from collections.abc import Sequence

import numpy as np

from fmmcat import UNKNOWN, AnyScheme, Array, InputError, Params, Scheme
from fmmcat_plugins.lib.isotropy import AXIS_NAMES, in_basis
from fmmcat_plugins.lib.reshaping.exchange import exchange, refine
from fmmcat_plugins.lib.reshaping.recipes import ReshapedBase, ReshapeRecipes, Walk, as_stored
from fmmcat_plugins.recipe_search.reshape.annealing import Schedule, anneal
from fmmcat_plugins.recipe_search.reshape.flips import Entries, Products
from fmmcat_plugins.recipe_search.reshape.pricing import Blocks, entry_sizes
from fmmcat_plugins.recipe_search.reshape.products import LARGEST_ENTRY, as_products, net_effect

_MOST_MOVES = 10_000_000

#: The parameters of `reshape` steps, one upon another.
Stages = tuple[Params, ...]


def fit(
    root: Scheme, stages: Stages, walk: Walk, ranks: Array, ternary: bool, ceiling: int = UNKNOWN
) -> Stages | None:
    """The steps from `root` to the end of a walk that starts where `stages` end.

    None unless the walk gets below the ceiling on its blocks.
    """
    prime, earlier, last = root.modulus, stages[:-1], stages[-1] if stages else {}
    for params in earlier:
        root = exchange(root, params).reduce(prime)
    start = in_basis(exchange(root, last).reduce(prime) if last else root, walk.basis).reduce(prime)
    bases = [last, walk.basis]
    if walk.split:
        held = as_products(start) if last or walk.basis else None
        if held and (step := _step(root, last.get("split"), bases, held)):
            earlier, root = (*earlier, step), exchange(root, step).reduce(prime)
        elif last or walk.basis:
            return None
        last, bases, start = {"split": walk.split}, [], refine(root, walk.split)
    _validate(walk, start, len(ranks) - 1)
    if (held := as_products(start)) is None or (ternary and not start.ternary):
        return None
    (vectors, scales), denominator = held
    spare = Products(np.concatenate([vectors, vectors[:, :1]], axis=1), np.append(scales, 0))
    blocks = Blocks(entry_sizes(walk.sizes, vectors.shape[2]), ranks, np.array(walk.order), ternary)
    entries = Entries(int(abs(vectors).max()), prime)
    schedule = Schedule(walk.heat / 100, walk.moves, walk.interval, walk.basis_interval, walk.seed)
    end, walked, rank = anneal(spare, start.shape, blocks, entries, schedule)
    if rank >= ceiling:
        return None
    sides = zip(AXIS_NAMES, walked, start.shape, strict=True)
    bases.append({name: matrix[:side, :side] for name, matrix, side in sides})
    step = _step(root, last.get("split"), bases, (end, denominator))
    return (*earlier, step) if step else None


def _validate(walk: Walk, base: Scheme, longest: int) -> None:
    """A walk may come from a file, and the kernel checks no bounds."""
    if tuple(map(len, walk.sizes)) != base.shape or sorted(walk.order) != [0, 1, 2]:
        raise InputError("a walk needs a size for each block, and an order of the three factors")
    if min(base.shape) < 2 or not all(0 <= x <= longest for along in walk.sizes for x in along):
        raise InputError(f"a walk needs two blocks or more on each axis, of sizes up to {longest}")
    if min(walk.interval, walk.basis_interval) < 1 or not 0 < walk.moves <= _MOST_MOVES:
        raise InputError(f"a walk needs positive intervals, and at most {_MOST_MOVES} moves")


def _step(
    root: Scheme, split: object, bases: Sequence[Params], end: tuple[Products, int]
) -> Params | None:
    """The one step that splits `root`, changes its basis by each of these, and arrives at `end`."""
    root, prime, basis = refine(root, split), root.modulus, {}
    for name, side in zip(AXIS_NAMES, root.shape, strict=True):
        matrix = same = np.eye(side, dtype=np.int64)
        for change in bases:
            matrix = change.get(name, same) @ matrix
        matrix = matrix % prime if prime else matrix
        if abs(matrix).max() > LARGEST_ENTRY:
            return None
        if (matrix != same).any():
            basis[name] = tuple(map(tuple, matrix.tolist()))
    if (origin := as_products(in_basis(root, basis).reduce(prime))) is None:
        return None
    return as_stored(
        {**({"split": split} if split else {}), **basis, **net_effect(origin, end, prime)}
    )


def found_again(root: AnyScheme, recipe: ReshapedBase, file: ReshapeRecipes) -> bool:
    """Whether the walks that a recipe records end at its steps."""
    if not isinstance(root, Scheme):
        raise InputError(f"{recipe.base} is commutative, and so no base")
    stages: Stages | None = ()
    for walk in recipe.walks:
        if stages is not None:
            ranks = file.ranks(walk.command)
            stages = fit(root.reduce(file.prime), stages, walk, ranks, file.ternary)
    return stages == recipe.stages
