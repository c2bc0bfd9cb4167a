"""The projections offered to a table: the stored ones, and small ones within a budget."""

import functools
from collections.abc import Iterator
from typing import Any

from fmmcat import Context, InputError, Lineage, Proposal
from fmmcat.model.shapes import table_key
from fmmcat.tools import remember_json
from fmmcat_plugins.lib.oblique.chains import Chain
from fmmcat_plugins.lib.oblique.recipes import ObliqueRecipes
from fmmcat_plugins.lib.recipes import packaged
from fmmcat_plugins.lib.shapes import shorter

#: The largest rank that is projected, and the sum of such ranks for one table.
LARGEST_RANK, BUDGET = 600, 15_000
#: What one projection costs beside its rank.
_OVERHEAD = 400
#: An average slice has rank / side products. A parent is tried only if it would tie the table by
#: losing less than this share of them.
_LARGEST_SHARE = 0.7


def stored(context: Context, name: str) -> Iterator[Proposal]:
    """The stored chains that the table can use, each once, as steps of the operator `name`."""
    if "chains" not in context.memo:
        context.memo["chains"] = ObliqueRecipes.read(packaged("projections")).best
    waiting, targets = context.memo["chains"], set(context.shapes)
    # A stated rank only spares the replay of a chain that could not win.
    recipes = [x for x in waiting.values() if x.shape in targets and context.wants(x.shape, x.rank)]
    if not recipes:
        return
    used: set[str] = set()
    for lineage in (*context.winners, *context.ingredients):
        used.update(step.id for step in lineage.steps(used))
    for recipe in recipes:
        if isinstance(recipe.choices, Chain):
            for proposal in recipe.choices.proposals(context, name, used):
                del waiting[recipe.key]
                yield proposal


def projections(context: Context, name: str) -> Iterator[Proposal]:
    """Projections of small winners, the likeliest first, until the budget ends the search."""
    tried: dict[tuple[str, int], Proposal | None] = context.memo.setdefault("tried", {})
    for _, parent, axis in sorted(_candidates(context), key=lambda each: each[0]):
        key = parent.id, axis
        if key not in tried:
            spent = context.memo.get("spent", 0) + _OVERHEAD + parent.rank
            if spent > (BUDGET // 5 if context.exhaustive else BUDGET):
                context.cut("oblique projections")
                continue
            context.memo["spent"] = spent
            tried[key] = _project(context, name, parent, axis)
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
            if share < _LARGEST_SHARE or context.exhaustive:
                parent = context.best(larger).unoriented()
                for axis in range(3):
                    if parent.shape[axis] == side + 1:
                        yield share, parent, axis


def _project(context: Context, name: str, parent: Lineage, axis: int) -> Proposal | None:
    search = functools.partial(_choice, context, parent, axis)
    found = remember_json(f"{name}/{parent.id}/{axis}", search, context.plugins(parent))
    return Proposal(shorter(parent.shape, axis), found[0], found[1], (parent,)) if found else None


def _choice(context: Context, parent: Lineage, axis: int) -> tuple[int, dict[str, Any]] | None:
    from fmmcat_plugins.lib.oblique.projection import choose, merge, trilinear_form

    scheme = context.scheme(parent)
    try:
        form = trilinear_form(scheme)
        return merge(form, choose(form, axis)[0][1])
    except (InputError, OverflowError):  # Irrational or huge coefficients.
        return None
