"""Lineages: how a scheme is made, as a DAG of operator steps."""

from __future__ import annotations

import json
import operator
from collections.abc import Iterable, Iterator, Mapping
from typing import Any, TypeAlias

import attrs

from fmmcat._support.ids import short_hash
from fmmcat.errors import InputError
from fmmcat.model.notation import read_lineage, write_lineage
from fmmcat.model.shapes import IDENTITY, ORDERS, Axes, Shape, format_shape, orientation, permuted

#: Named integers, strings, booleans, and tuples of those.
Params: TypeAlias = Mapping[str, Any]

#: The two steps that are no plugin: a scheme that we hold, and one in a pinned upstream file.
ATOM, UPSTREAM = "atom", "upstream"
RESERVED_PARAMS = ("mod", "version")


def _plain(value: Any) -> Any:
    if isinstance(value, int | str):
        return value
    if hasattr(value, "tolist"):
        return _plain(value.tolist())
    if isinstance(value, tuple | list | range):
        return tuple([item if type(item) is int else _plain(item) for item in value])
    try:
        return operator.index(value)
    except TypeError:
        raise InputError(
            f"a parameter must be an integer, a string or a tuple of those, not {value!r}"
        ) from None


def _plain_params(params: Params) -> Params:
    for name in params:
        if name in RESERVED_PARAMS or not (name.isidentifier() and name.isascii()):
            raise InputError(f"{name!r} cannot be the name of a parameter")
    return {name: _plain(params[name]) for name in sorted(params)}


def _as_tuple(inputs: Iterable[Lineage]) -> tuple[Lineage, ...]:
    return tuple(inputs)


@attrs.frozen(eq=False, repr=False)
class Lineage:
    """One step and, through its inputs, all the steps below it.

    `shape`, `rank` and `commutative` are what was predicted. They are no part of the id or of the
    readable form, replay never reads them, and a parsed lineage leaves them at zero.
    """

    operator: str
    params: Params = attrs.field(factory=dict, converter=_plain_params)
    inputs: tuple[Lineage, ...] = attrs.field(default=(), converter=_as_tuple)
    version: int = 1
    #: If not 0, the step's inputs and its result are reduced modulo this prime.
    modulus: int = 0
    #: The order into which the axes of the step's result are put.
    axes: Axes = IDENTITY
    shape: Shape = (0, 0, 0)
    rank: int = 0
    commutative: bool = False
    #: Names the step whatever its `axes`; for an explicit scheme, the id of its content.
    id: str = attrs.field(init=False)
    depth: int = attrs.field(init=False)
    #: Whether some step below reads an upstream file.
    upstream: bool = attrs.field(init=False)

    def __attrs_post_init__(self) -> None:
        if self.explicit and not self.modulus:
            name = str(self.params.get("id"))
        else:
            refs = [source.ref for source in self.inputs]
            step = [self.operator, self.version, self.modulus, self.params, refs]
            name = short_hash(json.dumps(step).encode())
        upstream = self.operator == UPSTREAM or any(source.upstream for source in self.inputs)
        object.__setattr__(self, "id", name)
        object.__setattr__(self, "depth", max((x.depth + 1 for x in self.inputs), default=0))
        object.__setattr__(self, "upstream", upstream)

    @property
    def explicit(self) -> bool:
        return self.operator in (ATOM, UPSTREAM)

    @property
    def ref(self) -> str:
        """The id, with the axis order if it is not the step's own."""
        return self.id if self.axes == IDENTITY else f"{self.id}/{ORDERS.index(self.axes)}"

    @property
    def order(self) -> tuple[int, int, str]:
        """The total order of elections."""
        return self.rank, self.depth, self.ref

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Lineage) and self.ref == other.ref

    def __hash__(self) -> int:
        return hash(self.id)

    def __repr__(self) -> str:
        return f"<Lineage {self.operator} {format_shape(self.shape)} rank {self.rank} {self.ref}>"

    def __str__(self) -> str:
        return write_lineage(self)

    @staticmethod
    def parse(text: str) -> Lineage:
        """Read the form that `str` writes."""
        lineage: Lineage = read_lineage(text, Lineage)
        return lineage

    def permute(self, axes: Axes) -> Lineage:
        """The same step, whose axis i is this one's axis `axes[i]`."""
        if axes == IDENTITY:
            return self
        # Copied slot by slot: the id stays, and hashing it again would dominate the closure.
        turned = object.__new__(Lineage)
        for name in _SLOTS:
            object.__setattr__(turned, name, getattr(self, name))
        object.__setattr__(turned, "axes", permuted(self.axes, axes))
        object.__setattr__(turned, "shape", permuted(self.shape, axes))
        return turned

    def unoriented(self) -> Lineage:
        """The step with the axes as its operator leaves them."""
        return self.permute((self.axes.index(0), self.axes.index(1), self.axes.index(2)))

    def oriented(self, shape: Shape) -> Lineage:
        """The same step with its axes in the order that gives `shape`."""
        axes = orientation(self.shape, shape, self.commutative)
        if axes is None:
            raise InputError(f"{self!r} cannot be turned into {format_shape(shape)}")
        return self.permute(axes)

    def steps(self, seen: set[str] | None = None) -> Iterator[Lineage]:
        """Each step once and unoriented, inputs first. Steps with an id in `seen` are skipped."""
        seen = set() if seen is None else seen
        if self.id not in seen:
            seen.add(self.id)
            for source in self.inputs:
                yield from source.steps(seen)
            yield self.unoriented()


_SLOTS = tuple(field.name for field in attrs.fields(Lineage))
