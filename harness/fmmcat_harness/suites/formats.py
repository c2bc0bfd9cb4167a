"""Importers and exporters: round trips, and damaged files."""

import contextlib
import functools
import random
import re
import tempfile
from collections.abc import Iterator, Mapping
from pathlib import Path

import attrs

from fmmcat import AnyScheme, Exporter, Importer, InputError, Reading, Source
from fmmcat_harness import laws
from fmmcat_harness.brent import broken_equation
from fmmcat_harness.example import Example
from fmmcat_harness.trial import Trial

_ODD_NUMBERS = (b"0", b"-1", b"99999999999999999999", b"1/0", b"1e999", b"0.5", b"", b"null", b"x")


@contextlib.contextmanager
def _on_disk(files: Mapping[str, bytes]) -> Iterator[Source]:
    """The first file as a source, with its siblings beside it."""
    with tempfile.TemporaryDirectory() as folder:
        paths = [Path(folder, f"scheme{part}.txt") for part in files]
        for path, data in zip(paths, files.values(), strict=True):
            path.write_bytes(data)

        def sibling(name: str) -> bytes:
            if Path(folder, name) not in paths:
                raise InputError(f"{name}: no such file")
            return Path(folder, name).read_bytes()

        yield Source(paths[0].name, paths[0].read_bytes(), paths[0], sibling=sibling)


def damaged(data: bytes, rng: random.Random) -> Iterator[tuple[str, bytes]]:
    """The file with one kind of harm at a time."""
    place = rng.randrange(len(data) + 1)
    yield f"cut off after byte {place}", data[:place]
    byte = rng.choice(b'\x00\xff\n"[](){},-x9')
    place = rng.randrange(len(data) + 1)
    yield f"byte {place} set to {byte}", data[:place] + bytes([byte]) + data[place + 1 :]
    lines = data.splitlines(keepends=True)
    line = rng.randrange(len(lines) or 1)
    yield f"line {line + 1} removed", b"".join([*lines[:line], *lines[line + 1 :]])
    yield f"line {line + 1} doubled", b"".join([*lines[: line + 1], *lines[line:]])
    numbers = list(re.finditer(rb"[0-9]+", data))
    # The first numbers are the header's, where damage reaches furthest.
    for pool in (numbers[:6], numbers) if numbers else ():
        number, odd = rng.choice(pool), rng.choice(_ODD_NUMBERS)
        change = f"the number at byte {number.start()} replaced by {odd.decode()!r}"
        yield change, data[: number.start()] + odd + data[number.end() :]


class _FormatTrial(Trial):
    def round_trip(self, scheme: AnyScheme, readings: list[Reading], reader: str) -> None:
        found = [reading.scheme for reading in readings]
        same = len(found) == 1 and found[0] is not None and found[0].id == scheme.id
        self.require(laws.ROUND_TRIP, same, f"{reader} read {found}, with other content")


class ExporterTrial(_FormatTrial):
    def check(self, example: Example) -> None:
        scheme = self.scheme(example)
        if not self.plugin.handles(scheme):
            return
        self.begin_case(example.table)
        with self.lending(scheme) as lent:
            files = self.plugin.write(lent)
        if not (isinstance(files, Mapping) and {type(x) for x in files.values()} == {bytes}):
            self.fail(laws.RUNS, "`write` must give a mapping from name parts to bytes")
        self.require(laws.REPEATS, files == self.plugin.write(scheme), "two writes differ")
        if self.plugin.round_trip:
            with _on_disk(files) as source, self.blaming(laws.ROUND_TRIP):
                readers = [x for x in self.registry.plugins("importer") if _knows(x, source)]
                if not readers:
                    self.fail(laws.ROUND_TRIP, "no importer recognises what it wrote")
                reader = min(readers, key=lambda importer: importer.order)
                self.round_trip(scheme, list(reader.read(source)), reader.name)


class ImporterTrial(_FormatTrial):
    def check(self, example: Example) -> None:
        rng = random.Random(str(example))
        # A sample is the same in every example; only its damage differs.
        fresh = self.report.examples[laws.RUNS.name] < 2 * self.profile.examples
        for sample in self.plugin.samples() if fresh else ():
            files = {"": sample} if isinstance(sample, bytes) else sample
            self.size, self.facts = (len(str(sample)),), {"sample": sample}
            self.begin_case("its samples")
            with _on_disk(files) as source, self.blaming(laws.ROUND_TRIP):
                self._read_sample(source)
            self._damage(files, rng)
        rng = random.Random(str(example))
        scheme = self.scheme(example)
        for exporter in self.registry.plugins("exporter"):
            files = _written(exporter, scheme)
            if files:
                with _on_disk(files) as source:
                    if not self.plugin.recognises(source) or self._outranked(source):
                        continue
                    self.begin_case(example.table)
                    self.facts["written by"] = exporter.name
                    with self.blaming(laws.ROUND_TRIP):
                        self.round_trip(scheme, list(self.plugin.read(source)), "it")
                self._damage(files, rng)

    def _outranked(self, source: Source) -> bool:
        """Whether an importer that is asked earlier would take the file."""
        earlier = (x for x in self.registry.plugins("importer") if x.order < self.plugin.order)
        return any(_knows(importer, source) for importer in earlier)

    def _read_sample(self, source: Source) -> None:
        readings = list(self.plugin.read(source)) if self.plugin.recognises(source) else []
        self.require(laws.ROUND_TRIP, readings, "it reads nothing from its own sample")
        for scheme in (x.scheme for x in readings if x.scheme is not None):
            if wrong := broken_equation(scheme, scheme.modulus):
                self.fail(laws.ROUND_TRIP, f"its own sample reads as an invalid scheme: {wrong}")

    def _damage(self, files: Mapping[str, bytes], rng: random.Random) -> None:
        with _on_disk(files) as whole:
            for harm, data in damaged(whole.data, rng):
                assert whole.path is not None
                whole.path.write_bytes(data)
                source = attrs.evolve(whole, data=data)
                self.facts["damage"] = harm
                self.count(laws.DAMAGE)
                with self.blaming(laws.DAMAGE):
                    if self.plugin.recognises(source):
                        with contextlib.suppress(InputError):
                            if not all(isinstance(x, Reading) for x in self.plugin.read(source)):
                                self.fail(laws.RUNS, "`read` must give Readings")
        del self.facts["damage"]


def _knows(importer: Importer, source: Source) -> bool:
    """An importer that raises here fails its own trial, and is no fault of the exporter."""
    try:
        return importer.recognises(source)
    except Exception:
        return False


@functools.lru_cache(maxsize=2048)
def _written(exporter: Exporter, scheme: AnyScheme) -> Mapping[str, bytes]:
    """Likewise, an exporter that raises is passed over."""
    try:
        return (
            dict(exporter.write(scheme)) if exporter.round_trip and exporter.handles(scheme) else {}
        )
    except Exception:
        return {}
