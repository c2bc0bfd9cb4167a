"""Tries every base on every block shape, and turns the best groupings into proposals."""

from collections.abc import Iterator

import attrs
import numpy as np

from fmmcat import Array, Context, Group, Lineage, Proposal, Scheme, Shape
from fmmcat.model.shapes import IDENTITY, Axes, as_shape, orders, permuted, table_key
from fmmcat_plugins.lib.bases import fast_bases, naive_bases
from fmmcat_plugins.lib.buds import BUD_AXES, entry_sets
from fmmcat_plugins.lib.grouping import kernel
from fmmcat_plugins.lib.grouping.structure import Structure, analyse
from fmmcat_plugins.lib.reshaping.stored import stored_bases

#: Larger naive bases give nothing that these and concatenation do not.
_NAIVE = ((1, 1, 2), (1, 2, 2), (2, 2, 2), (1, 3, 3))
#: A commutative table tells apart which axis of the base is the inner one.
_INNER_AXES: tuple[Axes, ...] = (IDENTITY, (1, 0, 2), (0, 2, 1))


@attrs.define
class _Base:
    lineage: Lineage
    structure: Structure | None
    shape: Array
    #: For each axis order and block shape, the bound at which it was last searched.
    tried: Array
    #: Over ZT the buds must be split first. That needs the coefficients, so it waits for a win.
    unsplit: bool

    def search(self, context: Context, turn: int, ranks: Array, ceilings: Array) -> Array:
        """The rows of `kernel.best_blocks`."""
        if self.structure is None:
            return np.zeros((0, 4), np.int64)
        tried = np.zeros_like(self.tried[0]) if context.exhaustive else self.tried[turn]
        found, unproved = kernel.best_blocks(
            self.structure, self.shape, self.lineage.rank, ranks, ceilings, tried
        )
        if len(found) and self.unsplit:
            scheme = context.scheme(self.lineage)
            assert isinstance(scheme, Scheme)
            classes = context.summary(self.lineage, "buds")["classes"]
            self.structure, self.unsplit = analyse(classes, entry_sets(scheme)), False
            self.tried[...] = 0
            return self.search(context, turn, ranks, ceilings)
        context.cut("groupings of buds", unproved)
        return np.asarray(found)


def _base(context: Context, lineage: Lineage) -> _Base | None:
    if 2 * lineage.shape[0] > context.max_dim:
        return None
    structure = analyse(context.summary(lineage, "buds")["classes"])
    if structure is None:
        return None
    context.cut("lists of combined buds", structure.truncated)
    blocks = [context.max_dim // side + 1 for side in lineage.shape]
    tried = np.zeros((len(_INNER_AXES) if context.commutative else 1, *blocks))
    return _Base(lineage, structure, np.array(lineage.shape), tried, context.field.ternary)


def groups_of(structure: Structure, owners: Array, ranks: Array, block: Shape) -> list[Group]:
    """The leaves of a grouping that hold more than one product."""
    gains = np.zeros((3, structure.profiles[:, :3].max() + 1), np.int64)
    pieces = np.zeros_like(gains)
    kernel.bud_gains(ranks, *block, gains, pieces)
    buds: dict[tuple[int, int], list[int]] = {}
    for index, owner in enumerate(owners.tolist()):
        if owner < 3:
            bud = buds.setdefault((owner, structure.heads[owner, index]), [])
            bud.append(int(structure.products[index]))
    groups = []
    for (factor, _), members in buds.items():
        while members:
            size = int(pieces[factor, len(members)])
            grid = as_shape(size if axis == BUD_AXES[factor] else 1 for axis in range(3))
            if size > 1:
                groups.append(Group(grid, tuple(members[:size])))
            members = members[size:]
    for kind, size, *members in structure.grids[np.unique(owners[owners >= 3]) - 3].tolist():
        products = structure.products[members[:size]].tolist()
        groups.append(Group(as_shape(structure.grid_shapes[kind]), tuple(products)))
    return groups


def _proposal(context: Context, base: _Base, axes: Axes, ranks: Array, row: Array) -> Proposal:
    assert base.structure is not None
    groups = groups_of(base.structure, row[4:], ranks, as_shape(row[:3]))
    block, outer = permuted(as_shape(row[:3]), axes), base.lineage.permute(axes)
    listed = [
        (*permuted(x.grid, axes), *np.reshape(x.products, x.grid).transpose(axes).ravel().tolist())
        for x in groups
    ]
    leaves = {(a * block[0], b * block[1], c * block[2]) for a, b, c, *_ in listed}
    if sum(len(group.products) for group in groups) < outer.rank:
        leaves.add(block)
    shape = np.multiply(outer.shape, block)
    params = {"block": block, "groups": listed}
    return Proposal(shape, row[3], params, [outer, *context.leaves(leaves)])


def _reshaped(context: Context) -> list[Lineage]:
    known: list[Lineage] = context.memo.setdefault("reshaped", [])
    known += [context.derive("reshape", base) for base in stored_bases(context)[len(known) :]]
    return known


def products(context: Context) -> Iterator[Proposal]:
    known: dict[str, _Base | None] = context.memo.setdefault("serendipity", {})
    lineages = [*naive_bases(context, _NAIVE), *fast_bases(context)]
    # The ingredients are chosen by their buds alone, which misses what a base has in grids.
    if context.has("reshape") and not context.commutative:
        lineages = list(dict.fromkeys([*lineages, *_reshaped(context)]))
    for lineage in lineages:
        if lineage.id not in known:
            known[lineage.id] = _base(context, lineage)
    bases = [base for lineage in lineages if (base := known[lineage.id])]
    targets = np.array(context.shapes, np.int64).reshape(-1, 3)
    ceilings = np.zeros_like(context.ranks)
    for axes in orders(context.commutative):
        ceilings[tuple(targets[:, axes].T)] = context.ceilings[tuple(targets.T)]
    best: dict[object, tuple[_Base, Axes, Array, Array]] = {}
    for turn, axes in enumerate(_INNER_AXES if context.commutative else [IDENTITY]):
        # Each of these orders is its own inverse.
        ranks, limits = context.ranks.transpose(axes).copy(), ceilings.transpose(axes).copy()
        for base in bases:
            for row in base.search(context, turn, ranks, limits):
                shape = as_shape(row[:3] * base.shape)
                key = table_key(permuted(shape, axes), context.commutative)
                if context.exhaustive:
                    best[key, base.lineage.id] = base, axes, ranks, row
                elif row[3] < ceilings[key]:
                    best[key] = base, axes, ranks, row
                    ceilings[key] = limits[shape] = row[3]
    return iter([_proposal(context, *found) for found in best.values()])
