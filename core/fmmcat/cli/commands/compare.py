"""`fmmcat compare`."""

import argparse
import json
from collections.abc import Mapping, Sequence

from fmmcat.cli import options
from fmmcat.model.shapes import format_shape
from fmmcat.plugin.command import Command
from fmmcat.published.comparison import Comparison, Match, Score, compare


def _summary(result: Comparison) -> None:
    table, score = result.table, result.score
    said = [table.date or "undated"] + ["model-transcribed"] * table.transcribed
    kind = ", commutative" if result.commutative else ""
    print(f"Against {table.name} ({', '.join(said)}), over {result.field}{kind}")
    if table.note:
        print(table.note)
    print(f"\n{score.wins} wins, {score.ties} ties, {score.losses} losses")
    print(
        "Over these {} shapes our ranks sum to {:,}, theirs to {:,}.".format(
            len(result.matches), *result.sums
        )
    )
    if result.only_ours or result.only_theirs:
        print(f"Left out: {result.only_ours} shapes of ours alone, {result.only_theirs} of theirs.")


def _scores(title: str, scores: Mapping[str, Score]) -> None:
    width = max(map(len, [title, *scores]))
    print(f"\n{title:<{width}}{'wins':>8}{'ties':>8}{'losses':>8}{'saved':>10}{'lost':>10}")
    for name, x in scores.items():
        print(f"{name:<{width}}{x.wins:>8}{x.ties:>8}{x.losses:>8}{x.saved:>10,}{x.lost:>10,}")


def _widest(what: str, matches: Sequence[Match], top: int) -> None:
    if matches and top:
        print(f"\n{'widest ' + what:<14}{'ours':>8}{'theirs':>8}{'margin':>8}  root operator")
        for x in matches[:top]:
            print(
                f"{format_shape(x.shape):<14}{x.ours:>8}{x.theirs:>8}{x.margin:>+8}  {x.operator}"
            )
        if len(matches) > top:
            print(f"and {len(matches) - top} more")


class CompareCommand(Command):
    """Compare held ranks with a dated table or another catalog: wins, ties and losses."""

    name, audience = "compare", "users"

    def configure(self, parser: argparse.ArgumentParser) -> None:
        add = parser.add_argument
        add(
            "table",
            metavar="TABLE",
            help="a dated table by name, such as best-public, lille or perminov; a CSV file; "
            "FMM-Lille's digest; Perminov's index; or the folder of another catalog",
        )
        options.add_table(parser)
        add(
            "--column",
            metavar="NAME",
            help="the CSV column with the ranks (default: best, or rank)",
        )
        add(
            "--top",
            type=options.integer(0),
            default=10,
            metavar="N",
            help="list the N widest wins and losses (default: 10; --json has them all)",
        )
        add("--json", action="store_true", help="print JSON")

    def run(self, args: argparse.Namespace) -> int:
        catalog = options.open_catalog(args)
        result = compare(catalog, args.table, args.field, args.commutative, args.column)
        if args.json:
            print(json.dumps(result.as_json()))
            return 0
        _summary(result)
        _scores("root operator", result.by_operator())
        _scores("longest side", result.by_size())
        _widest("wins", result.wins, args.top)
        _widest("losses", result.losses, args.top)
        return 0
