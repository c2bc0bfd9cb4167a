"""`fmmcat sync`."""

import argparse
from pathlib import Path

from fmmcat._support.locations import cache_dir
from fmmcat.cli import options
from fmmcat.plugin.command import Command
from fmmcat.sources import upstream


class SyncCommand(Command):
    """Fetch and verify the pinned upstream files."""

    name, audience = "sync", "users"

    def configure(self, parser: argparse.ArgumentParser) -> None:
        parser.add_argument(
            "--lock", type=Path, metavar="FILE", help="a lock to use in place of the packaged one"
        )
        options.add_catalog(parser)

    def run(self, args: argparse.Namespace) -> int:

        own = options.open_catalog(args).pins if args.catalog else []
        pins = own if args.catalog and not args.lock else [*upstream.read_lock(args.lock), *own]
        result = upstream.sync(dict.fromkeys(pins), network=not args.offline)
        print(f"{len(result.fetched)} fetched, {len(result.kept)} already in {cache_dir()}.")
        if result.complete:
            return 0
        untried = f", {len(result.skipped)} not tried" if result.skipped else ""
        again = "without --offline" if args.offline else "to resume"
        print(f"{len(result.failed)} failed{untried}. Run `fmmcat sync` again {again}.")
        return 1
