"""One oblique projection of any rational scheme: choosing it, and replaying it."""

from collections import defaultdict
from collections.abc import Iterator
from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np
from scipy.sparse import csr_array

from fmmcat import AnyScheme, Factor, InputError, Params, Scheme
from fmmcat.model.canonical import primitive
from fmmcat_plugins.lib.linear.modular import PRIME, Ints, eliminate
from fmmcat_plugins.lib.oblique.annealing import Schedule, find_conditions
from fmmcat_plugins.lib.oblique.dependencies import find_transfers
from fmmcat_plugins.lib.oblique.lita import choice_texts
from fmmcat_plugins.lib.oblique.notation import with_choices, write_conditions, write_transfers
from fmmcat_plugins.lib.shapes import transposed
from fmmcat_plugins.lib.subquotients.building import build
from fmmcat_plugins.lib.subquotients.cuts import Cuts, Vector
from fmmcat_plugins.lib.subquotients.model import Subquotient, Trilinear
from fmmcat_plugins.lib.subquotients.sampling import sample

_LARGEST_COEFFICIENT = 1 << 30


def trilinear_form(scheme: AnyScheme) -> Trilinear:
    """The scheme as a trace, with primitive integer forms."""
    if scheme.commutative or scheme.modulus or not scheme.rational:
        raise InputError("only a bilinear scheme over Q can be projected obliquely")
    n, m, p = scheme.shape
    w = transposed(scheme.w, n, p)
    forms, scales = zip(*map(_primitive, (scheme.u, scheme.v, w)), strict=True)
    weights = tuple(a * b * c for a, b, c in zip(*scales, strict=True))
    required = tuple(csr_array((0, each.shape[1]), dtype=np.int64) for each in forms)
    return Trilinear((n, m, p), forms, weights, required)


def _primitive(factor: Factor) -> tuple[csr_array, list[Fraction]]:
    """Rows of coprime integers, and their scales. Stored conditions need the signs as they are."""
    scales = [Fraction(abs(scale)) for scale in primitive(factor)[1]]
    rows = factor.scale_rows([1 / scale for scale in scales])
    if max(map(abs, rows.values), default=0) > _LARGEST_COEFFICIENT:
        raise InputError("a factor needs integers of more than 30 bits")
    return rows.csr(np.array(rows.values, np.int64)[rows.codes]), scales


def _cut(parent: Trilinear, params: Params) -> Subquotient:
    axis, row, column = params.get("axis"), params.get("row"), params.get("column")
    vector = column if row is None else row
    if axis not in (0, 1, 2):
        raise InputError(f"axis must be 0, 1 or 2, not {axis!r}")
    if (row is None) == (column is None) or not isinstance(vector, tuple | list):
        raise InputError("give one vector, as either row or column")
    if not all(isinstance(x, int) and abs(x) <= _LARGEST_COEFFICIENT for x in vector):
        raise InputError("the entries of the vector must be integers of at most 30 bits")
    cuts = Cuts(columns=(tuple(vector),)) if row is None else Cuts(rows=(tuple(vector),))
    axes = tuple(cuts if s == axis else Cuts() for s in range(3))
    return with_choices(Subquotient(parent, axes), *choice_texts(params))


def project(scheme: Scheme, params: Params) -> Scheme:
    return build(_cut(trilinear_form(scheme), params))


def count(parent: Trilinear, params: Params) -> int:
    return sample(_cut(parent, params)).rank


class _Kind(NamedTuple):
    """Row cuts or column cuts of one axis."""

    name: str
    #: The candidate vectors of this kind and of the other, with the products that each removes.
    own: dict[Vector, list[int]]
    facing: dict[Vector, list[int]]
    #: The matrix that gets free variables, and how many.
    free: int
    variables: int


def _kinds(parent: Trilinear, axis: int) -> tuple[_Kind, _Kind]:
    before = (axis + 2) % 3
    size, other = parent.sizes[axis], parent.sizes[(axis + 1) % 3]
    rows = _rank_ones(parent.forms[axis].toarray().reshape(-1, size, other))
    matrices = parent.forms[before].toarray().reshape(-1, parent.sizes[before], size)
    columns = _rank_ones(matrices.transpose(0, 2, 1))
    return (
        _Kind("row", rows, columns, before, parent.sizes[before]),
        _Kind("column", columns, rows, axis, other),
    )


