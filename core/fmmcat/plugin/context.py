"""What an operator sees when it proposes, and what it answers."""

from collections.abc import Iterable, Mapping, Sequence
from functools import cached_property
from typing import Any, Protocol

import attrs
import numpy as np

from fmmcat.model.factor import Array
from fmmcat.model.lineage import Lineage, Params
from fmmcat.model.scheme import AnyScheme
from fmmcat.model.shapes import Shape, as_shape, table_key
from fmmcat.plugin.field import Field
from fmmcat.plugin.summary import Measurement
from fmmcat.plugin.table import UNKNOWN, Table


class Deriver(Protocol):
    """What a step records of its operator."""

    name: str
    version: int
    ordinary: bool


class Replaying(Protocol):
    """What a context needs of a replayer, which lies in a layer above."""

    def scheme(self, lineage: Lineage) -> AnyScheme: ...

    def summary(self, lineage: Lineage, name: str, modulus: int) -> Measurement: ...

    def named(self, operator: str) -> Deriver: ...

    def offered(self, field: Field) -> frozenset[str]: ...


def _primes(primes: Iterable[int]) -> frozenset[int]:
    return frozenset(primes)


@attrs.frozen
class Proposal:
    """A prediction: `materialise(params, inputs)` gives this shape with exactly this rank."""

    shape: Shape = attrs.field(converter=as_shape)
    rank: int = attrs.field(converter=int)
    params: Params = attrs.field(factory=dict)
    inputs: Sequence[Lineage] = ()
    #: The primes that the construction divides by. A field that cannot is not given the result.
    inverts: frozenset[int] = attrs.field(default=frozenset(), converter=_primes)
    #: Worth holding as an ingredient even if its rank is not the lowest.
    keep: bool = False
    #: Predicted summaries of the result, by name, which spare the engine measuring them.
    summaries: Mapping[str, Measurement] = attrs.field(factory=dict)
    #: Built in characteristic 0, from inputs that are; a finite field reduces only the result.
    rational: bool = False


def _view(array: Array) -> Array:
    view = array.view()
    view.flags.writeable = False
    return view


