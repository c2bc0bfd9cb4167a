"""Prepares a composed scheme for projection.

One index of a composition lies in every leaf at once. Each leaf may be put in any basis, so all
can be turned to have their best projection at the same index.
"""

import attrs
import numpy as np

from fmmcat import BlockOperator, Context, Lineage, Proposal
from fmmcat_plugins.lib.frames import frames_of, widest_kind
from fmmcat_plugins.lib.isotropy import AXIS_NAMES


def aligned(context: Context, parent: Lineage) -> Lineage:
    """The composition with each leaf's best projections at index 0."""
    plugin = context.plugin(parent)
    if not isinstance(plugin, BlockOperator):
        return parent
    outer, leaves = parent.inputs[: plugin.outer], parent.inputs[plugin.outer :]
    return attrs.evolve(parent, inputs=[*outer, *(_turned(context, leaf) for leaf in leaves)])


def _turned(context: Context, leaf: Lineage) -> Lineage:
    params = {}
    for name, frames in zip(AXIS_NAMES, frames_of(context, leaf), strict=False):
        usable = (frames.small == 1) & (frames.kind <= widest_kind(context))
        if usable.any():
            # The plainest basis wins a tie.
            row = (usable * (4 * (frames.levels == 0).sum(axis=1) + 3 - frames.kind)).argmax()
            matrix = frames.matrix[row][frames.order[row]]
            if (matrix != np.eye(len(matrix))).any():
                params[name] = matrix
    proposal = Proposal(leaf.shape, leaf.rank, params, [leaf], rational=True)
    return context.derive("basis", proposal) if params else leaf
