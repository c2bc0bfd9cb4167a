"""`fmmcat convert`."""

import argparse
import sys

from fmmcat import registry
from fmmcat.cli import options
from fmmcat.errors import CheckError
from fmmcat.formats import reading, writing
from fmmcat.model.shapes import parse_shape
from fmmcat.plugin.command import Command
from fmmcat.verification import verdict


class ConvertCommand(Command):
    """Read a scheme in any format, verify it, and write it in another."""

    name, audience = "convert", "authors of schemes"

    def configure(self, parser: argparse.ArgumentParser) -> None:
        add = parser.add_argument
        add("file", metavar="FILE", help="a scheme file, or - for stdin")
        add("--shape", help="which scheme of an archive to take, and the axis order to write it in")
        add("--field", metavar="K", help="the field in which it must hold; F2 and F3 reduce it")
        add("--exact", action="store_true", help="verify exactly, whatever the size")
        options.add_output(parser)

    def run(self, args: argparse.Namespace) -> int:
        writing.exporter(args.format)
        shape = parse_shape(args.shape) if args.shape else None
        name = "stdin" if args.file == "-" else args.file
        found = reading.read_one(args.file, shape)
        for assumption in found.assumptions:
            print(f"{name}: assumed that {assumption}", file=sys.stderr)
        if found.scheme is None:
            raise CheckError(f"{name}: {reading.why_inexact(found)}; nothing was written")
        scheme = found.scheme
        result = verdict.verify(scheme, args.field, args.exact, outside=False)
        if not result.valid:
            where = f"over {args.field.upper()}" if args.field else "in any field"
            raise CheckError(
                f"{name}: the scheme does not hold {where}, so nothing was written; "
                "`fmmcat verify` says why"
            )
        if not scheme.modulus:
            prime = registry.installed().field(args.field or result.fields[0]).characteristic
            if prime:
                scheme = scheme.reduce(prime)
                if not args.field:
                    print(f"{name}: written modulo {prime}, as it fails over Q", file=sys.stderr)
        writing.write(scheme.oriented(shape) if shape else scheme, args.format, args.output)
        return 0
