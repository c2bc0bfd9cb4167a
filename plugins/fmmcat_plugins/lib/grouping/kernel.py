"""The best grouping of a base's products for each block shape.

A grouping gives each product an *owner*: 0, 1 or 2 for its bud of u, v or w, or 3 + g for grid g.
Its *gain* is what it saves over the Kronecker product.
"""

import numpy as np

from fmmcat import Array
from fmmcat.tools import jit
from fmmcat_plugins.lib.grouping.structure import Structure

#: Components of up to so many products are grouped exactly, and larger ones by annealing.
EXACT_PRODUCTS = 10
MOVES_PER_PRODUCT = 60


@jit
def components(classes: Array) -> tuple[Array, Array, Array, Array, Array]:
    """`products`, `starts`, `heads` and `following` of a Structure, and each bud's size."""
    rank = classes.shape[1]
    circle, count = np.empty((3, rank), np.int64), np.zeros((3, rank), np.int64)
    for factor in range(3):
        for product in range(rank):
            head = classes[factor, product]
            circle[factor, product] = product if head == product else circle[factor, head]
            circle[factor, head] = product
            count[factor, head] += 1
    place, order = np.full(rank, -1), np.empty(rank, np.int64)
    starts = np.zeros(rank + 1, np.int64)
    done = found = parts = 0
    for first in range(rank):
        if place[first] >= 0 or (circle[:, first] == first).all():
            continue
        place[first], order[found] = found, first
        found += 1
        while done < found:
            for product in circle[:, order[done]]:
                if place[product] < 0:
                    place[product], order[found] = found, product
                    found += 1
            done += 1
        parts += 1
        starts[parts] = found
    heads = np.empty((3, found), np.int64)
    following, sizes = np.empty_like(heads), np.empty_like(heads)
    for factor in range(3):
        for index in range(found):
            head = classes[factor, order[index]]
            heads[factor, index], sizes[factor, index] = place[head], count[factor, head]
            following[factor, index] = place[circle[factor, order[index]]]
    return order[:found].copy(), starts[: parts + 1].copy(), heads, following, sizes


@jit
def bud_gains(ranks: Array, x: int, y: int, z: int, gains: Array, pieces: Array) -> None:
    """`gains[f, k]`: the gain of k products sharing factor f; `pieces[f, k]`: their first leaf."""
    for factor in range(3):
        gains[factor, 0] = gains[factor, 1] = 0
        pieces[factor, 1] = 1
        for k in range(2, gains.shape[1]):
            best, piece = gains[factor, k - 1], 1
            for size in range(2, k + 1):
                a = x * size if factor == 1 else x
                b = y * size if factor == 2 else y
                c = z * size if factor == 0 else z
                if max(a, b, c) >= len(ranks):
                    break
                gain = size * ranks[x, y, z] - ranks[a, b, c] + gains[factor, k - size]
                if gain > best:
                    best, piece = gain, size
            gains[factor, k], pieces[factor, k] = best, piece


@jit
def _exact(base: Structure, part: int, gains: Array, grid_gains: Array, owners: Array) -> int:
    """Dynamic programming over the subsets of a small component."""
    first, size = base.starts[part], base.starts[part + 1] - base.starts[part]
    buds = np.zeros((3, size), np.int64)
    for factor in range(3):
        for index in range(size):
            buds[factor, base.heads[factor, first + index] - first] |= 1 << index
    low, high = base.grid_starts[part], base.grid_starts[part + 1]
    grids = np.zeros(high - low, np.int64)
    for grid in range(low, high):
        for product in base.grids[grid, 2 : 2 + base.grids[grid, 1]]:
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
                gain = gains[factor, members[choice] + 1] + best[subset ^ lowest ^ choice]
                if gain > top:
                    top, mine, whose = gain, lowest | choice, factor
                choice = (choice - 1) & others
        for grid in range(low, high):
            choice = grids[grid - low]
            if choice & lowest and choice & subset == choice:
                gain = grid_gains[base.grids[grid, 0]] + best[subset ^ choice]
                if gain > top:
                    top, mine, whose = gain, choice, 3 + grid
        best[subset], taken[subset], owner[subset] = top, mine, whose
    subset = (1 << size) - 1
    while subset:
        for index in range(size):
            if taken[subset] >> index & 1:
                owners[first + index] = owner[subset]
        subset ^= taken[subset]
    return int(best[-1])


