"""`fmmcat impact`."""

import argparse
import json
import sys

from fmmcat.catalog.store import OwnRows, TableName
from fmmcat.cli import options
from fmmcat.closure.sampling import check_sample
from fmmcat.closure.update import Update
from fmmcat.errors import CheckError
from fmmcat.model.shapes import format_shape, parse_shape
from fmmcat.plugin.command import Command


class ImpactCommand(Command):
    """Show which shapes a new scheme, or a new plugin, would improve."""

    name, audience = "impact", "authors of schemes"

    def configure(self, parser: argparse.ArgumentParser) -> None:
        add = parser.add_argument
        options.add_addition(parser)
        add("--max-dim", type=options.integer(2), metavar="N", help="look only at sides up to N")
        options.add_table(parser, field=None, default="Q, or else a field where the scheme holds")
        add("--json", action="store_true", help="print JSON")

    def run(self, args: argparse.Namespace) -> int:
        options.require_addition(args)
        catalog = options.open_catalog(args)
        update = Update(catalog, args.plugin, args.max_dim)
        if args.file is not None:
            update.read(args.file, parse_shape(args.shape) if args.shape else None)
        commutative = args.commutative or any(seed.step.commutative for seed in update.seeds)
        wanted = [catalog.field_name(args.field)] if args.field else ["Q", *catalog.fields]
        tables = [catalog.table(field, commutative) for field in wanted if field in catalog.fields]
        tables = [
            x for x in tables if args.file is None or any(update.holds(s, x) for s in update.seeds)
        ]
        if not tables:
            where = f"over {wanted[0]}" if args.field else "in any field of this catalog"
            raise CheckError(f"{args.file}: the scheme does not hold {where}")
        name: TableName = tables[0]
        improved = update.impact(name)
        check_sample({name: OwnRows([x.lineage for x in improved])}, update.replayer)
        for line in update.caveats():
            print(line, file=sys.stderr)
        if args.json:
            rows = [
                {
                    "shape": x.shape,
                    "before": x.before,
                    "after": x.lineage.rank,
                    "operator": x.lineage.operator,
                }
                for x in improved
            ]
            print(json.dumps({"field": name.field, "commutative": commutative, "improved": rows}))
        elif not improved:
            print(f"No shape would improve in the table {name}.")
        else:
            print(f"{'shape':<10}{'before':>8}{'after':>8}  operator")
            for x in improved:
                shape, step = format_shape(x.shape), x.lineage
                print(f"{shape:<10}{x.before:>8}{step.rank:>8}  {step.operator}")
            saved = sum(x.before - x.lineage.rank for x in improved)
            print(
                f"Shapes that would improve in the table {name}: {len(improved)}, "
                f"by {saved} in all."
            )
        return 0
