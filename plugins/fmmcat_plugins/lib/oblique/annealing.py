"""The search for conditions: how best to spend the free variables of a cut scheme."""

from collections.abc import Sequence

import attrs
import numpy as np

from fmmcat_plugins.lib.linear.modular import PRIME, Ints, eliminate, times
from fmmcat_plugins.lib.oblique import kernel
from fmmcat_plugins.lib.subquotients.model import Subquotient


@attrs.frozen
class Schedule:
    sweeps: int
    hottest: float = 0.6
    coldest: float = 0.15


def find_conditions(
    cut: Subquotient, watched: Ints, schedule: Schedule, seed: int, start: Sequence[Ints] = ()
) -> list[Ints]:
    """For each matrix, rows (r, sign, s) that say ``f_r + sign * f_s = 0``.

    Only `watched` products are counted. Each is a column that names, for each matrix, the product
    of the source whose factor it has. `start` gives conditions to begin from.
    """
    random = np.random.default_rng(seed)
    tables = [_tableau(cut, slot, watched[slot], random) for slot in range(3)]
    standing = np.all([table.any(axis=0) for table in tables], axis=0)
    watched = watched[:, standing]
    values = np.array([table[0, standing] for table in tables])
    a, b, c = (np.ascontiguousarray(table[1:, standing], np.int32) for table in tables)
    lines = a, b, c
    bases = np.full((3, max(map(len, lines)), 3), -1, np.int64)
    for slot, triples in enumerate(start):
        place = np.full(len(cut.source.weights), -1)
        place[watched[slot]] = np.arange(watched.shape[1])
        local = np.column_stack([place[triples[:, 0]], triples[:, 1], place[triples[:, 2]]])
        kernel.impose(
            lines[slot], values[slot], bases[slot], local[(local[:, ::2] >= 0).all(axis=1)]
        )
    heats = np.linspace(schedule.hottest, schedule.coldest, schedule.sweeps)
    _, best = kernel.anneal(lines, values, bases, heats, seed % 2**32)
    found = [basis[basis[:, 0] >= 0] for basis in best]
    for slot, triples in enumerate(found):
        triples[:, ::2] = watched[slot, triples[:, ::2]]
    return [np.unique(triples, axis=0) for triples in found]


def _tableau(cut: Subquotient, slot: int, watched: Ints, random: np.random.Generator) -> Ints:
    """Row 0: the factors at a random point. The rest: their slopes along the free variables."""
    lift = cut.lifts[slot]
    required = cut.source.required[slot] @ lift.basis
    point = random.integers(PRIME, size=(lift.entries, 1))
    system = np.hstack(
        [required[:, lift.entries :].toarray() % PRIME, times(required[:, : lift.entries], point)]
    )
    pivots = eliminate(system, lift.free, PRIME)
    spare = np.setdiff1d(np.arange(lift.free), pivots)
    variables = np.zeros((lift.entries + lift.free, 1 + len(spare)), np.int64)
    variables[: lift.entries, :1] = point
    variables[lift.entries + spare, 1 + np.arange(len(spare))] = 1
    solved = system[pivots >= 0][:, [lift.free, *spare]]
    variables[lift.entries + pivots[pivots >= 0]] = -solved % PRIME
    return times(cut.source.forms[slot][watched], times(lift.basis, variables)).T
