"""The projections offered to a table: the stored ones, and small ones within a budget."""

import functools
from collections.abc import Iterator
from typing import Any

from fmmcat import Context, InputError, Lineage, Proposal
from fmmcat.model.shapes import table_key
from fmmcat.tools import remember_json
from fmmcat_plugins.lib.oblique.book import Book, packaged
from fmmcat_plugins.lib.oblique.chains import Chain

#: The largest rank that is projected, and the sum of such ranks for one table.
LARGEST_RANK, BUDGET = 600, 15_000
#: What one projection costs beside its rank.
_OVERHEAD = 400
#: The share of an average slice's products that a projection can be hoped to remove.
_HOPE = 0.7


def stored(context: Context) -> Iterator[Proposal]:
    if "chains" not in context.memo:
        context.memo["chains"] = Book.read(packaged("projections")).pages
    waiting, targets = context.memo["chains"], set(context.shapes)
    # A stated rank only spares the replay of a chain that could not win.
    pages = [p for p in waiting.values() if p.key[1] in targets and context.wants(p.key[1], p.rank)]
    seen: set[str] = set()
    for lineage in (*context.winners, *context.ingredients) if pages else ():
        for _ in lineage.steps(seen):
            pass
    for page in pages:
        for proposal in (
            page.recipe.proposals(context, seen) if isinstance(page.recipe, Chain) else ()
        ):
            del waiting[page.key]
            yield proposal


def projections(context: Context) -> Iterator[Proposal]:
    tried: dict[tuple[str, int], Proposal | None] = context.memo.setdefault("tried", {})
    for _, parent, axis in sorted(_candidates(context), key=lambda each: each[0]):
        key = parent.id, axis
        if key not in tried:
            spent = context.memo.get("spent", 0) + _OVERHEAD + parent.rank
            if spent > (BUDGET // 5 if context.exhaustive else BUDGET):
                context.cut("oblique projections")
                continue
            context.memo["spent"] = spent
            tried[key] = _project(context, parent, axis)
        proposal = tried[key]
        if proposal and context.wants(proposal.shape, proposal.rank):
            yield proposal


def _candidates(context: Context) -> Iterator[tuple[float, Lineage, int]]:
    """Parents one longer than a target, each with the share of a slice that it must lose."""
    for shape in context.shapes:
        for side in sorted(set(shape)):
            sides = list(shape)
            sides[shape.index(side)] += 1
            larger = table_key((sides[0], sides[1], sides[2]))
            rank = context.rank(larger)
            if rank > LARGEST_RANK or min(shape) < 2:
                continue
            share = (rank - context.rank(shape)) * (side + 1) / rank
            if share < _HOPE or context.exhaustive:
                parent = context.best(larger).unoriented()
                for axis in range(3):
                    if parent.shape[axis] == side + 1:
                        yield share, parent, axis


def _project(context: Context, parent: Lineage, axis: int) -> Proposal | None:
    search = functools.partial(_choice, context, parent, axis)
    found = remember_json(f"oblique/{parent.id}/{axis}", search, context.plugins(parent))
    if found is None:
        return None
    a, b, c = (side - (s == axis) for s, side in enumerate(parent.shape))
    return Proposal((a, b, c), found[0], found[1], (parent,))


def _choice(context: Context, parent: Lineage, axis: int) -> tuple[int, dict[str, Any]] | None:
    from fmmcat_plugins.lib.oblique.projection import choose, merge, source_of

    scheme = context.scheme(parent)
    try:
        source = source_of(scheme)
        return merge(source, choose(source, axis)[0][1])
    except (InputError, OverflowError):  # Irrational or huge coefficients.
        return None
