"""`fmmcat pin`."""

import argparse
import hashlib
import os
import re
import sys
from collections.abc import Iterator, Sequence
from pathlib import Path

from fmmcat import closure
from fmmcat._support.progress import progress
from fmmcat.cli import options
from fmmcat.closure import seeds
from fmmcat.closure.pipeline import files_used
from fmmcat.closure.seeds import Seed
from fmmcat.errors import FmmcatError, InputError
from fmmcat.model.lineage import Lineage
from fmmcat.model.shapes import table_key
from fmmcat.plugin.command import Command
from fmmcat.registry import installed
from fmmcat.sources import upstream
from fmmcat.sources.resolver import Resolver
from fmmcat.sources.upstream import Pin

_PROGRAM_RANK = 100


def _repository(text: str) -> tuple[str, str]:
    match = re.fullmatch(r"([\w.-]+/[\w.-]+)@([0-9a-f]{40})", text)
    if match is None:
        raise argparse.ArgumentTypeError(f"{text!r} is not OWNER/REPO@COMMIT, with the full commit")
    return match[1], match[2]


def _candidates(mirror: Path, commits: dict[str, str]) -> Iterator[Pin]:
    for repository in commits:
        if not (mirror / repository).is_dir():
            raise InputError(f"{mirror / repository}: no such folder")
    files = [
        (path.relative_to(mirror).as_posix().removesuffix(".xz"), commit)
        for repository, commit in commits.items()
        for path in (mirror / repository).rglob("*")
        if path.is_file() and ".git" not in path.parts
    ]
    for name, commit in progress(sorted(set(files)), "hashing"):
        data = upstream.read_mirrored(mirror, name)
        yield upstream.Pin(name, commit, hashlib.sha256(data).hexdigest(), len(data))


def _programs(seeds: Sequence[Seed]) -> list[Lineage]:
    """The small addition-reduced programs of each shape's lowest rank that has any."""
    steps = [x.step for x in seeds if x.program and x.step.rank <= _PROGRAM_RANK]
    lowest = {table_key(x.shape): x.rank for x in sorted(steps, key=lambda x: -x.rank)}
    return [step for step in steps if step.rank == lowest[table_key(step.shape)]]


class PinCommand(Command):
    """Choose which files of a mirror to pin: those that some table uses, and small programs."""

    name, audience = "pin", "maintainers"

    def configure(self, parser: argparse.ArgumentParser) -> None:
        add = parser.add_argument
        add("mirror", type=Path, metavar="MIRROR", help="a folder laid out as OWNER/REPO/PATH")
        add(
            "--repository",
            type=_repository,
            action="append",
            default=[],
            metavar="OWNER/REPO@COMMIT",
            help="a repository to scan, beside those that the lock has",
        )
        add("-o", "--output", type=Path, required=True, metavar="FILE", help="the lock to write")
        add(
            "--max-dim",
            type=options.integer(2, 64),
            default=32,
            metavar="N",
            help="the longest side",
        )
        add("--prune", action="store_true", help="drop unused pins, which stored lineages may need")

    def run(self, args: argparse.Namespace) -> int:
        old = upstream.read_lock()
        commits = {"/".join(pin.path.split("/")[:2]): pin.commit for pin in old} | dict(
            args.repository
        )
        if not commits:
            raise InputError("the lock is empty: name a --repository")
        os.environ["FMMCAT_MIRROR"] = str(args.mirror)
        pins = list(_candidates(args.mirror, commits))
        resolver = Resolver(pins=lambda: pins, network=False)
        readable, found = [], []
        for pin in progress(pins, "reading schemes"):
            try:
                found += seeds.upstream_seeds(pin, resolver, installed())
                readable.append(pin)
            except FmmcatError as error:
                print(f"passed over: {error}", file=sys.stderr)
        settings = closure.Settings(max_dim=args.max_dim, commutative=False, pins=tuple(readable))
        tables = closure.run(settings, workspace=args.output.with_suffix(".unfinished")).tables
        rows = [lineage for own in tables.values() for lineage in own.rows]
        wanted = files_used([*rows, *_programs(found)], found)
        if not args.prune:
            wanted |= {pin.path for pin in old}
        chosen = {pin.path: pin for pin in (*old, *pins) if pin.path in wanted}
        upstream.write_lock(chosen.values(), args.output)
        print(f"Pinned {len(chosen)} of {len(pins)} files in {args.output}.")
        return 0
