"""`fmmcat plugins`."""

import argparse
import json

from fmmcat.plugin.command import Command
from fmmcat.registry import installed


class PluginsCommand(Command):
    """List every plugin."""

    name, audience = "plugins", "authors of plugins"

    def configure(self, parser: argparse.ArgumentParser) -> None:
        parser.add_argument("--json", action="store_true", help="print JSON")

    def run(self, args: argparse.Namespace) -> int:
        rows = [
            {
                "name": item.name,
                "kind": item.kind,
                "distribution": item.distribution,
                "version": item.plugin.version,
                "description": (item.plugin.__doc__ or "").strip().partition("\n")[0],
            }
            for item in installed().registered()
        ]
        if args.json:
            print(json.dumps(rows, indent=1))
            return 0
        columns = ("kind", "name", "distribution")
        widths = {key: max((len(row[key]) for row in rows), default=0) for key in columns}
        for row in rows:
            print(*(row[key].ljust(widths[key]) for key in columns), row["description"], sep="  ")
        return 0
