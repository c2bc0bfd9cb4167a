"""Writes a scheme through an exporter, whole or not at all."""

from __future__ import annotations

import re
import sys
from importlib import import_module
from pathlib import Path
from typing import TYPE_CHECKING

from fmmcat._support.files import write_all
from fmmcat.errors import InputError

if TYPE_CHECKING:
    from fmmcat.model.scheme import AnyScheme
    from fmmcat.plugin.formats import Exporter

_CODECS = {".gz": "gzip", ".bz2": "bz2", ".xz": "lzma"}


def exporter(format_name: str) -> Exporter:
    """The exporter of that name, in any letter case. Ask early, so that a typo costs no work."""
    from fmmcat.registry import installed

    spelt = {plugin.name.lower(): plugin.name for plugin in installed().plugins("exporter")}
    found: Exporter = installed().get("exporter", spelt.get(format_name.lower(), format_name))
    return found


def write(scheme: AnyScheme, format_name: str, output: Path | None) -> None:
    """Write to `output`, or to stdout if that is None or "-"."""
    writer = exporter(format_name)
    if not writer.handles(scheme):
        raise InputError(
            f"the format {writer.name} cannot hold this scheme: it is for {writer.holds}; use json"
        )
    contents = writer.write(scheme)
    if output is not None and str(output) != "-":
        output = Path(output)
        write_all({_named(output, key): _packed(output, x) for key, x in contents.items()})
        if len(contents) > 1:
            print("wrote", *(_named(output, key) for key in contents), file=sys.stderr)
        return
    data = b"".join(contents.values())
    if sys.stdout.isatty() and b"\0" in data:
        raise InputError(f"the format {writer.name} is binary: name a file with -o")
    sys.stdout.flush()
    if hasattr(sys.stdout, "buffer"):
        sys.stdout.buffer.write(data)
    else:  # A notebook's stream takes only text.
        sys.stdout.write(data.decode(errors="replace"))


def _named(output: Path, key: str) -> Path:
    """`out.sms` with the key `_L` is `out_L.sms`."""
    if not key or output.is_dir() or output.is_char_device():
        return output
    found = re.fullmatch(r"(.+?)((?:\.[A-Za-z]\w*)?(?:\.gz|\.bz2|\.xz)?)", output.name, re.S)
    stem, extension = found.groups() if found else (output.name, "")
    return output.with_name(stem + key + extension)


def _packed(output: Path, data: bytes) -> bytes:
    codec = _CODECS.get(output.suffix.lower())
    if codec is None:
        return data
    options = {"mtime": 0} if codec == "gzip" else {}
    return bytes(import_module(codec).compress(data, **options))
