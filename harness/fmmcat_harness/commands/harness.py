"""`fmmcat harness`."""

import argparse

from fmmcat import Command, hookimpl
from fmmcat_harness.commands._options import (
    add_harness_options,
    keep_hypothesis_in_cache,
    write_output,
)


class Harness(Command):
    """Run the laws on the named plugins, or on all."""

    name, audience = "harness", "authors of plugins"

    def configure(self, parser: argparse.ArgumentParser) -> None:
        add_harness_options(parser)
        parser.add_argument(
            "--field", action="append", default=[], metavar="K", help="only this field; may repeat"
        )
        parser.add_argument("--example", help="run just this example, as a report prints it")

    def run(self, args: argparse.Namespace) -> int:
        keep_hypothesis_in_cache()
        from fmmcat_harness import junit, report, runner
        from fmmcat_harness.example import Example

        reports = runner.run(
            args.plugins,
            seed=args.seed,
            profile=args.profile,
            fields=args.field,
            example=Example.parse(args.example) if args.example else None,
        )
        print(report.render(reports))
        if args.junit:
            write_output(args.junit, junit.junit(reports))
        return 0 if all(item.passed for item in reports) else 1


@hookimpl
def fmmcat_commands() -> list[Command]:
    return [Harness()]
