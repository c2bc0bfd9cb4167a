"""Numerical search: least squares on the Brent equations, then exact coefficients.

Flips reach only schemes that hold modulo a small prime and share many factors. This search
minimises the residual over the reals with bounded coefficients, as Smirnov (2013) does, among
the schemes that a small group fixes, and then moves the solution to a rational point.
"""

from __future__ import annotations

import argparse
from typing import Any

from fmmcat import Field, InputError, Scheme, Search, hookimpl
from fmmcat.cli.options import integer
from fmmcat.model.shapes import format_shape
from fmmcat.plugin.search import Leg, Quest
from fmmcat_plugins.searches.numerical import groups

#: The normal equations are dense, so their size bounds the memory.
MAX_UNKNOWNS = 8000


def _too_large(quest: Quest, order: int) -> bool:
    n, m, p = quest.shape
    return n * m * p > 216 or quest.target * (n * m + m * p + p * n) > MAX_UNKNOWNS * order


class Numerical(Search):
    """Levenberg-Marquardt under a symmetry group, rounded to exact rational coefficients."""

    name = "numerical"

    def offered(self, field: Field) -> bool:
        return field.characteristic == 0

    def walk(self, start: Scheme, field: Field, seed: int, steps: int) -> Scheme:
        """One attempt, of about `steps` iterations at most, at one product fewer."""
        quest = Quest(start.shape, field, start.rank - 1, options={"group": "C1"})
        if quest.target < 1 or _too_large(quest, 1):
            return start
        state = None
        while steps > 0:
            leg = self.advance(quest, seed % (1 << 64), state)
            if leg.state is None:
                return leg.scheme or start
            state, steps = leg.state, steps - leg.steps
        return start

    def configure(self, parser: argparse._ActionsContainer) -> None:
        parser.add_argument(
            "--group",
            metavar="G,...",
            help=f"groups to draw from; C1 is no symmetry (default: {groups.USUAL})",
        )
        parser.add_argument(
            "--action",
            type=integer(0),
            metavar="S",
            help="give every walk the group action and orbits that seed S draws",
        )

    def check(self, quest: Quest) -> None:
        if not quest.target:
            raise InputError("the numerical search needs the rank to try: give --target")
        if quest.starts:
            raise InputError("the numerical search sets out from random points: drop --start")
        names = quest.options.get("group", groups.USUAL).split(",")
        order = min(len(groups.multiplication_table(name.strip())) for name in names)
        if _too_large(quest, order):
            raise InputError(
                f"{format_shape(quest.shape)} in {quest.target} is too large for the numerical "
                f"search: at most {MAX_UNKNOWNS} unknowns under the group, and 216 naive products"
            )

    def advance(self, quest: Quest, seed: int, state: Any) -> Leg:
        from fmmcat_plugins.searches.numerical import walker

        return walker.advance(quest, seed, state)


@hookimpl
def fmmcat_searches() -> list[Search]:
    return [Numerical()]
