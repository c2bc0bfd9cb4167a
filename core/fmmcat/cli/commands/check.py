"""`fmmcat check`."""

import argparse

from fmmcat._support import parallel
from fmmcat.catalog import check
from fmmcat.catalog.store import TableName
from fmmcat.cli import options
from fmmcat.plugin.command import Command

_FAILURES_SHOWN = 50


class CheckCommand(Command):
    """Replay lineages, compare predicted with materialised rank, and verify."""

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
        add(
            "--jobs",
            type=options.integer(1, 1024),
            metavar="N",
            help="processes (default: all cores)",
        )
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
        everything = check.cases(catalog, names, args.max_dim or catalog.max_dim)
        chosen = check.choose(everything, args.sample, args.expand, args.seed)
        folder = args.catalog.resolve() if args.catalog else None
        job = check.Job(folder, args.offline, args.seed, args.exact)
        failures = check.check(job, chosen, args.jobs or parallel.cores(), args.scheduler)
        for line in failures[:_FAILURES_SHOWN]:
            print(line)
        if len(failures) > _FAILURES_SHOWN:
            print(f"... and {len(failures) - _FAILURES_SHOWN:,} more")
        expanded = sum(case.expand for case in chosen)
        print(
            f"Checked {len(chosen):,} of the {len(everything):,} distinct lineages in {len(names)} "
            f"tables; {expanded:,} were also expanded in full and verified "
            f"{'exactly' if args.exact else 'by evaluation'}. Failed: {len(failures):,}."
        )
        return 1 if failures else 0
