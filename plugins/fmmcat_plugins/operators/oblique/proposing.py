"""The projections offered to a table: the stored ones, and those of small winners."""

import functools
from collections.abc import Iterator
from typing import Any

import attrs

from fmmcat import Context, InputError, Lineage, Proposal
from fmmcat.model.shapes import table_key
from fmmcat.tools import remember_json
from fmmcat_plugins.lib.oblique.chains import Chain, coefficients
from fmmcat_plugins.lib.oblique.recipes import ObliqueRecipes
from fmmcat_plugins.lib.recipes import packaged
from fmmcat_plugins.lib.shapes import shorter


@attrs.frozen
class Budget:
    #: The largest rank that is projected: over Q and above, and in the other fields, where few
    #: results hold.
    parent_rank: int = 600
    parent_rank_elsewhere: int = 200
    #: An average slice has rank / side products. A parent is tried only if it would tie the table
    #: by losing less than this share of them.
    slice_share: float = 0.7


def stored(context: Context, name: str) -> Iterator[Proposal]:
    """The stored chains that the table can use, each once, as steps of the operator `name`."""
    if "chains" not in context.memo:
        # Those found over Q serve every field that divides, if they hold there.
        field = context.field
        path = packaged("projections" if field.divides else f"projections-{field.name}")
        context.memo["chains"] = ObliqueRecipes.read(path).best if path.exists() else {}
    waiting, targets = context.memo["chains"], set(context.shapes)
    # A stated rank only spares the replay of a chain that could not win.
    recipes = [x for x in waiting.values() if x.shape in targets and context.wants(x.shape, x.rank)]
    if not recipes:
        return
    used: set[str] = set()
    seen: set[str] = set()
    for lineage in (*context.winners, *context.ingredients):
        used.update([step.params.get("id", "") for step in lineage.steps(seen) if step.explicit])
    for recipe in recipes:
        if isinstance(recipe.choices, Chain):
            for proposal in recipe.choices.proposals(context, name, used):
                del waiting[recipe.key]
                yield proposal


def projections(context: Context, name: str, budget: Budget) -> Iterator[Proposal]:
    """Projections of the small winners that have little to lose."""
    tried: dict[tuple[Lineage, int], Proposal | None] = context.memo.setdefault("tried", {})
    for key in _candidates(context, budget):
        if key not in tried:
            tried[key] = _project(context, name, *key)
        if (proposal := tried[key]) and context.wants(proposal.shape, proposal.rank):
            yield proposal


def _candidates(context: Context, budget: Budget) -> Iterator[tuple[Lineage, int]]:
    """Parents one longer than a target, each with the axis to shorten."""
    rationals = context.field.divides and not context.field.characteristic
    highest = budget.parent_rank if rationals else budget.parent_rank_elsewhere
    for shape in context.shapes:
        for side in sorted(set(shape)):
            sides = list(shape)
            sides[shape.index(side)] += 1
            larger = table_key((sides[0], sides[1], sides[2]))
            rank = context.rank(larger)
            if rank > highest or min(shape) < 2:
                continue
            share = (rank - context.rank(shape)) * (side + 1) / rank
            if share < budget.slice_share:
                parent = context.best(larger).unoriented()
                for axis in range(3):
                    if parent.shape[axis] == side + 1 and not any(
                        x.modulus for x in parent.steps()
                    ):
                        yield parent, axis


def _project(context: Context, name: str, parent: Lineage, axis: int) -> Proposal | None:
    search = functools.partial(_choice, context, parent, axis)
    found = remember_json(f"{name}/{parent.id}/{axis}", search, context.plugins(parent))
    if not found or (context.field.ternary and not found["ternary"]):
        return None
    shape, params = shorter(parent.shape, axis), found["params"]
    return Proposal(shape, found["rank"], params, (parent,), found["inverts"], rational=True)


def _choice(context: Context, parent: Lineage, axis: int) -> dict[str, Any] | None:
    from fmmcat_plugins.lib.oblique.projection import choose, merge, project, trilinear_form

    scheme: Any = context.replayer.scheme(parent)
    try:
        form = trilinear_form(scheme)
        rank, params = merge(form, choose(form, axis)[0][1])
        return {"rank": rank, "params": params, **coefficients(project(scheme, params))}
    except (InputError, OverflowError):  # Irrational or huge coefficients.
        return None
