"""The flags of the flip-graph search, and what they must satisfy."""

import argparse
import re
from itertools import pairwise
from math import prod
from operator import sub
from typing import NamedTuple

from fmmcat import InputError, Task
from fmmcat.cli.options import integer, positive
from fmmcat.model.shapes import format_shape, parse_shape
from fmmcat_plugins.lib.dense import Sides, ternary_factors
from fmmcat_plugins.searches.flips.symmetry import Partition, Symmetry, default_partition

RINGS = {"F2": 2, "F3": 3, "ZT": 0}
AIMS = ("additions", "margin", "multiset", "buds", "buds-a", "buds-b", "buds-c")
MAX_RANK = 600


def fits(shape: Sides) -> bool:
    """Whether each factor fits a 64-bit word. No naive scheme then has over 512 products."""
    return prod(shape) // min(shape) <= 64


def configure(parser: argparse._ActionsContainer) -> None:
    parser.add_argument(
        "--ring",
        type=str.upper,
        choices=RINGS,
        help="where to walk (default: the field, or F2 and then a lift)",
    )
    parser.add_argument(
        "--aim", choices=("rank", *AIMS), help="what to improve once the rank is reached"
    )
    parser.add_argument(
        "--symmetry",
        choices=("cyclic", "mirror", "cyclic+mirror"),
        help="walk among the schemes that this group fixes",
    )
    parser.add_argument(
        "--partition", metavar="PARTS", help="the diagonal's parts under `cyclic`, such as 15,24,3"
    )
    parser.add_argument(
        "--ladder",
        metavar="SHAPES",
        help="the shapes to pass through, each as SHAPE:RANK:MILLIONS of steps, parted by commas",
    )
    parser.add_argument(
        "--pace",
        type=integer(1, 10**6),
        metavar="N",
        help="steps between plus transitions under --ladder (default: 100)",
    )
    parser.add_argument(
        "--detours",
        type=integer(0, 10_000),
        metavar="N",
        help="round trips to a neighbouring shape in each walk (default: 0)",
    )
    parser.add_argument(
        "--effort", type=positive, metavar="X", help="scales a walk's patience (default: 1)"
    )


class Waypoint(NamedTuple):
    """A shape of `--ladder`, which a walk leaves at this rank or after these steps."""

    shape: Sides
    rank: int
    steps: int


class Settings:
    """The flags of one task, checked and with their defaults."""

    def __init__(self, task: Task) -> None:
        self.modulus = _modulus(task)
        self.symmetry = _symmetry(task, self.modulus)
        self.waypoints = _waypoints(task)
        self.aim: str = task.options.get("aim", "rank")
        self.detours: int = task.options.get("detours", 0)
        self.effort: float = task.options.get("effort", 1.0)
        self.pace: int = task.options.get("pace", 100)


def check(task: Task) -> None:
    for shape in (task.shape, *(start.shape for start in task.starts)):
        if not fits(shape):
            raise InputError(
                f"{format_shape(shape)} is too large for flips: a matrix may have 64 entries"
            )
    modulus = Settings(task).modulus
    for start in task.starts:
        if start.rank > MAX_RANK // 2 and start.rank > prod(start.shape):
            raise InputError(f"the start {start!r} has more products than the naive scheme")
        if ternary_factors(start, modulus) is None:
            ring = next(name for name in RINGS if RINGS[name] == modulus)
            raise InputError(f"the start {start!r} does not hold in {ring}: try another --ring")


def _modulus(task: Task) -> int:
    own = task.field.characteristic
    if "ring" not in task.options:
        fitting = (p for p in (2, 3) if all(ternary_factors(start, p) for start in task.starts))
        return own or next(fitting, 2)
    if own and RINGS[task.options["ring"]] != own:
        raise InputError(f"a search over {task.field.name} walks in that field: drop --ring")
    return RINGS[task.options["ring"]]


def _waypoints(task: Task) -> list[Waypoint]:
    if "ladder" not in task.options:
        if "pace" in task.options:
            raise InputError("--pace needs --ladder")
        return []
    if task.starts or "symmetry" in task.options:
        raise InputError("--ladder sets out from a naive scheme: drop --start and --symmetry")
    points = []
    for text in task.options["ladder"].split(","):
        found = re.fullmatch(r"([^:]+):([0-9]{1,3}):([0-9]{1,3})", text.strip())
        if not found:
            raise InputError(f"--ladder: {text!r} is not SHAPE:RANK:MILLIONS, as in 3x3x4:29:10")
        points.append(Waypoint(parse_shape(found[1]), int(found[2]), int(found[3]) * 10**6))
    rises = (sorted(map(sub, after.shape, before.shape)) for before, after in pairwise(points))
    if points[-1].shape != task.shape or any(rise != [0, 0, 1] for rise in rises):
        goal = format_shape(task.shape)
        raise InputError(
            f"--ladder: each step must lengthen one side by 1, and the last give {goal}"
        )
    return points


def _symmetry(task: Task, modulus: int) -> Symmetry | None:
    name, side = task.options.get("symmetry", ""), task.shape[0]
    cyclic, mirror = "cyclic" in name, "mirror" in name
    if "partition" in task.options and not cyclic:
        raise InputError("--partition needs a cyclic --symmetry")
    if not name:
        return None
    if task.starts:
        raise InputError("a walk under --symmetry sets out from the naive scheme: drop --start")
    if cyclic and len(set(task.shape)) > 1:
        raise InputError(f"only a cube has a cyclic symmetry, not {format_shape(task.shape)}")
    if prod(task.shape) == 1:
        raise InputError("1x1x1 has no orbits to walk on: drop --symmetry")
    if mirror and modulus != 2:
        raise InputError("the mirror symmetry needs a walk in F2")
    partition = default_partition(side, mirror) if cyclic else ()
    if "partition" in task.options:
        partition = _partition(task.options["partition"], side, mirror)
    return Symmetry(task.shape, cyclic, mirror, partition)


def _partition(text: str, side: int, mirror: bool) -> Partition:
    names = [part.strip() for part in text.split(",")]
    if not all(names) or sorted("".join(names)) != [str(i + 1) for i in range(side)]:
        raise InputError(f"--partition {text!r} must name each of 1 to {side} once, as in 15,24,3")
    parts = sorted(sorted(int(digit) - 1 for digit in name) for name in names)
    if mirror and parts != sorted(sorted(side - 1 - i for i in part) for part in parts):
        raise InputError(f"--partition {text!r} is not its own mirror image")
    if sum(len(part) ** 3 for part in parts) + side**3 > MAX_RANK:
        raise InputError(f"--partition {text!r} starts from over {MAX_RANK} products")
    return parts
