"""Stored projections of other schemes. Each is a whole lineage, with `oblique` at its root."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from typing import Any

import attrs

from fmmcat import (
    AnyScheme,
    Context,
    FmmcatError,
    InputError,
    Lineage,
    Params,
    Proposal,
    Replayer,
    Scheme,
    Shape,
)
from fmmcat.model.exact import prime_factors
from fmmcat.model.shapes import as_shape, format_shape, parse_shape, table_key
from fmmcat.tools import remember_json
from fmmcat_plugins.lib.recipes import member

#: What the stored text calls the operator, whatever name it is installed under.
STORED_NAME = "oblique"


def _renamed(step: Lineage, name: str) -> Lineage:
    operator = name if step.operator == STORED_NAME else step.operator
    return attrs.evolve(step, operator=operator, inputs=[_renamed(x, name) for x in step.inputs])


def coefficients(scheme: AnyScheme) -> dict[str, Any]:
    """Whether a rational scheme is ternary, and the primes that it divides by."""
    primes = prime_factors(*(factor.numerators()[1] for factor in scheme.factors))
    return {"ternary": scheme.ternary, "inverts": sorted(primes)}


@attrs.frozen
class Chain:
    shape: Shape
    text: str
    #: The seed and the number of the attempt that found its last step, if that is recorded.
    attempt: tuple[int, ...] = ()
    prime = 0

    @classmethod
    def from_params(cls, params: Params) -> Chain:
        attempt = params.get("attempt", [])
        if not isinstance(attempt, list) or [type(x) for x in attempt] not in ([], [int, int]):
            raise InputError("attempt must be a seed and a number")
        shape = parse_shape(member(params, "shape", str))
        return cls(shape, member(params, "lineage", str), tuple(map(abs, attempt)))

    @property
    def params(self) -> dict[str, Any]:
        return ({"attempt": self.attempt} if self.attempt else {}) | {"lineage": self.text}

    def lineage(self) -> Lineage:
        root = Lineage.parse(self.text).unoriented()
        if root.operator != STORED_NAME or len(root.inputs) != 1:
            raise InputError(f"the lineage must be one step of {STORED_NAME} on one scheme")
        return root

    def count(self) -> int:
        return int(self._measure(self.lineage(), Replayer().scheme)["sizes"][-1][3])

    def scheme(self) -> Scheme:
        scheme = Replayer().scheme(self.lineage())
        assert isinstance(scheme, Scheme)
        return scheme

    def _measure(self, root: Lineage, build: Callable[[Lineage], AnyScheme]) -> dict[str, Any]:
        """Shape and rank of every step, and where the coefficients of the last lie."""
        *_, last = schemes = [build(step) for step in root.steps()]
        if table_key(last.shape) != table_key(self.shape):
            raise InputError(f"the lineage gives {format_shape(last.shape)}")
        return {"sizes": [(*x.shape, x.rank) for x in schemes], **coefficients(last)}

    def proposals(self, context: Context, name: str, used: set[str]) -> Iterator[Proposal]:
        """The chain, with steps of the operator `name`, if the table may use all that is below it.

        Its operators must take part, its upstream files be at hand, and its atoms be among the
        steps that are `used`.
        """
        root = _renamed(self.lineage(), name)
        steps = list(root.steps())

        def allowed(step: Lineage) -> bool:
            if not step.explicit:
                return context.has(step.operator)
            return step.params["file"] in context.files if step.upstream else step.id in used

        if not all(map(allowed, steps[:-1])):
            return
        try:
            facts = remember_json(
                f"oblique-chain/{root.id}",
                lambda: self._measure(root, context.replayer.scheme),
                context.plugins(root),
            )
        except FmmcatError:
            context.cut("stored projections that no longer replay (see `fmmcat recipes check`)")
            return
        known: dict[str, Lineage] = {}
        for step, (*shape, rank) in zip(steps, facts["sizes"], strict=True):
            inputs = [known[each.id].permute(each.axes) for each in step.inputs]
            known[step.id] = attrs.evolve(step, inputs=inputs, shape=as_shape(shape), rank=rank)
        root = known[root.id]
        if facts["ternary"] or not context.field.ternary:
            inverts = facts["inverts"]
            yield Proposal(root.shape, root.rank, root.params, root.inputs, inverts, rational=True)