@attrs.define(slots=False)
class Context:
    """One table, as one operator sees it during one call of `propose`.

    Arrays are read-only and indexed `[n, m, p]` in every axis order, up to `max_dim`.
    """

    table: Table
    replayer: Replaying
    #: The targets: rows of the table, with sides from 1 up.
    shapes: Sequence[Shape]
    #: Lifts the ceilings, so that the harness sees proposals that would not win. Do not branch
    #: on it: the harness must try the code that the closure runs.
    exhaustive: bool = False
    _seen: Array | None = None
    #: The operator's own; it lasts as long as the table does.
    memo: dict[Any, Any] = attrs.field(factory=dict)
    #: The operators and constructors that take part; None for all that are installed.
    enabled: frozenset[str] | None = None
    #: What operators have reported of their budgets.
    cuts: dict[str, int] = attrs.field(factory=dict)
    #: Whether the operator has asked what it saw before. If not, it has answered as if afresh.
    looked_back: bool = attrs.field(default=False, init=False)

    @property
    def seen(self) -> Array | None:
        """For each target, the clock when this operator last saw it; None if never."""
        self.looked_back = True
        return self._seen

    @seen.setter
    def seen(self, clocks: Array | None) -> None:
        self._seen = clocks

    @property
    def field(self) -> Field:
        return self.table.field

    @property
    def commutative(self) -> bool:
        return self.table.commutative

    @property
    def max_dim(self) -> int:
        return self.table.max_dim

    @cached_property
    def ranks(self) -> Array:
        """The best rank so far; 0 if a side is 0, and UNKNOWN if there is no scheme yet."""
        return _view(self.table.ranks)

    @cached_property
    def ceilings(self) -> Array:
        """A proposal matters only if its rank is below this."""
        ranks = self.table.derived_ranks
        return _view(np.full_like(ranks, UNKNOWN) if self.exhaustive else ranks)

    @cached_property
    def stamps(self) -> Array:
        """The clock when each rank last fell. If none is above `since`, nothing is new."""
        return _view(self.table.stamps)

    @cached_property
    def ingredients(self) -> Sequence[Lineage]:
        """Bilinear schemes held for their structure, sides sorted, by shape and then by rank."""
        return self.table.sorted_ingredients()

    @property
    def winners(self) -> Sequence[Lineage]:
        """The best scheme so far of each row of the table."""
        return list(self.table.best.values())

    @property
    def files(self) -> frozenset[str]:
        """The upstream files that a step of this table may read."""
        return self.table.files

    def stamp(self, ingredient: Lineage) -> int:
        """The clock when the ingredient arrived."""
        return self.table.ingredient_stamps[ingredient.id]

    def since(self, shape: Shape) -> int:
        """The clock when this operator last saw the target; -1 if it never did."""
        return -1 if self.seen is None else int(self.seen[shape])

    def rank(self, shape: Shape) -> int:
        """The best rank so far; UNKNOWN outside the table."""
        return int(self.table.ranks[shape]) if max(shape) <= self.table.max_dim else UNKNOWN

    def wants(self, shape: Shape, rank: int) -> bool:
        """Whether such a proposal would matter. Asking first only saves time."""
        return max(shape) <= self.table.max_dim and bool(rank < self.ceilings[shape])

    def best(self, shape: Shape) -> Lineage:
        """The best scheme so far, in this axis order."""
        return self.table.best[table_key(shape, self.commutative)].oriented(shape)

    def leaves(self, shapes: Iterable[Shape]) -> list[Lineage]:
        """The leaves of a Tiling with these parts: the best scheme, once per distinct shape."""
        keys = {table_key(shape, self.commutative) for shape in shapes if min(shape) > 0}
        return [self.table.best[key] for key in sorted(keys)]

    def scheme(self, lineage: Lineage) -> AnyScheme:
        """The coefficients, in this field. Slow for a large scheme: prefer a summary."""
        return self.replayer.scheme(lineage).reduce(self.field.characteristic)

    def summary(self, lineage: Lineage, name: str) -> Measurement:
        """A summary of a bilinear scheme, in this field and in the lineage's axis order."""
        return self.replayer.summary(lineage, name, self.field.characteristic)

    def has(self, operator: str) -> bool:
        """Whether another operator takes part here, so that `derive` may name it."""
        if self.enabled is not None:
            return operator in self.enabled
        return operator in self.replayer.offered(self.field)

    def derive(self, operator: Deriver | str, proposal: Proposal) -> Lineage:
        """The step that a proposal stands for; it may be the input of another proposal."""
        if isinstance(operator, str):
            operator = self.replayer.named(operator)
        return Lineage(
            operator.name,
            proposal.params,
            proposal.inputs,
            operator.version,
            0 if proposal.rational else self.field.characteristic,
            shape=proposal.shape,
            rank=proposal.rank,
            commutative=not operator.ordinary or any(x.commutative for x in proposal.inputs),
        )

    def plugin(self, step: Lineage) -> Any:
        """The operator or constructor of a step, for its attributes; None for an explicit step."""
        return None if step.explicit else self.replayer.named(step.operator)

    def plugins(self, lineage: Lineage) -> list[Any]:
        """Those of all the steps of a lineage, as `fmmcat.tools.remember` takes them."""
        return [self.plugin(step) for step in lineage.steps() if not step.explicit]

    def supposing(
        self, ingredients: Iterable[Lineage], ceilings: Array, field: Field | None = None
    ) -> "Context":
        """A fresh look at the same ranks with these ingredients alone, and other ceilings.

        A search asks an operator in this way what a base would be worth.
        """
        table = Table(field or self.field, self.max_dim, self.commutative)
        table.ranks, table.best, table.derived_ranks = self.table.ranks, self.table.best, ceilings
        for lineage in ingredients:
            table.keep(lineage)
        return Context(table, self.replayer, self.shapes, enabled=self.enabled)

    def cut(self, what: str, count: int = 1) -> None:
        """Report searches that a budget ended early, so that the closure can say so."""
        if count:
            self.cuts[what] = self.cuts.get(what, 0) + count
