"""Flip-graph search (Kauers and Moosbauer, arXiv 2212.01175).

Two products that share a factor can be rewritten as two others, a *flip*:

    a⊗b⊗c + a⊗b'⊗c' = a⊗(b + b')⊗c + a⊗b'⊗(c' - c).

Random flips now and then make two products share two factors, and those merge: a *reduction*.
A *plus transition* (Arai, Ichikawa and Hukushima) spends one more product to leave a component
of the graph that has none.
"""

from __future__ import annotations

import argparse
from collections.abc import Iterator
from typing import Any

from fmmcat import Field, Scheme, Search, Segment, Task, hookimpl
from fmmcat_plugins.lib.dense import Factors, ternary_factors, to_scheme
from fmmcat_plugins.searches.flips import settings


def _packable(start: Scheme, modulus: int) -> Factors | None:
    small = settings.fits(start.shape) and start.rank <= settings.MAX_RANK
    return ternary_factors(start, modulus) if small else None


class Flips(Search):
    """Random walks in the flip graph over F2, F3 or ternary integers, with Hensel lifting."""

    name = "flips"
    priority = 10

    def offered(self, field: Field) -> bool:
        return field.characteristic in (0, 2, 3)

    def walk(self, start: Scheme, field: Field, seed: int, steps: int) -> Scheme:
        """One plain walk in the field's own ring. A start that fits no kernel comes back as is."""
        from fmmcat_plugins.searches.flips import moves

        modulus = field.characteristic
        factors = _packable(start, modulus)
        if factors is None:
            return start
        return to_scheme(moves.descend(factors, modulus, seed % (1 << 64), steps)[0], modulus)

    def trace(self, start: Scheme, field: Field, seed: int, steps: int) -> Iterator[Scheme]:
        from fmmcat_plugins.searches.flips import moves

        modulus = field.characteristic
        if factors := _packable(start, modulus):
            for current in moves.trace(factors, modulus, seed % (1 << 64), steps):
                yield to_scheme(current, modulus)

    def configure(self, parser: argparse._ActionsContainer) -> None:
        settings.configure(parser)

    def check(self, task: Task) -> None:
        settings.check(task)

    def advance(self, task: Task, seed: int, state: Any) -> Segment:
        from fmmcat_plugins.searches.flips.walker import Walker

        return Walker(task, seed, state).advance()


@hookimpl
def fmmcat_searches() -> list[Search]:
    return [Flips()]
