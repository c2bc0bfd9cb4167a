"""One walk of the flip-graph search, segment by segment.

Walks from a large naive scheme stall, so a walk follows a route of shapes: it sets out from
2×2×2 or from a given scheme, descends until its patience runs out, and moves to the next shape.
At the goal it may go on to anneal its scheme at equal rank. A walk that must be lifted in the
end takes back any segment that leads to a scheme with no lift.
"""

from itertools import product
from math import prod
from typing import Any

import attrs
import cattrs
import numpy as np

from fmmcat import Scheme, Segment, Task
from fmmcat_plugins.lib import dense
from fmmcat_plugins.lib.dense import Factors, Sides, rank_of, shape_of, ternary_factors, to_scheme
from fmmcat_plugins.searches.flips import lifting, neighbours
from fmmcat_plugins.searches.flips.moves import FlipWalk, compile_annealing
from fmmcat_plugins.searches.flips.settings import Settings, fits

SEGMENT_STEPS = 5_000_000
_ANNEALING_SEGMENTS = 4
# Small components of the graph want frequent plus transitions and large ones rare, so rates vary.
_PACES = ((200, 25), (200, 25), (1500, 6), (15_000, 2))


@attrs.define
class State:
    """What a checkpoint stores of a walk."""

    #: "ladder" (under `--ladder`), "symmetric", "plain", "reshaping" (for `--aim`) or "ended".
    stage: str
    factors: list[Any]
    #: The shapes still to visit.
    route: list[Sides] = attrs.Factory(list)
    segments: int = 0
    #: Steps since the rank last fell; when annealing, segments done.
    stale: int = 0
    #: The rank may fall by this much in one segment.
    stride: int = 1000
    #: The lowest rank that was handed in at the goal.
    held: int = 1 << 30
    #: The scheme at the goal before a detour, to return to if the detour ends higher.
    home: list[Any] | None = None


def _make_up(left: Sides, right: Sides, axis: int, goal: Sides) -> bool:
    """Whether two shapes, side by side along `axis`, are the goal."""
    sides = enumerate(zip(left, right, goal, strict=True))
    return all(a + b == side if k == axis else a == b == side for k, (a, b, side) in sides)


