"""`fmmcat recipes`: list, check and search for the stored choices of oblique projections."""

from __future__ import annotations

import argparse
import json
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, TypeVar

from fmmcat import Command, InputError, Shape
from fmmcat.cli import options
from fmmcat.model.shapes import format_shape
from fmmcat.tools import progress

if TYPE_CHECKING:
    from fmmcat_plugins.lib.oblique.book import Book, Page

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
        project.add_argument(
            "--max-rank", type=options.integer(1, 10_000), default=3000, help="of a parent"
        )
        for each in (listing, check, lita, project):
            each.add_argument("--max-dim", type=options.integer(8, 64), default=32, metavar="N")

    def run(self, args: argparse.Namespace) -> int:
        actions = {"list": _list, "check": _check, "lita": _lita, "project": _project}
        return actions[args.action](args)


def _pages(args: argparse.Namespace) -> list[Page]:
    from fmmcat_plugins.lib.oblique.book import Book, packaged

    paths = [args.file] if args.file else [packaged("lita"), packaged("projections")]
    return [page for path in paths for page in Book.read(path) if max(page.key[1]) <= args.max_dim]


def _list(args: argparse.Namespace) -> int:
    rows = [
        {
            "shape": format_shape(page.key[1]),
            "field": f"F{page.key[0]}" if page.key[0] else "Q",
            "rank": page.rank,
            "source": "m={m} {cuts}".format(**page.recipe.params)
            if "cuts" in page.recipe.params
            else "projection",
            "command": page.command,
        }
        for page in sorted(_pages(args), key=lambda page: page.key)
    ]
    if args.json:
        print(json.dumps(rows))
    for row in () if args.json else rows:
        print("{shape:<9} {field:<2} {rank:>6}  {source}".format(**row))
    return 0


def _check(args: argparse.Namespace) -> int:
    from fmmcat_plugins.lib.oblique.book import holds

    pages, failures = _pages(args), []
    for page in progress(pages, "checking"):
        try:
            rank = page.recipe.count()
            if rank != page.rank:
                failures.append(f"{page.place}: rank {page.rank} is stated, but there are {rank}")
            elif args.expand and not holds(page):
                failures.append(f"{page.place}: the exact scheme is not valid")
        except InputError as error:
            failures.append(f"{page.place}: {error}")
    print(*failures, f"{len(pages) - len(failures)} of {len(pages)} recipes hold", sep="\n")
    return 1 if failures else 0


def _lita(args: argparse.Namespace) -> int:
    import numpy as np

    from fmmcat_plugins.recipe_search.oblique.lita import Search
    from fmmcat_plugins.recipe_search.oblique.patterns import patterns

    catalog = None if args.within is None else options.open_catalog(args)

    def promising(shape: Shape, rank: int) -> bool:
        if catalog is None or max(shape) > catalog.max_dim:
            return True
        return bool(1000 * rank <= (1000 + args.within) * catalog.entry(shape).rank)

    book, command = _open(args, "" if catalog is None else f" --within {args.within}")
    random = np.random.default_rng(args.seed)
    search = Search(book, command, args.effort, random, args.max_dim, promising)
    return _collect(book, args.file, list(patterns()), search.run)


def _project(args: argparse.Namespace) -> int:
    from fmmcat_plugins.recipe_search.oblique.descent import Descent

    catalog = options.open_catalog(args)
    entries = [entry for entry in catalog.entries("Q") if max(entry.shape) <= args.max_dim]
    best = {entry.shape: entry.lineage for entry in entries}
    low, high = args.share
    book, command = _open(args, f" --share {low} {high} --max-rank {args.max_rank}")
    shares = low / 100, high / 100
    descent = Descent(
        book, command, best, catalog.replayer, shares, args.max_rank, args.effort, args.seed
    )
    return _collect(book, args.file, descent.candidates(), descent.run)


def _open(args: argparse.Namespace, flags: str) -> tuple[Book, str]:
    """The file's recipes, with this command entered. A path that cannot be written fails here."""
    from fmmcat_plugins.lib.oblique.book import Book

    book = Book.read(args.file) if args.file.exists() else Book()
    command = f"fmmcat recipes {args.action} FILE --effort {args.effort} --seed {args.seed}"
    command += f" --max-dim {args.max_dim}{flags}" + " --offline" * bool(flags and args.offline)
    book.commands.append(command)
    book.write(args.file)
    return book, command


def _collect(book: Book, path: Path, tasks: Sequence[T], run: Callable[[T], Iterable[Page]]) -> int:
    """Write after every task that finds something, so that an interrupt loses little."""
    found = 0
    for task in progress(tasks, "searching"):
        pages = list(run(task))
        found += len(pages)
        if pages:
            book.write(path)
    print(f"{found} recipes found or improved; {path} holds {len(book.pages)}")
    return 0
