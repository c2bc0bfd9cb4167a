"""`fmmcat new-plugin`."""

import argparse
import shlex
from pathlib import Path

from fmmcat import Command, hookimpl


class NewPlugin(Command):
    """Write an installable package that holds a working operator, named after DIR."""

    name, audience = "new-plugin", "authors of plugins"

    def configure(self, parser: argparse.ArgumentParser) -> None:
        parser.add_argument("folder", type=Path, metavar="DIR", help="a new or empty folder")

    def run(self, args: argparse.Namespace) -> int:
        from fmmcat_harness.scaffold import write_plugin

        name, files = write_plugin(args.folder)
        for path in files:
            print(f"Wrote {path}")
        # Without a slash, pip would take the folder for a name on the package index.
        place = str(args.folder) if args.folder.is_absolute() else f"./{args.folder}"
        print(f"\nNext:\n  pip install -e {shlex.quote(place)}")
        print(f"  fmmcat harness {name}\n  fmmcat impact --plugin {name}")
        return 0


@hookimpl
def fmmcat_commands() -> list[Command]:
    return [NewPlugin()]