@jit(inline="always")
def _next(state: int) -> int:
    return (state * 48271) % 2147483647


@jit
def _anneal(
    base: Structure, part: int, gains: Array, grid_gains: Array, limit: int, owners: Array
) -> int:
    """Simulated annealing on a large component; it stops early at the gain `limit`."""
    first, size = base.starts[part], base.starts[part + 1] - base.starts[part]
    low, grid_count = base.grid_starts[part], base.grid_starts[part + 1] - base.grid_starts[part]
    heads, grids, following = base.heads, base.grids, base.following
    owner, counts = np.zeros(size, np.int64), np.zeros((3, size), np.int64)
    for index in range(size):
        counts[0, heads[0, first + index] - first] += 1
    gain = best = gains[0][counts[0]].sum()
    owners[first : first + size] = 0
    # The changes of one move: product, new owner, old owner.
    changes = np.empty((2 * size + grids.shape[1], 3), np.int64)
    moves, state = MOVES_PER_PRODUCT * size, 1 + size
    for move in range(moves):
        if best >= limit:
            break
        state = _next(state)
        pick, planned, before = state % (3 * size + min(grid_count, size)), 0, gain
        state = _next(state)
        if pick >= 3 * size:
            grid = low + state % grid_count
            if grid_gains[grids[grid, 0]] <= 0 or owner[grids[grid, 2] - first] == 3 + grid:
                continue
            gain += grid_gains[grids[grid, 0]]
            for planned in range(grids[grid, 1]):
                changes[planned, 0], changes[planned, 1] = grids[grid, 2 + planned], 3 + grid
            planned = grids[grid, 1]
        else:
            factor, product = pick % 3, first + pick // 3
            member, chance = product, state % 3
            while True:
                state = _next(state)
                if owner[member - first] != factor and (member == product or state & 1 < chance):
                    changes[planned, 0], changes[planned, 1] = member, factor
                    planned += 1
                member = following[factor, member]
                if member == product:
                    break
        made = 0
        while made < planned:
            product, new = changes[made, 0], changes[made, 1]
            old = changes[made, 2] = owner[product - first]
            made += 1
            if old < 3:
                count = counts[old, heads[old, product] - first]
                gain += gains[old, count - 1] - gains[old, count]
                counts[old, heads[old, product] - first] -= 1
            else:
                # The grid breaks up: its members with no new owner yet go to one of their buds.
                if product == grids[old - 3, 2]:
                    gain -= grid_gains[grids[old - 3, 0]]
                state = _next(state)
                for member in grids[old - 3, 2 : 2 + grids[old - 3, 1]]:
                    known = False
                    for k in range(planned):
                        known = known or changes[k, 0] == member
                    if not known:
                        changes[planned, 0], changes[planned, 1] = member, state % 3
                        planned += 1
            if new < 3:
                count = counts[new, heads[new, product] - first]
                gain += gains[new, count + 1] - gains[new, count]
                counts[new, heads[new, product] - first] += 1
            owner[product - first] = new
        state = _next(state)
        heat = 0.6 * limit / size * (1 - move / moves)
        if gain >= before or before - gain < -heat * np.log(state / 2147483647):
            if gain > best:
                best = gain
                owners[first : first + size] = owner
            continue
        gain = before
        for k in range(made):
            product, new, old = changes[k, 0], changes[k, 1], changes[k, 2]
            owner[product - first] = old
            if new < 3:
                counts[new, heads[new, product] - first] -= 1
            if old < 3:
                counts[old, heads[old, product] - first] += 1
    return int(best)


