"""Before a closure is written, each plugin must make good a sample of its predictions."""

import random
from collections.abc import Mapping

from fmmcat._support.progress import progress
from fmmcat.catalog.store import OwnRows, TableName
from fmmcat.errors import CheckError
from fmmcat.model.lineage import Lineage
from fmmcat.replay.replayer import Replayer
from fmmcat.verification.lineages import LineageChecker

#: For each plugin and field: its smallest winner, and this many more at random.
_DRAWN = 2
#: A winner above this rank is drawn only if the plugin has no smaller one.
_LARGE_RANK = 3000


def check_sample(
    tables: Mapping[TableName, OwnRows], replayer: Replayer, quiet: bool = False
) -> None:
    """Raise CheckError, naming the plugin, if a sampled winner is not what was predicted."""
    winners: dict[tuple[str, str], list[Lineage]] = {}
    for name, own in tables.items():
        for lineage in own.rows:
            if not lineage.explicit:
                winners.setdefault((lineage.operator, name.field), []).append(lineage)
    sample = []
    for (operator, field), lineages in sorted(winners.items()):
        first, *rest = sorted(lineages, key=lambda x: x.order)
        rest = [lineage for lineage in rest if lineage.rank <= _LARGE_RANK]
        drawn = random.Random(f"{operator} {field}").sample(rest, min(_DRAWN, len(rest)))
        sample += [(lineage, field) for lineage in (first, *drawn)]
    checker = LineageChecker(replayer)
    sample.sort(key=lambda x: x[0].order)
    for lineage, field in sample if quiet else progress(sample, "sampling winners"):
        try:
            checker.trace(lineage, field)
            if lineage.rank <= _LARGE_RANK:
                checker.expand(lineage, field)
        except CheckError as error:
            raise CheckError(f"{error}; nothing was written") from error
