"""Wall time, CPU time and peak memory of a command and of all that it starts."""

import os
import subprocess
import tempfile
import time
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import NamedTuple

from fmmcat import CheckError


class Cost(NamedTuple):
    wall: float
    cpu: float
    peak: int
    #: All that the command printed.
    output: str

    def __str__(self) -> str:
        return f"{self.wall:8.2f} s {self.cpu:8.1f} s CPU {self.peak / 2**20:7.0f} MB"


def _tree_memory(pid: int) -> int:
    """The resident bytes of a process and its descendants; 0 where there is no /proc."""
    try:
        pages = int(Path(f"/proc/{pid}/statm").read_text().split()[1])
        lists = [x.read_text() for x in Path(f"/proc/{pid}/task").glob("*/children")]
    except OSError:
        return 0
    children = " ".join(lists).split()
    return pages * os.sysconf("SC_PAGE_SIZE") + sum(_tree_memory(int(x)) for x in children)


def cost(
    command: Sequence[object], environment: Mapping[str, str], folder: Path | None = None
) -> Cost:
    words = list(map(str, command))
    peak, before, began = 0, os.times(), time.perf_counter()
    with tempfile.TemporaryFile() as log:
        process = subprocess.Popen(words, env=environment, cwd=folder, stdout=log, stderr=log)
        while process.poll() is None:
            peak = max(peak, _tree_memory(process.pid))
            time.sleep(0.02)
        wall, after = time.perf_counter() - began, os.times()
        log.seek(0)
        output = log.read().decode(errors="replace")
    if process.returncode:
        raise CheckError(f"`{' '.join(words)}` failed: {output[-300:]}")
    return Cost(wall, sum(after[2:4]) - sum(before[2:4]), peak, output)
