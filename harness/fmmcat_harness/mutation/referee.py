"""Looks for a false prediction without the harness's tables, sampling or Brent check.

The operator proposes from the packaged catalog's own schemes, at sides that the harness does not
reach, and the proposals are checked as `fmmcat check` would.
"""

import random

from fmmcat import Catalog, CheckError, Context, Operator, Replayer
from fmmcat.model.shapes import table_shapes
from fmmcat.plugin.table import Table
from fmmcat.registry import Registry
from fmmcat.sources.resolver import Resolver
from fmmcat.verification.lineages import LineageChecker
from fmmcat_harness.tables import as_atom

MAX_DIM = 8
FIELDS = ("Q", "F2")
#: Drawn for each field.
TARGETS, PROPOSALS = 12, 15


def held_tables(registry: Registry) -> tuple[list[Table], Resolver]:
    """The offline tables, cut down to MAX_DIM, and their schemes."""
    catalog = Catalog.open(offline=True)
    resolver, tables = Resolver(), []
    for name in FIELDS:
        table = Table(registry.field(name), MAX_DIM)
        for shape in table_shapes(MAX_DIM, least=1):
            held = catalog.held(shape, name)
            # As atoms, so that the tables do not depend on the operator under test.
            table.offer(resolver.hold(*as_atom(held[0].scheme())))
            if min(shape) > 1 and max(shape) <= 4:
                for entry in held[:2]:
                    table.keep(resolver.hold(*as_atom(entry.scheme())))
        tables.append(table)
    return tables, resolver


def falsehood(operator: Operator, tables: list[Table], resolver: Resolver) -> tuple[str, int]:
    """The first false proposal, or "", and the number that were checked."""
    replayer = Replayer(resolver)
    checker, checked = LineageChecker(replayer), 0
    for table in tables:
        if not operator.offered(table.field):
            continue
        rng = random.Random(table.field.name)
        rows = list(table_shapes(MAX_DIM))
        targets = sorted({*rng.sample(rows, TARGETS), *rng.sample(rows[-20:], 3)})
        context = Context(table, replayer, targets, exhaustive=True)
        proposals = [
            x for x in operator.propose(context) if all(map(table.field.inverts, x.inverts))
        ]
        for proposal in rng.sample(proposals, min(PROPOSALS, len(proposals))):
            checked += 1
            try:
                checker.trace(context.derive(operator, proposal), table.field.name)
            except CheckError as error:
                return str(error), checked
    return "", checked
