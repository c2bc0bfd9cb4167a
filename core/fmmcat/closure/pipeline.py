"""Runs every table of a closure, each as soon as those that it inherits are done."""

from __future__ import annotations

import secrets
import shutil
import tempfile
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import FIRST_COMPLETED, Future, as_completed, wait
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any

import attrs

from fmmcat import registry as registries
from fmmcat._support import parallel
from fmmcat._support.fingerprints import fingerprint
from fmmcat._support.ids import short_hash
from fmmcat._support.locations import schemes_dir
from fmmcat._support.progress import meter, progress
from fmmcat.catalog import store
from fmmcat.catalog.store import Gains, Header, TableName
from fmmcat.closure import seeds, worker
from fmmcat.closure.sampling import vouch
from fmmcat.closure.seeds import Seed
from fmmcat.closure.settings import Settings
from fmmcat.model.lineage import UPSTREAM, Lineage
from fmmcat.sources import atoms, upstream
from fmmcat.sources.upstream import Pin

Submit = Callable[..., "Future[Any]"]
#: Below this side, starting processes takes longer than the work.
_PARALLEL_FROM = 10
_FILES_PER_TASK = 16
#: Seconds between redrawings of the progress bar while no table ends.
_HEARTBEAT = 2


@attrs.frozen
class Outcome:
    header: Header
    tables: dict[TableName, Gains]
    #: The upstream files that some step reads.
    pins: list[Pin]
    #: Pinned files that were neither cached nor in a mirror folder.
    missing: list[Pin]
    #: How many searches each budget cut short.
    cuts: Counter[str]
    #: CPU seconds by operator.
    seconds: Counter[str]

    def dump(self) -> bytes:
        return store.dump(self.header, self.tables, self.pins)


def run(
    settings: Settings, registry: registries.Registry | None = None, workspace: Path | None = None
) -> Outcome:
    """Compute all tables, and materialise a sample of each plugin's winners.

    Finished tables are kept in `workspace` until the end, so that a killed run resumes.
    """
    jobs = settings.jobs or parallel.cores()
    if registry is not None or settings.max_dim < _PARALLEL_FROM:
        jobs = 1
    local = worker.Worker(settings, registry or registries.installed())
    pins = upstream.read_lock() if settings.pins is None else list(settings.pins)
    pins = pins if settings.upstream else []
    present = {pin.path: pin for pin in pins if upstream.available(pin)}
    with ExitStack() as crew:
        submit = crew.enter_context(_crew(local, jobs))
        planted = _survey(submit, [*atom_files(settings), *present.values()])
        planted = [seed for seed in planted if max(seed.step.shape) <= settings.max_dim]
        online = any(seed.step.upstream for seed in planted)
        names = [name for name in local.header.tables() if name.offline or online]
        with _workspace(workspace, _fingerprint(local, planted)) as folder:
            efforts = _close(submit, jobs, local, folder, names, planted)
            crew.close()  # Their memory is free again before the sample is built.
            tables = {name: local.with_formulas(name, local.read(folder, name)) for name in names}
            vouch(tables, local.replayer)
    cuts: Counter[str] = Counter()
    seconds: Counter[str] = Counter()
    for effort in efforts:
        cuts.update(effort.cuts)
        seconds.update(effort.seconds)
    everything = [x for gains in tables.values() for x in (*gains.rows, *gains.held)]
    used = [present[path] for path in sorted(files_used(everything, planted))]
    missing = [pin for pin in pins if pin.path not in present]
    return Outcome(local.header, tables, used, missing, cuts, seconds)


def files_used(lineages: Iterable[Lineage], planted: Sequence[Seed]) -> set[str]:
    """The upstream files that replaying these needs."""
    seen: set[str] = set()
    files = {
        step.params["file"]
        for lineage in lineages
        if lineage.upstream
        for step in lineage.steps(seen)
        if step.operator == UPSTREAM
    }
    return files.union(*(x.siblings for x in planted if x.step.params.get("file") in files))


def atom_files(settings: Settings) -> list[Path]:
    folders = dict.fromkeys(folder.resolve() for folder in (schemes_dir(), *settings.folders))
    return [path for folder in folders for path in atoms.atom_files(folder / "atoms")]


@contextmanager
def _crew(local: worker.Worker, jobs: int) -> Iterator[Submit]:
    """A way to call a method of a Worker, here or in other processes."""

    def here(method: str, *arguments: Any) -> Future[Any]:
        future: Future[Any] = Future()
        future.set_result(getattr(local, method)(*arguments))
        return future

    if jobs == 1:
        yield here
    else:
        with parallel.processes(jobs) as pool:
            yield lambda *arguments: pool.submit(worker.call, local.settings, *arguments)


def _survey(submit: Submit, files: Sequence[Path | Pin]) -> list[Seed]:
    batches = [files[i : i + _FILES_PER_TASK] for i in range(0, len(files), _FILES_PER_TASK)]
    futures = [submit("survey", batch) for batch in progress(batches, "reading schemes")]
    for future in progress(as_completed(futures), "reading schemes", len(futures)):
        future.result()
    return seeds.distinct(seed for future in futures for seed in future.result())


def _close(
    submit: Submit,
    jobs: int,
    local: worker.Worker,
    folder: Path,
    names: Sequence[TableName],
    planted: Sequence[Seed],
) -> list[worker.Effort]:
    header = local.header
    done = {name for name in names if worker.checkpoint(folder, name).exists()}
    heirs = Counter(ancestor for name in names for ancestor in header.ancestry(name))
    # A table that many others wait for goes first.
    waiting = sorted(set(names) - done, key=lambda name: (-heirs[name], name))
    running: dict[Future[Any], TableName] = {}
    efforts = []
    with meter("tables", len(waiting), unit="table", miniters=0) as bar:
        while waiting or running:
            ready = [name for name in waiting if done.issuperset(header.ancestry(name)[:-1])]
            for name in ready[: jobs - len(running)]:
                waiting.remove(name)
                own = [
                    seed
                    for seed in planted
                    if name.field in seed.entries
                    and seed.step.commutative == name.commutative
                    and seed.step.upstream != name.offline
                ]
                running[submit("close", folder, name, own)] = name
            bar.update(0)
            for future in wait(running, _HEARTBEAT, FIRST_COMPLETED).done:
                efforts.append(future.result())
                done.add(running.pop(future))
                bar.update()
    return efforts


def _fingerprint(local: worker.Worker, planted: Sequence[Seed]) -> str:
    """Changes with anything that a finished table depends on, the plugins' source included."""
    plugins = [item.plugin for item in local.registry.registered(["field", "summary"])]
    plugins += local.settings.operators(local.registry)
    source = fingerprint(local, *plugins) or secrets.token_hex()
    data = [path.read_bytes() for plugin in plugins for path in plugin.files() if path.exists()]
    return short_hash(repr([local.header, [x.step.id for x in planted], source]).encode(), *data)


@contextmanager
def _workspace(workspace: Path | None, fingerprint: str) -> Iterator[Path]:
    if workspace is None:
        with tempfile.TemporaryDirectory() as folder:
            yield Path(folder)
        return
    (workspace / fingerprint).mkdir(parents=True, exist_ok=True)
    yield workspace / fingerprint
    shutil.rmtree(workspace, ignore_errors=True)
