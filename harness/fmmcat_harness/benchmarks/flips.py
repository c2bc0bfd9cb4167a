"""Flips a second, and the time to reach a rank, beside two other flip-graph programs.

All times are CPU time on one core. The peers are the binaries `search2` of khoruzhii/flip-cpd and
`flip_graph` of dronperminov/ternary_flip_graph, given by path; timing them needs Linux.
"""

import argparse
import json
import math
import os
import pty
import re
import select
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import numpy as np

from fmmcat import Shape, Task
from fmmcat.model.shapes import format_shape
from fmmcat.registry import installed
from fmmcat_plugins.lib.dense import naive
from fmmcat_plugins.searches.flips import settings
from fmmcat_plugins.searches.flips.moves import FlipWalk

#: The steps of one path of a peer.
PATH = 1_000_000
RACES: tuple[tuple[Shape, int], ...] = (((3, 3, 3), 23), ((3, 3, 4), 29), ((3, 4, 4), 38))


def our_rate(shape: Shape, modulus: int, seconds: float) -> float:
    """Flips made in one walk from the naive scheme. Refused flips do not count."""
    walk = FlipWalk(naive(shape), modulus, seed=1)
    began = time.process_time()
    while time.process_time() - began < seconds:
        walk.descend(5 * PATH, interval=50_000, linger=1)
    return int(walk.index["flips"][0]) / (time.process_time() - began)


def our_time(field: str, shape: Shape, rank: int, seed: int, limit: float) -> float:
    search = installed().get("search", "flips")
    task = Task(shape, installed().field(field), rank, bar=rank + 1)
    began, state, walk = time.process_time(), None, 1000 * seed
    while time.process_time() - began < limit:
        segment = search.advance(task, walk, state)
        if segment.scheme and segment.scheme.rank <= rank:
            return time.process_time() - began
        state, walk = segment.state, walk + (segment.state is None)
    return math.inf


#: A program's output lines, each with its CPU time so far.
Lines = Iterator[tuple[str, float]]


def _cpu(pid: int) -> float:
    fields = Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()
    return (int(fields[11]) + int(fields[12])) / os.sysconf("SC_CLK_TCK")


def _lines(command: list[object], folder: str, limit: float) -> Lines:
    """Run a program for `limit` seconds at most. A terminal keeps its output unbuffered."""
    reader, writer = pty.openpty()
    words = list(map(str, command))
    with subprocess.Popen(words, cwd=folder, stdout=writer, stderr=writer) as process:
        os.close(writer)
        try:
            pending = ""
            while _cpu(process.pid) < limit:
                if select.select([reader], [], [], 0.1)[0]:
                    try:
                        pending += os.read(reader, 1 << 16).decode(errors="replace")
                    except OSError:  # The program has ended.
                        return
                    *lines, pending = pending.split("\n")
                    yield from ((line, _cpu(process.pid)) for line in lines)
        finally:
            process.kill()
            os.close(reader)


def _flip_cpd(binary: Path, shape: Shape, flags: list[object], limit: float) -> Lines:
    n, m, p = shape
    name = f"gg-{n}{m}{p}"
    i, j, k = np.indices(shape).reshape(3, -1)
    entries = np.column_stack([i * m + j, j * p + k, i * p + k, np.ones_like(i)])
    sizes = {"nU": n * m, "nV": m * p, "nW": n * p, "n1": n, "n2": m, "n3": p}
    with tempfile.TemporaryDirectory() as folder:
        tensors = Path(folder, "data", "tensors")
        tensors.mkdir(parents=True)
        np.save(tensors / f"{name}.npy", np.ascontiguousarray(entries, np.int8))
        (tensors / f"{name}.meta.json").write_text(json.dumps({"name": name, "op": "gg", **sizes}))
        yield from _lines([binary, name, "--threads", 1, "--plus", *flags], folder, limit)


def flip_cpd_rate(binary: Path, shape: Shape, seconds: float) -> float:
    """From the rank at which it stalls: only there is the length of every path known."""
    flags: list[object] = ["-f", PATH, "-s", 1, "-m", math.ceil(10 * seconds)]
    began = rate = math.nan
    for line, cpu in _flip_cpd(binary, shape, flags, 100 * seconds):
        if "Searching for rank" in line:
            began = cpu
        elif found := re.search(r"Completed (\d+) attempts", line):
            rate = int(found[1]) * PATH / max(cpu - began, 0.01)
        elif "Failed to find" in line:
            return rate
    return math.nan


