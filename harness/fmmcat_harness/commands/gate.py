"""`fmmcat gate`."""

import argparse
from pathlib import Path

from fmmcat import Command, hookimpl
from fmmcat._support import parallel
from fmmcat.cli import options
from fmmcat_harness.commands._options import (
    add_harness_options,
    keep_hypothesis_in_cache,
    write_output,
)


class Gate(Command):
    """Run the laws, replay what a change touches, and sum up in Markdown which ranks moved."""

    name, audience = "gate", "maintainers"

    def configure(self, parser: argparse.ArgumentParser) -> None:
        add_harness_options(parser)
        options.add_catalog(parser)
        parser.add_argument(
            "--base",
            metavar="DIR|REVISION",
            help="the catalog before the change (default: the packaged one, if --catalog is given)",
        )
        parser.add_argument(
            "--sample",
            type=options.integer(0),
            default=50,
            metavar="N",
            help="about how many other entries are replayed too (default: 50)",
        )
        parser.add_argument("--full", action="store_true", help="count every plugin as touched")
        parser.add_argument("--summary", type=Path, metavar="FILE", help="also write it to a file")

    def run(self, args: argparse.Namespace) -> int:
        keep_hypothesis_in_cache()
        from fmmcat_harness import junit
        from fmmcat_harness.gate.base import open_base
        from fmmcat_harness.gate.laws import run_laws
        from fmmcat_harness.gate.review import review
        from fmmcat_harness.gate.scope import scope
        from fmmcat_harness.gate.summary import summary

        head, jobs = options.open_catalog(args), parallel.cores()
        label = args.base or ("the packaged catalog" if args.catalog else None)
        with open_base(args.base, head) as base:
            touched = scope(base, head, args.plugins, args.full)
            reports = run_laws(touched.laws, args.plugins, args.seed, args.profile, jobs)
            found = review(base.catalog, head, touched, args.sample, args.seed, jobs)
        text = summary(reports, found, label)
        print(text, end="")
        if args.summary:
            write_output(args.summary, text.encode())
        if args.junit:
            write_output(args.junit, junit.junit(reports))
        return 0 if found.passed and all(item.passed for item in reports) else 1


@hookimpl
def fmmcat_commands() -> list[Command]:
    return [Gate()]
