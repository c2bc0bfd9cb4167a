"""What the operators that put a base on blocks have in common."""

import math
from collections.abc import Callable, Hashable, Iterable, Sequence
from typing import Any, TypeGuard, TypeVar
from weakref import WeakKeyDictionary

import attrs
import numpy as np

from fmmcat import Array, Context, InputError, Lineage, Params, Proposal, Shape
from fmmcat.model.tiling import Allocation

S = TypeVar("S")
#: For each replayer, what `once` has made of its bases.
_made: WeakKeyDictionary[Any, dict[Hashable, Any]] = WeakKeyDictionary()


def once(context: Context, base: Lineage, how: Hashable, make: Callable[[], S]) -> S:
    """What `make` makes of a base, kept for the next tables. `how` names all else that it reads."""
    made = _made.setdefault(context.replayer, {})
    key = base.ref, context.field.characteristic, make.__code__, how
    if key not in made:
        made[key] = make()
    result: S = made[key]
    return result


def rational(step: Lineage) -> Lineage:
    """The same steps in characteristic 0. They need not give a scheme there."""
    return attrs.evolve(step, modulus=0, inputs=[rational(source) for source in step.inputs])


def fast_bases(context: Context) -> list[Lineage]:
    """The ingredients that beat the naive scheme, and have no product that vanishes."""
    usable: dict[str, bool] = context.memo.setdefault("fast bases", {})
    for base in context.ingredients:
        if base.id not in usable:
            usable[base.id] = base.rank < math.prod(base.shape) and bool(
                context.summary(base, "supports")["masks"].all()
            )
    return [base for base in context.ingredients if usable[base.id]]


def naive_bases(context: Context, shapes: Iterable[Shape]) -> list[Lineage]:
    """The naive schemes of those of these shapes that fit the table."""
    return [
        context.derive("naive", Proposal(shape, math.prod(shape), {"shape": shape}))
        for shape in shapes
        if max(shape) <= context.max_dim
    ]


def integer_rows(value: Any) -> TypeGuard[tuple[tuple[int, ...], ...]]:
    """Whether a parameter is a list of lists of integers."""
    return type(value) is tuple and all(
        type(row) is tuple and all(type(item) is int for item in row) for row in value
    )


def read_sizes(params: Params) -> Allocation:
    """The parameter `sizes`: the sizes of the blocks along each axis."""
    if not integer_rows(sizes := params["sizes"]):
        raise InputError("`sizes` must be a list of block sizes for each axis")
    return sizes


def equal_blocks(base: Shape, block: Shape) -> Allocation:
    """The sizes that put a base on blocks of one shape."""
    return [[size] * count for size, count in zip(block, base, strict=True)]


def least_above(values: Array) -> Array:
    """At each shape, the least value of that shape and of all larger ones."""
    result = values[::-1, ::-1, ::-1]
    for axis in range(3):
        result = np.minimum.accumulate(result, axis=axis)
    return np.ascontiguousarray(result[::-1, ::-1, ::-1])


def only(inputs: Sequence[S]) -> S:
    """The input of an operator that takes one."""
    if len(inputs) != 1:
        raise InputError("one scheme is needed")
    return inputs[0]


def latest_below(stamps: Array) -> Array:
    """At each shape, when the rank of one that fits in it last fell."""
    for axis in range(3):
        stamps = np.maximum.accumulate(stamps, axis=axis)
    return stamps


def latest_by_volume(stamps: Array, volumes: Array) -> Array:
    """For each of these volumes, when the rank of a shape that is no larger last fell."""
    latest = np.zeros(stamps.size, np.int64)
    np.maximum.at(latest, np.indices(stamps.shape).prod(axis=0), stamps)
    return np.asarray(np.maximum.accumulate(latest)[volumes.clip(0, stamps.size - 1)])
