"""The best grouping of a base's products for each block shape.

A grouping gives each product an *owner*: the factor whose bud it joins, or FIRST_GRID + g for
grid g. Its *gain* is what it saves over the Kronecker product.
"""

from typing import NamedTuple

import numpy as np

from fmmcat import Array, Shape
from fmmcat.tools import jit
from fmmcat_plugins.lib.buds import BUD_AXES
from fmmcat_plugins.lib.grouping.structure import Structure
from fmmcat_plugins.lib.kernels import inline

#: The owners below this are the factors u, v and w.
FIRST_GRID = 3
#: Components of up to so many products are grouped exactly, and larger ones by annealing.
EXACT_PRODUCTS = 10
MOVES_PER_PRODUCT = 60
#: Park and Miller's generator. Its sequence, unlike numba's, is the same in every version.
_MULTIPLIER, _MODULUS = 48271, 2**31 - 1

_inner = jit(no_cpython_wrapper=True)


class Grouping(NamedTuple):
    block: Shape
    rank: int
    owners: Array


class _Gains(NamedTuple):
    """The gains on one block shape."""

    #: `[factor, k]`: of k products that share the factor.
    buds: Array
    #: Of each kind of grid.
    grids: Array
    #: At most, of one product of each profile.
    profiles: Array


@jit
def bud_gains(ranks: Array, block: Shape, gains: Array, pieces: Array) -> None:
    """`gains[f, k]`: the gain of k products sharing factor f; `pieces[f, k]`: their first leaf."""
    for factor in range(3):
        gains[factor, 0] = gains[factor, 1] = 0
        pieces[factor, 1], axis = 1, BUD_AXES[factor]
        for k in range(2, gains.shape[1]):
            best, piece = gains[factor, k - 1], 1
            for size in range(2, k + 1):
                n = block[0] * size if axis == 0 else block[0]
                m = block[1] * size if axis == 1 else block[1]
                p = block[2] * size if axis == 2 else block[2]
                if max(n, m, p) >= len(ranks):
                    break
                gain = size * ranks[block] - ranks[n, m, p] + gains[factor, k - size]
                if gain > best:
                    best, piece = gain, size
            gains[factor, k], pieces[factor, k] = best, piece


@_inner
def _exact(base: Structure, part: int, gains: _Gains, owners: Array) -> int:
    """Dynamic programming over the subsets of a small component, held as bit masks."""
    first, size = base.starts[part], base.starts[part + 1] - base.starts[part]
    buds = np.zeros((3, size), np.int64)
    for factor in range(3):
        for index in range(size):
            buds[factor, base.heads[factor, first + index] - first] |= 1 << index
    low, high = base.grid_starts[part], base.grid_starts[part + 1]
    grids = np.zeros(high - low, np.int64)
    for grid in range(low, high):
        for product in base.grids[grid].members[: base.grids[grid].length]:
            grids[grid - low] |= 1 << (product - first)
    best, taken, owner, members = np.zeros((4, 1 << size), np.int64)
    for subset in range(1, 1 << size):
        members[subset] = members[subset >> 1] + (subset & 1)
        lowest = subset & -subset
        top, mine, whose = best[subset ^ lowest], lowest, 0
        for factor in range(3):
            head = base.heads[factor, first + members[lowest - 1]]
            others = choice = buds[factor, head - first] & (subset ^ lowest)
            while choice:
                gain = gains.buds[factor, members[choice] + 1] + best[subset ^ lowest ^ choice]
                if gain > top:
                    top, mine, whose = gain, lowest | choice, factor
                choice = (choice - 1) & others
        for grid in range(low, high):
            choice = grids[grid - low]
            if choice & lowest and choice & subset == choice:
                gain = gains.grids[base.grids[grid].kind] + best[subset ^ choice]
                if gain > top:
                    top, mine, whose = gain, choice, FIRST_GRID + grid
        best[subset], taken[subset], owner[subset] = top, mine, whose
    subset = (1 << size) - 1
    while subset:
        for index in range(size):
            if taken[subset] >> index & 1:
                owners[first + index] = owner[subset]
        subset ^= taken[subset]
    return int(best[-1])


