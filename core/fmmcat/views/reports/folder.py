"""Writes generated files into a folder that may hold other people's files too."""

import contextlib
import json
from collections.abc import Collection, Mapping
from pathlib import Path, PurePosixPath

from fmmcat._support.files import write_all
from fmmcat.errors import InputError

VERSION = 1


class Folder:
    """A manifest in the folder lists what one command wrote there. Nothing else is touched."""

    def __init__(self, path: Path, command: str) -> None:
        """Refuses at once a place that cannot be a folder, so that no work is wasted."""
        self.path, self.command = path, command
        self._manifest = path / f".fmmcat-{command}.json"
        nearest = next(x for x in (path, *path.absolute().parents) if x.exists())
        if not nearest.is_dir():
            raise InputError(f"{nearest}: cannot write there: it is not a folder")
        self._ours = self._listed() if self._manifest.is_file() else set()

    def _listed(self) -> set[str]:
        with contextlib.suppress(ValueError, TypeError, KeyError):
            document = json.loads(self._manifest.read_bytes())
            if document["version"] == VERSION and all(map(self._inside, document["files"])):
                return set(document["files"])
        raise InputError(f"{self._manifest}: cannot read this list of files; use a new folder")

    def _inside(self, name: str) -> bool:
        return (self.path / name).parent.resolve().is_relative_to(self.path.resolve())

    def check(self, names: Collection[str]) -> None:
        for name in names:
            if name not in self._ours and (self.path / name).exists():
                raise InputError(
                    f"{self.path / name}: exists and is not from `fmmcat {self.command}`; "
                    "move it, or choose another folder"
                )

    def write(self, files: Mapping[str, bytes], prune: bool) -> None:
        """Write all or nothing. With `prune`, what an earlier run alone wrote is then removed."""
        self.check(files)
        for parent in {PurePosixPath(name).parent for name in files}:
            (self.path / parent).mkdir(parents=True, exist_ok=True)
        # The manifest goes first and keeps the old names, so an interrupted run can be repeated.
        listed = self._ours | set(files)
        write_all(self._listing(listed) | {self.path / name: x for name, x in files.items()})
        if prune and (stale := listed - set(files)):
            for name in stale:
                with contextlib.suppress(FileNotFoundError):
                    (self.path / name).unlink()
            write_all(self._listing(files))

    def _listing(self, names: Collection[str]) -> dict[Path, bytes]:
        return {self._manifest: json.dumps({"version": VERSION, "files": sorted(names)}).encode()}
