"""Which schemes to project or prune, and which indices to drop.

Every ingredient is judged by its summaries first. A winner has to be built before it can be
judged, so a large one is taken only where that can pay.
"""

from collections.abc import Callable, Iterator
from typing import Any

import attrs
import numpy as np

from fmmcat import Array, BlockOperator, Context, Lineage, Params, Proposal, Shape
from fmmcat.model.shapes import orders, table_key
from fmmcat.tools import remember_json
from fmmcat_plugins.lib.bases import once
from fmmcat_plugins.lib.shapes import shorter
from fmmcat_plugins.operators.project.budget import Budget
from fmmcat_plugins.operators.project.counting import Counter


@attrs.define
class _State:
    """What has been looked at in one table, and what it gave."""

    seen: set[str] = attrs.field(factory=set)
    #: The stamp of each shape when its winner was looked at.
    stamps: Array | int = 0
    offers: dict[Shape, list[Proposal]] = attrs.field(factory=dict)

    def arrivals(self, context: Context, above: bool) -> tuple[list[Lineage], list[Lineage]]:
        """The new ingredients and winners of the targets or, with `above`, of one index more.

        Waiting until a target is asked for lets cheaper operators set its ceiling first.
        """
        targets = np.array(context.shapes, np.int64).reshape(-1, 3)
        near = np.zeros(np.add(context.ranks.shape, 1), bool)
        for axes in orders(context.commutative):
            for step in np.eye(3, dtype=np.int64) if above else [0]:
                near[tuple((targets[:, axes] + step).T)] = True
        # A commutative table starts from the ordinary one, which has had the bilinear schemes.
        bilinear = not context.commutative
        held = context.ingredients if bilinear else ()
        ingredients = [x for x in held if x.id not in self.seen and near[x.shape]]
        self.seen.update(x.id for x in ingredients)
        fresh = near[:-1, :-1, :-1] & (context.stamps > self.stamps)
        self.stamps = np.where(fresh, context.stamps, self.stamps)
        n, m, p = np.nonzero(fresh)
        rows = np.array([n, m, p])[:, (n <= m) & (m <= p) if bilinear else n <= p]
        found = (context.table.best[x] for x in zip(*rows.tolist(), strict=True))
        winners = [x for x in found if (bilinear or x.commutative) and x.id not in self.seen]
        self.seen.update(x.id for x in winners)
        return ingredients, winners

    def offer(self, context: Context, proposal: Proposal) -> None:
        key = table_key(proposal.shape, context.commutative)
        self.offers.setdefault(key, []).append(proposal)

    def wanted(self, context: Context) -> Iterator[Proposal]:
        for shape in filter(self.offers.__contains__, context.shapes):
            for proposal in self.offers[shape]:
                if context.wants(proposal.shape, proposal.rank):
                    yield proposal


