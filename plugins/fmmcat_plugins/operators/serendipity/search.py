"""Tries every base on every block shape, and turns the best groupings into proposals."""

import functools
from collections.abc import Iterator

import attrs
import numpy as np

from fmmcat import Array, Context, Group, Lineage, Proposal, Scheme, Shape
from fmmcat.model.shapes import IDENTITY, INNER_AXES, Axes, as_shape, orders, permuted, table_key
from fmmcat_plugins.lib.bases import fast_bases, naive_bases
from fmmcat_plugins.lib.buds import BUD_AXES, entry_sets, members
from fmmcat_plugins.lib.grouping import kernel
from fmmcat_plugins.lib.grouping.kernel import FIRST_GRID, Grouping
from fmmcat_plugins.lib.grouping.structure import Structure, analyse
from fmmcat_plugins.lib.reshaping.stored import stored_bases

#: Larger naive bases give nothing that these and concatenation do not.
_NAIVE = ((1, 1, 2), (1, 2, 2), (2, 2, 2), (1, 3, 3))


@attrs.define
class _Base:
    lineage: Lineage
    structure: Structure | None
    #: For each axis order and block shape, the bound at which it was last searched.
    tried: Array
    #: Over ZT the buds must be split first. That needs the coefficients, so it waits for a win.
    unsplit: bool

    def search(self, context: Context, turn: int, ranks: Array, ceilings: Array) -> list[Grouping]:
        """The groupings that beat a ceiling, with the base in its axis order number `turn`."""
        if self.structure is None:
            return []
        found, unproved = kernel.best_blocks(self.structure, ranks, ceilings, self.tried[turn])
        if found and self.unsplit:
            scheme = context.scheme(self.lineage)
            assert isinstance(scheme, Scheme)
            classes = context.summary(self.lineage, "buds")["classes"]
            self.structure, self.unsplit = analyse(scheme.shape, classes, entry_sets(scheme)), False
            self.tried[...] = 0
            return self.search(context, turn, ranks, ceilings)
        context.cut("groupings of buds", unproved)
        return list(found)


@functools.lru_cache(maxsize=4096)
def _structure(shape: Shape, classes: bytes) -> Structure | None:
    """Most bases have the same buds in every table."""
    return analyse(shape, np.frombuffer(classes, np.int64).reshape(3, -1))


def _base(context: Context, lineage: Lineage) -> _Base | None:
    if 2 * lineage.shape[0] > context.max_dim:
        return None
    classes = context.summary(lineage, "buds")["classes"]
    structure = _structure(lineage.shape, classes.astype(np.int64).tobytes())
    if structure is None:
        return None
    context.cut("lists of combined buds", structure.truncated)
    turns = len(INNER_AXES) if context.commutative else 1
    tried = np.stack([structure.untried(context.max_dim)] * turns)
    return _Base(lineage, structure, tried, context.field.ternary)


def groups_of(structure: Structure, grouping: Grouping, ranks: Array) -> list[Group]:
    """The leaves of a grouping that hold more than one product."""
    gains, pieces = np.zeros((2, 3, structure.largest_bud + 1), np.int64)
    kernel.bud_gains(ranks, grouping.block, gains, pieces)
    owners, groups = grouping.owners, []
    in_buds = np.flatnonzero(owners < FIRST_GRID)
    # Products are in one group if they have the same owner, and the same head in that factor.
    for bud in members(structure.heads[owners[in_buds], in_buds] * FIRST_GRID + owners[in_buds]):
        factor, left = owners[in_buds[bud[0]]], structure.products[in_buds[bud]].tolist()
        while left:
            size = int(pieces[factor, len(left)])
            if size > 1:
                shape = as_shape(size if axis == BUD_AXES[factor] else 1 for axis in range(3))
                groups.append(Group(shape, tuple(left[:size])))
            left = left[size:]
    for grid in structure.grids[np.unique(owners[owners >= FIRST_GRID]) - FIRST_GRID]:
        products = structure.products[grid["members"][: grid["length"]]].tolist()
        groups.append(Group(as_shape(structure.grid_shapes[grid["kind"]]), tuple(products)))
    return groups


def _proposal(context: Context, base: _Base, axes: Axes, ranks: Array, found: Grouping) -> Proposal:
    assert base.structure is not None
    groups = groups_of(base.structure, found, ranks)
    block, outer = permuted(found.block, axes), base.lineage.permute(axes)
    listed = [
        (*permuted(x.grid, axes), *np.reshape(x.products, x.grid).transpose(axes).ravel().tolist())
        for x in groups
    ]
    leaves = {(a * block[0], b * block[1], c * block[2]) for a, b, c, *_ in listed}
    if sum(len(group.products) for group in groups) < outer.rank:
        leaves.add(block)
    shape = np.multiply(outer.shape, block)
    params = {"block": block, "groups": listed}
    return Proposal(shape, found.rank, params, [outer, *context.leaves(leaves)])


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
    shapes = {base.lineage.shape for base in bases}
    targets = np.array(context.shapes, np.int64).reshape(-1, 3)
    ceilings = np.zeros_like(context.ranks)
    for axes in orders(context.commutative):
        ceilings[tuple(targets[:, axes].T)] = context.ceilings[tuple(targets.T)]
    best: dict[object, tuple[_Base, Axes, Array, Grouping]] = {}
    for turn, axes in enumerate(INNER_AXES if context.commutative else [IDENTITY]):
        # Each of these orders is its own inverse.
        ranks, limits = context.ranks.transpose(axes).copy(), ceilings.transpose(axes).copy()
        # Most bases divide no target, and calling the kernel costs more than that is worth.
        divide = {x: limits[:: x[0], :: x[1], :: x[2]].any() for x in shapes}
        for base in (x for x in bases if divide[x.lineage.shape]):
            for found in base.search(context, turn, ranks, limits):
                shape = as_shape(np.multiply(found.block, base.lineage.shape))
                key = table_key(permuted(shape, axes), context.commutative)
                if found.rank < ceilings[key]:
                    best[key] = base, axes, ranks, found
                    ceilings[key] = limits[shape] = found.rank
    return iter([_proposal(context, *entry) for entry in best.values()])
