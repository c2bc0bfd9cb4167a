"""Reads a file or stdin, never much past a limit of size. It loads no numpy."""

import io
import os
import re
import sys
from contextlib import nullcontext
from pathlib import Path
from typing import TypeAlias

from fmmcat.errors import InputError
from fmmcat.parsing.compression import unpack
from fmmcat.parsing.limits import MAX_BYTES
from fmmcat.parsing.text import at

#: A path, or "-" for stdin.
File: TypeAlias = str | os.PathLike[str]


def file_name(path: File) -> str:
    """How messages call the file."""
    return "stdin" if os.fspath(path) == "-" else os.fspath(path)


def _packed(path: File, limit: int) -> bytes:
    """All of a file, or just more than the limit. `read(limit)` would allocate that much."""
    content = io.BytesIO()
    try:
        with nullcontext(sys.stdin.buffer) if os.fspath(path) == "-" else open(path, "rb") as file:
            while content.tell() <= limit and (piece := file.read(1 << 18)):
                content.write(piece)
    except (OSError, ValueError) as error:
        cause = getattr(error, "strerror", error)
        raise InputError(f"{file_name(path)}: cannot read: {cause}") from None
    return content.getvalue()


def read_file(path: File, limit: int = MAX_BYTES) -> bytes:
    """The content, decompressed."""
    with at(file_name(path)):
        return unpack(_packed(path, limit), limit)


def read_beside(path: Path, name: str) -> bytes:
    """Another file of the same folder as it is stored, however it is compressed or capitalised."""
    bare = re.sub(r"(?i)\.(xz|gz|bz2)$", "", name)
    wanted = [name, *(bare + suffix for suffix in ("", ".xz", ".gz", ".bz2"))]
    found = next((x for x in wanted if path.with_name(x).is_file()), None)
    if found is None:
        spelt = {other.name.lower(): other.name for other in path.parent.iterdir()}
        found = next((spelt[x.lower()] for x in wanted if x.lower() in spelt), name)
    return _packed(path.with_name(found), MAX_BYTES)
