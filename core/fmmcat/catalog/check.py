"""Chooses the entries that `check` replays, and spreads them over processes or a cluster."""

import functools
import random
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import NamedTuple

import attrs

from fmmcat._support.executors import open_executor
from fmmcat._support.progress import meter
from fmmcat.catalog.lookup import Catalog, Entry
from fmmcat.catalog.store import TableName
from fmmcat.errors import CheckError, InputError
from fmmcat.model.shapes import Shape, format_shape
from fmmcat.verification.lineages import LineageChecker, fail

_CASES_PER_TASK = 400
#: A full expansion costs about as much as this many traces.
_EXPANSION_WEIGHT = 100


class Case(NamedTuple):
    table: TableName
    shape: Shape
    ref: str
    #: Materialise in full, beside tracing the lineage.
    expand: bool = False


@attrs.frozen
class Job:
    #: None for each worker's own packaged catalog.
    folder: Path | None
    offline: bool
    seed: int
    exact: bool


def cases(catalog: Catalog, names: Sequence[TableName], max_dim: int) -> list[Case]:
    """Each distinct lineage of the tables once, in the smallest field that lists it.

    A lineage that holds over a field holds over every field that inherits from it.
    """
    found = []
    seen: set[tuple[str, str]] = set()
    for name in names:
        fields = {ancestor.field for ancestor in catalog.header.ancestry(name)}
        for entry in catalog.entries_of(name):
            if max(entry.shape) <= max_dim and not any((x, entry.id) in seen for x in fields):
                seen.add((name.field, entry.id))
                found.append(Case(name, entry.shape, entry.id))
    return found


def choose(everything: list[Case], sample: int | None, expanded: int, seed: int) -> list[Case]:
    """A seeded sample, all of it expanded; or everything, with some of it expanded."""
    count = min(expanded if sample is None else sample, len(everything))
    drawn = set(random.Random(seed).sample(range(len(everything)), count))
    return [
        case._replace(expand=index in drawn)
        for index, case in enumerate(everything)
        if sample is None or index in drawn
    ]


def check_entries(
    catalog: Catalog,
    entries: Iterable[Entry],
    seed: int = 0,
    exact: bool = False,
    expand: bool = False,
    checker: LineageChecker | None = None,
) -> list[str]:
    """One line for each entry that fails. `expand` and `exact` also materialise each in full."""
    checker = checker or LineageChecker(catalog.replayer, seed)
    failures = []
    for entry in entries:
        try:
            lineage = entry.lineage
            if lineage.rank != entry.rank:
                fail(lineage, f"is listed with rank {entry.rank}")
            if lineage.commutative and not entry.commutative:
                fail(lineage, "is commutative, but is in the ordinary table")
            checker.trace(lineage, entry.field)
            if expand or exact:
                checker.expand(lineage, entry.field, exact)
        except (CheckError, InputError) as error:
            table = entry.field + " commutative" * entry.commutative
            failures.append(f"{format_shape(entry.shape)} over {table}: {error}")
    return failures


@functools.lru_cache(maxsize=1)
def _resident(job: Job, store: object) -> tuple[Catalog, LineageChecker]:
    catalog = Catalog.open(job.folder, job.offline)
    return catalog, LineageChecker(catalog.replayer, job.seed)


def check_some(job: Job, batch: Sequence[Case]) -> list[str]:
    """One task. A process remembers the steps that it has checked from task to task."""
    catalog, checker = _resident(job, Catalog.open(job.folder).store)
    failures = []
    for name, shape, ref, expand in batch:
        entry = attrs.evolve(catalog, offline=name.offline).entry(
            shape, name.field, name.commutative
        )
        if entry.id != ref:
            raise InputError(f"{catalog.folder}: a worker sees another catalog than the caller")
        failures += check_entries(catalog, [entry], job.seed, job.exact and expand, expand, checker)
    return failures


def check(job: Job, chosen: Sequence[Case], jobs: int, scheduler: str | None) -> list[str]:
    batches: list[list[Case]] = [[]]
    load = 0
    for case in chosen:
        if load >= _CASES_PER_TASK:
            batches.append([])
            load = 0
        batches[-1].append(case)
        load += _EXPANSION_WEIGHT if case.expand else 1
    failures = []
    executor = open_executor(jobs if len(batches) > 2 else 1, scheduler)
    with executor, meter("checking", len(chosen), unit="entry") as bar:
        tasks = (functools.partial(check_some, job, batch) for batch in batches)
        for place, found in executor.results(tasks):
            failures += found
            bar.update(len(batches[place]))
    return sorted(failures)
