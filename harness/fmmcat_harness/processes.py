"""Repeats some of a run's calls in other processes, each with a hash seed of its own.

Python orders a set of strings by a seed that is fixed as it starts, so one process cannot see
that a result depends on that order. This module is also what those processes run.
"""

import hashlib
import json
import os
import pickle
import subprocess
import sys
import tempfile
from collections.abc import Iterator, Sequence
from importlib.machinery import PathFinder
from pathlib import Path
from typing import Any

import attrs
import cloudpickle
import numpy as np

from fmmcat import Measurement
from fmmcat.registry import Registered, installed

#: Starts an answer that stands for a plugin which never got as far as being called.
UNLOADED = "it cannot be loaded there"


@attrs.frozen
class Call:
    """A call of `materialise` or `measure`, and the digest of what it gave here."""

    arguments: tuple[Any, ...]
    modulus: int
    digest: str


def measurement_digest(measurement: Measurement) -> str:
    """A hash of the names and the values, whatever the arrays' types."""
    plain = {name: (np.asarray(array) + 0).tolist() for name, array in measurement.items()}
    return hashlib.sha256(json.dumps(plain, sort_keys=True).encode()).hexdigest()[:16]


def parcel(item: Registered, calls: Sequence[Call]) -> bytes:
    """An installed plugin goes by name, so that all of its state is built anew."""
    if item.distribution != "local":
        return pickle.dumps((item.kind, item.name, calls))
    # The module of a script or a test may be one that no other process can import.
    name = type(item.plugin).__module__
    module = None if PathFinder.find_spec(name.partition(".")[0]) else sys.modules.get(name)
    try:
        if module:
            cloudpickle.register_pickle_by_value(module)
        return bytes(cloudpickle.dumps((item.kind, item.plugin, calls)))
    finally:
        if module:
            cloudpickle.unregister_pickle_by_value(module)


def answers(parcels: Sequence[bytes], hash_seed: int) -> list[list[str]]:
    """For each parcel and call, the digest in a new process or else what went wrong."""
    found: list[list[str]] = []
    environment = {"PYTHONHASHSEED": str(hash_seed), "PYTHONPATH": os.pathsep.join(sys.path)}
    while len(found) < len(parcels):
        with tempfile.TemporaryDirectory() as folder:
            results = Path(folder, "results")
            results.touch()
            done = subprocess.run(
                [sys.executable, "-P", "-m", __name__, results],
                input=pickle.dumps(parcels[len(found) :]),
                env=os.environ | environment,
                capture_output=True,
                check=False,
            )
            found += map(json.loads, results.read_text("utf-8").splitlines())
        if len(found) < len(parcels):  # The next plugin ended the process; the others go on.
            last = "".join(done.stderr.decode(errors="replace").splitlines()[-1:])
            found.append([f"the process ended with status {done.returncode} {last}".strip()])
    return found


def _answer(packed: bytes) -> Iterator[str]:
    try:
        kind, plugin, calls = pickle.loads(packed)
        plugin = installed().get(kind, plugin) if isinstance(plugin, str) else plugin
    except Exception as error:
        yield f"{UNLOADED}: {error!r}"
        return
    for call in calls:
        try:
            if kind == "summary":
                yield measurement_digest(plugin.measure(*call.arguments))
            else:
                yield plugin.materialise(*call.arguments).reduce(call.modulus).digest
        except Exception as error:
            yield f"it raised {error!r}"


if __name__ == "__main__":
    for each in pickle.load(sys.stdin.buffer):
        line = json.dumps(list(_answer(each)))
        with Path(sys.argv[1]).open("a", encoding="utf-8") as file:
            print(line, file=file)
