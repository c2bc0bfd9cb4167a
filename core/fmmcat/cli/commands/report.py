"""`fmmcat report`."""

import argparse
from pathlib import Path

from fmmcat.cli import options
from fmmcat.errors import InputError
from fmmcat.plugin.command import Command
from fmmcat.views.reports import bundle, paper, plain
from fmmcat.views.reports.folder import Folder


class ReportCommand(Command):
    """Regenerate the paper's tables as Markdown, LaTeX, CSV and JSON."""

    name, audience = "report", "users"

    def configure(self, parser: argparse.ArgumentParser) -> None:
        add = parser.add_argument
        add("--out", type=Path, metavar="DIR", help="write every table in every format here")
        add(
            "--format",
            choices=("markdown", "latex", "csv", "json"),
            help="only this format (default without --out: markdown, to stdout)",
        )
        add("--only", metavar="NAME,...", help="only these tables")
        add("--field", metavar="K", help="the field of all tables but the cubes (default: Q)")
        add("--commutative", action="store_true", help="use its commutative table")
        add(
            "--against",
            default="best-public",
            metavar="TABLE",
            help="the other side of the head to head, as for `compare` (default: the best of all)",
        )
        add(
            "--top",
            type=options.integer(1),
            default=24,
            metavar="N",
            help="the rows of a ranking in Markdown and LaTeX (default: %(default)s)",
        )
        options.add_catalog(parser)

    def run(self, args: argparse.Namespace) -> int:
        folder = Folder(args.out, "report") if args.out else None
        catalog = options.open_catalog(args)
        tables = paper.tables(catalog, args.field, args.commutative, args.against, args.top)
        if wanted := (args.only or "").replace(",", " ").split():
            named = {table.name.lower(): table for table in tables}
            if unknown := [name for name in wanted if name.lower() not in named]:
                names = ", ".join(table.name for table in tables)
                raise InputError(f"no table is called {unknown[0]!r}; there are {names}")
            tables = [named[name] for name in dict.fromkeys(map(str.lower, wanted))]
        if folder:
            files = bundle.files(tables, [args.format] if args.format else bundle.FORMATS)
            folder.write(files, prune=False)
            print(f"{args.out}: {len(tables)} tables in {len(files)} files")
        elif args.format != "csv":
            writers = {"latex": bundle.latex_with_bib, "json": bundle.as_json}
            plain.show(writers.get(args.format, bundle.markdown)(tables))
        elif len(tables) == 1:
            plain.show(plain.as_csv(tables[0]))
        else:
            raise InputError("a CSV holds one table: name it with --only, or give --out DIR")
        return 0