def _tolerance(rank: int) -> int:
    """How far above the ceiling a count of survivors may be, for merges still to be tried."""
    return 2 + min(rank // 100, 6)


def _gaps(context: Context, parent: Lineage) -> Iterator[tuple[int, int]]:
    """For each axis that can lose an index, how many products must go for a tie."""
    for axis, side in enumerate(parent.shape):
        if side > 1:
            yield axis, parent.rank - int(context.ceilings[shorter(parent.shape, axis)])


def _only_rearranges(context: Context, step: Lineage) -> bool:
    """Whether a step only lays out its inputs, so that projecting it projects one of them."""
    plugin = context.plugin(step)
    return isinstance(plugin, BlockOperator) and plugin.outer == 0


def _worth_projecting(context: Context, budget: Budget, winner: Lineage) -> bool:
    if min(winner.shape) == 1:
        return False
    if winner.rank <= budget.small_rank:
        return not _only_rearranges(context, winner)
    # Projecting a composition shrinks one of its blocks, which the allocation searches try
    # themselves. A formula pays where little but restriction serves the shape next to it,
    # which the commutative ones, and those for a side of 2, cover themselves.
    formula = not (winner.inputs or winner.explicit or winner.commutative or min(winner.shape) == 2)
    return (
        formula
        and any(gap <= max(winner.shape) for _, gap in _gaps(context, winner))
        and not context.has(context.plugin(winner).projected_by)
    )


def _counter(context: Context, budget: Budget, parent: Lineage) -> Counter:
    ternary = context.field.ternary
    known: dict[str, Any] = once(context, parent, ternary, lambda: {})

    def remember(name: str, count: Callable[[], Any]) -> Any:
        if name in known:
            return known[name]
        if parent.rank <= budget.small_rank:
            return known.setdefault(name, count())
        key = f"project/{parent.ref}/{context.field.characteristic}/{ternary}/{name}"
        return known.setdefault(name, remember_json(key, count, context.plugins(parent)))

    return Counter(parent.shape, lambda: context.scheme(parent), ternary, remember)


def _params(counter: Counter) -> Params:
    return {} if counter.fusion == "all" else {"fusion": counter.fusion}


def descend(context: Context, budget: Budget, parent: Lineage) -> Iterator[Proposal]:
    """A beam search that drops one index after another, while the rank stays near the table's."""
    counter = _counter(context, budget, parent)
    tolerance, reads = _tolerance(parent.rank), budget.nonzeros // (1 + counter.nonzeros)
    beam = budget.beam if reads > 200 else 1
    level: dict[Shape, list[tuple[int, frozenset[int]]]] = {
        parent.shape: [(parent.rank, frozenset())]
    }
    for depth in range(budget.most_dropped):
        estimates: dict[Shape, dict[frozenset[int], int]] = {}
        for shape, states in level.items():
            children = [shorter(shape, axis) for axis in range(3)]
            for rank, dropped in states:
                after = rank - counter.deaths(dropped)[1]
                limits = np.array([context.ceilings[child] + tolerance for child in children])
                for label in np.flatnonzero(after < limits[counter.axis_of]).tolist():
                    child = children[counter.axis_of[label]]
                    if label not in dropped and min(child) > 0:
                        estimates.setdefault(child, {})[dropped | {label}] = int(after[label])
        level = {}
        for shape, found in estimates.items():
            if reads <= 0:
                context.cut("projection searches")
                return
            tried = sorted(found, key=found.__getitem__)[: beam * (1 if depth else beam)]
            reads -= len(tried)
            ranked = sorted(((counter.rank(x), x) for x in tried), key=lambda state: state[0])
            rank, dropped = ranked[0]
            if context.wants(shape, rank):
                params = {"drop": counter.indices(dropped), **_params(counter)}
                yield Proposal(shape, rank, params, [parent])
            # A tie is common, since the table holds these very schemes; follow it only at first.
            if rank < context.rank(shape) + (depth == 0):
                level[shape] = ranked[:beam]


def _by_margins(context: Context, parent: Lineage) -> Iterator[Proposal]:
    """The best single index of each axis, without merges: that needs no coefficients."""
    supports = context.summary(parent, "supports")
    masks = supports["masks"]
    for axis, gap in _gaps(context, parent):
        if supports["margins"][axis] > gap and parent.shape[axis] < 64:
            alone = np.uint64(1) << np.arange(parent.shape[axis], dtype=np.uint64)
            dead = (masks[axis] == alone[:, None, None]).any(axis=1) | ~masks.all(axis=(0, 1))
            index = int(dead.sum(axis=1).argmax())
            params = {"drop": [[index] * (x == axis) for x in range(3)], "fusion": "none"}
            rank = parent.rank - dead[index].sum()
            yield Proposal(shorter(parent.shape, axis), rank, params, [parent])


def _worth_loading(context: Context, budget: Budget, parent: Lineage) -> bool:
    """Whether an ingredient's margins beat the table or, for a small one, would with a merge."""
    margins = context.summary(parent, "supports")["margins"].tolist()
    return any(
        parent.rank - margin - (parent.rank <= budget.small_rank)
        < context.rank(shorter(parent.shape, x))
        for x, margin in enumerate(margins)
        if parent.shape[x] > 2
    )


def projections(context: Context, budget: Budget) -> Iterator[Proposal]:
    state: _State = context.memo.setdefault("project", _State())
    ingredients, winners = state.arrivals(context, above=True)
    ingredients = [parent for parent in ingredients if not _only_rearranges(context, parent)]
    for parent in ingredients:
        for proposal in _by_margins(context, parent):
            state.offer(context, proposal)
    parents = [parent for parent in ingredients if _worth_loading(context, budget, parent)]
    parents += [winner for winner in winners if _worth_projecting(context, budget, winner)]
    for parent in parents:
        for proposal in descend(context, budget, parent):
            state.offer(context, proposal)
    return state.wanted(context)


def _has_slack(context: Context, parent: Lineage) -> bool:
    """Whether a product of an ingredient vanishes, or two share two factors."""
    if not context.summary(parent, "supports")["masks"].all():
        return True
    classes = context.summary(parent, "buds")["classes"].astype(np.int64)
    pairs = np.sort(classes * parent.rank + np.roll(classes, 1, axis=0))
    return bool((pairs[:, 1:] == pairs[:, :-1]).any())


def prunings(context: Context, budget: Budget) -> Iterator[Proposal]:
    state: _State = context.memo.setdefault("prune", _State())
    ingredients, winners = state.arrivals(context, above=False)
    parents = [x for x in ingredients if _has_slack(context, x)]
    small = (x for x in winners if x.rank <= budget.small_rank and min(x.shape) > 1)
    for parent in (*parents, *(x for x in small if x.inputs or x.explicit)):
        counter = _counter(context, budget, parent)
        state.offer(context, Proposal(parent.shape, counter.rank(), _params(counter), [parent]))
    return state.wanted(context)
