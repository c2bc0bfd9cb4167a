"""Flags that `harness` and `gate` share."""

import argparse
from pathlib import Path

from fmmcat._support.locations import cache_dir
from fmmcat.cli import options


def add_harness_options(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "plugins",
        nargs="*",
        metavar="PLUGIN",
        help="a plugin's name, KIND:NAME, KIND: or a distribution's name (default: all)",
    )
    parser.add_argument(
        "--seed", type=options.integer(0), default=0, metavar="S", help="the seed (default: 0)"
    )
    parser.add_argument(
        "--profile",
        choices=("quick", "thorough"),
        default="quick",
        help="how hard to try (default: quick)",
    )
    parser.add_argument("--junit", type=Path, metavar="FILE", help="also write JUnit XML")


def keep_hypothesis_in_cache() -> None:
    """Left alone, Hypothesis makes a folder in the working directory."""
    from hypothesis.configuration import set_hypothesis_home_dir

    set_hypothesis_home_dir(cache_dir() / "hypothesis")


def write_output(path: Path, data: bytes) -> None:
    from fmmcat._support.files import write_atomic

    path.parent.mkdir(parents=True, exist_ok=True)
    write_atomic(path, data)