class _Annealing(NamedTuple):
    owners: Array
    #: `[factor, head]`: how many products that bud owns.
    counts: Array
    #: The products that the move in hand changes, and their new owners.
    moved: Array
    targets: Array
    #: The generator's state.
    seed: Array


@inline
def _random(state: _Annealing) -> int:
    state.seed[0] = state.seed[0] * _MULTIPLIER % _MODULUS
    return int(state.seed[0])


@inline
def _count(base: Structure, gains: _Gains, state: _Annealing, product: int, change: int) -> int:
    """Count a product in (1) or out (-1) of its owner's group. Returns the change in gain."""
    owner = state.owners[product]
    if owner >= FIRST_GRID:  # A grid's gain is booked to its first member.
        grid = base.grids[owner - FIRST_GRID]
        return int(change * gains.grids[grid.kind]) if product == grid.members[0] else 0
    count = state.counts[owner, base.heads[owner, product]]
    state.counts[owner, base.heads[owner, product]] += change
    return int(gains.buds[owner, count + change] - gains.buds[owner, count])


@inline
def _reassign(base: Structure, gains: _Gains, state: _Annealing, product: int, owner: int) -> int:
    loss = _count(base, gains, state, product, -1)
    state.owners[product] = owner
    return int(loss + _count(base, gains, state, product, 1))


@inline
def _draw_move(base: Structure, part: int, gains: _Gains, state: _Annealing) -> int:
    """List a whole grid, or some of a bud, in `state.moved`. Returns how many; -1 for no move."""
    first, size = base.starts[part], base.starts[part + 1] - base.starts[part]
    low, grids = base.grid_starts[part], base.grid_starts[part + 1] - base.grid_starts[part]
    pick, draw = _random(state) % (3 * size + min(grids, size)), _random(state)
    if pick >= 3 * size:
        grid, owner = base.grids[low + draw % grids], FIRST_GRID + low + draw % grids
        if gains.grids[grid.kind] <= 0 or state.owners[grid.members[0]] == owner:
            return -1
        for k in range(grid.length):
            state.moved[k], state.targets[k] = grid.members[k], owner
        return int(grid.length)
    factor, product = pick % 3, first + pick // 3
    member, listed = product, 0
    while True:
        joins = _random(state) & 1 < draw % 3  # None of the others, half of them, or all.
        if state.owners[member] != factor and (member == product or joins):
            state.moved[listed], state.targets[listed] = member, factor
            listed += 1
        member = base.following[factor, member]
        if member == product:
            return listed


@_inner
def _anneal(base: Structure, part: int, gains: _Gains, limit: int, owners: Array) -> int:
    """Simulated annealing on a large component; it stops early at the gain `limit`."""
    first, end = base.starts[part], base.starts[part + 1]
    current, moved, targets, sources = np.zeros((4, end + 1), np.int64)
    size = end - first
    state = _Annealing(current, np.zeros((3, end), np.int64), moved, targets, np.full(1, 1 + size))
    gain, moves = 0, MOVES_PER_PRODUCT * size
    for product in range(first, end):
        gain += _count(base, gains, state, product, 1)
        owners[product] = 0
    best = gain
    for move in range(moves):
        if best >= limit:
            break
        listed, made, before = _draw_move(base, part, gains, state), 0, gain
        if listed < 0:
            continue
        while made < listed:
            sources[made] = current[moved[made]]
            if sources[made] >= FIRST_GRID:
                # The grid breaks up: its members with no new owner yet go to one of their buds.
                grid, factor = base.grids[sources[made] - FIRST_GRID], _random(state) % 3
                for member in grid.members[: grid.length]:
                    moved[listed], targets[listed], k = member, factor, 0
                    while moved[k] != member:
                        k += 1
                    listed += k == listed
            gain += _reassign(base, gains, state, moved[made], targets[made])
            made += 1
        chance, heat = _random(state) / _MODULUS, 0.6 * limit / size * (1 - move / moves)
        if gain < before and before - gain >= -heat * np.log(chance):
            for k in range(made):
                gain += _reassign(base, gains, state, moved[k], sources[k])
        elif gain > best:
            best = gain
            for product in range(first, end):  # Assigning a slice takes seconds to compile.
                owners[product] = current[product]
    return best


