"""Finds the catalog that a change is measured against."""

import contextlib
import subprocess
import tempfile
from collections.abc import Iterator
from pathlib import Path

from fmmcat import Catalog, InputError
from fmmcat.catalog.store import FILE_NAME


@contextlib.contextmanager
def open_base(base: str, head: Catalog) -> Iterator[Catalog | None]:
    """A catalog's folder, or `head` as a git revision has it; None if that had no catalog yet."""
    if Path(base).is_dir() or Path(base).name == FILE_NAME:
        yield Catalog.open(base, offline=False)
        return
    path = head.store.path
    commit = _git(path.parent, "rev-parse", "--verify", "--end-of-options", f"{base}^{{commit}}")
    if commit is None:
        raise InputError(
            f"--base {base}: neither a catalog's folder, nor a git revision where {path} lies"
        )
    revision = commit.decode().strip()
    if not _git(path.parent, "ls-tree", revision, "--", path.name):
        yield None
        return
    data = _git(path.parent, "cat-file", "blob", f"{revision}:./{path.name}")
    if data is None:
        raise InputError(f"--base {base}: git cannot read {path.name} at that revision")
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, FILE_NAME).write_bytes(data)
        yield Catalog.open(folder, offline=False)


def _git(folder: Path, *arguments: str) -> bytes | None:
    try:
        done = subprocess.run(["git", *arguments], cwd=folder, capture_output=True, check=False)
    except FileNotFoundError:
        raise InputError(
            "--base names no folder, and a revision needs git, which is absent"
        ) from None
    return done.stdout if done.returncode == 0 else None