def _along(
    parent: Trilinear, axis: int, kind: _Kind, pair: tuple[Vector, Vector], sweeps: int, seed: int
) -> tuple[int, dict[str, Any]]:
    """The cut by one vector, whose free variables go first to the products of a second."""
    (vector, partner), every = pair, np.arange(len(parent.weights))
    params: dict[str, Any] = {"axis": axis, kind.name: vector}
    cut = _cut(parent, params)
    order = np.concatenate([np.array(kind.facing[partner], np.int64), every])
    found = _greedy_conditions(cut, kind.free, order[~np.isin(order, kind.own[vector])])
    if sweeps:
        schedule = Schedule(sweeps, hottest=0.35, coldest=0.1)
        found = find_conditions(cut, np.tile(every, (3, 1)), schedule, seed, found)
    params["conditions"] = tuple(map(write_conditions, found))
    return count(parent, params), params


def choose(
    parent: Trilinear, axis: int, width: int = 1, sweeps: int = 0, seed: int = 0
) -> list[tuple[int, dict[str, Any]]]:
    """Ranks and parameters, best first, for the `width` best cuts of each kind.

    Without `sweeps` of annealing, the free variables go to the best plain oblique projection,
    and those left over to the first products that they can remove.
    """
    results = []
    for kind in _kinds(parent, axis):
        for vector in list(kind.own)[:width]:
            partner = next(each for each in kind.facing if np.dot(each, vector))
            results.append(_along(parent, axis, kind, (vector, partner), sweeps, seed))
    return sorted(results, key=lambda result: result[0])


def plain_projections(
    parent: Trilinear, axis: int, width: int
) -> Iterator[tuple[dict[str, Any], int]]:
    """The plain oblique projections along the best pairs of vectors, and the matrix to merge first.

    They spend the free variables of the matrix that has fewer. Those of the other one are then
    dependencies, which `merge` can use after it has found all the rest.
    """
    kind = min(_kinds(parent, axis), key=lambda kind: kind.variables)
    own, facing = list(kind.own), list(kind.facing)
    counts = np.add.outer(*([len(x) for x in side.values()] for side in (kind.own, kind.facing)))
    scores = (1 + counts) * (np.array(own) @ np.array(facing).T != 0)
    for place in np.argsort(-scores, axis=None, kind="stable")[
        : min(width, np.count_nonzero(scores))
    ]:
        pair = own[place // len(facing)], facing[place % len(facing)]
        yield _along(parent, axis, kind, pair, 0, 0)[1], kind.free


def merge(
    parent: Trilinear, params: Params, seed: int = 0, first: int = 0
) -> tuple[int, dict[str, Any]]:
    """The rank and the parameters once dependent products are merged, `first` in this matrix."""
    cut = _cut(parent, params)
    transfers = find_transfers(build(cut), sample(cut).alive, seed, first)
    merged = {**params, **({"transfers": write_transfers(transfers)} if transfers else {})}
    return count(parent, merged), merged


def _greedy_conditions(cut: Subquotient, slot: int, products: Ints) -> list[Ints]:
    """Conditions that remove the products in turn, as far as the free variables go."""
    triples, lift = np.outer(products, [1, 0, 1]), cut.lifts[slot]
    slopes = cut.parent.forms[slot][products] @ lift.basis[:, lift.entries :]
    pivots = eliminate(slopes.toarray() % PRIME, lift.free, PRIME)
    return [triples[(pivots >= 0) & (s == slot)] for s in range(3)]


def _rank_ones(matrices: Ints) -> dict[Vector, list[int]]:
    """The products whose matrix has rank one, by its column space; commonest first.

    The coordinate vectors are always there, so that every vector has one it is not orthogonal to.
    """
    count, height, width = matrices.shape
    every = np.arange(count)
    i, j = np.divmod((matrices.reshape(count, -1) != 0).argmax(axis=1), width)
    column, row, lead = matrices[every, :, j], matrices[every, i], matrices[every, i, j]
    single = (matrices * lead[:, None, None] == column[:, :, None] * row[:, None]).all(axis=(1, 2))
    groups: dict[Vector, list[int]] = defaultdict(list)
    for r in np.flatnonzero(single & (lead != 0)).tolist():
        vector = column[r] // (np.gcd.reduce(column[r]) * np.sign(lead[r]))
        groups[tuple(vector.tolist())].append(r)
    for unit in np.eye(height, dtype=int).tolist():
        groups.setdefault(tuple(unit), [])
    return dict(sorted(groups.items(), key=lambda item: -len(item[1])))
