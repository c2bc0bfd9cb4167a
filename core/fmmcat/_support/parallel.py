"""How a process uses the machine: its cores, and its garbage collector."""

import gc
import os
from collections.abc import Callable, Sequence
from typing import TypeVar

T = TypeVar("T")
R = TypeVar("R")


def cores() -> int:
    """How many cores to use: FMMCAT_JOBS, or all that this process may run on."""
    chosen = os.environ.get("FMMCAT_JOBS", "")
    if chosen.isdecimal() and int(chosen) > 0:
        return int(chosen)
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def collect_seldom() -> None:
    """For a process of our own. Lineages are many and form no cycles, so collecting is waste."""
    gc.set_threshold(200_000)


def in_threads(function: Callable[[T], R], items: Sequence[T]) -> list[R]:
    """Map a function that releases the GIL, such as a numba kernel with `nogil`, in order."""
    if len(items) < 2 or cores() == 1:
        return [function(item) for item in items]
    from concurrent.futures import ThreadPoolExecutor  # Slow to import, for `show`.

    with ThreadPoolExecutor(cores()) as pool:
        return list(pool.map(function, items))
