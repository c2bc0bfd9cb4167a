"""The `reshape` command."""

from __future__ import annotations

import argparse
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING

from fmmcat import Catalog, Command, Context, InputError, Shape
from fmmcat.cli import options
from fmmcat.model.shapes import format_shape, parse_shape, table_key
from fmmcat.tools import progress

if TYPE_CHECKING:
    from fmmcat_plugins.lib.reshaping.recipes import ReshapeRecipes

#: The file is written after so many walks, if one has gained.
_WALKS_PER_WRITE = 100


class Reshape(Command):
    """Search for bases that, after flips, make better serendipitous products or recombinations."""

    name, audience = "reshape", "maintainers"

    def configure(self, parser: argparse.ArgumentParser) -> None:
        add = parser.add_argument
        add("file", type=Path, help="created, or read and then improved")
        add("shapes", nargs="*", metavar="SHAPE", help="the targets (default: all)")
        add(
            "--for",
            dest="operator",
            choices=("serendipity", "fuse", "substitute"),
            default="serendipity",
            help="the operator that prices a base (default: serendipity)",
        )
        add(
            "--field",
            default="Q",
            metavar="K",
            help="with --for fuse or substitute: the table (default: Q)",
        )
        add(
            "--walks",
            type=options.integer(1),
            default=2000,
            metavar="N",
            help="or bases, for substitute",
        )
        add("--max-dim", type=options.integer(2), metavar="N", help="the targets' longest side")
        add("--seed", type=options.integer(0), default=0)
        add(
            "--again",
            action="store_true",
            help="take the walks that FILE records again, and compare; write nothing",
        )
        options.add_catalog(parser)

    def run(self, args: argparse.Namespace) -> int:
        catalog = options.open_catalog(args)
        shapes = [table_key(parse_shape(shape)) for shape in args.shapes]
        for shape in shapes:
            if max(shape) > catalog.max_dim:
                raise InputError(
                    f"{format_shape(shape)}: the catalog ends at side {catalog.max_dim}"
                )
        return (_again if args.again else _search)(args, catalog, shapes)


def _search(args: argparse.Namespace, catalog: Catalog, shapes: list[Shape]) -> int:
    from fmmcat_plugins.lib.reshaping.recipes import ReshapeRecipes

    field, fusing = catalog.field_name(args.field), args.operator == "fuse"
    growing = args.operator == "serendipity"
    if field != "Q" and growing:
        raise InputError("bases for serendipity are searched over Q; --field needs another --for")
    words = ["fmmcat reshape FILE", *map(format_shape, shapes)]
    words += [] if growing else [f"--for {args.operator} --field {field}"]
    words.append(f"--walks {args.walks} --seed {args.seed}")
    file = ReshapeRecipes.read(args.file) if args.file.exists() else ReshapeRecipes()
    context = catalog.context(field)
    context.shapes = shapes or context.shapes
    if args.max_dim:
        context.shapes = [shape for shape in context.shapes if max(shape) <= args.max_dim]
        words.append(f"--max-dim {args.max_dim}")
    kind = (context.field.ternary, context.field.characteristic) if fusing else (False, 0)
    if file.recipes and ((file.ternary, file.prime), bool(file.prices)) != (kind, fusing):
        raise InputError(f"{args.file}: its bases are for another operator or kind of field")
    file.ternary, file.prime = kind
    file.commands.append(" ".join(words) + " --offline" * args.offline)
    file.write(args.file)

    catalog.replayer.summaries.persistent = True  # The closure has measured the ingredients.
    if growing:
        search = _grow(context, file, args.seed)
    elif fusing:
        search = _fit(catalog, context, file, args.seed)
    else:
        from fmmcat_plugins.recipe_search.reshape import listing

        search = listing.search(context, file, args.walks)
    improved: dict[Shape, int] = {}
    unsaved = False
    try:
        for walk, reached in zip(progress(range(args.walks), "walking"), search, strict=False):
            improved |= reached
            unsaved |= bool(reached)
            if unsaved and walk % _WALKS_PER_WRITE == 0:
                file.write(args.file)
                unsaved = False
    finally:
        file.write(args.file)
    for shape, rank in sorted(improved.items()):
        print(f"{format_shape(shape)}: {context.rank(shape)} -> {rank}")
    saved = sum(context.rank(shape) - rank for shape, rank in improved.items())
    print(
        f"{len(improved)} shapes improved, by {saved} products; "
        f"{args.file} holds {len(file.recipes)} bases"
    )
    return 0


def _grow(context: Context, file: ReshapeRecipes, seed: int) -> Iterator[dict[Shape, int]]:
    from fmmcat_plugins.recipe_search.reshape import walks

    for finds in walks.search(context, seed, file.reached()):
        for find in finds:
            file.add(find.base.ref, find.params, table_key(find.target), find.rank)
        yield {table_key(find.target): find.rank for find in finds}


def _fit(
    catalog: Catalog, context: Context, file: ReshapeRecipes, seed: int
) -> Iterator[dict[Shape, int]]:
    from fmmcat_plugins.recipe_search.reshape.campaign import Campaign

    file.note_prices(context.ranks)
    # Over ZT a start is planned as over Z, and the walk tries to make that plan ternary.
    planning = catalog.replayer.registry.field("Z") if context.field.ternary else context.field
    return Campaign(context, planning, file, seed).run()


def _again(args: argparse.Namespace, catalog: Catalog, shapes: list[Shape]) -> int:
    from fmmcat_plugins.lib.reshaping.recipes import ReshapeRecipes
    from fmmcat_plugins.recipe_search.reshape.fitting import found_again

    file, failures = ReshapeRecipes.read(args.file), []
    recipes = [x for x in file.recipes if x.walks and (not shapes or x.reached.keys() & shapes)]
    if not recipes:
        raise InputError(f"{args.file}: it records no walk" + " for these shapes" * bool(shapes))
    for recipe in progress(recipes, "walking"):
        if not found_again(catalog.replayer.scheme(catalog.lineage(recipe.base)), recipe, file):
            shape = format_shape(min(recipe.reached))
            failures.append(f"{args.file}: the walks for {shape} end at another base")
    print(
        *failures, f"{len(recipes) - len(failures)} of {len(recipes)} bases found again", sep="\n"
    )
    return 1 if failures else 0
