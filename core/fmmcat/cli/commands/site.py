"""`fmmcat site`."""

import argparse
import sys
from pathlib import Path

from fmmcat.cli import options
from fmmcat.errors import InputError
from fmmcat.plugin.command import Command
from fmmcat.views.reports.folder import Folder
from fmmcat.views.site import build
from fmmcat.views.site.pictures import Pictures


class SiteCommand(Command):
    """Write the static catalog browser, with reports, plots and the manual."""

    name, audience = "site", "users"

    def configure(self, parser: argparse.ArgumentParser) -> None:
        parser.add_argument(
            "--out", type=Path, required=True, metavar="DIR", help="where to write it"
        )
        parser.add_argument(
            "--sync", action="store_true", help="download the upstream files that the pictures need"
        )
        options.add_catalog(parser)

    def run(self, args: argparse.Namespace) -> int:
        if args.sync and args.offline:
            raise InputError("--sync downloads, which --offline forbids")
        folder = Folder(args.out, "site")
        folder.check(build.APPS)
        catalog = options.open_catalog(args)
        pictures = Pictures(catalog, network=args.sync)
        # A published site must not show where its maker keeps the catalog.
        flags = ("--catalog", "DIR") * bool(args.catalog) + ("--offline",) * args.offline
        files = build.files(catalog, pictures, flags)
        folder.write(files, prune=True)
        if pictures.missing:
            reason = next(iter(pictures.missing.values()))
            print(
                f"fmmcat: {len(pictures.missing)} small schemes have no picture, which --sync may "
                f"mend; the first: {reason}",
                file=sys.stderr,
            )
        size = sum(map(len, files.values())) / 1e6
        print(f"{args.out / 'index.html'}: {len(files)} files, {size:.1f} MB")
        return 0
