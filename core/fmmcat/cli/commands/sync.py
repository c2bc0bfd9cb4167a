"""`fmmcat sync`."""

import argparse
from collections.abc import Iterable
from pathlib import Path

from fmmcat._support.locations import cache_dir
from fmmcat.cli import options
from fmmcat.plugin.command import Command
from fmmcat.sources import upstream


def sync_and_report(pins: Iterable[upstream.Pin], command: str, offline: bool = False) -> bool:
    """Whether every file is now in the cache. If not, the user is told how to go on."""
    result = upstream.sync(pins, network=not offline)
    print(f"{len(result.fetched)} fetched, {len(result.kept)} already in {cache_dir()}.")
    if result.limit:
        print(f"Stopped: {result.limit}.")
    if not result.complete:
        untried = f", {len(result.skipped)} left for later" if result.skipped else ""
        again = "without --offline" if offline else "to resume"
        print(f"{len(result.failed)} failed{untried}. Run `{command}` again {again}.")
    return result.complete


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
        return 0 if sync_and_report(dict.fromkeys(pins), "fmmcat sync", args.offline) else 1
