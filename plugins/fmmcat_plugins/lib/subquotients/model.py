"""A scheme to be cut, and the choices that cut it."""

from collections.abc import Sequence
from fractions import Fraction
from functools import cached_property

import attrs
import numpy as np
from scipy.sparse import csr_array, kron, vstack

from fmmcat import Shape
from fmmcat.model.exact import residue
from fmmcat.model.shapes import as_shape
from fmmcat_plugins.lib.linear.modular import PRIME, Ints
from fmmcat_plugins.lib.subquotients.cuts import Cuts, DualBases, dual_bases


@attrs.frozen(eq=False, slots=False)
class Trilinear:
    """``tr(ABC) = sum_r weights[r] f_r(A) g_r(B) h_r(C)``, wherever the `required` forms vanish.

    Matrix s has its rows on axis s and its columns on axis s + 1, so C is the transpose of the
    product. Forms are integer rows over a matrix's entries, row by row.
    """

    sizes: Shape
    forms: tuple[csr_array, ...]
    weights: tuple[Fraction, ...]
    required: tuple[csr_array, ...]

    @cached_property
    def residues(self) -> Ints:
        # Hashing a Fraction is slow, and equal weights are mostly one object.
        known: dict[int, int] = {}
        for weight in self.weights:
            if id(weight) not in known:
                known[id(weight)] = residue(weight, PRIME)
        return np.array([known[id(weight)] for weight in self.weights], np.int64)

    def conditions(self, slot: int, triples: Ints) -> csr_array:
        """The forms ``f_r + sign * f_s``, for rows (r, sign, s)."""
        first, sign, second = triples.reshape(-1, 3).T
        forms = self.forms[slot]
        return csr_array(forms[first] + forms[second].multiply(sign[:, None]))


@attrs.frozen
class Transfer:
    """A row operation in matrix `slot`: form `target` gains `factor` times form `origin`."""

    slot: int
    target: int
    origin: int
    factor: Fraction


@attrs.frozen(eq=False)
class Lift:
    """The large matrix as ``basis @ (entries, free variables) / denominator``."""

    basis: csr_array
    entries: int
    denominator: int

    @property
    def free(self) -> int:
        return int(self.basis.shape[1]) - self.entries


@attrs.frozen(eq=False, slots=False)
class Subquotient:
    """A parent scheme, the cuts of its three axes, and what is done with the free variables."""

    parent: Trilinear
    cuts: tuple[Cuts, ...]
    #: For each matrix, the forms that are to vanish. One is passed over if no free variable is
    #: left for it, or if it could only be met by dividing by `prime`.
    conditions: Sequence[csr_array] = ()
    transfers: Sequence[Transfer] = ()
    #: If not 0, the result is meant to be reduced modulo this prime.
    prime: int = 0

    @cached_property
    def bases(self) -> tuple[DualBases, ...]:
        return tuple(map(dual_bases, self.parent.sizes, self.cuts))

    @property
    def shape(self) -> Shape:
        return as_shape(each.length for each in self.bases)

    @cached_property
    def lifts(self) -> tuple[Lift, ...]:
        return tuple(_lift(self.bases[s], self.bases[(s + 1) % 3]) for s in range(3))

    def system(self, slot: int) -> csr_array:
        """The required forms and then the conditions, in the entries and the free variables."""
        rows = csr_array(vstack([self.parent.required[slot], self.conditions[slot]]))
        return _checked_product(rows, self.lifts[slot].basis)


def _lift(rows: DualBases, columns: DualBases) -> Lift:
    height, width = rows.left.shape[1], columns.right.shape[0]
    inside = np.outer(np.arange(height) < rows.length, np.arange(width) < columns.length).ravel()
    basis = csr_array(kron(rows.left, columns.right.T, format="csr"))
    order = np.argsort(~inside, kind="stable")
    return Lift(basis[:, order], int(inside.sum()), columns.denominator)


def _checked_product(a: csr_array, b: csr_array) -> csr_array:
    """``a @ b``, or OverflowError where scipy might wrap round in silence."""
    if a.nnz and b.nnz:
        largest = abs(b).max(axis=1).toarray().ravel().astype(float)
        if (abs(a).astype(float) @ largest).max() >= 2.0**62:
            raise OverflowError("the coefficients of the cut scheme pass 62 bits")
    return csr_array(a @ b)