@jit
def _rates(base: Structure, gains: Array, grid_gains: Array, rates: Array) -> float:
    """The most that a product of each profile can gain, and the sum over all products."""
    total = 0.0
    for row in range(len(rates)):
        rate = 0.0
        for factor in range(3):
            size = base.profiles[row, factor]
            for k in range(size if base.profiles[row, 3] else 2, size + 1):
                rate = max(rate, gains[factor, k] / k)
        for kind in range(len(grid_gains)):
            if base.profiles[row, 4] >> kind & 1:
                sides = base.grid_shapes[kind]
                rate = max(rate, grid_gains[kind] / (sides[0] * sides[1] * sides[2]))
        rates[row] = rate
        total += rate * base.profiles[row, 5]
    return total


@jit
def _group(
    base: Structure, gains: Array, grid_gains: Array, rates: Array, spare: float, owners: Array
) -> tuple[int, bool]:
    """The gain, or -1 once it falls `spare` short of its bound; and whether that is certain."""
    total, certain = 0, True
    # The exact components go first: they are cheap, and may spare the annealing.
    for large in (False, True):
        for part in range(len(base.starts) - 1):
            first, end = base.starts[part], base.starts[part + 1]
            profile = base.profiles[base.profile_of[first]]
            if large != (end - first > EXACT_PRODUCTS and not profile[3]):
                continue
            bound = 1e-6
            for product in range(first, end):
                bound += rates[base.profile_of[product]]
            if profile[3] or bound < 1:
                owners[first:end] = factor = np.argmax(profile[:3])
                gain = gains[factor, end - first] if profile[3] else 0
            elif large:
                gain = _anneal(base, part, gains, grid_gains, int(bound), owners)
                certain = certain and gain == int(bound)
            else:
                gain = _exact(base, part, gains, grid_gains, owners)
            total += gain
            spare -= bound - 1e-6 - gain
            if spare < -1e-6:
                return -1, certain
    return total, certain


@jit
def best_blocks(
    base: Structure, shape: Array, rank: int, ranks: Array, ceilings: Array, tried: Array
) -> tuple[Array, int]:
    """Rows of block shape, rank and owners for the targets whose ceilings this base beats.

    `tried` holds the bound at which each block shape was last searched. Also returns how many
    searches ended without a proof.
    """
    gains = np.zeros((3, base.profiles[:, :3].max() + 1), np.int64)
    pieces = np.zeros_like(gains)
    grid_gains, rates = np.zeros(len(base.grid_shapes), np.int64), np.zeros(len(base.profiles))
    owners = np.zeros(len(base.products), np.int64)
    found, count, unproved = np.empty((4, 4 + len(owners)), np.int64), 0, 0
    for x, y, z in np.ndindex(tried.shape):
        ceiling = ceilings[x * shape[0], y * shape[1], z * shape[2]]
        if ceiling == 0 or x * y * z < 2 or ranks[x, y, z] > x * y * z:
            continue
        bud_gains(ranks, x, y, z, gains, pieces)
        for kind in range(len(grid_gains)):
            a, b, c = base.grid_shapes[kind]
            grid_gains[kind] = 0
            if max(a * x, b * y, c * z) < len(ranks):
                grid_gains[kind] = a * b * c * ranks[x, y, z] - ranks[a * x, b * y, c * z]
        plain = rank * ranks[x, y, z]
        most = _rates(base, gains, grid_gains, rates)
        if most < 0.999 or plain - most > ceiling - 0.999 or tried[x, y, z] == plain - most:
            continue
        tried[x, y, z] = plain - most
        spare = ceiling - 1 - (plain - most)
        gain, certain = _group(base, gains, grid_gains, rates, spare, owners)
        unproved += not certain
        if gain > 0 and plain - gain < ceiling:
            if count == len(found):
                found = np.concatenate((found, found))
            found[count, 0], found[count, 1], found[count, 2] = x, y, z
            found[count, 3] = plain - gain
            found[count, 4:] = owners
            count += 1
    return found[:count], unproved
