"""Named arrays under FMMCAT_CACHE. Losing them, or failing to write them, costs only time."""

import contextlib
import functools
import json
import os
import sqlite3
import threading
import zlib
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from fmmcat._support.locations import cache_dir
from fmmcat.model.factor import Array

_FILE = "arrays-1.sqlite"
_TROUBLE = (sqlite3.Error, OSError, ValueError, zlib.error)


@functools.lru_cache(maxsize=8)
def _connect(folder: Path, process: int, thread: int) -> sqlite3.Connection:
    folder.mkdir(parents=True, exist_ok=True)
    connection = sqlite3.connect(folder / _FILE, timeout=60, isolation_level=None)
    connection.execute("pragma journal_mode = wal")
    connection.execute("pragma synchronous = normal")
    connection.execute("create table if not exists arrays (name text primary key, head, body)")
    return connection


def _connection() -> sqlite3.Connection:
    return _connect(cache_dir(), os.getpid(), threading.get_ident())


def load(name: str) -> dict[str, Array] | None:
    with contextlib.suppress(*_TROUBLE):
        query = "select head, body from arrays where name = ?"
        for head, packed in _connection().execute(query, (name,)).fetchall():
            body = zlib.decompress(packed)
            return {
                key: np.frombuffer(body[start:end], dtype).reshape(shape)
                for key, dtype, shape, start, end in json.loads(head)
            }
    return None


def store(name: str, arrays: Mapping[str, Array]) -> None:
    head, body = [], bytearray()
    for key, value in arrays.items():
        array = np.asarray(value)
        if array.dtype.hasobject:
            return
        head.append((key, array.dtype.str, array.shape, len(body), len(body) + array.nbytes))
        body += array.tobytes()
    with contextlib.suppress(*_TROUBLE):
        row = name, json.dumps(head), zlib.compress(body, 1)
        _connection().execute("insert or replace into arrays values (?, ?, ?)", row)


def remember(name: str, compute: Callable[[], Mapping[str, Array]]) -> Mapping[str, Array]:
    """The arrays stored under `name`, which must determine them; computed if there are none."""
    arrays: Mapping[str, Array] | None = load(name)
    if arrays is None:
        arrays = compute()
        store(name, arrays)
    return arrays


def remember_json(name: str, compute: Callable[[], Any]) -> Any:
    """As `remember`, for plain JSON data."""

    def pack() -> Mapping[str, Array]:
        return {"json": np.frombuffer(json.dumps(compute()).encode(), np.uint8)}

    return json.loads(remember(name, pack)["json"].tobytes())
