"""`fmmcat list`."""

import argparse
import json
import sys
from typing import Any

from fmmcat._support.progress import progress
from fmmcat.catalog.lookup import Entry
from fmmcat.cli import options
from fmmcat.errors import UnavailableError
from fmmcat.plugin.command import Command
from fmmcat.programs.costs import MODELS


def _record(entry: Entry) -> dict[str, Any]:
    costs: dict[str, Any] = dict.fromkeys(model.name for model in MODELS)
    try:
        scheme = entry.scheme()
    except UnavailableError as error:
        print(f"fmmcat: no costs for {entry.id}: {error}", file=sys.stderr)
    else:
        costs = {model.name: model.measure(scheme) for model in MODELS}
    counted = [x.name for x in MODELS if x.quantity == "additions" and costs[x.name] is not None]
    fewest = min(counted, key=costs.__getitem__, default=None)
    return {
        "id": entry.id,
        "shape": entry.shape,
        "field": entry.field,
        "commutative": entry.commutative,
        "rank": entry.rank,
        "tier": entry.tier,
        "operator": entry.operator,
        "lineage": str(entry.lineage),
        "additions": costs[fewest] if fewest else None,
        "additions_model": fewest,
        "growth": costs["gamma_2_1"],
        "growth_model": "gamma_2_1",
        "costs": costs,
    }


def _cell(value: Any) -> str:
    return "-" if value is None else f"{value:.6g}" if isinstance(value, float) else str(value)


class ListCommand(Command):
    """List the held schemes of a shape, with their additions and growth factors."""

    name, audience = "list", "users"

    def configure(self, parser: argparse.ArgumentParser) -> None:
        parser.add_argument("shape", metavar="SHAPE", help="such as 3x4x5, in any axis order")
        options.add_table(parser)
        parser.add_argument("--json", action="store_true", help="print a JSON list")

    def run(self, args: argparse.Namespace) -> int:
        held = options.open_catalog(args).held(args.shape, args.field, args.commutative)
        records = [_record(entry) for entry in progress(held, "costs")]
        if args.json:
            print(json.dumps(records, indent=2))
            return 0
        words = "id", "rank", "tier", "operator"
        rows = [[*words, *(f"{model.quantity}:{model.name}" for model in MODELS)]]
        for record in records:
            rows.append(
                [_cell(x) for x in (*(record[word] for word in words), *record["costs"].values())]
            )
        widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
        numeric = [name not in ("id", "tier", "operator") for name in rows[0]]
        for row in rows:
            cells = zip(row, widths, numeric, strict=True)
            print(
                "  ".join(x.rjust(width) if right else x.ljust(width) for x, width, right in cells)
            )
        print("\nCost models")
        for model in MODELS:
            print(f"  {model.name:<10} {model.description}")
        return 0
