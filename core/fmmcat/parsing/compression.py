"""Unpacks gzip, bzip2 and xz, found by their first bytes, never past the limit of size."""

import bz2
import lzma
import re
import zlib
from collections.abc import Callable
from typing import Any

from fmmcat.errors import InputError
from fmmcat.parsing.limits import MAX_BYTES, MAX_LAYERS, within

_CODECS: dict[str, tuple[re.Pattern[bytes], Callable[[], Any]]] = {
    "gzip": (re.compile(b"\x1f\x8b"), lambda: zlib.decompressobj(31)),
    "bzip2": (re.compile(b"BZh[1-9]"), bz2.BZ2Decompressor),
    "xz": (re.compile(b"\xfd7zXZ\x00"), lambda: lzma.LZMADecompressor(memlimit=MAX_BYTES)),
}
_MAX_STREAMS = 4096


def unpack(data: bytes, limit: int | None = None) -> bytes:
    limit = limit or MAX_BYTES
    for _ in range(MAX_LAYERS + 1):
        if len(data) > limit:
            raise InputError(f"the file is larger than the limit of {limit >> 20} MiB")
        codec = next((name for name, (magic, _) in _CODECS.items() if magic.match(data)), None)
        if codec is None:
            return data
        data = _inflate(data, codec, limit)
    raise InputError(f"too many layers of compression: the limit is {MAX_LAYERS}")


def _inflate(data: bytes, codec: str, limit: int) -> bytes:
    magic, start = _CODECS[codec]
    parts: list[bytes] = []
    room, rest = limit, data
    # Parallel compressors write several streams, one after another.
    while magic.match(rest):
        stream = start()
        try:
            parts.append(stream.decompress(rest, room + 1))
        except (OSError, EOFError, zlib.error, lzma.LZMAError) as error:
            place = f"the {codec} stream at byte {len(data) - len(rest)}"
            raise InputError(f"{place} is damaged: {error}") from None
        room -= len(parts[-1])
        if room < 0:
            raise InputError(f"the {codec} data unpacks past the limit of {limit >> 20} MiB")
        if not stream.eof:
            raise InputError(f"byte {len(data)}: the {codec} data is truncated")
        within(len(parts), _MAX_STREAMS, f"{codec} streams")
        rest = stream.unused_data.lstrip(b"\0")
    return b"".join(parts)
