"""The search for the conditions that remove the most products of a subquotient."""

from collections.abc import Sequence

import attrs
import numpy as np

from fmmcat_plugins.lib.linear.modular import PRIME, Ints, null_space, times
from fmmcat_plugins.lib.oblique import kernel
from fmmcat_plugins.lib.subquotients.model import Subquotient


@attrs.frozen
class Schedule:
    """The temperature falls linearly, from sweep to sweep."""

    sweeps: int
    hottest: float
    coldest: float


def find_conditions(
    cut: Subquotient, scored: Ints, schedule: Schedule, seed: int, start: Sequence[Ints] = ()
) -> list[Ints]:
    """For each matrix, rows (r, sign, s) that say ``f_r + sign * f_s = 0``.

    The search minimises how many of the `scored` products survive. Column k of `scored` stands for
    one product: in row s it has the number of the parent's product that supplies its factor s.
    `start` gives conditions to begin from.
    """
    random = np.random.default_rng(seed)
    tables = [_tableau(cut, slot, scored[slot], random) for slot in range(3)]
    alive = np.all([table.any(axis=0) for table in tables], axis=0)
    scored = scored[:, alive]
    values = np.array([table[0, alive] for table in tables])
    slopes = tuple(np.ascontiguousarray(table[1:, alive], np.int32) for table in tables)
    imposed = np.full((3, max(map(len, slopes)), 3), -1, np.int64)
    for slot, triples in enumerate(start):
        place = np.full(len(cut.parent.weights), -1)
        place[scored[slot]] = np.arange(scored.shape[1])
        local = np.column_stack([place[triples[:, 0]], triples[:, 1], place[triples[:, 2]]])
        local = local[(local[:, ::2] >= 0).all(axis=1)]
        kernel.impose(slopes[slot], values[slot], imposed[slot], local)
    temperatures = np.linspace(schedule.hottest, schedule.coldest, schedule.sweeps)
    best = kernel.anneal(slopes, values, imposed, temperatures, seed % 2**32)
    found = [triples[triples[:, 0] >= 0] for triples in best]
    for slot, triples in enumerate(found):
        triples[:, ::2] = scored[slot, triples[:, ::2]]
    return [np.unique(triples, axis=0) for triples in found]


def _tableau(cut: Subquotient, slot: int, scored: Ints, random: np.random.Generator) -> Ints:
    """Row 0: the factors at a random point. The rest: their slopes along the free variables."""
    lift = cut.lifts[slot]
    required = cut.parent.required[slot] @ lift.basis
    point = random.integers(PRIME, size=(lift.entries, 1))
    system = np.hstack(
        [required[:, lift.entries :].toarray() % PRIME, times(required[:, : lift.entries], point)]
    )
    # The last solution is the one at the point; the others solve the homogeneous system.
    solutions = np.roll(null_space(system, lift.free), 1, axis=0).T
    variables = np.vstack([point * solutions[-1], solutions[:-1]])
    return times(cut.parent.forms[slot][scored], times(lift.basis, variables)).T
