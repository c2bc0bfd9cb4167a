"""The `fmmcat` command.

Each module of `commands` has one Command, such as ShowCommand, and plugins add more. Only the one
that is asked for is imported.
"""

import argparse
import codecs
import io
import itertools
import os
import pkgutil
import re
import sys
import textwrap
import unicodedata
from collections.abc import Iterator, Sequence
from importlib import import_module
from typing import NoReturn

from fmmcat._support.parallel import collect_seldom
from fmmcat._support.version import __version__
from fmmcat.cli import commands
from fmmcat.errors import FmmcatError, InputError
from fmmcat.plugin.command import Command

_AUDIENCES = ("users", "authors of schemes", "authors of plugins", "maintainers")
#: What stands for a character that the encoding of stdout or stderr lacks.
_ASCII = str.maketrans({
    "≤": "<=", "≥": ">=", "≠": "!=", "≈": "~", "≡": "==", "±": "+-", "∓": "-+", "−": "-",
    "×": "x", "·": "*", "⊗": "(x)", "⊕": "(+)", "√": "sqrt", "⁄": "/", "→": "->", "←": "<-",
    "⟨": "<", "⟩": ">", "⌈": "ceil(", "⌉": ")", "⌊": "floor(", "⌋": ")", "′": "'", "Σ": "sum",
    "ω": "omega", "α": "alpha", "ε": "epsilon", "§": "sec. ", "†": "+", "ß": "ss", "ø": "o",
    "ł": "l", "–": "-", "—": "--", "‘": "'", "’": "'", "“": '"', "”": '"',
    "├": "|", "│": "|", "└": "`", "─": "-",
})  # fmt: skip


def _raised(character: str) -> bool:
    return unicodedata.decomposition(character).startswith("<super>")


def _transliterate(error: UnicodeError) -> tuple[str, int]:
    """A codec's error handler: signs are spelt out, accents dropped, and the rest escaped."""
    if not isinstance(error, UnicodeEncodeError):
        raise error
    runs = itertools.groupby(error.object[error.start : error.end], _raised)
    text = "".join("^" * raised + "".join(run) for raised, run in runs)
    # Before decomposing too, which would part ≠ into = and a stroke.
    text = unicodedata.normalize("NFKD", text.translate(_ASCII)).translate(_ASCII)
    text = re.sub("[\u0300-\u0333]", "", text)
    return text.encode("ascii", "backslashreplace").decode(), error.end


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise InputError(f"{message} (see `{self.prog} --help`)")


def _commands(wanted: str) -> dict[str, Command]:
    """The wanted command alone if there is one; otherwise all."""
    own = [module.name for module in pkgutil.iter_modules(commands.__path__)]
    found: dict[str, Command] = {}
    if wanted not in own:
        from fmmcat.registry import installed

        found = {plugin.name: plugin for plugin in installed().plugins("command")}
        if wanted in found:
            return {wanted: found[wanted]}
    for name in [wanted] if wanted in own else own:
        module = import_module(f"{commands.__name__}.{name}")
        found[name] = getattr(module, f"{name.title()}Command")()
    return found


def _summary(command: Command) -> str:
    return (command.__doc__ or "").strip().partition("\n")[0]


def _listing(found: dict[str, Command]) -> Iterator[str]:
    for audience in dict.fromkeys([*_AUDIENCES, *(x.audience for x in found.values())]):
        yield f"\ncommands for {audience}:"
        for name, command in sorted(found.items()):
            if command.audience == audience:
                first = f"  {name:<11} "
                yield textwrap.fill(
                    _summary(command), 79, initial_indent=first, subsequent_indent=" " * 14
                )


def _run(argv: Sequence[str]) -> int:
    found = _commands(argv[0] if argv else "")
    parser = _Parser(
        prog="fmmcat",
        description="Fast matrix multiplication schemes.",
        epilog="\n".join(_listing(found)),
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    parser.add_argument("--version", action="version", version=f"fmmcat {__version__}")
    subparsers = parser.add_subparsers(dest="command", metavar="COMMAND", required=True)
    for name, command in sorted(found.items()):
        command.configure(subparsers.add_parser(name, description=_summary(command)))
    args = parser.parse_args(argv)
    status = found[args.command].run(args)
    sys.stdout.flush()
    return status


def main(argv: Sequence[str] | None = None) -> int:
    codecs.register_error("fmmcat", _transliterate)
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="fmmcat")
    if argv is None:
        collect_seldom()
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
