"""Named arrays under FMMCAT_CACHE. Losing them, or failing to write them, costs only time.

A record is used only if its checksum holds, which covers its name, its content, and the source of
the code that made it. Any other record is computed again and replaced.
"""

import contextlib
import functools
import json
import os
import sqlite3
import threading
import zlib
from collections.abc import Callable, Iterable, Mapping
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fmmcat._support.fingerprints import fingerprint
from fmmcat._support.ids import seal, unseal
from fmmcat._support.locations import cache_dir

Arrays = Mapping[str, NDArray[Any]]
_FILE = "records-1.sqlite"


@functools.lru_cache(maxsize=8)
def _connect(folder: Path, process: int, thread: int) -> sqlite3.Connection:
    folder.mkdir(parents=True, exist_ok=True)
    connection = sqlite3.connect(folder / _FILE, timeout=60, isolation_level=None)
    connection.execute("pragma journal_mode = wal")
    connection.execute("pragma synchronous = normal")
    connection.execute("create table if not exists records (name text primary key, data)")
    return connection


def _query(statement: str, *values: object) -> list[Any]:
    try:
        connection = _connect(cache_dir(), os.getpid(), threading.get_ident())
        return connection.execute(statement, values).fetchall()
    except (sqlite3.Error, OSError) as error:
        if type(error) is sqlite3.DatabaseError:  # The file itself is damaged: start a new one.
            _connect.cache_clear()
            for path in cache_dir().glob(f"{_FILE}*"):
                with contextlib.suppress(OSError):
                    path.unlink()
        return []


def load(name: str, source: str | None) -> Arrays | None:
    """The arrays that code with this fingerprint stored, if they are whole."""
    for (sealed,) in _query("select cast(data as blob) from records where name = ?", name):
        if source and (packed := unseal(sealed or b"", name + source)):
            head, _, body = zlib.decompress(packed).partition(b"\n")
            return {
                key: np.frombuffer(body[start:end], dtype).reshape(shape)
                for key, dtype, shape, start, end in json.loads(head)
            }
    return None


def store(name: str, source: str | None, arrays: Arrays) -> None:
    head, body = [], bytearray()
    for key, value in arrays.items():
        array = np.asarray(value)
        if array.dtype.hasobject:
            return
        head.append((key, array.dtype.str, array.shape, len(body), len(body) + array.nbytes))
        body += array.tobytes()
    if source:
        packed = zlib.compress(json.dumps(head).encode() + b"\n" + body, 1)
        _query("insert or replace into records values (?, ?)", name, seal(packed, name + source))


def remember(name: str, compute: Callable[[], Arrays], uses: Iterable[object] = ()) -> Arrays:
    """The arrays that `compute` gives, kept on disk until its source or that of `uses` changes.

    `name` must determine all else that they depend on. The source of `compute` includes what its
    module imports, so `uses` need list only the plugins that it calls.
    """
    return _remembered(name, compute, fingerprint(compute, *uses))


def remember_json(name: str, compute: Callable[[], Any], uses: Iterable[object] = ()) -> Any:
    """As `remember`, for plain JSON data."""

    def pack() -> Arrays:
        return {"json": np.frombuffer(json.dumps(compute()).encode(), np.uint8)}

    return json.loads(_remembered(name, pack, fingerprint(compute, *uses))["json"].tobytes())


def _remembered(name: str, compute: Callable[[], Arrays], source: str | None) -> Arrays:
    arrays = load(name, source)
    if arrays is None:
        arrays = compute()
        store(name, source, arrays)
    return arrays
