"""Stored projections of other schemes. Each is a whole lineage, with `oblique` at its root."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from typing import Any

import attrs
import numpy as np

from fmmcat import (
    AnyScheme,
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
from fmmcat_plugins.lib.oblique.recipe import one_text

NAME = "oblique"


@attrs.frozen
class Chain:
    shape: Shape
    text: str
    prime = 0

    @classmethod
    def from_params(cls, params: Params) -> Chain:
        return cls(parse_shape(one_text(params, "shape")), one_text(params, "lineage"))

    @property
    def params(self) -> dict[str, Any]:
        return {"lineage": self.text}

    def lineage(self) -> Lineage:
        root = Lineage.parse(self.text).unoriented()
        if root.operator != NAME or len(root.inputs) != 1:
            raise InputError(f"the lineage must be one step of {NAME} on one scheme")
        return root

    def count(self) -> int:
        return int(self._measure(self.lineage(), Replayer().scheme)["sizes"][-1, 3])

    def scheme(self) -> Scheme:
        scheme = Replayer().scheme(self.lineage())
        assert isinstance(scheme, Scheme)
        return scheme

    def _measure(self, root: Lineage, build: Callable[[Lineage], AnyScheme]) -> dict[str, Array]:
        """Shape and rank of every step. The root is only sampled; the others are built."""
        from fmmcat_plugins.lib.oblique.projection import count, source_of

        schemes = map(build, list(root.steps())[:-1])
        sizes = [(*scheme.shape, scheme.rank) for scheme in schemes]
        parent = build(root.inputs[0])
        rank = count(source_of(parent), root.params)
        shape = as_shape(side - (s == root.params["axis"]) for s, side in enumerate(parent.shape))
        if table_key(shape) != table_key(self.shape):
            raise InputError(f"the lineage gives {format_shape(shape)}")
        return {"sizes": np.array([*sizes, (*shape, rank)])}

    def proposals(self, context: Context, held: set[str]) -> Iterator[Proposal]:
        """None unless the table has the operators, and the explicit schemes, that it rests on."""
        root = self.lineage()
        steps = list(root.steps())

        def allowed(step: Lineage) -> bool:
            if not step.explicit:
                return context.has(step.operator)
            return step.params["file"] in context.files if step.upstream else step.id in held

        if not all(map(allowed, steps[:-1])):
            return
        try:
            sizes = remember(
                f"oblique-chain/{root.id}",
                lambda: self._measure(root, context.scheme),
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
