"""`fmmcat add`."""

import argparse
import sys
from pathlib import Path

import attrs

from fmmcat._support.files import write_atomic
from fmmcat._support.locks import exclusive
from fmmcat.catalog import store
from fmmcat.catalog.diff import tally
from fmmcat.catalog.lookup import Catalog
from fmmcat.cli import options
from fmmcat.closure.sampling import check_sample
from fmmcat.closure.update import Update
from fmmcat.errors import InputError
from fmmcat.model.credit import Credit
from fmmcat.model.shapes import format_shape, parse_shape
from fmmcat.plugin.command import Command
from fmmcat.sources import atoms


class AddCommand(Command):
    """Store a scheme in a catalog with its credits, or take in a plugin, and propagate it."""

    name, audience = "add", "authors of schemes"

    def configure(self, parser: argparse.ArgumentParser) -> None:
        add = parser.add_argument
        options.add_addition(parser)
        add("--catalog", type=Path, required=True, metavar="DIR", help="the catalog to change")
        add("--author", default="", metavar="A", help="who found the scheme")
        add("--citation", default="", metavar="C", help="where it is published")
        add("--licence", "--license", default="", metavar="L", help="the terms of its use")
        add("--offline", action="store_true", help="accepted for uniformity: nothing is downloaded")

    def run(self, args: argparse.Namespace) -> int:
        options.require_addition(args)
        with exclusive(Catalog.open(args.catalog).folder):
            return self._add(args)

    def _add(self, args: argparse.Namespace) -> int:
        old = Catalog.open(args.catalog, offline=False)
        update = Update(old, args.plugin)
        shape = parse_shape(args.shape) if args.shape else None
        schemes = update.read(args.file, shape) if args.file else []
        for scheme, seed in zip(schemes, update.seeds, strict=True):
            if max(scheme.shape) > old.max_dim:
                raise InputError(
                    f"{args.file}: {scheme!r} has a side above the catalog's {old.max_dim}"
                )
            if not any(update.holds(seed, name) for name in old.header.tables()):
                raise InputError(f"{args.file}: the catalog has no table in which {scheme!r} holds")
        tables = update.tables()
        gained = {
            name: store.OwnRows(list(set(own.rows) - set(update.old(name).rows)))
            for name, own in tables.items()
        }
        check_sample(gained, update.replayer)
        data = store.dump(update.header, tables, old.pins)
        credit = Credit(args.author, args.citation, args.licence)
        for scheme, seed in zip(schemes, update.seeds, strict=True):
            credits = [*scheme.credits, *([credit] if credit != Credit() else [])]
            notes = {key: value for key, value in scheme.notes.items() if key != "lineage"}
            if old.resolver.has_atom(seed.step):
                known = old.resolver.scheme(seed.step)
                credits, notes = [*known.credits, *credits], {**known.notes, **notes}
            stored = attrs.evolve(scheme, credits=tuple(dict.fromkeys(credits)), notes=notes)
            path = atoms.save_atom(stored, old.folder / "atoms")
            print(f"Stored {format_shape(scheme.shape)} in {scheme.rank} as {path}.")
        write_atomic(old.store.path, data)
        new = Catalog.open(args.catalog, offline=False)
        improved = {name: count for name in tables if (count := tally(old, new, name).better)}
        for name, count in improved.items():
            print(f"{name}: {count} shapes improved")
        if not improved:
            print("No rank improved.")
        for line in update.caveats():
            print(line, file=sys.stderr)
        return 0
