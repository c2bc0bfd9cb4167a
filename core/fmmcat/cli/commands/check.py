"""`fmmcat check`."""

import argparse
import math

from fmmcat._support import parallel
from fmmcat.catalog import check
from fmmcat.catalog.store import TableName
from fmmcat.cli import options
from fmmcat.plugin.command import Command

_FAILURES_SHOWN = 50


class CheckCommand(Command):
    """Hold every stored line to its lineage: replay it, count its products, and verify."""

    name, audience = "check", "maintainers"

    def configure(self, parser: argparse.ArgumentParser) -> None:
        add = parser.add_argument
        options.add_table(parser, field=None)
        add(
            "--sample",
            type=options.integer(1),
            metavar="N",
            help="only N entries, each expanded in full",
        )
        add(
            "--expand",
            type=options.integer(0),
            default=50,
            metavar="N",
            help="without --sample, how many entries are also expanded in full (default: 50)",
        )
        add(
            "--seed",
            type=options.integer(0),
            default=0,
            metavar="S",
            help="fixes every random choice",
        )
        add("--exact", action="store_true", help="verify the expanded ones by the Brent equations")
        add("--max-dim", type=options.integer(2), metavar="N", help="only sides up to N")
        options.add_jobs(parser)
        add("--scheduler", metavar="ADDRESS", help="spread the work over this Dask cluster")

    def run(self, args: argparse.Namespace) -> int:
        catalog = options.open_catalog(args)
        wanted: TableName = catalog.table(
            args.field or next(iter(catalog.fields)), args.commutative
        )
        names = [
            name
            for name in catalog.header.tables()
            if (name.offline or not args.offline)
            and (args.field is None or name.field == wanted.field)
            and (name.commutative == args.commutative or not (args.field or args.commutative))
        ]
        longest = args.max_dim or math.inf
        everything = [x for x in check.lines(catalog, names) if max(x.row.shape) <= longest]
        expanded = check.draw(everything, args.sample or args.expand, args.seed)
        chosen = expanded if args.sample else everything
        failures = list(check.header_faults(catalog, names))
        failures += check.check(
            catalog,
            chosen,
            expanded,
            seed=args.seed,
            exact=args.exact,
            jobs=args.jobs or parallel.cores(),
            scheduler=args.scheduler,
        )
        for line in failures[:_FAILURES_SHOWN]:
            print(line)
        if len(failures) > _FAILURES_SHOWN:
            print(f"... and {len(failures) - _FAILURES_SHOWN:,} more")
        print(
            f"Checked {len(chosen):,} of the {len(everything):,} stored lines of {len(names)} "
            f"tables; {len(expanded):,} were also expanded in full and verified "
            f"{'exactly' if args.exact else 'by evaluation'}. Failed: {len(failures):,}."
        )
        return 1 if failures else 0
