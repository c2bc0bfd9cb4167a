"""Upstream files: pinned by commit and hash in a lock, and fetched on demand.

A file comes from the cache, else from `FMMCAT_MIRROR` if that is set, else from its repository.
Wherever it comes from, it is used only if it has the pinned hash.
"""

from __future__ import annotations

import hashlib
import os
import re
from collections.abc import Iterable
from pathlib import Path
from urllib.parse import quote, unquote, urlsplit

import attrs

from fmmcat._support.files import write_atomic
from fmmcat._support.locations import cache_dir, schemes_dir
from fmmcat._support.progress import meter, note
from fmmcat.errors import InputError, UnavailableError, UnreachableError

LOCK_HEADER = "fmmcat-lock 1"
#: Serves `OWNER/REPO/COMMIT/PATH`.
RAW_HOST = "https://raw.githubusercontent.com"
#: No larger file can be pinned.
MAX_SIZE = 1 << 29
#: `sync` gives up on a server that could not be reached for this many files in a row.
_PATIENCE = 3
#: `sync` names this many failures on stderr.
_LISTED = 20


@attrs.frozen(order=True)
class Pin:
    """One upstream file. `sha256` and `size` are those of the bytes that upstream serves."""

    #: OWNER/REPO/PATH, without the `.xz` that a mirror may add.
    path: str
    commit: str
    sha256: str
    size: int

    def __attrs_post_init__(self) -> None:
        parts = self.path.split("/")
        plain = self.path.isprintable() and "\\" not in self.path
        if len(parts) < 3 or {"", ".", ".."} & set(parts) or not plain:
            raise InputError(f"{self.path[:80]!r} is not of the form OWNER/REPO/PATH")
        if not re.fullmatch("[0-9a-f]{40}", self.commit):
            raise InputError(f"a commit has 40 hexadecimal digits, unlike {self.commit[:50]!r}")
        if not re.fullmatch("[0-9a-f]{64}", self.sha256):
            raise InputError(f"a SHA-256 has 64 hexadecimal digits, unlike {self.sha256[:70]!r}")
        if not 0 <= self.size <= MAX_SIZE:
            raise InputError(f"{self.path} has {self.size} bytes; the limit is {MAX_SIZE}")

    @classmethod
    def of(cls, path: str, commit: str, data: bytes) -> Pin:
        return cls(path, commit, hashlib.sha256(data).hexdigest(), len(data))

    @property
    def repository(self) -> str:
        return "/".join(self.path.split("/")[:2])

    @property
    def url(self) -> str:
        return raw_url(self.path, self.commit)

    def matches(self, data: bytes) -> bool:
        return len(data) == self.size and hashlib.sha256(data).hexdigest() == self.sha256


def raw_url(path: str, commit: str) -> str:
    owner, name, rest = quote(path).split("/", 2)
    return f"{RAW_HOST}/{owner}/{name}/{commit}/{rest}"


def lock_path() -> Path:
    return schemes_dir() / "upstream.lock"


def read_lock(path: Path | None = None) -> list[Pin]:
    """The pins of a lock; by default, of the packaged one."""
    if path is None and not lock_path().exists():
        return []
    path = path or lock_path()
    try:
        text = path.read_text("utf-8-sig", "replace")
    except OSError as error:
        raise InputError(f"{path}: cannot read: {error.strerror}") from error
    lines = [(number, line.strip()) for number, line in enumerate(text.splitlines(), 1)]
    lines = [(number, line) for number, line in lines if line and not line.startswith("#")]
    if not lines or lines[0][1].split() != LOCK_HEADER.split():
        raise InputError(f"{path}: not a lock of this version: it must begin {LOCK_HEADER!r}")
    pins: dict[str, Pin] = {}
    repository = commit = ""
    for number, line in lines[1:]:
        try:
            if match := re.fullmatch(r"repository\s+([^\s/]+/[^\s/]+)\s+(\S+)", line):
                repository, commit = match.groups()
            elif repository and (match := re.fullmatch(r"(\S+)\s+([0-9]{1,18})\s+(.+)", line)):
                pin = Pin(f"{repository}/{match[3]}", commit, match[1], int(match[2]))
                if pins.setdefault(pin.path, pin) != pin:
                    raise InputError(f"{pin.path} is pinned twice")
            else:
                raise InputError("expected `repository OWNER/REPO COMMIT`, then `SHA256 SIZE PATH`")
        except InputError as error:
            raise InputError(f"{path}, line {number}: {error}") from error
    return list(pins.values())


def format_lock(pins: Iterable[Pin]) -> bytes:
    lines = [LOCK_HEADER, "# Under each repository: SHA-256, size and path of the file as served."]
    heading = ""
    for pin in sorted(set(pins), key=lambda pin: (pin.repository, pin.commit, pin.path)):
        if heading != (heading := f"repository {pin.repository} {pin.commit}"):
            lines += ["", heading]
        lines.append(f"{pin.sha256} {pin.size} {pin.path.removeprefix(pin.repository + '/')}")
    return "\n".join([*lines, ""]).encode()


def write_lock(pins: Iterable[Pin], path: Path) -> None:
    write_atomic(path, format_lock(pins))


def mirror() -> Path | str | None:
    """`FMMCAT_MIRROR` as a directory or a URL, if it is set."""
    place = os.environ.get("FMMCAT_MIRROR", "").strip()
    if re.match(r"https?://", place, re.IGNORECASE):
        return place.rstrip("/")
    if place.lower().startswith("file://"):
        place = unquote(urlsplit(place).path)
    return Path(place).expanduser() if place else None


