"""What the trials of all kinds of plugin share: counting, judging, and driving Hypothesis."""

import contextlib
import inspect
import random
import traceback
from collections.abc import Iterator, Sequence
from typing import Any, NoReturn, TypeVar

import attrs
import hypothesis
from hypothesis.strategies import SearchStrategy

from fmmcat import AnyScheme, Factor, Field
from fmmcat.registry import Registry
from fmmcat_harness import laws
from fmmcat_harness.example import Example
from fmmcat_harness.laws import Law
from fmmcat_harness.processes import Call
from fmmcat_harness.profiles import Profile
from fmmcat_harness.report import Failure, Report
from fmmcat_harness.schemes import commuted, inner_products, random_scheme
from fmmcat_harness.strategies import scheme_examples

S = TypeVar("S", bound=AnyScheme)


class Broken(Exception):
    """Ends a case whose failure has been recorded."""


class Stopped(BaseException):
    """Ends a whole trial whose profile asks only for the first failure."""


class _Enough(BaseException):
    """Ends the shrinking; Hypothesis would catch an Exception."""


class Trial:
    """The laws of one kind, applied to one plugin. Subclasses supply `check`."""

    def __init__(
        self,
        plugin: Any,
        report: Report,
        registry: Registry,
        profile: Profile,
        fields: Sequence[Field],
    ) -> None:
        self.plugin, self.report, self.registry = plugin, report, registry
        self.profile, self.fields = profile, fields
        self.example: Example | None = None
        #: What a failure of the current case would show, and how large that case is.
        self.facts: dict[str, object] = {}
        self.size: tuple[int, ...] = ()
        self._failures = self._calls = 0
        self._rng = random.Random(report.seed)

    def check(self, example: Example) -> None:
        """Test every law on one example."""
        raise NotImplementedError

    def tables(self) -> list[tuple[str, bool]]:
        """The (field, commutative) pairs to draw examples for."""
        return [(field.name, flag) for field in self.fields for flag in (False, True)]

    def run(self) -> None:
        """One fixed scheme for each table, then random ones."""
        tables = self.tables()
        for field, commutative in tables:
            self.attempt(Example(field, 2 * self.report.seed, 3, commutative, ((2, 3, 4),)))
        if tables:
            self.explore(scheme_examples(tables), 2 * self.profile.examples)
        self.require_reached(bool(self.report.tables), "it turned down every example")

    def attempt(self, example: Example) -> bool:
        """Whether the example broke no law."""
        before = self._failures
        self.example, self.facts, self.size = example, {}, ()
        with contextlib.suppress(Broken), self.blaming():
            self.check(example)
        return self._failures == before

    def explore(self, strategy: SearchStrategy[Example], count: int) -> None:
        """Attempt random examples, and let Hypothesis shrink the first that fails."""
        outcomes: dict[Example, bool] = {}
        shrinks = 0

        @hypothesis.seed(self.report.seed)
        @hypothesis.settings(
            hypothesis.settings.get_profile("default"),
            max_examples=count,
            database=None,
            deadline=None,
            phases=(hypothesis.Phase.generate, hypothesis.Phase.shrink),
            suppress_health_check=list(hypothesis.HealthCheck),
            verbosity=hypothesis.Verbosity.quiet,
            report_multiple_bugs=False,
        )
        @hypothesis.given(strategy)
        def holds(example: Example) -> None:
            nonlocal shrinks
            # Remembered, so that a random plugin does not look like a flaky test.
            if example not in outcomes:
                shrinks += not all(outcomes.values())
                if shrinks > self.profile.shrinks:
                    raise _Enough
                outcomes[example] = self.attempt(example)
            if not outcomes[example]:
                raise Broken

        with contextlib.suppress(Broken, _Enough):
            holds()

    def count(self, *tested: Law) -> None:
        self.report.examples.update(law.name for law in tested)

    def begin_case(self, table: str) -> None:
        """Note that the plugin is really at work on a case from this table."""
        self.report.tables[table] += 1
        self.count(laws.RUNS)

    def fail(self, law: Law, cause: str) -> NoReturn:
        self._failures += 1
        self.report.record(Failure(law, cause, self.example, dict(self.facts), self.size))
        # A plugin that changes its inputs would go on to spoil the schemes that all cases share.
        raise Stopped if self.profile.stop_at_first or law is laws.INPUTS else Broken

    def require(self, law: Law, holds: object, cause: str) -> None:
        self.count(law)
        if not holds:
            self.fail(law, cause)

    def repeat_elsewhere(self, call: Call) -> None:
        """Enter the current case for the uniform sample that other processes will repeat."""
        kept = self.report.calls
        entry = call, Failure(laws.HASH_SEED, "", self.example, dict(self.facts), self.size)
        self._calls += 1
        if len(kept) < self.profile.calls:
            kept.append(entry)
        elif (place := self._rng.randrange(self._calls)) < len(kept):
            kept[place] = entry

    def require_reached(self, reached: bool, cause: str) -> None:
        self.report.examples[laws.REACHED.name] = len(self.report.tables)
        # A plugin that fails before its first case has been told of the real trouble already.
        if not reached and self.report.passed:
            self.report.record(Failure(laws.REACHED, cause))

    @contextlib.contextmanager
    def blaming(self, law: Law = laws.RUNS) -> Iterator[None]:
        """Turn an exception into a failure of this law."""
        try:
            yield
        except Broken:
            raise
        except (Exception, SystemExit) as caught:
            error: BaseException = caught
            while error.__cause__:
                error = error.__cause__
            self.facts["raised at"] = self._place(error)
            frozen = isinstance(error, attrs.exceptions.FrozenError) or "read-only" in str(error)
            if frozen and laws.INPUTS in self.report.laws:
                law = laws.INPUTS
            self.fail(law, f"it raised {type(error).__name__}: {error}")

    def _place(self, error: BaseException) -> str:
        """The innermost line of the plugin's own file, or failing that of any."""
        frames = traceback.extract_tb(error.__traceback__)
        own = getattr(inspect.getmodule(type(self.plugin)), "__file__", None)
        for frame in reversed([x for x in frames if x.filename == own] or frames):
            return f"{frame.filename}:{frame.lineno}: {frame.line}"
        return "an unknown place"

    def scheme(self, example: Example, irrational: bool = True) -> AnyScheme:
        """The example's one scheme, which becomes the current case."""
        field = self.registry.field(example.field)
        shape = example.shapes[0] if example.shapes else (2, 2, 2)
        irrational = irrational and example.moves > 2
        scheme: AnyScheme = random_scheme(shape, field, example.seed, example.moves, irrational)
        if example.commutative:
            odd = example.seed % 2
            scheme = commuted(scheme) if odd else inner_products(shape, field.characteristic)
        self.size = scheme.rank, example.moves
        self.facts = {"scheme": describe(scheme)}
        return scheme

    @contextlib.contextmanager
    def lending(self, scheme: S) -> Iterator[S]:
        """A copy of the scheme for the plugin, which must come back unchanged."""
        lent = copied(scheme)
        yield lent
        self.require(laws.INPUTS, unchanged(lent, scheme), "the scheme that it was given changed")


def copied(scheme: S) -> S:
    """A copy that shares no array, so that a plugin cannot spoil the original."""
    u, v, w = (
        Factor(x.indptr.copy(), x.indices.copy(), x.codes.copy(), x.values, x.width)
        for x in scheme.factors
    )
    copy: Any = type(scheme)(scheme.shape, u, v, w, scheme.modulus, notes=dict(scheme.notes))
    return copy  # type: ignore[no-any-return]


def unchanged(copy: AnyScheme, original: AnyScheme) -> bool:
    return copy == original and copy.notes == original.notes


def describe(scheme: AnyScheme) -> str:
    """A scheme in a few words and, if it is tiny, in full."""
    text = repr(scheme).strip("<>")
    if scheme.rank * scheme.u.width > 36:
        return text
    matrices = ([[str(x) for x in row] for row in factor.tolist()] for factor in scheme.factors)
    listed = (f"{name}={rows}" for name, rows in zip("uvw", matrices, strict=True))
    return f"{text}: " + " ".join(part.replace("'", "").replace(" ", "") for part in listed)
