"""Lets one process at a time change a folder."""

import contextlib
import os
from collections.abc import Iterator
from pathlib import Path

from fmmcat._support.progress import note
from fmmcat.errors import InputError


@contextlib.contextmanager
def exclusive(folder: Path) -> Iterator[None]:
    """Wait for other writers, and clear the parts of files that a killed one left.

    The system frees the lock when its process ends, however it ends.
    """
    waiting = f"fmmcat: waiting for another run that is changing {folder}"
    with contextlib.ExitStack() as held:
        try:
            folder.mkdir(parents=True, exist_ok=True)
            try:
                held.enter_context(_on_folder(folder, waiting))
            except (ImportError, OSError):  # Windows and NFS lock only files.
                held.enter_context(_on_file(folder / ".lock", waiting))
            for inner in (".", "atoms", "derived"):
                for part in (folder / inner).glob(f".*.{'[0-9a-f]' * 8}.part"):
                    part.unlink()
        except OSError as error:
            raise InputError(f"{folder}: cannot write: {error.strerror}") from error
        yield


@contextlib.contextmanager
def _on_folder(folder: Path, waiting: str) -> Iterator[None]:
    import fcntl

    descriptor = os.open(folder, os.O_RDONLY)
    try:
        try:
            fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            note(waiting)
            fcntl.flock(descriptor, fcntl.LOCK_EX)
        yield
    finally:
        os.close(descriptor)


def _on_file(path: Path, waiting: str) -> contextlib.AbstractContextManager[object]:
    import filelock

    lock = filelock.FileLock(path)
    try:
        return lock.acquire(blocking=False)
    except filelock.Timeout:
        note(waiting)
        return lock.acquire()
