"""Finds what a change is measured against: the catalog before it, and the files that it edits."""

import contextlib
import os
import shutil
import subprocess
import tempfile
from collections.abc import Iterator
from pathlib import Path

import attrs

from fmmcat import Catalog, InputError
from fmmcat.catalog.store import FILE_NAME


@attrs.frozen
class Base:
    #: None if the revision had no catalog yet.
    catalog: Catalog | None
    #: The files that differ from the revision; None if the base is no revision.
    edited: frozenset[Path] | None = None


@contextlib.contextmanager
def open_base(base: str | None, head: Catalog) -> Iterator[Base]:
    """A catalog's folder, or `head` as a git revision has it; by default the packaged catalog."""
    if not base or Path(base).is_dir() or Path(base).name == FILE_NAME:
        yield Base(Catalog.open(base or None, head.offline))
        return
    path = head.store.path
    commit = _git(path.parent, "rev-parse", "--verify", "--end-of-options", f"{base}^{{commit}}")
    if commit is None:
        raise InputError(
            f"--base {base}: neither a catalog's folder, nor a git revision where {path} lies"
        )

    def git(folder: Path, *arguments: str) -> bytes:
        output = _git(folder, *arguments)
        if output is None:
            raise InputError(f"--base {base}: `git {' '.join(arguments)}` failed in {folder}")
        return output

    revision = commit.decode().strip()
    top = Path(os.fsdecode(git(path.parent, "rev-parse", "--show-toplevel").rstrip(b"\r\n")))
    names = git(top, "diff", "--name-only", "--no-renames", "-z", revision, "--")
    names += git(top, "ls-files", "--others", "--exclude-standard", "-z")
    edited = frozenset((top / os.fsdecode(x)).resolve() for x in names.split(b"\0") if x)
    if not git(path.parent, "ls-tree", revision, "--", path.name):
        yield Base(None, edited)
        return
    with tempfile.TemporaryDirectory() as folder:
        data = git(path.parent, "cat-file", "blob", f"{revision}:./{path.name}")
        Path(folder, FILE_NAME).write_bytes(data)
        if (head.folder / "atoms").is_dir():  # Its steps must replay with today's atoms.
            shutil.copytree(head.folder / "atoms", Path(folder, "atoms"))
        yield Base(Catalog.open(folder, head.offline), edited)


def _git(folder: Path, *arguments: str) -> bytes | None:
    try:
        done = subprocess.run(["git", *arguments], cwd=folder, capture_output=True, check=False)
    except FileNotFoundError:
        raise InputError(
            "--base names no folder, and a revision needs git, which is absent"
        ) from None
    return done.stdout if done.returncode == 0 else None