class Walker:
    """One segment of a walk. Each stage returns its steps, a scheme to hand in, and its score."""

    def __init__(self, task: Task, seed: int, state: Any) -> None:
        self.task, self.settings = task, Settings(task)
        self.modulus = self.settings.modulus
        self.walk_seed = seed
        self.lifted = self.modulus != task.field.characteristic
        if self.lifted or self.settings.aim != "rank":
            compile_annealing()
        self.rng = np.random.default_rng([seed, state["segments"] if state else 0])
        self.seed = int(self.rng.integers(1 << 63))
        self.state = cattrs.structure(state, State) if state else self._set_out()
        self.factors: Factors = [np.array(f, np.int8) for f in self.state.factors]

    def advance(self) -> Segment:
        stages = {
            "ladder": self._waypoint,
            "symmetric": self._symmetric,
            "plain": self._plain,
            "reshaping": self._anneal,
        }
        opening = self.state.stage in ("ladder", "symmetric")
        steps, scheme, score = stages[self.state.stage]()
        if score is None and self.settings.aim != "rank":
            score = float("-inf")
        self.state.segments += 1
        self.state.factors = [f.tolist() for f in self.factors]
        if opening and self.state.stage == "plain" and rank_of(self.factors) <= self.task.target:
            # Handing the scheme in takes no step, so it belongs to the segment that found it.
            last = Walker(self.task, self.walk_seed, attrs.asdict(self.state)).advance()
            return attrs.evolve(last, steps=steps + last.steps)
        ended = self.state.stage == "ended"
        return Segment(None if ended else attrs.asdict(self.state), steps, scheme, score)

    def _set_out(self) -> State:
        goal, symmetry = self.task.shape, self.settings.symmetry
        if waypoints := self.settings.waypoints:
            return State("ladder", list(dense.naive(waypoints[0].shape)), self._detours())
        if symmetry:
            return State("symmetric", list(symmetry.start()), self._detours())
        factors = self._start() if self.task.starts else dense.naive(tuple(min(2, n) for n in goal))
        shape, route = list(shape_of(factors)), []
        while tuple(shape) != goal:
            # Shorten first; then lengthen a short axis, as walks do best on shapes near a cube.
            keys = [
                (side < wanted, side + 2.5 * self.rng.random(), axis)
                for axis, (side, wanted) in enumerate(zip(shape, goal, strict=True))
                if side != wanted
            ]
            axis = min(keys)[2]
            shape[axis] += 1 if shape[axis] < goal[axis] else -1
            route.append(tuple(shape))
        state = State("plain", list(factors), route + self._detours())
        if self.task.starts and route:
            state.stale = 1 << 60
        return state

    def _start(self) -> Factors:
        """One of the given schemes, or two side by side if they make up the goal."""
        goal = self.task.shape
        starts = [f for s in self.task.starts if (f := ternary_factors(s, self.modulus))]
        first = starts[self.rng.integers(len(starts))]
        joined = [
            neighbours.concatenate(left, right, axis)
            for second in starts
            for left, right in product(*map(neighbours.orientations, (first, second)))
            for axis in range(3)
            if _make_up(shape_of(left), shape_of(right), axis, goal)
        ]
        if joined:
            return joined[self.rng.integers(len(joined))]
        return neighbours.nearest(first, goal, self.rng)

    def _detours(self) -> list[Sides]:
        goal = self.task.shape
        nearby = [
            tuple(side + change * (k == axis) for k, side in enumerate(goal))
            for axis in range(3)
            for change in (1, -1)
        ]
        nearby = [shape for shape in nearby if min(shape) > 1 and fits(shape)]
        picks = self.rng.integers(len(nearby), size=self.settings.detours) if nearby else ()
        return [shape for pick in picks for shape in (nearby[pick], goal)]

    def _patience(self, volume: float) -> int:
        return int(self.settings.effort * min(max(3e6 * (volume / 27) ** 3, 5e4), 6e7)) + 1

    def _walk(self, start: Factors) -> FlipWalk:
        return FlipWalk(start, self.modulus, self.seed)

    def _admitted(self, factors: Factors) -> Scheme | None:
        """The scheme over the field that was asked for, if it gets there."""
        if not self.lifted:
            return to_scheme(factors, self.modulus)
        # The sparser a scheme, the likelier that signs alone lift it.
        steps = min(SEGMENT_STEPS, 1000 * rank_of(factors) ** 2)
        factors, _ = self._walk(factors).anneal(steps, "additions", rank_of(factors), heat=2.0)
        lifted = lifting.lift(factors, self.modulus)
        scheme = self.task.field.admit(to_scheme(lifted)) if lifted else None
        return scheme if isinstance(scheme, Scheme) else None

    def _waypoint(self) -> tuple[int, Scheme | None, None]:
        """Descend at the next shape of `--ladder`."""
        state, waypoints, target = self.state, self.settings.waypoints, self.task.target
        point = waypoints[state.segments]
        if state.segments:
            self._move(point.shape)
        walk = FlipWalk(self.factors, self.modulus, 100 * self.walk_seed + point.rank)
        self.factors, steps = walk.descend(point.steps, point.rank, self.settings.pace, linger=50)
        if point is not waypoints[-1]:
            return steps, None, None
        abandoned = target and rank_of(self.factors) > target + 1
        state.stage = "ended" if abandoned else "plain"
        useful = abandoned and rank_of(self.factors) < self.task.bar
        return steps, self._admitted(self.factors) if useful else None, None

    def _symmetric(self) -> tuple[int, Scheme | None, None]:
        state, symmetry, target = self.state, self.settings.symmetry, self.task.target
        assert symmetry is not None
        wanted = (target - rank_of(symmetry.fixed())) // symmetry.order
        patience = self._patience(prod(self.task.shape) / symmetry.order**0.7)
        before = rank_of(self.factors)
        walk = FlipWalk(self.factors, self.modulus, self.seed, symmetry)
        steps = min(SEGMENT_STEPS, patience // 2 + 1)
        self.factors, steps = walk.descend(steps, wanted, interval=10_000, linger=1)
        if target and rank_of(self.factors) > wanted + 3:  # Most walks go astray early.
            patience //= 3
        state.stale = 0 if rank_of(self.factors) < before else state.stale + steps
        over = state.stale >= patience or rank_of(self.factors) <= wanted
        # Members of an orbit may coincide or merge, which the first few plain steps find out.
        whole, _ = self._walk(symmetry.expand(self.factors)).descend(0)
        if over:
            self.factors, state.stale = whole, 0
            abandoned = target and rank_of(whole) > target + 2 and not state.route
            state.stage = "ended" if abandoned else "plain"
        useful = rank_of(whole) < self.task.bar and (state.stage == "ended" or not self.lifted)
        return steps, self._admitted(whole) if useful else None, None

    def _plain(self) -> tuple[int, Scheme | None, None]:
        state, task = self.state, self.task
        if state.route and state.stale >= self._patience(prod(shape_of(self.factors))):
            self._move(state.route.pop(0))
        arrived = shape_of(self.factors) == task.shape
        target = task.target if arrived else 0
        patience = self._patience(prod(shape_of(self.factors)))
        before = rank_of(self.factors)
        floor = max(target, before - state.stride)
        if before <= target:  # There is no need to descend, but maybe to find a scheme that lifts.
            floor = 0 if state.stale else before
        interval, linger = _PACES[self.rng.integers(len(_PACES))]
        steps = min(SEGMENT_STEPS, patience // 4 + 1)
        best, steps = self._walk(self.factors).descend(steps, floor, interval, linger)
        fall = before - rank_of(best)
        if fall and self.lifted and not lifting.lifts_once(best, self.modulus):
            best, fall, state.stride = self.factors, 0, max(1, fall // 2)
            steps = max(steps, patience // 20)
        self.factors = best
        state.stale = 0 if fall else state.stale + max(steps, 1)
        scheme = self._hand_in() if arrived else self._stopgap()
        reached = scheme is not None and arrived and scheme.rank <= target
        if reached or (state.stale >= patience and not state.route):
            state.stage = "ended"
            if self.settings.aim != "rank" and (reached or not target):
                scheme = scheme or self._admitted(best)
                if scheme and (exact := ternary_factors(scheme, task.field.characteristic)):
                    self.factors, state.stage, state.stale = exact, "reshaping", 0
        return steps, scheme, None

    def _move(self, shape: Sides) -> None:
        now = shape_of(self.factors)
        if now == self.task.shape:
            home = self.state.home
            if home and len(home[0]) < rank_of(self.factors):
                self.factors = [np.array(f, np.int8) for f in home]
            self.state.home = [f.tolist() for f in self.factors]
        axis = next(k for k in range(3) if now[k] != shape[k])
        if shape[axis] > now[axis]:
            self.factors = neighbours.extend(self.factors, axis)
        else:
            self.factors = neighbours.shorten(self.factors, axis, self.rng)
        self.state.stale, self.state.stride = 0, 1000

    def _hand_in(self) -> Scheme | None:
        if rank_of(self.factors) >= self.state.held:
            return None
        given = self.task.answers()
        if self.lifted and len(given) == 1 and given[0].rank == rank_of(self.factors):
            scheme: Scheme | None = given[0]
        else:
            scheme = self._admitted(self.factors)
        if scheme:
            self.state.held = scheme.rank
        return scheme

    def _stopgap(self) -> Scheme | None:
        """This shape's scheme, padded to the goal, in case the search ends early."""
        shape, goal = shape_of(self.factors), self.task.shape
        if self.state.stale < self._patience(prod(shape)) or any(np.greater(shape, goal)):
            return None
        if rank_of(self.factors) + prod(goal) - prod(shape) >= self.task.bar:
            return None
        small = self._admitted(self.factors)
        factors = ternary_factors(small, small.modulus) if small else None
        if small is None or factors is None:
            return None
        for axis in range(3):
            for _ in range(goal[axis] - shape[axis]):
                factors = neighbours.extend(factors, axis)
        return to_scheme(factors, small.modulus)

    def _anneal(self) -> tuple[int, Scheme, float]:
        # Factors that agree modulo p may differ once lifted, so this stage does not reduce.
        modulus, state = self.task.field.characteristic, self.state
        ceiling = max(self.task.target, rank_of(self.factors))
        heat = (2.0, 1.0, 0.5, 0.25)[state.stale % 4]
        walk = FlipWalk(self.factors, modulus, self.seed)
        self.factors, score = walk.anneal(SEGMENT_STEPS, self.settings.aim, ceiling, heat)
        state.stale += 1
        if state.stale >= _ANNEALING_SEGMENTS * self.settings.effort:
            state.stage = "ended"
        return SEGMENT_STEPS, to_scheme(self.factors, modulus), score
