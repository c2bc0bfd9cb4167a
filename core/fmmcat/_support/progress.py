"""Progress and time left, on stderr."""

import sys
from collections.abc import Iterable, Iterator
from typing import Any, TypeVar

T = TypeVar("T")


def meter(what: str, total: float | None, **options: Any) -> Any:
    """A tqdm bar that stays silent for short work, and is sparing in a log file."""
    from tqdm import tqdm

    interval = 0.2 if sys.stderr.isatty() else 15
    return tqdm(
        desc=what,
        total=total,
        file=sys.stderr,
        delay=1,
        mininterval=interval,
        smoothing=0,
        **options,
    )


def progress(items: Iterable[T], what: str, total: int | None = None) -> Iterator[T]:
    if total is None and hasattr(items, "__len__"):
        total = items.__len__()
    with meter(what, total) as bar:
        for item in items:
            yield item
            bar.update()
