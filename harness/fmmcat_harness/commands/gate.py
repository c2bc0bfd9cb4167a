"""`fmmcat gate`."""

import argparse
import contextlib
from pathlib import Path

from fmmcat import Command, hookimpl
from fmmcat.cli import options
from fmmcat_harness.commands._options import (
    add_harness_options,
    keep_hypothesis_in_cache,
    write_output,
)


class Gate(Command):
    """Run the laws, replay every changed entry, and sum up in Markdown which ranks moved."""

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
            help="how many unchanged entries are replayed too (default: 50)",
        )
        parser.add_argument("--summary", type=Path, metavar="FILE", help="also write it to a file")

    def run(self, args: argparse.Namespace) -> int:
        keep_hypothesis_in_cache()
        from fmmcat import Catalog
        from fmmcat_harness import junit, runner
        from fmmcat_harness.gate.base import open_base
        from fmmcat_harness.gate.review import review
        from fmmcat_harness.gate.summary import summary

        head = options.open_catalog(args)
        label = args.base or ("the packaged catalog" if args.catalog else None)
        with contextlib.ExitStack() as stack:
            # Opened first, so that a mistyped base does not wait for the harness.
            base = stack.enter_context(open_base(args.base, head)) if args.base else Catalog.open()
            reports = runner.run(args.plugins, seed=args.seed, profile=args.profile)
            found = review(base, head, args.sample, args.seed)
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
