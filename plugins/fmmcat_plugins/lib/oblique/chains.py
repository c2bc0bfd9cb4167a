"""Stored projections of other schemes. Each is a whole lineage, with `oblique` at its root."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import attrs
import numpy as np

from fmmcat import (
    Array,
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
from fmmcat.model.shapes import as_shape, format_shape, parse_shape, table_key
from fmmcat.tools import remember
from fmmcat_plugins.lib.recipes import member
from fmmcat_plugins.lib.shapes import shorter

#: What the stored text calls the operator, whatever name it is installed under.
STORED_NAME = "oblique"


def _renamed(step: Lineage, name: str) -> Lineage:
    operator = name if step.operator == STORED_NAME else step.operator
    return attrs.evolve(step, operator=operator, inputs=[_renamed(x, name) for x in step.inputs])


@attrs.frozen
class Chain:
    shape: Shape
    text: str
    prime = 0

    @classmethod
    def from_params(cls, params: Params) -> Chain:
        return cls(parse_shape(member(params, "shape", str)), member(params, "lineage", str))

    @property
    def params(self) -> dict[str, Any]:
        return {"lineage": self.text}

    def lineage(self) -> Lineage:
        root = Lineage.parse(self.text).unoriented()
        if root.operator != STORED_NAME or len(root.inputs) != 1:
            raise InputError(f"the lineage must be one step of {STORED_NAME} on one scheme")
        return root

    def count(self) -> int:
        return int(self._measure(self.lineage(), Replayer())["sizes"][-1, 3])

    def scheme(self) -> Scheme:
        scheme = Replayer().scheme(self.lineage())
        assert isinstance(scheme, Scheme)
        return scheme

    def _measure(self, root: Lineage, builder: Replayer | Context) -> dict[str, Array]:
        """Shape and rank of every step. The root is only sampled; the others are built."""
        from fmmcat_plugins.lib.oblique.projection import count, trilinear_form

        schemes = map(builder.scheme, list(root.steps())[:-1])
        sizes = [(*scheme.shape, scheme.rank) for scheme in schemes]
        parent = builder.scheme(root.inputs[0])
        rank = count(trilinear_form(parent), root.params)
        shape = shorter(parent.shape, root.params["axis"])
        if table_key(shape) != table_key(self.shape):
            raise InputError(f"the lineage gives {format_shape(shape)}")
        return {"sizes": np.array([*sizes, (*shape, rank)])}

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
            sizes = remember(
                f"oblique-chain/{root.id}",
                lambda: self._measure(root, context),
                context.plugins(root.inputs[0]),
            )["sizes"]
        except FmmcatError:
            context.cut("stored projections that no longer replay (see `fmmcat recipes check`)")
            return
        known: dict[str, Lineage] = {}
        for step, (*shape, rank) in zip(steps, sizes.tolist(), strict=True):
            inputs = [known[each.id].permute(each.axes) for each in step.inputs]
            known[step.id] = attrs.evolve(step, inputs=inputs, shape=as_shape(shape), rank=rank)
        root = known[root.id]
        yield Proposal(root.shape, root.rank, root.params, root.inputs)
