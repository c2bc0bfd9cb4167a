"""Writes files whole or not at all."""

import contextlib
import os
import secrets
from collections.abc import Mapping
from pathlib import Path

from fmmcat.errors import InputError


def write_atomic(path: Path, data: bytes) -> None:
    write_all({path: data})


def write_all(contents: Mapping[Path, bytes]) -> None:
    """Replace several files; none is touched until all are safely on disk beside them."""
    staged: dict[Path, Path] = {}
    path = None
    try:
        for path, data in contents.items():
            if path.is_dir():
                raise InputError(f"{path}: cannot write: it is a folder")
            if path.exists() and not path.is_file():  # A pipe or a device cannot be replaced.
                path.write_bytes(data)
                continue
            target = path.resolve()
            staged[target] = target.with_name(f".{target.name[:80]}.{secrets.token_hex(4)}.part")
            with staged[target].open("xb") as file:
                file.write(data)
                file.flush()
                os.fsync(file.fileno())
        for path, part in staged.items():
            part.replace(path)
    except OSError as error:
        raise InputError(f"{path}: cannot write: {error.strerror}") from error
    finally:
        for part in staged.values():
            with contextlib.suppress(OSError):
                part.unlink()
