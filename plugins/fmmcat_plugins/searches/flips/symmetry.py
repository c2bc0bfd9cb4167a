"""Schemes that are invariant under a small group (Moosbauer and Poole, arXiv 2502.04514).

The cyclic group sends a⊗b⊗c to b⊗c⊗a; the mirror reverses the order of every index. A scheme is
a few fixed products, which no walk touches, and whole orbits, of which one member each is stored.
For the cyclic group the fixed products are cubes D⊗D⊗D, where D is the diagonal matrix of one
part of a partition of the indices.
"""

from collections.abc import Sequence
from itertools import product

import attrs
import numpy as np

from fmmcat_plugins.lib.dense import Factors, Sides, naive

Partition = Sequence[Sequence[int]]
_Term = tuple[tuple[int, int], ...]


def default_partition(side: int, mirror: bool) -> Partition:
    """{1,5} {2,4} {3} at side 5, and {1,2} {3,4} {5,6} at side 6 under the mirror."""
    if mirror and side % 2 == 0:
        return [[i, i + 1] for i in range(0, side, 2)]
    return [sorted({i, side - 1 - i}) for i in range((side + 1) // 2)]


@attrs.frozen
class Symmetry:
    shape: Sides
    cyclic: bool
    mirror: bool
    partition: Partition = ()

    @property
    def order(self) -> int:
        return (3 if self.cyclic else 1) * (2 if self.mirror else 1)

    def fixed(self) -> Factors:
        if self.cyclic:
            side = np.arange(self.shape[0])
            cubes = np.array([np.diag(np.isin(side, part)) for part in self.partition], np.int8)
            return [cubes] * 3
        # The mirror fixes the naive product at the centre, if there is a centre.
        products = naive(self.shape)
        count = len(products[0])
        return [f[count // 2 : (count + 1) // 2] for f in products]

    def start(self) -> Factors:
        """One member of each orbit of the naive scheme less the fixed products."""
        products = naive(self.shape)
        if not self.cyclic:
            return [f[: len(f) // 2] for f in products]
        side = self.shape[0]
        terms: dict[_Term, int] = {}
        for i, j, k in product(range(side), repeat=3):
            if not i == j == k:
                terms[(i, j), (j, k), (k, i)] = 1
                if any({i, j, k} <= set(part) for part in self.partition):
                    terms[(i, i), (j, j), (k, k)] = -1
        leaders = [term for term in terms if term == min(self._orbit(term))]
        factors = [np.zeros((len(leaders), side, side), np.int8) for _ in range(3)]
        for row, term in enumerate(leaders):
            for mode, (i, j) in enumerate(term):
                factors[mode][row, i, j] = terms[term] if mode == 2 else 1
        return factors

    def _orbit(self, term: _Term) -> list[_Term]:
        last = self.shape[0] - 1
        images = [term, tuple((last - i, last - j) for i, j in term)][: 1 + self.mirror]
        return [image[k:] + image[:k] for image in images for k in range(3)]

    def expand(self, leaders: Factors) -> Factors:
        """The whole scheme: every orbit, and the fixed products."""
        images = [list(leaders)]
        if self.mirror:
            images.append([f[:, ::-1, ::-1] for f in leaders])
        if self.cyclic:
            images = [image[k:] + image[:k] for image in images for k in range(3)]
        return [np.concatenate(parts) for parts in zip(*images, self.fixed(), strict=True)]
