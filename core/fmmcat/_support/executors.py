"""Where tasks run: in this process, in other processes, or on a Dask cluster."""

import multiprocessing
import os
import signal
import threading
import time
from collections.abc import Callable, Collection, Iterable, Iterator
from concurrent import futures
from concurrent.futures.process import BrokenProcessPool
from itertools import islice
from typing import Any, Self, TypeVar

from fmmcat.errors import FmmcatError, InputError

T = TypeVar("T")
VACANCY_SECONDS = 120
_THREAD_LIMITS = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS")


class LostError(FmmcatError):
    """The worker that ran a task is gone."""

    def __str__(self) -> str:
        return "a worker process died, perhaps for lack of memory"


class Executor:
    """Runs each task in this process, when its result is asked for. Leaving it ends all work."""

    def size(self) -> int:
        """How many tasks it can run at once. Submit no more than that."""
        return 1

    def submit(self, task: Callable[[], Any]) -> Any:
        return task

    def finished(self, handles: Collection[Any], timeout: float) -> list[Any]:
        return list(handles)

    def result(self, handle: Any) -> Any:
        return handle()

    def results(self, tasks: Iterable[Callable[[], T]]) -> Iterator[tuple[int, T]]:
        """The place and the result of each task, as it finishes."""
        waiting, running = enumerate(tasks), dict[Any, int]()
        while True:
            for place, task in islice(waiting, max(0, self.size() - len(running))):
                running[self.submit(task)] = place
            if not running:
                return
            for handle in self.finished(running, timeout=1):
                yield running.pop(handle), self.result(handle)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        pass


def _follow_parent() -> None:
    """Leave Ctrl-C to the parent, and do not outlive it if it is killed."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)

    def watch() -> None:
        parent = multiprocessing.parent_process()
        assert parent is not None
        parent.join()
        os._exit(1)

    threading.Thread(target=watch, daemon=True).start()


class Processes(Executor):
    """One pool for each process, because a pool breaks whole when one of its processes dies."""

    def __init__(self, count: int) -> None:
        self._count = count
        self._others = set(multiprocessing.active_children())
        self._idle: list[futures.ProcessPoolExecutor] = []
        self._busy: dict[futures.Future[Any], futures.ProcessPoolExecutor] = {}
        self._limits = [name for name in _THREAD_LIMITS if name not in os.environ]
        os.environ.update(dict.fromkeys(self._limits, "1"))

    def size(self) -> int:
        return self._count

    def submit(self, task: Callable[[], Any]) -> Any:
        if not self._idle:
            spawn = multiprocessing.get_context("spawn")
            self._idle.append(futures.ProcessPoolExecutor(1, spawn, _follow_parent))
        pool = self._idle.pop()
        try:
            future = pool.submit(task)
        except BrokenProcessPool:
            return self.submit(task)
        self._busy[future] = pool
        return future

    def finished(self, handles: Collection[Any], timeout: float) -> list[Any]:
        return list(futures.wait(handles, timeout, futures.FIRST_COMPLETED).done)

    def result(self, handle: Any) -> Any:
        pool = self._busy.pop(handle)
        if isinstance(handle.exception(), BrokenProcessPool):
            raise LostError
        self._idle.append(pool)
        return handle.result()

    def __exit__(self, *_: object) -> None:
        if self._busy:  # What still runs is not wanted.
            for child in set(multiprocessing.active_children()) - self._others:
                child.terminate()
        for pool in (*self._idle, *self._busy.values()):
            pool.shutdown(cancel_futures=True)
        for name in self._limits:
            os.environ.pop(name, None)


class Cluster(Executor):
    """The threads of a Dask cluster, whose workers have fmmcat and its plugins installed.

    The scheduler gives a lost worker's task to another, so as a rule no task is lost.
    """

    def __init__(self, address: str) -> None:
        try:
            import distributed

            self._client = distributed.Client(address, timeout=10, set_as_default=False)
        except ImportError:
            raise InputError("--scheduler needs Dask: install fmmcat[dask]") from None
        except (OSError, ValueError) as error:
            raise InputError(f"--scheduler {address}: cannot connect: {error}") from None
        self._address, self._dask = address, distributed
        self._staffed_at = time.monotonic()

    def size(self) -> int:
        try:
            threads: int = sum(self._client.nthreads().values())
        except (OSError, RuntimeError):
            raise self._gone() from None
        if threads:
            self._staffed_at = time.monotonic()
        elif time.monotonic() - self._staffed_at > VACANCY_SECONDS:
            raise InputError(f"{self._address} has had no workers for {VACANCY_SECONDS} s")
        return max(1, threads)

    def submit(self, task: Callable[[], Any]) -> Any:
        if self._client.status != "running":
            raise self._gone()
        return self._client.submit(task, pure=False)

    def finished(self, handles: Collection[Any], timeout: float) -> list[Any]:
        try:
            with self._client.as_current():
                self._dask.wait(list(handles), timeout, "FIRST_COMPLETED")
        except (TimeoutError, futures.CancelledError):
            if self._client.status != "running":
                raise self._gone() from None
        return [handle for handle in handles if handle.done()]

    def result(self, handle: Any) -> Any:
        try:
            return handle.result(timeout=10)
        except (self._dask.KilledWorker, futures.CancelledError, TimeoutError):
            raise LostError from None

    def __exit__(self, *_: object) -> None:
        self._client.close()

    def _gone(self) -> InputError:
        return InputError(f"the Dask scheduler at {self._address} is gone")


def open_executor(processes: int, scheduler: str | None = None) -> Executor:
    if scheduler:
        return Cluster(scheduler)
    return Processes(processes) if processes > 1 else Executor()
