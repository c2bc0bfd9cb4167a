"""Processes and threads for the machine's cores."""

import multiprocessing
import os
import signal
import threading
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from concurrent.futures.process import BrokenProcessPool
from contextlib import contextmanager
from typing import Any, TypeVar

from fmmcat.errors import FmmcatError, InputError

T = TypeVar("T")
R = TypeVar("R")


def cores() -> int:
    """How many cores to use: FMMCAT_JOBS, or all that this process may run on."""
    chosen = os.environ.get("FMMCAT_JOBS", "")
    if chosen.isdecimal() and int(chosen) > 0:
        return int(chosen)
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def _follow_parent() -> None:
    """Leave Ctrl-C to the parent, and do not outlive it if it is killed."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)

    def watch() -> None:
        parent = multiprocessing.parent_process()
        assert parent is not None
        parent.join()
        os._exit(1)

    threading.Thread(target=watch, daemon=True).start()


@contextmanager
def processes(count: int) -> Iterator[ProcessPoolExecutor]:
    """A pool that stops at once if the work fails or is interrupted."""
    others = set(multiprocessing.active_children())
    pool = ProcessPoolExecutor(count, multiprocessing.get_context("spawn"), _follow_parent)
    try:
        yield pool
    except BaseException as error:
        for child in set(multiprocessing.active_children()) - others:
            child.terminate()
        if isinstance(error, BrokenProcessPool):
            raise FmmcatError("a worker process died, perhaps for lack of memory") from error
        raise
    finally:
        pool.shutdown(cancel_futures=True)


def in_threads(function: Callable[[T], R], items: Sequence[T]) -> list[R]:
    """Map a function that releases the GIL, such as a numba kernel with `nogil`, in order."""
    if len(items) < 2 or cores() == 1:
        return [function(item) for item in items]
    with ThreadPoolExecutor(cores()) as pool:
        return list(pool.map(function, items))


def connect(address: str) -> Any:
    """A client of a Dask scheduler."""
    try:
        import distributed
    except ImportError:
        raise InputError("--scheduler needs Dask: install fmmcat with the extra [dask]") from None
    try:
        return distributed.Client(address, timeout=10, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"--scheduler {address}: cannot connect: {error}") from None
