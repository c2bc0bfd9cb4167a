"""`fmmcat closure`."""

import argparse
import os
import shlex
import shutil
import sys
from pathlib import Path

from fmmcat import closure, registry
from fmmcat._support.files import write_atomic
from fmmcat._support.locations import offline_by_default, schemes_dir
from fmmcat._support.locks import exclusive
from fmmcat.catalog.diff import Tally, tally
from fmmcat.catalog.lookup import Catalog, catalog_file
from fmmcat.cli import options
from fmmcat.cli.commands.sync import sync_and_report
from fmmcat.closure import Outcome, kept
from fmmcat.errors import CheckError, InputError
from fmmcat.model.shapes import format_shape
from fmmcat.plugin.command import Command
from fmmcat.sources import upstream
from fmmcat.sources.atoms import atom_files


def _names(text: str) -> list[str]:
    return [name.strip() for name in text.split(",") if name.strip()]


def _copy_atoms(source: Path, target: Path) -> None:
    """A catalog holds the atoms that it needs, but for the packaged ones."""
    for path in atom_files(source / "atoms"):
        if not any((x / "atoms" / path.name).exists() for x in (target, schemes_dir())):
            (target / "atoms").mkdir(exist_ok=True)
            write_atomic(target / "atoms" / path.name, path.read_bytes())


def _program() -> list[str]:
    """How to call fmmcat again. Under tox, its environment is not one that the user activated."""
    script = shutil.which("fmmcat", path=Path(sys.executable).parent)
    if script and script == shutil.which("fmmcat") and "TOX_ENV_NAME" not in os.environ:
        return ["fmmcat"]
    if script and Path(script).is_relative_to(Path.cwd()):
        return [str(Path(script).relative_to(Path.cwd()))]
    return [sys.executable, "-m", "fmmcat"]


def _report(outcome: Outcome, new: Catalog, old: Catalog | None, args: argparse.Namespace) -> None:
    other = args.catalog or "the packaged catalog"
    print(f"Shapes compared with {other}:")
    print(f"{'table':<24}{'sum of ranks':>14}{'better':>8}{'same':>8}{'worse':>8}")
    tallies = [tally(old, new, name) if old else Tally(0, 0, 0, 0) for name in outcome.tables]
    for name, (better, same, worse, _) in zip(outcome.tables, tallies, strict=True):
        print(f"{name!s:<24}{new.ranks(name).sum():>14,}{better:>8}{same:>8}{worse:>8}")
    if outcome.cuts:
        print("Searches that a budget cut short:")
    for what, count in sorted(outcome.cuts.items()):
        print(f"{count:>10,}  {what}")
    better, same, worse, _ = map(sum, zip(*tallies, strict=True))
    print(f"\nWrote {new.store.path}.")
    print(f"Against the same tables of {other}: {better:,} better, {same:,} same, {worse:,} worse.")
    if outcome.missing:
        print(
            f"{len(outcome.missing)} pinned upstream files are not here, so their schemes were "
            "not used. For lower ranks, run again with --sync (`tox -e closure -- --sync`), "
            "or set FMMCAT_MIRROR."
        )
    field = [] if "Q" in new.header.fields else ["--field", new.header.field_names()[-1]]
    shape = format_shape([min(7, new.max_dim)] * 3)
    print("Next, look at a shape, or check a sample of the lineages:")
    for words in (["show", shape, *field], ["check", "--sample", "100"]):
        print(f"  {shlex.join([*_program(), *words, '--catalog', str(args.out)])}")
    if args.profile:
        for operator, seconds in outcome.seconds.most_common():
            print(f"{operator:<24}{seconds:>10.1f} s", file=sys.stderr)


def _replace(new: Catalog, data: bytes) -> None:
    packaged = catalog_file(schemes_dir())
    if packaged.exists():
        old = Catalog.open()
        for name in old.header.tables():
            _, _, worse, lost = tally(old, new, name)
            if worse or lost:
                raise CheckError(
                    f"the packaged catalog was not replaced: in the table {name}, "
                    f"{worse} ranks would be worse and {lost} shapes lost"
                )
    _copy_atoms(new.folder, schemes_dir())
    write_atomic(packaged, data)
    print(f"Replaced {packaged}.")


class ClosureCommand(Command):
    """Rebuild a catalog from atoms, constructors and upstream schemes."""

    name, audience = "closure", "maintainers"

    def configure(self, parser: argparse.ArgumentParser) -> None:
        add = parser.add_argument
        add("--out", type=Path, required=True, metavar="DIR", help="where the catalog is written")
        add("--field", metavar="K", help="this field and its subrings only (default: all)")
        add(
            "--max-dim",
            type=options.integer(2, 64),
            default=32,
            metavar="N",
            help="the longest side",
        )
        for flag, meaning in (("--only", "use only"), ("--without", "leave out")):
            add(
                flag,
                type=_names,
                action="extend",
                default=[],
                metavar="PLUGIN,...",
                help=f"{meaning} these operators and constructors",
            )
        add(
            "--commutative",
            action=argparse.BooleanOptionalAction,
            default=True,
            help="compute the commutative tables too",
        )
        add("--sync", action="store_true", help="first download the pinned upstream files")
        add(
            "--offline",
            action="store_true",
            default=offline_by_default(),
            help="use no upstream file",
        )
        add(
            "--catalog",
            type=Path,
            metavar="DIR",
            help="take atoms from, and compare with, this one",
        )
        add(
            "--replace",
            action="store_true",
            help="replace the packaged catalog, if no rank is worse",
        )
        add(
            "--keep",
            action="store_true",
            help="keep the packaged lineages that this run misses, for the next runs",
        )
        options.add_jobs(parser)
        add("--profile", action="store_true", help="print the CPU time of each operator")

    def run(self, args: argparse.Namespace) -> int:
        if args.sync and args.offline:
            raise InputError("--sync downloads, which --offline and FMMCAT_OFFLINE forbid")
        if args.out.exists() and not args.out.is_dir():
            raise InputError(f"{args.out}: not a folder")
        packaged = catalog_file(schemes_dir())
        if catalog_file(args.out).resolve() == packaged.resolve():
            raise InputError(
                f"{args.out}: that is the packaged catalog; write elsewhere, with --replace"
            )
        old = Catalog.open(args.catalog) if args.catalog or packaged.exists() else None
        settings = closure.Settings(
            fields=(args.field,) if args.field else None,
            max_dim=args.max_dim,
            only=tuple(args.only),
            without=tuple(args.without),
            upstream=not args.offline,
            commutative=args.commutative,
            folders=(args.out, *([args.catalog] if args.catalog else [])),
            jobs=args.jobs,
        )
        # A mistake in the flags must not wait for a download.
        settings.header(registry.installed())
        if args.sync and not sync_and_report(upstream.read_lock(), "fmmcat closure --sync"):
            raise CheckError("upstream files are missing, so no catalog was built")
        with exclusive(args.out):
            outcome = closure.run(settings, workspace=args.out / ".unfinished")
            data = outcome.dump()
            if args.catalog:
                _copy_atoms(args.catalog, args.out)
            write_atomic(catalog_file(args.out), data)
            new = Catalog.open(args.out)
        _report(outcome, new, old, args)
        if args.keep:
            with exclusive(schemes_dir()):
                count = kept.keep(Catalog.open(offline=False), new)
            print(f"Added {count} lineages to {kept.kept_file()}.")
        if args.replace:
            with exclusive(schemes_dir()):
                _replace(new, data)
        return 0