@inline
def _price(base: Structure, ranks: Array, block: Shape, gains: _Gains) -> float:
    """Given `gains.buds`, fill in the other gains. Returns a bound on any grouping's gain."""
    for kind in range(len(gains.grids)):
        a, b, c = base.grid_shapes[kind]
        leaf = a * block[0], b * block[1], c * block[2]
        gains.grids[kind] = a * b * c * ranks[block] - ranks[leaf] if max(leaf) < len(ranks) else 0
    total = 0.0
    for row in range(len(base.profiles)):
        profile, most = base.profiles[row], 0.0
        for factor in range(3):
            size = profile.sizes[factor]
            for k in range(size if profile.isolated else 2, size + 1):
                most = max(most, gains.buds[factor, k] / k)
        for kind in range(len(gains.grids)):
            if profile.kinds >> kind & 1:
                a, b, c = base.grid_shapes[kind]
                most = max(most, gains.grids[kind] / (a * b * c))
        gains.profiles[row] = most
        total += most * profile.count
    return total


@_inner
def _group(base: Structure, gains: _Gains, tolerance: float, owners: Array) -> tuple[int, bool]:
    """The gain, or -1 once it falls `tolerance` short of its bound; and whether that is certain."""
    total, certain = 0, True
    # The exact components go first: they are cheap, and may spare the annealing.
    for large in (False, True):
        for part in range(len(base.starts) - 1):
            first, end = base.starts[part], base.starts[part + 1]
            profile = base.profiles[base.profile_of[first]]
            if large != (end - first > EXACT_PRODUCTS and not profile.isolated):
                continue
            bound = 1e-6
            for product in range(first, end):
                bound += gains.profiles[base.profile_of[product]]
            if profile.isolated or bound < 1:
                factor = int(profile.sizes[1] > profile.sizes[0])
                factor = 2 if profile.sizes[2] > profile.sizes[factor] else factor
                for product in range(first, end):
                    owners[product] = factor
                gain = gains.buds[factor, end - first] if profile.isolated else 0
            elif large:
                gain = _anneal(base, part, gains, int(bound), owners)
                certain = certain and gain == int(bound)
            else:
                gain = _exact(base, part, gains, owners)
            total += gain
            tolerance -= bound - 1e-6 - gain
            if tolerance < -1e-6:
                return -1, certain
    return total, certain


@jit
def best_blocks(
    base: Structure, ranks: Array, ceilings: Array, tried: Array
) -> tuple[list[Grouping], int]:
    """A grouping for each target whose ceiling this base beats, and the searches with no proof.

    `tried` holds the lower bound at which each block shape was last searched.
    """
    buds, pieces = np.zeros((2, 3, base.largest_bud + 1), np.int64)
    gains = _Gains(buds, np.zeros(len(base.grid_shapes), np.int64), np.zeros(len(base.profiles)))
    owners = np.zeros(len(base.products), np.int64)
    found, unproved = [], 0
    for n, m, p in np.ndindex(tried.shape):
        block = n, m, p
        ceiling = ceilings[n * base.shape[0], m * base.shape[1], p * base.shape[2]]
        if ceiling == 0 or n * m * p < 2 or ranks[block] > n * m * p:
            continue
        bud_gains(ranks, block, buds, pieces)
        plain, most = base.rank * ranks[block], _price(base, ranks, block, gains)
        if most < 0.999 or plain - most > ceiling - 0.999 or tried[block] == plain - most:
            continue
        tried[block] = plain - most
        gain, certain = _group(base, gains, ceiling - 1 - tried[block], owners)
        unproved += not certain
        if gain > 0 and plain - gain < ceiling:
            found.append(Grouping(block, plain - gain, owners.copy()))
    return found, unproved
