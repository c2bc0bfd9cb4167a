"""The `multisets` command."""

from __future__ import annotations

import argparse
import json
from typing import TYPE_CHECKING

from fmmcat import Command, InputError, Shape, hookimpl
from fmmcat.cli import options
from fmmcat.model.shapes import format_shape, parse_shape

if TYPE_CHECKING:
    from fmmcat import Scheme
    from fmmcat_plugins.lib.multisets.counting import Member, MultisetCounts


def _base(args: argparse.Namespace, shape: Shape) -> tuple[Scheme, str, str]:
    """The base over the field asked for, where it is from, and the field's name."""
    from fmmcat import Scheme, confirm, registry
    from fmmcat.formats import reading
    from fmmcat_plugins.lib.multisets.counting import check_size

    field = registry.installed().field(args.field)
    check_size(shape, field.characteristic)
    if args.file:
        readings = reading.read(args.file)
        schemes = [x.scheme for x in readings if x.scheme and sorted(x.shape) == sorted(shape)]
        if not schemes:
            wanted = format_shape(shape)
            raise InputError(f"{args.file}: holds no exact scheme of the shape {wanted}")
        scheme, source = field.admit(schemes[0]), args.file
        if scheme is None or not confirm(scheme, field.name).valid:
            raise InputError(f"{args.file}: the scheme is not valid over {field.name}")
    else:
        held = options.open_catalog(args).held(shape, field.name)
        entry = next((x for x in held if x.id.startswith(args.id or "")), None)
        if entry is None:
            raise InputError(f"no held scheme of {format_shape(shape)} has the id {args.id!r}")
        scheme, source = entry.scheme().reduce(field.characteristic), str(entry.lineage)
    if not isinstance(scheme, Scheme):
        raise InputError(f"{source}: a commutative scheme cannot be a base")
    return scheme.oriented(shape), source, field.name


def _written(member: Member) -> str:
    return " + ".join(
        f"{count if count > 1 else ''}<n{i + 1},m{j + 1},p{k + 1}>"
        for (i, j, k), count in member.cells.items()
    )


def _print(found: MultisetCounts, witnesses: bool) -> None:
    print(f"\n{'':10}{'multisets':>11}{'frontier':>10}")
    for name, total, best in (
        ("canonical", found.canonical, len(found.frontier)),
        ("tagged", found.tagged, found.tagged_frontier),
    ):
        print(f"{name:10}{total or 'too many':>11}{best:>10}")
    print("\nThe canonical frontier, for blocks n1 >= n2 >= ..., and likewise m and p:")
    for member in found.frontier:
        print(f"  {_written(member)}")
        if witnesses and member.bases is None:
            print("      no witness with entries -1, 0 and 1")
        elif witnesses and member.bases:
            matrices = (json.dumps(basis, separators=(",", ":")) for basis in member.bases)
            print("      basis(BASE, n={}, m={}, p={})".format(*matrices))


class Multisets(Command):
    """List the recombination multisets of a base over its orbit, and their frontier."""

    name, audience = "multisets", "authors of schemes"

    def configure(self, parser: argparse.ArgumentParser) -> None:
        parser.add_argument("shape", metavar="SHAPE", help="the base's shape, such as 2x3x3")
        parser.add_argument("--field", default="Q", metavar="K", help="default: Q")
        source = parser.add_mutually_exclusive_group()
        source.add_argument("--id", help="a held scheme (see `list`) in place of the best")
        source.add_argument("--file", help="take the base from this file")
        parser.add_argument(
            "--witnesses", action="store_true", help="give a change of basis for each multiset"
        )
        parser.add_argument("--json", action="store_true", help="print JSON")
        options.add_catalog(parser)

    def run(self, args: argparse.Namespace) -> int:
        from fmmcat_plugins.lib.multisets.counting import count_multisets

        base, source, field = _base(args, parse_shape(args.shape))
        found = count_multisets(base)
        over = field if base.modulus else "Q"
        if not args.json:
            print(f"{format_shape(base.shape)} in {base.rank} products: {source}")
            print(f"Its orbit under every change of basis over {over}")
            _print(found, args.witnesses)
            return 0
        document = {
            "shape": base.shape,
            "rank": base.rank,
            "base": source,
            "orbit_over": over,
            "canonical": {"multisets": found.canonical, "frontier": len(found.frontier)},
            "tagged": {"multisets": found.tagged, "frontier": found.tagged_frontier},
            "frontier": [
                {
                    "leaves": [{"levels": cell, "count": n} for cell, n in member.cells.items()],
                    "bases": member.bases,
                }
                for member in found.frontier
            ],
        }
        print(json.dumps(document))
        return 0


@hookimpl
def fmmcat_commands() -> list[Command]:
    return [Multisets()]
