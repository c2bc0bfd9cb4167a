"""Operators and constructors: every prediction is held to the scheme that it stands for."""

import contextlib
import itertools
import math
import random
from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import Any

import attrs
import numpy as np

from fmmcat import (
    AnyScheme,
    CommutativeScheme,
    Constructor,
    Context,
    InputError,
    Lineage,
    Proposal,
    Scheme,
    Shape,
)
from fmmcat.model.shapes import format_shape
from fmmcat_harness import laws
from fmmcat_harness.brent import broken_equation
from fmmcat_harness.example import Example
from fmmcat_harness.schemes import commuted
from fmmcat_harness.strategies import catalog_examples
from fmmcat_harness.suites.summaries import same_measurement
from fmmcat_harness.tables import SmallCatalog
from fmmcat_harness.trial import Broken, Trial, copied, unchanged

#: A plugin that no smaller table reaches is given sides up to this before it fails.
_LAST_RESORT = 8
_TOP_UPS = 4


@attrs.frozen
class Case:
    proposal: Proposal
    lineage: Lineage

    @property
    def claim(self) -> tuple[Any, ...]:
        return self.lineage.id, self.lineage.shape, self.lineage.rank

    @property
    def size(self) -> tuple[int, ...]:
        step = self.lineage
        return step.depth, math.prod(step.shape), sum(x.rank for x in step.inputs)


