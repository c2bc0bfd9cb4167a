"""The `fmmcat` command.

Each public module of `fmmcat.commands` is a subcommand, with `configure(parser)` and
`run(args)`; plugins add more. Only the one that is asked for is imported.
"""

import argparse
import os
import pkgutil
import sys
from collections.abc import Sequence
from importlib import import_module
from typing import Any, NoReturn

from fmmcat._support.version import __version__
from fmmcat.cli import commands
from fmmcat.errors import FmmcatError, InputError


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise InputError(f"{message} (see `{self.prog} --help`)")


def _commands(wanted: str) -> dict[str, Any]:
    """The wanted command alone if it is built in; otherwise all."""
    modules = {
        found.name.replace("_", "-"): f"{commands.__name__}.{found.name}"
        for found in pkgutil.iter_modules(commands.__path__)
        if not found.name.startswith("_")
    }
    if wanted in modules:
        return {wanted: import_module(modules[wanted])}
    from fmmcat.registry import installed

    added = {plugin.name: plugin for plugin in installed().plugins("command")}
    if wanted in added:
        return {wanted: added[wanted]}
    return added | {name: import_module(module) for name, module in modules.items()}


def _run(argv: Sequence[str]) -> int:
    parser = _Parser(prog="fmmcat", description="Fast matrix multiplication schemes.")
    parser.add_argument("--version", action="version", version=f"fmmcat {__version__}")
    subparsers = parser.add_subparsers(dest="command", metavar="COMMAND", required=True)
    found = _commands(argv[0] if argv else "")
    for name, command in sorted(found.items()):
        summary = (command.__doc__ or "").strip().partition("\n")[0]
        command.configure(subparsers.add_parser(name, help=summary, description=summary))
    args = parser.parse_args(argv)
    status: int = found[args.command].run(args)
    sys.stdout.flush()
    return status


def main(argv: Sequence[str] | None = None) -> int:
    try:
        return _run(sys.argv[1:] if argv is None else argv)
    except SystemExit as stop:  # argparse, after --help
        return stop.code if isinstance(stop.code, int) else 2
    except FmmcatError as error:
        print(f"fmmcat: {error}", file=sys.stderr)
        return error.status
    except BrokenPipeError:
        # The reader, such as `head`, has all it wants; Python must not complain as it exits.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 0
    except OSError as error:
        place = f"{error.filename}: " if error.filename else ""
        print(f"fmmcat: {place}{error.strerror or error}", file=sys.stderr)
        return 2
    except KeyboardInterrupt:
        print("fmmcat: interrupted", file=sys.stderr)
        return 130
