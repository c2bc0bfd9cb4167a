"""Which table to compute next, and how long the rest will take."""

import math
import time
from collections.abc import Iterable

from fmmcat.catalog.store import Header, TableName
from fmmcat.closure.worker import repeats_parent
from fmmcat.registry import Registry

#: The work of a commutative table, of one that mostly repeats its parent, of one with upstream
#: files, and of an ordinary one whose field divides, each as a share of what
#: it would be otherwise.
_COMMUTATIVE, _REPEATED, _UPSTREAM, _DIVIDING = 0.35, 0.05, 1.3, 1.4


class Schedule:
    def __init__(self, header: Header, registry: Registry, names: Iterable[TableName]) -> None:
        """`names` are the tables to compute. All others are done."""
        self._header, self._registry = header, registry
        names = list(names)
        # The table with the longest chain of work behind it goes first.
        chain: dict[TableName, float] = {}
        for name in sorted(names, key=lambda name: -len(header.ancestry(name))):
            heirs = (work for heir, work in chain.items() if name in header.ancestry(heir))
            chain[name] = self._work(name) + max(heirs, default=0)
        self._waiting = sorted(names, key=lambda name: (-chain[name], name))
        self._started: dict[TableName, float] = {}
        self._seconds = self._work_done = 0.0

    def __len__(self) -> int:
        return len(self._waiting) + len(self._started)

    def __contains__(self, name: TableName) -> bool:
        return name in self._started or name in self._waiting

    def start(self, most: int) -> list[TableName]:
        """Up to so many tables whose ancestors are done."""
        ancestry = self._header.ancestry
        ready = [x for x in self._waiting if not any(y in self for y in ancestry(x)[:-1])]
        for name in ready[:most]:
            self._waiting.remove(name)
            self._started[name] = time.monotonic()
        return ready[:most]

    def finish(self, name: TableName) -> None:
        self._seconds += time.monotonic() - self._started.pop(name)
        self._work_done += self._work(name)

    def seconds_left(self, workers: int) -> float | None:
        """At the pace so far; None before a table is done."""
        if not self._work_done:
            return None
        pace, now = self._seconds / self._work_done, time.monotonic()
        left = {name: pace * self._work(name) for name in (*self._waiting, *self._started)}
        for name, began in self._started.items():
            left[name] = max(left[name] - (now - began), left[name] / 4)
        # No number of workers shortens a chain of tables that inherit from each other.
        chain: dict[TableName, float] = {}
        for name in self._header.tables():
            before = (chain[x] for x in self._header.ancestry(name)[:-1])
            chain[name] = max(before, default=0) + left.get(name, 0)
        return max(sum(left.values()) / workers, *chain.values())

    def _work(self, name: TableName) -> float:
        field = self._registry.field(name.field)
        shares = (
            (name.commutative, _COMMUTATIVE),
            (repeats_parent(field, self._registry), _REPEATED),
            (not name.offline, _UPSTREAM),
            (field.divides and not name.commutative, _DIVIDING),
        )
        return math.prod(share for applies, share in shares if applies)
