"""Merging dependent products.

If ``sum_r c_r g_r h_r = 0`` with c_s = 1, subtracting c_r f_s from every f_r removes product s,
and with it every product whose f_r equals c_r f_s. Each such subtraction is a transfer. Conditions
use the dependencies that a cut brings; this finds the others. Floating point says which products
are involved, arithmetic modulo a prime gives the c_r, and pivot exchange chooses those to remove.
"""

from collections import Counter
from fractions import Fraction

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import solve_triangular
from scipy.linalg.lapack import dpstrf
from scipy.sparse import csr_array

from fmmcat import Scheme
from fmmcat.model.exact import residue
from fmmcat_plugins.lib.linear.modular import PRIME, Ints, inverses, null_space, times
from fmmcat_plugins.lib.linear.rational import reconstruct
from fmmcat_plugins.lib.subquotients.model import Transfer
from fmmcat_plugins.lib.subquotients.sampling import random_points

Floats = NDArray[np.float64]

# Exchanges tried for each dependency, and the most products that are solved for together.
_EXCHANGES, _INVOLVED = 12, 700


def find_transfers(scheme: Scheme, names: Ints, seed: int = 0, first: int = 0) -> list[Transfer]:
    """Transfers that remove some of the products, starting with those in the matrix `first`.

    `names` has each product's number in the parent.
    """
    state = _Products(scheme)
    random = np.random.default_rng(seed)
    transfers: list[Transfer] = []
    slot, quiet = first, 0
    while quiet < 3:
        before = len(transfers)
        members = state.involved(slot)
        lines = state.dependencies(slot, members)
        for gone, line in _exchange(lines, state.values(slot, members, 1)[:, 0], random):
            relation = {
                int(members[at]): reconstruct(int(line[at]), PRIME) for at in np.flatnonzero(line)
            }
            if state.satisfies(slot, relation):
                origin = int(members[gone])
                for r in sorted(relation, key=lambda r: r == origin):
                    state.add(slot, r, origin, -relation[r])
                    transfers.append(
                        Transfer(slot, int(names[r]), int(names[origin]), -relation[r])
                    )
        # A slot that came near the limit may have dependencies left.
        quiet = quiet + 1 if len(transfers) == before else int(2 * len(members) < _INVOLVED)
        slot = (slot + 1) % 3
    return transfers


class _Products:
    """The coefficients twice over: as floats, and modulo the prime."""

    def __init__(self, scheme: Scheme) -> None:
        self.floats: list[Floats] = [
            each.csr(np.array(each.values, float)[each.codes]).toarray() for each in scheme.factors
        ]
        self.residues: list[Ints] = [
            each.csr(each.residues(PRIME)).toarray() for each in scheme.factors
        ]

    def add(self, slot: int, target: int, origin: int, factor: Fraction) -> None:
        floats, residues = self.floats[slot], self.residues[slot]
        residues[target] = (residues[target] + residue(factor, PRIME) * residues[origin]) % PRIME
        floats[target] = (floats[target] + float(factor) * floats[origin]) * (residues[target] != 0)

    def values(self, slot: int, members: Ints, points: int) -> Ints:
        rows = self.residues[slot][members]
        return times(csr_array(rows), random_points(rows.shape[1], points, slot))

    def involved(self, slot: int) -> Ints:
        """The products in some dependency of the other two factors, by their Gram matrix."""
        alive = np.flatnonzero(np.all([each.any(axis=1) for each in self.residues], axis=0))
        a, b = (self.floats[slot - k][alive] for k in (1, 2))
        needed = _without_private_terms(a, b)
        if not len(needed):
            return needed
        a, b = (x[needed] / np.linalg.norm(x[needed], axis=1, keepdims=True) for x in (a, b))
        gram = a @ a.T
        gram *= b @ b.T
        factor, order, rank, _ = dpstrf(gram.T, tol=1e-11, overwrite_a=True)
        spans = abs(solve_triangular(factor[:rank, :rank], factor[:rank, rank:])) > 1e-7
        chosen = np.zeros(len(needed), bool)
        for column in np.argsort(spans.sum(axis=0), kind="stable"):
            if (chosen[:rank] | spans[:, column]).sum() + chosen[rank:].sum() < _INVOLVED:
                chosen[:rank] |= spans[:, column]
                chosen[rank + column] = True
        return np.sort(alive[needed[order[chosen] - 1]])

    def dependencies(self, slot: int, members: Ints) -> Ints:
        """A basis of the dependencies, one to a row."""
        a, b = (self.values((slot + k) % 3, members, len(members) + 2) for k in (1, 2))
        return null_space(np.ascontiguousarray((a * b % PRIME).T), len(members))

    def satisfies(self, slot: int, relation: dict[int, Fraction]) -> bool:
        """A residue can stand for the wrong fraction; the floats then disagree."""
        a, b = (self.floats[slot - k][list(relation)] for k in (1, 2))
        a = a.T * np.array(list(relation.values()), float)
        return bool((abs(a @ b) <= 1e-11 * (abs(a) @ abs(b))).all())


def _without_private_terms(a: Floats, b: Floats) -> Ints:
    """A product with a term a_i b_j that no other has is in no dependency."""
    kept = np.arange(len(a))
    x, y = (a != 0).astype(np.float32), (b != 0).astype(np.float32)
    while True:
        private = ((x @ (x.T @ y == 1).astype(np.float32)) * y).any(axis=1)
        kept, x, y = kept[~private], x[~private], y[~private]
        # A round costs about as much as the Gram matrix of a few more products.
        if 8 * private.sum() <= len(private):
            return np.asarray(kept)


def _exchange(lines: Ints, values: Ints, random: np.random.Generator) -> list[tuple[int, Ints]]:
    """Products to remove so that many more vanish, each with a dependency free of the others."""
    removed = [0] * len(lines)
    for turn in range(_EXCHANGES * len(lines)):
        c = turn % len(lines)
        support = random.permutation(np.flatnonzero(lines[c])).tolist()
        ratios = (values[support] * inverses(lines[c, support]) % PRIME).tolist()
        step = Counter(ratios).most_common(1)[0][0]
        gone = removed[c] = support[ratios.index(step)]
        values = (values - step * lines[c]) % PRIME
        line = lines[c] * pow(int(lines[c, gone]), -1, PRIME) % PRIME
        rows = np.flatnonzero(lines[:, gone])
        lines[rows] = (lines[rows] - lines[rows, gone, None] * line) % PRIME
        lines[c] = line
    return list(zip(removed, lines, strict=True))
