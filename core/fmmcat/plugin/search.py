"""Searches for new atoms."""

import argparse
from collections.abc import Iterable, Mapping
from typing import Any

import attrs

from fmmcat._aliases import takes_quest
from fmmcat.errors import InputError
from fmmcat.model.scheme import Scheme, naive_scheme
from fmmcat.model.shapes import Shape
from fmmcat.parsing import native
from fmmcat.plugin.base import Plugin
from fmmcat.plugin.field import Field


@attrs.frozen
class Task:
    """What a search is asked for."""

    shape: Shape
    field: Field
    #: The rank that is good enough, or 0.
    target: int = 0
    #: Verified schemes of any shape to set out from. In characteristic 0 they may be modular.
    starts: tuple[Scheme, ...] = ()
    #: The values of the flags of `Search.configure` that were given.
    options: Mapping[str, Any] = attrs.field(factory=dict)
    #: No scheme above this rank is wanted. It may spare work, and must not steer a walk.
    bar: int = 1 << 30

    def answers(self) -> list[Scheme]:
        """The starts that already have the shape and the field, in the axis order asked for."""
        return [
            start.oriented(self.shape)
            for start in self.starts
            if sorted(start.shape) == sorted(self.shape) and self.field.holds(start)
        ]


@attrs.frozen
class Segment:
    """One short stretch of a walk."""

    #: Plain JSON data from which the walk goes on, or None if it has ended.
    state: Any
    steps: int
    scheme: Scheme | None = None
    #: Set if the walk aims at more than rank: of two schemes of one rank, the higher is better.
    score: float | None = None


class Search(Plugin):
    """A walk from a scheme to better ones. `offered` and `walk` are all that a plugin needs."""

    #: `fmmcat search` takes the offered search of the highest priority, unless told another.
    priority: int = 0
    #: The steps that the default `advance` gives to `walk` at a time.
    stride: int = 10_000

    def offered(self, field: Field) -> bool:
        raise NotImplementedError

    def walk(self, start: Scheme, field: Field, seed: int, steps: int) -> Scheme:
        """A valid scheme of the same shape and no higher rank, fixed by these arguments."""
        raise NotImplementedError

    def trace(self, start: Scheme, field: Field, seed: int, steps: int) -> Iterable[Scheme]:
        """The walk's current scheme after each move, uphill ones too, for the harness to check."""
        return ()

    def configure(self, parser: argparse._ActionsContainer) -> None:
        """Add this search's own flags: each takes one value, and defaults to None."""

    @takes_quest
    def check(self, task: Task) -> None:
        """Raise InputError if this search cannot take the task on."""
        if len(task.answers()) < len(task.starts):
            raise InputError(f"the search {self.name} needs starts of this very shape and field")

    @takes_quest
    def advance(self, task: Task, seed: int, state: Any) -> Segment:
        """The next segment of the walk with this seed; `state` is None at its start.

        It must depend on its arguments alone, and should take about a second at most: progress,
        saving and the time limit all wait for the end of a segment.
        """
        if state is not None:
            count, scheme = state[0], native.loads(state[1].encode(), "the walk's state")
        elif task.starts:
            count, scheme = 0, task.starts[seed % len(task.starts)].oriented(task.shape)
        else:
            count, scheme = 0, naive_scheme(task.shape, task.field.characteristic)
        assert isinstance(scheme, Scheme)
        scheme = self.walk(scheme, task.field, (seed * 1_000_003 + count) % (1 << 63), self.stride)
        return Segment([count + 1, native.dumps(scheme).decode()], self.stride, scheme)
