"""`fmmcat get`."""

import argparse

from fmmcat.cli import options
from fmmcat.errors import CheckError, InputError
from fmmcat.formats import writing
from fmmcat.model.shapes import format_shape
from fmmcat.plugin.command import Command
from fmmcat.programs.costs import minimise
from fmmcat.verification.verdict import confirm


class GetCommand(Command):
    """Materialise a scheme, check it and write it."""

    name, audience = "get", "users"

    def configure(self, parser: argparse.ArgumentParser) -> None:
        parser.add_argument("shape", metavar="SHAPE", help="such as 3x4x5, in any axis order")
        options.add_table(parser)
        options.add_output(parser)
        choice = parser.add_mutually_exclusive_group()
        choice.add_argument("--id", help="one of the schemes that `fmmcat list` shows")
        choice.add_argument(
            "--minimise",
            "--minimize",
            choices=("additions", "growth"),
            help="choose among the held schemes of the best rank",
        )
        parser.add_argument("--exact", action="store_true", help="check by the Brent equations")

    def run(self, args: argparse.Namespace) -> int:
        held = options.open_catalog(args).held(args.shape, args.field, args.commutative)
        writing.exporter(args.format)  # A wrong name must not wait for the scheme.
        entry = held[0]
        title = f"{format_shape(entry.shape)} over {entry.field}"
        if args.id is not None:
            chosen = [x for x in held if x.id == args.id]
            if not chosen:
                raise InputError(
                    f"no held scheme of {title} has the id {args.id!r}; see `fmmcat list`"
                )
            entry = chosen[0]
        elif args.minimise:
            entry = minimise([x for x in held if x.rank == entry.rank], args.minimise)
        scheme = entry.scheme()
        if (scheme.shape, scheme.rank) != (entry.shape, entry.rank):
            raise CheckError(f"{title}: rank {entry.rank} was predicted, but {scheme!r} was built")
        if not confirm(scheme, entry.field, args.exact).valid:
            raise CheckError(
                f"{title}: the scheme that was built is not valid; nothing was written"
            )
        writing.write(scheme, args.format, args.output)
        return 0
