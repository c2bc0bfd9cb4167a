"""Subcommands."""

import argparse

from fmmcat.plugin.base import Plugin


class Command(Plugin):
    """A subcommand. The first line of the class's docstring is its help."""

    #: Who uses it; `fmmcat --help` groups the commands by this.
    audience: str = "users of other packages"

    def configure(self, parser: argparse.ArgumentParser) -> None:
        """Add the command's arguments."""

    def run(self, args: argparse.Namespace) -> int:
        """Do the work, and return the exit status."""
        raise NotImplementedError
