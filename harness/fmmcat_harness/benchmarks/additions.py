"""Our addition scheduler against the programs in Perminov's `_reduced` files.

The scheduler gets the expanded coefficients only, in canonical order, and an empty cache.
"""

import argparse
import os
import tempfile
import time
from pathlib import Path
from unittest import mock

from fmmcat import Factor, InputError, load
from fmmcat._support.progress import progress
from fmmcat.cli.options import integer
from fmmcat.programs import costs
from fmmcat.programs.program import scheduled
from fmmcat.programs.scheduler import schedule


def _compare(paths: list[Path], effort: int) -> None:
    schedule(Factor.from_dense([[1, 1], [1, 1]]))  # compiles the kernel
    naive = theirs = ours = fewer = more = 0
    seconds = worst = 0.0
    for path in progress(paths, "schemes"):
        scheme = load(path)
        published = costs.imported_additions(scheme)
        if published is None:
            raise InputError(f"{path}: holds no addition-reduced program")
        start = time.process_time()
        program = scheduled(scheme, effort)
        seconds += time.process_time() - start
        if program.scheme().id != scheme.id:
            raise AssertionError(f"{path}: the program computes another scheme")
        naive += costs.naive_additions(scheme)
        theirs += published
        ours += program.additions
        fewer += program.additions < published
        more += program.additions > published
        worst = max(worst, program.additions / published)
    print(f"schemes             {len(paths)}")
    print(f"naive additions     {naive}")
    print(f"Perminov's          {theirs}")
    print(f"ours                {ours} ({ours / theirs - 1:+.2%}; at worst {worst - 1:+.1%})")
    print(f"fewer, equal, more  {fewer}, {len(paths) - fewer - more}, {more}")
    print(f"CPU s per scheme    {seconds / len(paths):.2f}")


def main(argv: list[str]) -> None:
    parser = argparse.ArgumentParser(prog="additions", description=__doc__)
    parser.add_argument(
        "folder",
        nargs="?",
        type=Path,
        default=os.environ.get("FMMCAT_MIRROR"),
        help="holds the `_reduced` files, at any depth (default: FMMCAT_MIRROR)",
    )
    parser.add_argument("--every", type=integer(1), default=4, help="take every n-th file (4)")
    parser.add_argument("--effort", type=integer(1), default=1, help="multiplies the search (1)")
    args = parser.parse_args(argv)
    paths = sorted(Path(args.folder).rglob("*_reduced.json*")) if args.folder else []
    if not paths:
        raise InputError("no `_reduced.json` files: name a folder that has some")
    with tempfile.TemporaryDirectory() as cache, mock.patch.dict(os.environ, FMMCAT_CACHE=cache):
        _compare(paths[:: args.every], args.effort)