def mirrored(folder: Path, path: str) -> Path | None:
    """The file of a mirror directory that holds an upstream path."""
    return next((x for x in (folder / path, folder / f"{path}.xz") if x.is_file()), None)


def read_mirrored(folder: Path, path: str, limit: int = MAX_SIZE) -> bytes:
    """The bytes that upstream serves, as a mirror directory has them. No hash is checked."""
    file = mirrored(folder, path)
    if file is None:
        cause = "has no such file" if folder.is_dir() else "is not a directory"
        raise UnavailableError(f"the mirror {folder} {cause}")
    try:
        with file.open("rb") as stream:
            data = stream.read(2 * limit + 1024)
    except OSError as error:
        raise UnavailableError(f"{file}: {error.strerror}") from error
    return data if file == folder / path else _unpacked(data, limit)


def _unpacked(data: bytes, limit: int) -> bytes:
    import lzma

    try:
        return lzma.LZMADecompressor(memlimit=1 << 28).decompress(data, limit + 1)
    except lzma.LZMAError as error:
        raise UnavailableError(f"the mirror's .xz file is damaged ({error})") from error


def cached_path(pin: Pin) -> Path:
    """Files are kept by hash, so a pin that moves to a newer commit finds its unchanged file."""
    return cache_dir() / "upstream" / pin.sha256


def keep(pin: Pin, data: bytes) -> None:
    """Put the bytes of a pin into the cache."""
    try:
        cached_path(pin).parent.mkdir(parents=True, exist_ok=True)
        write_atomic(cached_path(pin), data)
    except (OSError, InputError) as error:
        cause = f"cannot write to the cache {cache_dir()} ({error}); set FMMCAT_CACHE"
        raise UnreachableError(cause) from error


def _cached(pin: Pin) -> bytes | None:
    try:
        data = cached_path(pin).read_bytes()
    except OSError:
        return None
    return data if pin.matches(data) else None


def available(pin: Pin) -> bool:
    """Whether the file is at hand without the network. Only `fetch` checks its hash."""
    place = mirror()
    if isinstance(place, Path) and mirrored(place, pin.path):
        return True
    return cached_path(pin).is_file()


def fetch(pin: Pin, network: bool) -> bytes:
    """The pinned bytes, or UnavailableError."""
    if (data := _cached(pin)) is not None:
        return data
    place = mirror()
    try:
        if isinstance(place, Path):
            return _checked(pin, read_mirrored(place, pin.path, pin.size), f"the mirror {place}")
        if not network:
            raise UnavailableError("it is not in the cache; `fmmcat sync` fetches it")
        return _download(pin, place)
    except UnavailableError as error:
        raise type(error)(f"cannot get the upstream file {pin.path}: {error}") from error


def _checked(pin: Pin, data: bytes, origin: str) -> bytes:
    if not pin.matches(data):
        found = hashlib.sha256(data).hexdigest()
        raise UnavailableError(
            f"wrong hash: {origin} gives {found[:12]}…, but the lock pins {pin.sha256[:12]}…"
        )
    return data


def _download(pin: Pin, place: str | None) -> bytes:
    from fmmcat.sources import download

    url = pin.url if place is None else f"{place}/{quote(pin.path)}"
    try:
        data = download.get(url, pin.size)
    except download.NotFoundError:
        if place is None:
            raise
        data = _unpacked(download.get(f"{url}.xz", 2 * pin.size + 1024), pin.size)
    keep(pin, _checked(pin, data, "the server"))
    return data


@attrs.define
class Synced:
    """What became of each pin."""

    kept: list[Pin] = attrs.Factory(list)
    fetched: list[Pin] = attrs.Factory(list)
    #: Each with a line that names the file and the cause.
    failed: dict[Pin, str] = attrs.Factory(dict)
    #: Not tried, as the server had stopped answering or had set a rate limit.
    skipped: list[Pin] = attrs.Factory(list)
    #: If a rate limit ended the run: the server's answer, and when to try again.
    limit: str = ""

    @property
    def complete(self) -> bool:
        return not (self.failed or self.skipped)


def sync(pins: Iterable[Pin], network: bool = True) -> Synced:
    """Bring every pinned file into the cache. A failure is named; a rate limit stops the rest."""
    from fmmcat.sources.download import RateLimitError

    pins, result, unreachable = list(pins), Synced(), 0
    with meter("sync", sum(pin.size for pin in pins), unit="B", unit_scale=True) as bar:
        for pin in pins:
            if _cached(pin) is not None:
                result.kept.append(pin)
            elif result.limit or unreachable >= _PATIENCE:
                result.skipped.append(pin)
            else:
                try:
                    data = fetch(pin, network)
                except RateLimitError as error:
                    result.skipped.append(pin)
                    result.limit = str(error.__cause__)
                except UnavailableError as error:
                    result.failed[pin] = str(error)
                    if len(result.failed) <= _LISTED:
                        note(f"fmmcat: {error}")
                    unreachable = unreachable + 1 if isinstance(error, UnreachableError) else 0
                else:
                    if isinstance(mirror(), Path):
                        keep(pin, data)
                    result.fetched.append(pin)
                    unreachable = 0
            bar.update(pin.size)
    return result