class OperatorTrial(Trial):
    catalog: SmallCatalog

    def __init__(self, *args: Any) -> None:
        super().__init__(*args)
        #: How many proposals of each example are materialised; None for all.
        self.quota: int | None = None
        self._passed: set[tuple[Any, ...]] = set()

    def tables(self) -> list[tuple[str, bool]]:
        flags = [False] * bool(self.plugin.ordinary) + [True] * bool(self.plugin.commutative)
        return [(x.name, flag) for flag in flags for x in self.fields if self.plugin.offered(x)]

    def run(self) -> None:
        """A sweep of all shapes in each table that the plugin claims, then random catalogs."""
        tables, budget = self.tables(), self.profile.proposals
        if not tables:
            self.require_reached(False, "it is offered in no table")
            return
        least = self.plugin.least_dim
        settings = Example("", moves=3, max_dim=max(self.profile.max_dim, least), ingredients=4)
        fallbacks = self._fallbacks(settings)
        self.quota = None if budget is None else max(8, 2 * budget // (3 * len(tables)))
        for field, commutative in tables:
            seed = self.report.seed * 100 + sum(field.encode()) % 100
            while True:
                example = attrs.evolve(settings, field=field, seed=seed, commutative=commutative)
                self.attempt(self._simplified(example))
                if self.report.tables[example.table] or not (self.report.passed and fallbacks):
                    break
                settings = fallbacks.pop(0)
                least = max(least, settings.max_dim * (settings.max_dim > self.profile.max_dim))
            if self.report.passed and not self.report.tables[example.table]:
                cause = f"it proposed nothing over {example.table}, up to side {settings.max_dim}"
                self.require_reached(False, cause)
                return
            self._top_up(attrs.evolve(example, max_dim=max(least, 3), moves=6))
        self.quota = None if budget is None else budget // (3 * self.profile.examples)
        sides = min(max(least, 3), settings.max_dim), settings.max_dim
        strategy = catalog_examples(tables, *sides, settings.constructed)
        self.explore(strategy.map(self._simplified), self.profile.examples)
        self.report.examples[laws.REACHED.name] = len(self.report.tables)

    def _top_up(self, example: Example) -> None:
        """An operator that makes few proposals spends the rest of its quota on other schemes."""
        if self.quota is None or isinstance(self.plugin, Constructor) or example.max_dim > 4:
            return
        if self.report.tables[example.table] < self.quota // 2:
            for step in range(1, 1 + _TOP_UPS):
                if self.report.passed and self.report.tables[example.table] < 2 * self.quota:
                    self.attempt(attrs.evolve(example, seed=example.seed + 1000 * step))

    def _fallbacks(self, settings: Example) -> list[Example]:
        """Richer tables, for a plugin that finds nothing to do in the plain ones."""
        found = []
        if not isinstance(self.plugin, Constructor):
            found.append(settings := attrs.evolve(settings, ingredients=7, constructed=True))
        if settings.max_dim < _LAST_RESORT:
            found.append(attrs.evolve(settings, max_dim=_LAST_RESORT))
        return found

    def _simplified(self, example: Example) -> Example:
        """A constructor reads no scheme, so all of its examples can share plain tables."""
        if isinstance(self.plugin, Constructor):
            return attrs.evolve(example, seed=0, moves=0, ingredients=1)
        return example

    def check(self, example: Example) -> None:
        self.catalog = catalog = SmallCatalog(example, self.registry)
        targets = list(example.shapes) or catalog.rows
        self.facts = {"targets": ", ".join(map(format_shape, example.shapes)) or "all shapes"}
        self.size = (0, example.max_dim**3, len(targets))
        context = Context(catalog.table, catalog.replayer, targets, exhaustive=True)
        cases = self._propose(context)
        if self.quota is None or self.report.examples[laws.REPEATS.name] < 3:
            again = self._propose(Context(catalog.table, catalog.replayer, targets, True))
            same = [x.claim for x in cases] == [x.claim for x in again]
            self.require(laws.REPEATS, same, "asked twice, it made different proposals")

        # As the closure asks: again, with the operator's memo, for winners only, and after ranks
        # fell, some of them by its own proposals.
        seen = np.full_like(catalog.table.stamps, catalog.table.clock)
        catalog.improve([case.lineage for case in cases[::3]])
        later = Context(catalog.table, catalog.replayer, targets, seen=seen, memo=context.memo)
        winners = self._propose(later)

        quota = None if example.focus else self.quota
        chosen = [
            *self._sample(cases, example, quota),
            *self._sample(winners, example, None if quota is None else quota // 4),
        ]
        for case in sorted(chosen, key=lambda x: x.size):
            self.example = attrs.evolve(example, focus=(case.lineage.shape,))
            self.begin_case(example.table)
            with contextlib.suppress(Broken), self.blaming():
                self._judge(case)
                self._passed.add((example.table, case.claim))

    def _propose(self, context: Context) -> list[Case]:
        before = _contents(context)
        proposals = list(self.plugin.propose(context))
        if _contents(context) != before:
            self.fail(laws.INPUTS, "`propose` changed the table or its targets")
        cases = []
        for proposal in proposals:
            if not isinstance(proposal, Proposal):
                self.fail(laws.RUNS, f"`propose` gave {type(proposal).__name__}, not a Proposal")
            if not all(isinstance(source, Lineage) for source in proposal.inputs):
                self.fail(laws.RUNS, "the inputs of a proposal must be lineages")
            if all(map(context.field.inverts, proposal.inverts)):
                cases.append(Case(proposal, context.derive(self.plugin, proposal)))
        return cases

    def _sample(self, cases: Sequence[Case], example: Example, quota: int | None) -> list[Case]:
        """The new cases or, over the quota, as many as spread evenly over the shapes."""
        by_shape: dict[Shape, list[Case]] = defaultdict(list)
        for claim, case in {case.claim: case for case in cases}.items():
            wanted = not example.focus or case.lineage.shape in example.focus
            if wanted and (example.table, claim) not in self._passed:
                by_shape[case.lineage.shape].append(case)
        rng = random.Random(f"{example} {self.report.seed}")
        groups = [rng.sample(group, len(group)) for group in by_shape.values()]
        rng.shuffle(groups)
        spread = [x for layer in itertools.zip_longest(*groups) for x in layer if x is not None]
        self.report.unsampled += len(spread) - len(spread[:quota])
        return spread[:quota]

    def _judge(self, case: Case) -> None:
        lineage, field = case.lineage, self.catalog.field
        self.size = case.size
        self.facts = {
            "shape": format_shape(lineage.shape),
            "params": dict(lineage.params),
            "inputs": "; ".join(map(_label, lineage.inputs)) or "none",
            "predicted rank": lineage.rank,
        }
        self._check_inner_steps(lineage)
        inputs = self.catalog.replayer.inputs(lineage, lineage.inputs)
        if not self.plugin.commutative and any(source.commutative for source in inputs):
            self.fail(laws.COMMUTATIVE, "it proposed a commutative input, which replay refuses")
        built = self._materialise(lineage, inputs)
        self.facts["materialised rank"] = built.rank
        shape = format_shape(built.shape)
        self.require(laws.SHAPE, built.shape == lineage.shape, f"the result is {shape}")
        self.require(
            laws.RANK,
            built.rank == lineage.rank,
            f"{lineage.rank} products were predicted, and {built.rank} were built",
        )
        allowed = lineage.commutative and self.catalog.table.commutative
        if built.commutative:
            self.require(
                laws.COMMUTATIVE, allowed, "a commutative result passed for a bilinear one"
            )
        admitted = field.admit(built)
        if admitted is None:
            values = (x for factor in built.factors for x in factor.values)
            stray = next((x for x in values if not field.contains(x)), f"mod {built.modulus}")
            self.fail(laws.FIELD, f"the coefficient {stray} is not in {field.name}")
        self.count(laws.FIELD)
        wrong = broken_equation(admitted, field.characteristic)
        self.require(laws.BRENT, not wrong, str(wrong))
        scheme = built.reduce(field.characteristic)
        self.report.slack += any(factor.lengths.min(initial=1) == 0 for factor in scheme.factors)

        # A second materialisation doubles the cost, so a budget spends it on every third case.
        if self.quota is None or self.report.examples[laws.RUNS.name] % 3 == 1:
            with self.blaming(laws.REPLAY):
                stored = Lineage.parse(str(lineage))
                same = stored == lineage and self.catalog.replayer.scheme(stored) == scheme
                self.require(laws.REPLAY, same, "materialised twice, it gave two different schemes")
        for name, predicted in case.proposal.summaries.items():
            measured = self.registry.get("summary", name).measure(scheme)
            self.facts |= {"predicted summary": predicted, "measured summary": measured}
            same = same_measurement(predicted, measured)
            self.require(laws.SUMMARY, same, f"the summary {name!r} is not as predicted")
        if inputs and not self.catalog.table.commutative:
            self._check_commutative_input(lineage, inputs)

    def _check_inner_steps(self, lineage: Lineage) -> None:
        """Steps that the plugin made with `context.derive` carry predictions too."""
        for step in lineage.steps():
            if not step.explicit and step.id != lineage.id:
                scheme = self.catalog.replayer.scheme(step)
                for law, same in (
                    (laws.SHAPE, scheme.shape == step.shape),
                    (laws.RANK, scheme.rank == step.rank),
                ):
                    if not same:
                        self.fail(law, f"the inner step {_label(step)} gave {scheme!r}")

    def _materialise(self, lineage: Lineage, inputs: Sequence[AnyScheme]) -> AnyScheme:
        copies = [copied(source) for source in inputs]
        lent, params = list(copies), dict(lineage.params)
        built = self.plugin.materialise(params, lent)
        same = params == lineage.params and lent == copies and all(map(unchanged, copies, inputs))
        self.require(laws.INPUTS, same, "`materialise` changed its inputs or its parameters")
        if not isinstance(built, Scheme | CommutativeScheme):
            self.fail(laws.RUNS, f"`materialise` gave {type(built).__name__}, not a scheme")
        return built

    def _check_commutative_input(self, lineage: Lineage, inputs: Sequence[AnyScheme]) -> None:
        """Swap an input for a commutative twin: replay must refuse it, or stay valid."""
        replayer = self.catalog.replayer
        for place in self._places(len(inputs)):
            self.count(laws.COMMUTATIVE)
            twin = commuted(inputs[place])
            with self.blaming(laws.COMMUTATIVE), contextlib.suppress(InputError):
                if self.plugin.commutative:
                    swapped = [*inputs[:place], twin, *inputs[place + 1 :]]
                    result = self.plugin.materialise(dict(lineage.params), swapped)
                else:
                    steps = list(lineage.inputs)
                    steps[place] = replayer.hold(twin)
                    result = replayer.scheme(attrs.evolve(lineage, inputs=steps))
                if broken_equation(result.reduce(lineage.modulus), lineage.modulus):
                    cause = f"given a commutative scheme as input {place}, it built an invalid one"
                    self.fail(laws.COMMUTATIVE, cause)

    def _places(self, count: int) -> Iterator[int]:
        """Every input in the first cases, and later one input of every fourth."""
        done = self.report.examples[laws.RUNS.name]
        if done <= 4:
            yield from range(count)
        elif done % 4 == 0:
            yield done // 4 % count


def _contents(context: Context) -> tuple[Any, ...]:
    table = context.table
    return table.ranks.tobytes(), dict(table.best), dict(table.ingredients), list(context.shapes)


def _label(step: Lineage) -> str:
    origin = "" if step.explicit else f" by {step.operator}"
    kind = "commutative " if step.commutative else ""
    return f"{kind}{format_shape(step.shape)} in {step.rank}{origin}"
