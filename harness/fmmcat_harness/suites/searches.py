"""Searches: walks stay valid, never lose ground, and depend on their seed alone."""

import json
from typing import Any

from fmmcat import Field, InputError, Scheme, Task
from fmmcat_harness import laws
from fmmcat_harness.brent import flaw
from fmmcat_harness.example import Example
from fmmcat_harness.strategies import scheme_examples
from fmmcat_harness.trial import Trial

_STEPS = (1, 7, 60)
_TRACED_STEPS = 40


class SearchTrial(Trial):
    def tables(self) -> list[tuple[str, bool]]:
        return [(field.name, False) for field in self.fields if self.plugin.offered(field)]

    def run(self) -> None:
        tables = self.tables()
        for field, _ in tables:
            self.attempt(Example(field, 2 * self.report.seed + 1, shapes=((2, 2, 2),)))
        if tables:
            self.explore(scheme_examples(tables, most=3), self.profile.examples)
        self.require_reached(bool(tables), "it is offered in no field")

    def check(self, example: Example) -> None:
        field, start = self.registry.field(example.field), self.scheme(example)
        assert isinstance(start, Scheme)
        self.begin_case(example.table)
        for count, scheme in enumerate(
            self.plugin.trace(start, field, example.seed, _TRACED_STEPS)
        ):
            self._judge(scheme, start, field, f"after move {count + 1} of `trace`")
        for steps in _STEPS:
            with self.lending(start) as lent:
                scheme = self.plugin.walk(lent, field, example.seed, steps)
            self._judge(scheme, start, field, f"after {steps} steps")
            cause = f"{steps} steps led from rank {start.rank} to {scheme.rank}"
            self.require(laws.DESCENT, scheme.rank <= start.rank, cause)
            same = scheme == self.plugin.walk(start, field, example.seed, steps)
            self.require(laws.REPEATS, same, f"two walks of {steps} steps ended apart")
        if start.shape == (2, 2, 2):
            self._check_legs(Task(start.shape, field, target=7), start, example.seed)

    def _check_legs(self, task: Task, start: Scheme, seed: int) -> None:
        """The walk as `fmmcat search` takes it: in segments, with JSON states between them."""
        try:
            self.plugin.check(task)
        except InputError:
            return
        state: Any = None
        for count in (1, 2):
            stored = json.dumps(state)
            segment, again = (self.plugin.advance(task, seed, json.loads(stored)) for _ in range(2))
            if segment.scheme is not None:
                self._judge(
                    segment.scheme, start, task.field, f"after segment {count} of `advance`"
                )
            self.require(
                laws.REPEATS, segment == again, f"taken twice, segment {count} ended apart"
            )
            state = segment.state
            if state is None or (segment.scheme is not None and segment.scheme.rank <= task.target):
                break

    def _judge(self, scheme: Any, start: Scheme, field: Field, when: str) -> None:
        if not isinstance(scheme, Scheme):
            self.fail(laws.RUNS, f"{when}, it gave {type(scheme).__name__}, not a Scheme")
        wrong = flaw(scheme, field) if scheme.shape == start.shape else "it has another shape"
        self.require(laws.MOVES, not wrong, f"{when}, the scheme is invalid: {wrong}")
