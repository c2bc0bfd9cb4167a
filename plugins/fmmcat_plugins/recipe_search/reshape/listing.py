"""Lists the bases on which `substitute` gains, since the closure cannot afford to try them all."""

from collections import Counter, defaultdict
from collections.abc import Iterator
from typing import Any

from fmmcat import BlockOperator, Context, Lineage, Shape
from fmmcat.model.shapes import table_key
from fmmcat_plugins.lib.bases import rational
from fmmcat_plugins.lib.frames import MAX_RANK
from fmmcat_plugins.lib.reshaping.recipes import ReshapedBase, ReshapeRecipes
from fmmcat_plugins.lib.reshaping.stored import LISTED, fitted_bases
from fmmcat_plugins.recipe_search.reshape.campaign import LEAST_WORTH, worth


def _base(step: Lineage) -> Lineage:
    return step.inputs[0] if step.operator == "basis" else step


def _candidates(context: Context) -> list[Lineage]:
    """Those that the table uses most come first, and then the others of their shapes and ranks."""
    tiled = (
        x for x in context.table.derived.values() if isinstance(context.plugin(x), BlockOperator)
    )
    used = [_base(x.inputs[0]) for x in tiled if context.plugin(x).outer]
    uses, families = (
        Counter(x.id for x in used),
        Counter((table_key(x.shape), x.rank) for x in used),
    )
    bases = [*context.ingredients, *fitted_bases(context, context.ingredients)]
    bases = [x for x in bases if x.rank <= MAX_RANK]
    return sorted(bases, key=lambda x: (-uses[x.id], -families[x.shape, x.rank], x.order))


def search(context: Context, file: ReshapeRecipes, count: int) -> Iterator[dict[Shape, int]]:
    """Try the first `count` candidates together, and add those that are best somewhere."""
    bases = _candidates(context)[:count]
    asked = context.supposing(bases, context.ranks.copy())
    asked.enabled, asked.memo[LISTED] = frozenset({"basis"}), {rational(x).id for x in bases}
    operator: Any = context.replayer.named("substitute")
    proposals = sorted(operator.propose(asked), key=lambda x: -x.rank)
    best = {table_key(x.shape): x for x in proposals if all(map(context.field.inverts, x.inverts))}
    reached: dict[str, dict[Shape, int]] = defaultdict(dict)
    for target, proposal in sorted(best.items()):
        reached[rational(_base(proposal.inputs[0])).id][target] = proposal.rank
    listed = {recipe.base for recipe in file.recipes}
    for name, ranks in reached.items():
        gain = sum(worth(target, context.rank(target) - rank) for target, rank in ranks.items())
        if name not in listed and gain >= LEAST_WORTH:
            file.recipes.append(ReshapedBase(name, {}, len(file.commands) - 1, ranks))
            yield ranks
