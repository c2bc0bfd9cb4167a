"""The `reshape` command."""

import argparse
from pathlib import Path

from fmmcat import Command, InputError
from fmmcat.cli import options
from fmmcat.model.shapes import format_shape, parse_shape, table_key
from fmmcat.tools import progress


class Reshape(Command):
    """Search for bases whose buds, after flips, make better serendipitous products over Q."""

    name, audience = "reshape", "maintainers"

    def configure(self, parser: argparse.ArgumentParser) -> None:
        parser.add_argument("file", type=Path, help="created, or read and then improved")
        parser.add_argument("shapes", nargs="*", metavar="SHAPE", help="the targets (default: all)")
        parser.add_argument("--walks", type=options.integer(1), default=2000, metavar="N")
        parser.add_argument("--seed", type=options.integer(0), default=0)
        options.add_catalog(parser)

    def run(self, args: argparse.Namespace) -> int:
        from fmmcat_plugins.lib.reshaping.stored import ReshapeRecipes
        from fmmcat_plugins.recipe_search.reshape import walks

        catalog = options.open_catalog(args)
        shapes = [table_key(parse_shape(shape)) for shape in args.shapes]
        for shape in shapes:
            if max(shape) > catalog.max_dim:
                raise InputError(
                    f"{format_shape(shape)}: the catalog ends at side {catalog.max_dim}"
                )
        words = ["fmmcat reshape FILE", *map(format_shape, shapes), f"--walks {args.walks}"]
        command = " ".join(words) + f" --seed {args.seed}" + " --offline" * args.offline
        file = ReshapeRecipes.resume(args.file, command)

        context = catalog.context("Q")
        context.shapes = shapes or context.shapes
        improved = {}
        search = walks.search(context, args.seed, file.reached())
        for _, finds in zip(progress(range(args.walks), "walking"), search, strict=False):
            for find in finds:
                file.add(find.base.ref, find.params, table_key(find.target), find.rank)
                improved[table_key(find.target)] = find.rank
            if finds:
                file.write(args.file)
        for shape, rank in sorted(improved.items()):
            print(f"{format_shape(shape)}: {context.rank(shape)} -> {rank}")
        print(f"{len(improved)} shapes improved; {args.file} holds {len(file.recipes)} bases")
        return 0
