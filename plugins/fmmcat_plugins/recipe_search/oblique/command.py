"""`fmmcat recipes`: list, check and search for the stored choices of oblique projections."""

from __future__ import annotations

import argparse
import json
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, TypeVar

import numpy as np

from fmmcat import Command, InputError, Shape
from fmmcat.cli import options
from fmmcat.model.shapes import format_shape
from fmmcat.tools import progress
from fmmcat_plugins.lib.recipes import packaged

if TYPE_CHECKING:
    from fmmcat_plugins.lib.oblique.recipes import ObliqueRecipes, Recipe

T = TypeVar("T")


class Recipes(Command):
    """List, check or search for the stored choices of oblique projections."""

    name, audience = "recipes", "maintainers"

    def configure(self, parser: argparse.ArgumentParser) -> None:
        actions = parser.add_subparsers(dest="action", required=True)
        listing = actions.add_parser("list", help="print each recipe's shape, field and rank")
        check = actions.add_parser("check", help="replay each recipe and compare its rank")
        lita = actions.add_parser("lita", help="search for cuts of LITA")
        project = actions.add_parser("project", help="search for projections of catalog schemes")
        listing.add_argument("--json", action="store_true", help="print a JSON list")
        check.add_argument(
            "--expand", action="store_true", help="build and verify the coefficients as well"
        )
        check.add_argument(
            "--again", action="store_true", help="also repeat the attempt that found each chain"
        )
        for each in (listing, check):
            each.add_argument("file", nargs="?", type=Path, help="default: the packaged recipes")
        for each in (lita, project):
            each.add_argument("file", type=Path, help="created, or read and then improved")
            each.add_argument(
                "--effort",
                type=options.integer(0, 1000),
                default=0,
                help="further runs for each shape (default: 0)",
            )
            each.add_argument("--seed", type=options.integer(0, 2**31), default=0)
            options.add_catalog(each)
        lita.add_argument(
            "--within",
            type=options.integer(0),
            metavar="PERMILLE",
            help="work only on ranks at most this far above the catalog's",
        )
        project.add_argument(
            "--share",
            type=options.integer(0, 100),
            nargs=2,
            default=(0, 50),
            metavar=("FROM", "TO"),
            help="try parents that must lose this percentage of a slice to win (default: 0 50)",
        )
        project.add_argument("--field", default="Q", metavar="K", help="the table (default: Q)")
        project.add_argument(
            "--max-rank", type=options.integer(1, 10_000), default=3000, help="of a parent"
        )
        for each in (listing, check, lita, project):
            each.add_argument("--max-dim", type=options.integer(8, 64), default=32, metavar="N")

    def run(self, args: argparse.Namespace) -> int:
        actions = {"list": _list, "check": _check, "lita": _lita, "project": _project}
        return actions[args.action](args)


def _recipes(args: argparse.Namespace) -> list[Recipe]:
    from fmmcat_plugins.lib.oblique.recipes import ObliqueRecipes, chain_files

    paths = [args.file] if args.file else [packaged("lita"), *chain_files()]
    return [x for path in paths for x in ObliqueRecipes.read(path) if max(x.shape) <= args.max_dim]


def _list(args: argparse.Namespace) -> int:
    rows = [
        {
            "shape": format_shape(recipe.shape),
            "field": f"F{recipe.choices.prime}" if recipe.choices.prime else "Q",
            "rank": recipe.rank,
            "source": "m={m} {cuts}".format(**recipe.choices.params)
            if "cuts" in recipe.choices.params
            else "projection",
            "command": recipe.command,
        }
        for recipe in sorted(_recipes(args), key=lambda recipe: recipe.key)
    ]
    if args.json:
        print(json.dumps(rows))
    else:
        for row in rows:
            print("{shape:<9} {field:<2} {rank:>6}  {source}".format(**row))
    return 0


def _check(args: argparse.Namespace) -> int:
    recipes, failures = _recipes(args), []
    for recipe in progress(recipes, "checking"):
        try:
            if (rank := recipe.choices.count()) != recipe.rank:
                raise InputError(f"rank {recipe.rank} is stated, but there are {rank}")
            if args.expand and not recipe.holds():
                raise InputError("the exact scheme is not valid")
            if args.again and not _found_again(recipe):
                raise InputError("the attempt that it records ends at another projection")
        except InputError as error:
            failures.append(f"{recipe.place}: {error}")
    print(*failures, f"{len(recipes) - len(failures)} of {len(recipes)} recipes hold", sep="\n")
    return 1 if failures else 0


def _found_again(recipe: Recipe) -> bool:
    from fmmcat_plugins.lib.oblique.chains import Chain
    from fmmcat_plugins.recipe_search.oblique.descent import found_again

    return not isinstance(chain := recipe.choices, Chain) or not chain.attempt or found_again(chain)


def _lita(args: argparse.Namespace) -> int:
    from fmmcat_plugins.recipe_search.oblique.lita import LitaSearch
    from fmmcat_plugins.recipe_search.oblique.patterns import patterns

    catalog = None if args.within is None else options.open_catalog(args)

    def competitive(shape: Shape, rank: int) -> bool:
        if catalog is None or max(shape) > catalog.max_dim:
            return True
        return bool(1000 * rank <= (1000 + args.within) * catalog.entry(shape).rank)

    file = _resume(args, "" if catalog is None else f" --within {args.within}")
    random = np.random.default_rng(args.seed)
    search = LitaSearch(file, args.effort, random, args.max_dim, competitive)
    return _collect(file, args.file, list(patterns()), search.run)


def _project(args: argparse.Namespace) -> int:
    from fmmcat_plugins.recipe_search.oblique.descent import Descent

    catalog = options.open_catalog(args)
    catalog.replayer.summaries.persistent = True  # The closure has measured the leaves.
    field = catalog.field_name(args.field)
    entries = [entry for entry in catalog.entries(field) if max(entry.shape) <= args.max_dim]
    best = {entry.shape: entry.lineage for entry in entries}
    low, high = args.share
    flags = f" --share {low} {high} --max-rank {args.max_rank}" + f" --field {field}" * (
        field != "Q"
    )
    file, shares = _resume(args, flags), (low / 100, high / 100)
    descent = Descent(
        file, best, catalog.context(field), shares, args.max_rank, args.effort, args.seed
    )
    return _collect(file, args.file, descent.candidates(), descent.run)


def _resume(args: argparse.Namespace, flags: str) -> ObliqueRecipes:
    from fmmcat_plugins.lib.oblique.recipes import ObliqueRecipes

    command = f"fmmcat recipes {args.action} FILE --effort {args.effort} --seed {args.seed}"
    command += f" --max-dim {args.max_dim}{flags}" + " --offline" * bool(flags and args.offline)
    return ObliqueRecipes.resume(args.file, command)


def _collect(
    file: ObliqueRecipes, path: Path, tasks: Sequence[T], run: Callable[[T], Iterable[Recipe]]
) -> int:
    """Write after every task that finds something, so that an interrupt loses little."""
    found = 0
    for task in progress(tasks, "searching"):
        if recipes := list(run(task)):
            found += len(recipes)
            file.write(path)
    print(f"{found} recipes found or improved; {path} holds {len(file.best)}")
    return 0
