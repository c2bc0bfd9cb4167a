"""The bases of `substitute`: each with frames in which the padding shortens more leaves."""

import functools
import hashlib
from collections.abc import Iterator
from typing import Any

import numpy as np
from scipy.sparse import csr_array

from fmmcat import Array, Context, Lineage
from fmmcat.model.shapes import FACTOR_AXES
from fmmcat.tools import remember
from fmmcat_plugins.lib.bases import once
from fmmcat_plugins.lib.frames import COORDINATES, AxisFrames, frames_of, widest_kind
from fmmcat_plugins.lib.linear.modular import PRIME, eliminate, times
from fmmcat_plugins.operators.recombination import exchange
from fmmcat_plugins.operators.recombination.budget import Substitutions
from fmmcat_plugins.operators.recombination.padding import UNUSED, factor_on
from fmmcat_plugins.operators.recombination.pool import Base, Padded, fused, with_frames


def prepare(context: Context, lineage: Lineage, fusing: bool, budget: Substitutions) -> list[Base]:
    """Up to three bases: one for each axis `across`, which then has no short leaves."""
    how = widest_kind(context), context.field.divides, budget
    bases = once(context, lineage, how, lambda: list(_bases(context, lineage, budget)))
    return [x for base in bases if (x := fused(context, base) if fusing else base)]


def _bases(context: Context, lineage: Lineage, budget: Substitutions) -> Iterator[Base]:
    if not (frames := frames_of(context, lineage)):
        return
    # The frames stand for the search that found them, and the field decides which are allowed.
    digest = hashlib.sha256(b"".join(x.tobytes() for axis in frames for x in axis)).hexdigest()
    field = context.field.characteristic, widest_kind(context), context.field.divides
    name = f"substitute/{lineage.ref}/{field}/{budget}/{digest}"
    search = functools.partial(_search, context, lineage, frames, budget)
    found = remember(name, search, context.plugins(lineage))
    for across in range(3):
        if f"rows{(across + 1) % 3}{across}" in found:
            own, vanishing = [], []
            for axis, (side, plain) in enumerate(zip(lineage.shape, frames, strict=True)):
                if axis == across:
                    rows = np.searchsorted(plain.small, np.arange(1, side))
                    short, pivots = np.zeros((len(rows), lineage.rank), bool), rows[:, None]
                else:
                    rows, short, pivots = (found[f"{x}{axis}{across}"] for x in _FOUND)
                taken = AxisFrames(*(array[rows] for array in plain))
                levels = np.where(short, taken.small[:, None] - 1, side - 1).astype(np.int8)
                kind = np.full_like(taken.kind, COORDINATES) if axis == across else taken.kind
                own.append(taken._replace(levels=levels, kind=kind))
                vanishing.append(pivots)
            yield with_frames(lineage, own, widest_kind(context), Padded(across, vanishing))


_FOUND = "rows", "short", "pivots"


def _search(
    context: Context, lineage: Lineage, frames: list[AxisFrames], budget: Substitutions
) -> dict[str, Array]:
    """For each axis and `across`: rows of the frames, their short products, and their pivots."""
    scheme, prime = context.scheme(lineage), context.field.characteristic or PRIME
    if not scheme.rational:
        return {}
    dense = [
        factor.csr(factor.residues(prime)).toarray().reshape(-1, scheme.shape[i], scheme.shape[j])
        for factor, (i, j) in zip(scheme.factors, FACTOR_AXES, strict=True)
    ]
    results: dict[tuple[int, int], list[Any]] = {}
    gaining = set()
    for axis, plain in enumerate(frames):
        others, factors = [x for x in range(3) if x != axis], _along(dense, axis)
        counts = (plain.levels < plain.small[:, None]).sum(axis=1)
        order = np.argsort(-counts, kind="stable")
        order = order[plain.kind[order] <= widest_kind(context)]
        for s in range(1, scheme.shape[axis]):
            rows = order[plain.small[order] == s][: budget.frames].tolist()
            for row in rows:
                forms = _in_frame(factors, scheme.rank, plain.matrix[row], plain.order[row], prime)
                for across, (free, zero) in zip(others, (forms, forms[::-1]), strict=True):
                    short, pivots = _pad(free, zero, s, prime, not context.field.divides, budget)
                    results.setdefault((axis, across), []).append((row, short, pivots))
                    if short.sum() > counts[rows[0]]:
                        gaining.add(across)
    return {
        f"{name}{axis}{across}": np.array(column)
        for (axis, across), listed in results.items()
        if across in gaining
        for name, column in zip(_FOUND, zip(*listed, strict=True), strict=True)
    }


def _along(dense: list[Array], axis: int) -> dict[int, csr_array]:
    """The factors on an axis, in the order u, v, w and by their other axis: a column per index."""
    factors = sorted((factor_on(axis, x), x) for x in range(3) if x != axis)
    turned = {x: dense[k].transpose(0, 2, 1) if axis < x else dense[k] for k, x in factors}
    return {x: csr_array(forms.reshape(-1, forms.shape[2])) for x, forms in turned.items()}


def _in_frame(
    factors: dict[int, csr_array], rank: int, matrix: Array, order: Array, prime: int
) -> list[Array]:
    """The two factors on an axis, as `[product, place across, level]`."""
    side, change = len(matrix), matrix.astype(np.int64) % prime
    both = np.hstack([change, np.eye(side, dtype=np.int64)])
    inverse = both[np.argsort(eliminate(both, side, prime)), side:]
    forms = {
        across: times(factor, by[:, order], prime).reshape(rank, -1, side)
        for (across, factor), by in zip(factors.items(), (change.T, inverse), strict=True)
    }
    return [forms[across] for across in sorted(forms)]


def _pad(
    free: Array, zero: Array, s: int, prime: int, units: bool, budget: Substitutions
) -> tuple[Array, Array]:
    """Which products are short with the best padding found, and the product of each variable."""
    short: Array = ~np.asarray(zero[:, :, s:].any(axis=(1, 2)))
    others = np.flatnonzero(~short)
    variables = free[others, :, :s].transpose(0, 2, 1).reshape(len(others), -1)
    rest = free[others, :, s:].reshape(len(others), -1)
    if prime == PRIME:  # Its values at one random point tell these forms apart.
        point = np.random.PCG64(0).random_raw(rest.shape[1]) % np.uint64(PRIME)
        rest = (rest * point.astype(np.int64) % prime).sum(axis=1, keepdims=True) % prime
    table, count = np.ascontiguousarray(np.hstack([variables, rest])), variables.shape[1]
    work, best = np.zeros((4, max(table.shape)), np.int64), np.zeros(count + len(table), np.int64)
    exchange.anneal(table, prime, units, budget.sweeps, work, best)
    short[others] = best[count:]
    pivots = np.full(free.shape[1] * free.shape[2], UNUSED, np.int16)
    pivots[:count] = np.where(best[:count] < 0, UNUSED, others[best[:count]])
    return short, pivots
