"""Where segments run: in this process, in a pool of processes, or on a Dask cluster."""

from __future__ import annotations

import concurrent.futures as futures
import contextlib
import os
import time
from collections.abc import Callable, Collection
from concurrent.futures.process import BrokenProcessPool
from importlib import import_module
from typing import Any

from fmmcat._support.parallel import connect, processes
from fmmcat.errors import InputError

VACANCY_SECONDS = 120
_THREAD_LIMITS = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS")


class LostError(Exception):
    """The worker that ran a task is gone."""


class Crew:
    """Runs each task in this process, when its result is asked for."""

    def size(self) -> int:
        return 1

    def submit(self, task: Callable[[], Any]) -> Any:
        return task

    def finished(self, handles: Collection[Any], timeout: float) -> list[Any]:
        return list(handles)

    def result(self, handle: Any) -> Any:
        return handle()

    def close(self) -> None:
        pass


class Processes(Crew):
    """One pool for each process, because a pool breaks whole when one of its processes dies."""

    def __init__(self, count: int) -> None:
        self._count = count
        self._pools = contextlib.ExitStack()
        self._idle: list[futures.ProcessPoolExecutor] = []
        self._busy: dict[futures.Future[Any], futures.ProcessPoolExecutor] = {}
        self._limits = [name for name in _THREAD_LIMITS if name not in os.environ]
        os.environ.update(dict.fromkeys(self._limits, "1"))

    def size(self) -> int:
        return self._count

    def submit(self, task: Callable[[], Any]) -> Any:
        pool = self._idle.pop() if self._idle else self._pools.enter_context(processes(1))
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

    def close(self) -> None:
        # What still runs is not wanted: an exception makes the pools end it at once.
        with contextlib.suppress(LostError), self._pools:
            if self._busy:
                raise LostError
        for name in self._limits:
            os.environ.pop(name, None)


class Cluster(Crew):
    """The threads of a Dask cluster, whose workers have fmmcat and its plugins installed.

    The scheduler gives a lost worker's task to another, so as a rule not even a segment is lost.
    """

    def __init__(self, address: str) -> None:
        self._address, self._client = address, connect(address)
        self._dask = import_module("distributed")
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

    def close(self) -> None:
        self._client.close()

    def _gone(self) -> InputError:
        return InputError(f"the Dask scheduler at {self._address} is gone")


def hire(workers: int, scheduler: str | None = None) -> Crew:
    if scheduler:
        return Cluster(scheduler)
    return Processes(workers) if workers > 1 else Crew()
