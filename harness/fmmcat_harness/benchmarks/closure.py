"""Time and memory of whole commands: `show`, `impact`, and closures of growing size.

Upstream files are used if they are cached or in FMMCAT_MIRROR. Each command runs in a process of
its own, after a small closure has compiled the kernels.
"""

import argparse
import os
import sys
import tempfile
from pathlib import Path

from fmmcat_harness.benchmarks._timing import cost


def measure(
    label: str, *arguments: object, cores: int | None = None, module: str = "fmmcat"
) -> float:
    environment = dict(os.environ, **({"FMMCAT_JOBS": str(cores)} if cores else {}))
    taken = cost([sys.executable, "-m", module, *arguments], environment)
    if label:
        print(f"{label:<44}{taken}", flush=True)
    return taken.wall


def main(argv: list[str]) -> None:
    parser = argparse.ArgumentParser(prog="closure", description=__doc__)
    parser.add_argument("--sides", type=int, nargs="*", default=[16, 32, 64], help="for growth")
    parser.add_argument("--cores", type=int, default=32, metavar="SIDE", help="0 to skip")
    parser.add_argument("--all", action="store_true", help="also time a closure of all tables")
    args = parser.parse_args(argv)
    with tempfile.TemporaryDirectory() as folder:
        closure = ["closure", "--out", Path(folder) / "catalog"]
        q = [*closure, "--field", "Q", "--no-commutative"]
        measure("", *q, "--max-dim", 8)
        measure("show 32x32x32", "show", 32)
        measure("show 17x19x23", "show", "17x19x23")
        scheme = Path(folder) / "scheme.json"
        measure("", "replay", "laderman()[1,0,2]", "-o", scheme)
        measure("impact of a 3x3x3 in 23", "impact", scheme)
        for side in args.sides:
            table = ["worth", "--max-dim", side, "--without"]
            measure(f"one table over Q, sides to {side}", *table, module=__package__)
        if args.cores:
            sized = [*q, "--max-dim", args.cores]
            two = measure(f"closure over Q, sides to {args.cores}, all cores", *sized)
            one = measure(f"closure over Q, sides to {args.cores}, one core", *sized, cores=1)
            print(f"all cores are {one / two:.2f} times as fast as one")
        if args.all:
            measure("closure of all tables", *closure)
