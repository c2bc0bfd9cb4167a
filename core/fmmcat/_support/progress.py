"""Progress and time left, on stderr."""

import functools
import sys
from collections.abc import Iterable, Iterator
from typing import Any, TypeVar

T = TypeVar("T")

#: A log gets a line after this many seconds, and then at gaps that double up to the longest.
_FIRST_LINE, _LONGEST_GAP = 10, 600
_LINE = "{desc}: {n_fmt} of {total_fmt} in {elapsed}, {remaining} left{postfix}"


@functools.cache
def _log_meter() -> Any:
    from tqdm import tqdm  # Slow to import, and most commands show no progress.

    class LogMeter(tqdm):  # type: ignore[misc]
        """Whole lines in place of a bar that is drawn over itself."""

        due = _FIRST_LINE

        def display(self, msg: str | None = None, pos: int | None = None) -> None:
            elapsed = self.format_dict["elapsed"]
            closing = msg == ""
            if self.due > _FIRST_LINE if closing else elapsed >= self.due:
                self.due = elapsed + min(elapsed, _LONGEST_GAP)
                print(self, file=self.fp, flush=True)

        def clear(self, nolock: bool = False) -> None:
            """A log has nothing to wipe."""

    return LogMeter


def meter(what: str, total: float | None, **options: Any) -> Any:
    """A tqdm bar on a terminal, and a few plain lines elsewhere. Short work shows nothing."""
    from tqdm import tqdm

    options |= {"desc": what, "total": total, "file": sys.stderr, "delay": 1, "smoothing": 0}
    if sys.stderr.isatty():
        return tqdm(mininterval=0.2, **options)
    # tqdm would cut a line at the width that COLUMNS gives.
    return _log_meter()(**{"bar_format": _LINE, "miniters": 0, **options}, leave=False, ncols=999)


def note(line: str) -> None:
    """Print a line on stderr without tearing a bar."""
    from tqdm import tqdm

    tqdm.write(line, file=sys.stderr)


def progress(items: Iterable[T], what: str, total: int | None = None) -> Iterator[T]:
    if total is None and hasattr(items, "__len__"):
        total = items.__len__()
    with meter(what, total) as bar:
        for item in items:
            yield item
            bar.update()
