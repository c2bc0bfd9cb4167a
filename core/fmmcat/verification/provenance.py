"""Holds a scheme to the lineage that it carries in its notes."""

from fmmcat.errors import InputError
from fmmcat.model.lineage import Lineage
from fmmcat.model.scheme import AnyScheme
from fmmcat.model.shapes import format_shape, orders, permuted
from fmmcat.replay.replayer import Replayer


def carried_lineage(scheme: AnyScheme) -> str | None:
    text = scheme.notes.get("lineage")
    return text if isinstance(text, str) and text.strip() else None


def discrepancy(scheme: AnyScheme, replayer: Replayer) -> str:
    """How the scheme differs from the replay of its lineage; empty if it does not.

    The order of axes and of products, and the scale of each product, do not count. A plugin or an
    upstream file that cannot be had is an error, since it leaves the question open.
    """
    try:
        replayed = replayer.scheme(Lineage.parse(carried_lineage(scheme) or ""))
        replayed = replayed.reduce(scheme.modulus)
    except InputError as error:
        return f"its lineage does not replay: {error}"
    if scheme.commutative:
        replayed = replayed.as_commutative()
    turns = [x for x in orders(replayed.commutative) if permuted(replayed.shape, x) == scheme.shape]
    if not turns or replayed.rank != scheme.rank:
        return f"its lineage gives {format_shape(replayed.shape)} in {replayed.rank} products"
    if replayed == scheme:
        return ""
    content = scheme.id
    if any(replayed.permute(axes).id == content for axes in turns):
        return ""
    return "its lineage gives other coefficients"
