"""Moves a repository's pins to another commit, and finds what is new there.

A move loses nothing: a pinned file that is gone, or whose schemes got worse, stays pinned to its
old commit. A new file is pinned if it beats a held rank in some field.
"""

import contextlib
import posixpath
import re
from collections import Counter
from collections.abc import Iterable, Sequence
from typing import TypeAlias

import attrs

from fmmcat._support.progress import progress
from fmmcat.catalog.lookup import Catalog
from fmmcat.errors import InputError, PluginError
from fmmcat.formats.reading import read_bytes
from fmmcat.model.shapes import Shape, table_key
from fmmcat.parsing.limits import MAX_BYTES
from fmmcat.sources import github, upstream
from fmmcat.sources.upstream import Pin
from fmmcat.verification.verdict import Verdict, verify

#: Only files with these endings are downloaded to be judged.
SCHEME_FILE = re.compile(r"\.(json|mpl|m|exp|sms|slp|npz|npy|txt|csv)(\.(gz|bz2|xz))?$", re.I)
#: The least valid rank of a file for each shape, field and kind of table.
Ranks: TypeAlias = dict[tuple[Shape, str, bool], int]


@attrs.frozen
class Gain:
    """A scheme at the new commit that is below a held rank."""

    path: str
    shape: Shape
    rank: int
    commutative: bool
    #: The held rank in each field where it is higher.
    held: dict[str, int]


@attrs.define
class Move:
    repository: str
    before: str
    after: str
    #: The repository's pins once moved, by path.
    pins: dict[str, Pin]
    #: Files that differ between the commits.
    added: list[str] = attrs.Factory(list)
    changed: list[str] = attrs.Factory(list)
    removed: list[str] = attrs.Factory(list)
    #: Pinned files that take new content.
    updated: list[str] = attrs.Factory(list)
    #: Pinned files that stay at their old commit, and why.
    stayed: dict[str, str] = attrs.Factory(dict)
    gains: list[Gain] = attrs.Factory(list)
    #: Of the unpinned files that may hold new schemes: how many were judged, and how many not.
    judged: int = 0
    unread: int = 0


class _Snapshot:
    """A repository at one commit."""

    def __init__(self, repository: str, commit: str) -> None:
        self.commit = commit
        self.blobs = github.tree(repository, commit)

    def judge(self, path: str) -> tuple[list[Verdict], dict[Pin, bytes]]:
        """A file's valid schemes, and every file that was read for them."""
        files: dict[Pin, bytes] = {}

        def content(name: str) -> bytes:
            other = posixpath.join(posixpath.dirname(path), posixpath.basename(name))
            if other not in self.blobs or self.blobs[other].size > MAX_BYTES:
                raise InputError(f"{other} is absent or too large")
            data = github.content(other, self.commit, self.blobs[other])
            files[Pin.of(other, self.commit, data)] = data
            return data

        try:
            readings = read_bytes(content(path), path, sibling=content)
            verdicts = [verify(x.scheme, outside=False) for x in readings if x.scheme is not None]
        except (InputError, PluginError):
            return [], {}
        return [verdict for verdict in verdicts if verdict.valid], files


def _ranks(verdicts: Iterable[Verdict]) -> Ranks:
    return {
        (table_key(x.shape, x.commutative), field, x.commutative): x.rank
        for x in sorted(verdicts, key=lambda x: -x.rank)
        for field in x.fields
    }


def _promise(path: str, catalog: Catalog) -> float:
    """The rank in a file's name over the held one. It orders the reading, and decides nothing."""
    named = re.search(r"(\d{1,2}x\d{1,2}x\d{1,2})\D{1,3}(\d{1,6})", posixpath.basename(path))
    if named:
        with contextlib.suppress(InputError):
            return int(named[2]) / catalog.entry(named[1]).rank
    return 1


def _gains(path: str, verdicts: Iterable[Verdict], catalog: Catalog) -> Iterable[Gain]:
    for verdict in verdicts:
        ranks = {x: catalog.rank(verdict.shape, x, verdict.commutative) for x in verdict.fields}
        held = {field: rank for field, rank in ranks.items() if rank and rank > verdict.rank}
        if held:
            yield Gain(path, verdict.shape, verdict.rank, verdict.commutative, held)


def plan(pins: Sequence[Pin], ref: str, catalog: Catalog, most: int | None = None) -> Move:
    """What moving one repository's pins to `ref` gives. At most `most` unpinned files are read.

    Files that the move pins are put into the cache; no lock is written.
    """
    repository = pins[0].repository
    commits = [commit for commit, _ in Counter(pin.commit for pin in pins).most_common()]
    move = Move(repository, commits[0], github.resolve(repository, ref), {x.path: x for x in pins})
    if move.after == move.before:
        return move
    new = _Snapshot(repository, move.after)
    olds = {commit: _Snapshot(repository, commit) for commit in commits}
    old = olds[move.before].blobs
    move.added = sorted(new.blobs.keys() - old.keys())
    move.removed = sorted(old.keys() - new.blobs.keys())
    move.changed = sorted(x for x in old.keys() & new.blobs.keys() if old[x] != new.blobs[x])

    def adopt(files: dict[Pin, bytes]) -> None:
        for pin, data in files.items():
            upstream.keep(pin, data)
            move.pins[pin.path] = pin

    for pin in progress(pins, f"pinned files of {repository}"):
        if pin.path not in new.blobs:
            move.stayed[pin.path] = "it is gone"
        elif new.blobs[pin.path] == olds[pin.commit].blobs.get(pin.path):
            move.pins[pin.path] = attrs.evolve(pin, commit=move.after)
        else:
            verdicts, files = new.judge(pin.path)
            before, after = _ranks(olds[pin.commit].judge(pin.path)[0]), _ranks(verdicts)
            if not after:
                move.stayed[pin.path] = "it now holds no valid scheme"
            elif any(after.get(key, rank + 1) > rank for key, rank in before.items()):
                move.stayed[pin.path] = "it now has a higher rank, or holds in fewer fields"
            else:
                adopt(files)
                move.updated.append(pin.path)
                move.gains += _gains(pin.path, verdicts, catalog)

    fresh = [x for x in move.added + move.changed if x not in move.pins and SCHEME_FILE.search(x)]
    fresh.sort(key=lambda path: _promise(path, catalog))
    move.judged = len(fresh[:most])
    move.unread = len(fresh) - move.judged
    for path in progress(fresh[:most], f"new files of {repository}"):
        if path not in move.pins:  # One of a triple brings the other two.
            verdicts, files = new.judge(path)
            if gains := list(_gains(path, verdicts, catalog)):
                adopt(files)
                move.gains += gains
    return move
