"""A cut scheme, known only by the values of its forms at a few random points.

This costs milliseconds where the coefficients would cost seconds. It decides which products
vanish and which merge, and tests the trace identity. With n points, two forms that are not
proportional pass for it with probability about ``PRIME ** (1 - n)``.
"""

from collections.abc import Sequence

import attrs
import numpy as np

from fmmcat import InputError, Shape
from fmmcat.model.exact import residue
from fmmcat_plugins.lib.linear.modular import PRIME, Ints, directions, eliminate, inverse, times
from fmmcat_plugins.lib.subquotients.model import Subquotient, Transfer

POINTS = 4


@attrs.frozen
class Pivots:
    """The equations that are solved, and the free variables that they are solved for."""

    rows: tuple[int, ...]
    columns: tuple[int, ...]


@attrs.frozen
class Merge:
    """Product `gone` shares its other two factors with `kept`, and joins it in `slot`."""

    slot: int
    kept: int
    gone: int


@attrs.frozen(eq=False)
class Sample:
    pivots: tuple[Pivots, ...]
    steps: tuple[Merge | Transfer, ...]
    alive: Ints
    #: The entries of the parent's three matrices, at the points.
    large: tuple[Ints, ...]

    @property
    def rank(self) -> int:
        return len(self.alive)


def random_points(count: int, points: int, slot: int) -> Ints:
    # The raw stream is the one that numpy promises never to change.
    raw = np.random.PCG64(slot).random_raw(count * points)
    return (raw % np.uint64(PRIME)).astype(np.int64).reshape(count, points)


def sample(cut: Subquotient) -> Sample:
    """Impose the conditions, drop and merge, and raise InputError unless the trace is right."""
    inputs = [random_points(lift.entries, POINTS, s) for s, lift in enumerate(cut.lifts)]
    solved = [_solve(cut, s, inputs[s]) for s in range(3)]
    values = [times(cut.parent.forms[s], solved[s][1]) for s in range(3)]
    values[2] = values[2] * cut.parent.residues[:, None] % PRIME
    alive, merges = _merge(values)
    steps: list[Merge | Transfer] = [*merges, *cut.transfers]
    if cut.transfers:
        for step in cut.transfers:
            _add(values[step.slot], step.target, step.origin, residue(step.factor, PRIME))
        alive, merges = _merge(values)
        steps += merges
    u, v, w = (each[alive] for each in values)
    if ((u * v % PRIME * w % PRIME).sum(axis=0) % PRIME != _trace(cut.shape, inputs)).any():
        raise InputError("the cut scheme does not multiply matrices")
    pivots, large = zip(*solved, strict=True)
    return Sample(pivots, tuple(steps), alive, large)


def _solve(cut: Subquotient, slot: int, inputs: Ints) -> tuple[Pivots, Ints]:
    lift, system = cut.lifts[slot], cut.system(slot)
    free = system[:, lift.entries :].toarray()
    known = times(system[:, : lift.entries], inputs)
    rows, columns = np.arange(len(free)), np.arange(lift.free)
    if cut.prime:
        chosen = eliminate(free % cut.prime, lift.free, cut.prime)
        rows, columns = rows[chosen >= 0], np.sort(chosen[chosen >= 0])
    table = np.ascontiguousarray(np.hstack([free[np.ix_(rows, columns)] % PRIME, known[rows]]))
    chosen = eliminate(table, len(columns), PRIME)
    used = chosen >= 0
    variables = np.zeros((lift.free, inputs.shape[1]), np.int64)
    variables[columns[chosen[used]]] = -table[used, len(columns) :] % PRIME
    large = times(lift.basis, np.vstack([inputs, variables]))
    pivots = Pivots(tuple(rows[used].tolist()), tuple(columns[chosen[used]].tolist()))
    return pivots, large * inverse(lift.denominator, PRIME) % PRIME


def _add(rows: Ints, target: int, origin: int, factor: int) -> None:
    rows[target] = (rows[target] + factor * rows[origin]) % PRIME


def _merge(values: Sequence[Ints]) -> tuple[Ints, list[Merge]]:
    """Merge, in place, the products that share two factors. Returns the rest, and the merges."""
    keys, leads = map(list, zip(*(directions(each) for each in values), strict=True))
    merges: list[Merge] = []
    slot = quiet = 0
    while True:
        alive = np.flatnonzero((leads[0] != 0) & (leads[1] != 0) & (leads[2] != 0))
        if quiet == 3:
            return alive, merges
        a, b = (slot + 1) % 3, (slot + 2) % 3
        pair = keys[a][alive] * np.uint64(0x2545F4914F6CDD1D) + keys[b][alive]
        _, first, group = np.unique(pair, return_index=True, return_inverse=True)
        repeated = first[group] != np.arange(len(alive))
        kept, gone = alive[first[group[repeated]]], alive[repeated]
        for r, s in zip(kept.tolist(), gone.tolist(), strict=True):
            below = int(leads[a][r]) * int(leads[b][r])
            ratio = int(leads[a][s]) * int(leads[b][s]) * pow(below, -1, PRIME) % PRIME
            _add(values[slot], r, s, ratio)
            merges.append(Merge(slot, r, s))
        values[slot][gone] = leads[slot][gone] = 0
        keys[slot][kept], leads[slot][kept] = directions(values[slot][kept])
        quiet = 1 if len(gone) else quiet + 1
        slot = a


def _trace(shape: Shape, inputs: Sequence[Ints]) -> Ints:
    a, b, c = (inputs[s].reshape(shape[s], shape[(s + 1) % 3], -1) for s in range(3))
    ab = (a[:, :, None] * b[None] % PRIME).sum(axis=1) % PRIME
    trace: Ints = (ab * c.transpose(1, 0, 2) % PRIME).sum(axis=(0, 1)) % PRIME
    return trace