def flip_cpd_time(binary: Path, shape: Shape, rank: int, _seed: int, limit: float) -> float:
    for line, cpu in _flip_cpd(binary, shape, ["-r", rank, "-s", 5], limit):
        if re.search(rf"Found [1-9]\d* candidate schemes of rank {rank}\b", line):
            return cpu
    return math.inf


def _ternary(binary: Path, shape: Shape, flags: list[object], limit: float) -> Lines:
    sides = [word for axis, side in enumerate(shape) for word in (f"-n{axis + 1}", side)]
    alone = ["--ring", "ZT", "--count", 1, "--threads", 1, "--top-count", 1]
    with tempfile.TemporaryDirectory() as folder:
        command = [binary, *sides, *alone, "--flip-iterations", PATH, *flags]
        yield from _lines(command, folder, limit)


def ternary_rate(binary: Path, shape: Shape, seconds: float) -> float:
    lines = _ternary(binary, shape, ["--seed", 1], seconds)
    reports = [cpu for line, cpu in lines if "iteration time" in line]
    return len(reports) * PATH / reports[-1] if reports else math.nan


def ternary_time(binary: Path, shape: Shape, rank: int, seed: int, limit: float) -> float:
    for line, cpu in _ternary(binary, shape, ["--seed", seed, "--target-rank", rank], limit):
        if (found := re.search(r"best rank: (\d+)", line)) and int(found[1]) <= rank:
            return cpu
    return math.inf


def main(argv: list[str]) -> None:
    parser = argparse.ArgumentParser(prog="flips", description=__doc__)
    parser.add_argument("--flip-cpd", type=Path, metavar="BINARY")
    parser.add_argument("--ternary-flip-graph", type=Path, metavar="BINARY")
    parser.add_argument("--seconds", type=float, default=1.5, help="for each rate")
    parser.add_argument("--limit", type=float, default=4, help="seconds for each race")
    parser.add_argument("--seeds", type=int, default=3, help="runs of each race")
    args = parser.parse_args(argv)
    peers = {
        "F2": (args.flip_cpd, "flip-cpd", flip_cpd_rate, flip_cpd_time),
        "ZT": (args.ternary_flip_graph, "ternary_flip_graph", ternary_rate, ternary_time),
    }
    for binary, *_ in peers.values():
        if binary and not (binary.is_file() and os.access(binary, os.X_OK)):
            parser.error(f"{binary}: no such program")
    our_time("ZT", (2, 2, 2), 7, 1, math.inf)  # compiles the kernels

    print("Million flips a second")
    for ring, modulus in settings.RINGS.items():
        for shape in (4, 4, 4), (5, 5, 5):
            ours = our_rate(shape, modulus, args.seconds)
            line = f"  {ring} {format_shape(shape)}: fmmcat {ours / 1e6:.1f}"
            if ring in peers and peers[ring][0]:
                binary, name, rate, _ = peers[ring]
                theirs = rate(binary.resolve(), shape, args.seconds)
                line += f", {name} {theirs / 1e6:.1f}, ratio {ours / theirs:.1f}"
            print(line, flush=True)

    print(f"Seconds to reach a rank from naive schemes, median of {args.seeds}")
    for field, (binary, name, _, race) in peers.items():
        runners = {"fmmcat": partial(our_time, field)}
        if binary:
            runners[name] = partial(race, binary.resolve())
        for shape, rank in RACES:
            cells = []
            for who, run in runners.items():
                times = [run(shape, rank, seed + 1, args.limit) for seed in range(args.seeds)]
                median = statistics.median(times)
                cells.append(
                    f"{who} {median:.2f}" if median < math.inf else f"{who} >{args.limit:g}"
                )
            print(f"  {field} {format_shape(shape)} in {rank}: {', '.join(cells)}", flush=True)


if __name__ == "__main__":
    main(sys.argv[1:])
