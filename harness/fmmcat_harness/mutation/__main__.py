"""Runs a sample of mutants, each in a forked process, and can take up where it left off."""

import argparse
import json
import os
import random
import resource
import signal
import sys
import tempfile
from collections import Counter
from pathlib import Path
from typing import Any
from unittest import mock

import attrs

import fmmcat_plugins
from fmmcat._support import kernels
from fmmcat._support.fingerprints import reached
from fmmcat._support.progress import progress
from fmmcat.registry import Registry, installed
from fmmcat_harness import runner
from fmmcat_harness.commands._options import keep_hypothesis_in_cache
from fmmcat_harness.mutation.mutants import Finder, Mutant, mutants, sample
from fmmcat_harness.profiles import PROFILES

ROOT = Path(fmmcat_plugins.__file__).parent
#: A mutant that computes for longer, or takes more memory, has run away.
SECONDS, MEMORY = 40, 4 << 30
# Another process would not have the edit, which is in no file.
PROFILE = attrs.evolve(PROFILES["quick"], stop_at_first=True, processes=0)


def operators_by_source() -> dict[Path, list[str]]:
    """The built-in operators that use each file of `operators/` and `lib/`."""
    found: dict[Path, list[str]] = {}
    for item in installed().registered(["operator"]):
        for path in reached([type(item.plugin).__module__]).values():
            if path and ROOT in path.parents:
                found.setdefault(path, []).append(item.name)
    return found


def _judge(mutant: Mutant, names: list[str]) -> dict[str, Any]:
    """In the forked process: import the operators again, with the edit, and try them."""
    for module in [x for x in sys.modules if x.startswith("fmmcat_plugins.")]:
        del sys.modules[module]
    sys.meta_path.insert(0, Finder(mutant))
    installed.cache_clear()
    registry: Registry = installed()
    registry.plugins("operator")
    if registry.problems:
        return {"outcome": "killed", "law": "loads"}
    for name in names:
        (report,) = runner.run([f"operator:{name}"], profile=PROFILE)
        if not report.passed:
            return {"outcome": "killed", "law": next(iter(report.failures))}
    return {"outcome": "survived"}


def _forked(mutant: Mutant, names: list[str]) -> dict[str, Any]:
    with tempfile.TemporaryDirectory() as folder:
        result = Path(folder, "result.json")
        if (child := os.fork()) == 0:
            try:
                # An empty cache: the unedited operator's results would hide the edit.
                os.environ["FMMCAT_CACHE"] = folder
                # The edit is in no file, so no hash of the source shows it.
                mock.patch.object(kernels._Cache, "save_overload").start()
                if mutant.compiled:
                    os.environ["NUMBA_CACHE_DIR"] = folder
                os.dup2(os.open(os.devnull, os.O_WRONLY), 2)
                resource.setrlimit(resource.RLIMIT_CPU, (SECONDS, SECONDS + 1))
                resource.setrlimit(resource.RLIMIT_DATA, (MEMORY, MEMORY))
                resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
                result.write_text(json.dumps(_judge(mutant, names)))
            finally:
                os._exit(0)
        _, status, usage = os.wait4(child, 0)
        if result.exists():
            found: dict[str, Any] = json.loads(result.read_text())
        elif os.WIFSIGNALED(status):
            late = os.WTERMSIG(status) == signal.SIGXCPU
            found = {"outcome": "ran away" if late else "crashed"}
        else:
            raise SystemExit(f"the trial of {mutant} ended without a result")
    return found | {"seconds": round(usage.ru_utime + usage.ru_stime, 1)}


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m fmmcat_harness.mutation", description=__doc__)
    add = parser.add_argument
    add("results", type=Path, help="a file of JSON lines; mutants that it has are not run again")
    add("--count", type=int, default=200, help="mutants in all")
    add("--compiled", type=int, default=10, help="how many of them are in numba kernels")
    add("--seed", type=int, default=0)
    add("--skip", nargs="*", default=[], metavar="GLOB", help="files to leave out")
    args = parser.parse_args()
    keep_hypothesis_in_cache()

    owners = operators_by_source()
    plain, compiled = [], []
    for path in sorted(owners):
        found = [] if any(map(path.match, args.skip)) else list(mutants(path))
        plain.append([x for x in found if not x.compiled])
        compiled.append([x for x in found if x.compiled])
    rng = random.Random(args.seed)
    chosen = sample(plain, args.count - args.compiled, rng) + sample(compiled, args.compiled, rng)

    lines = args.results.read_text().splitlines() if args.results.exists() else []
    done = {(x["file"], x["site"], x["after"]): x for x in map(json.loads, lines)}
    keys = {x: (x.path.relative_to(ROOT).as_posix(), x.site, x.after) for x in chosen}
    waiting = [x for x in chosen if keys[x] not in done]
    if waiting:
        # Also fills the caches of small catalogs, which every forked process inherits.
        for name in sorted({name for x in waiting for name in owners[x.path]}):
            (report,) = runner.run([f"operator:{name}"], profile=PROFILE)
            if not report.passed:
                raise SystemExit(f"{name} fails with no edit: {report.explanations()[0]}")
    for mutant in progress(waiting, "mutants"):
        file, site, after = keys[mutant]
        record = {"file": file, "site": site, "line": mutant.line, "before": mutant.before}
        record |= {"after": after} | _forked(mutant, owners[mutant.path])
        done[keys[mutant]] = record
        with args.results.open("a") as results:
            print(json.dumps(record), file=results)

    records = [done[keys[x]] for x in chosen]
    for x in records:
        if x["outcome"] != "killed":
            print(f"{x['outcome']}: {x['file']}:{x['line']}: {x['before']} -> {x['after']}")
    total = sum(len(group) for group in (*plain, *compiled))
    print(
        f"\n{len(records)} of {total} mutants, in {sum(x['seconds'] for x in records):.0f} s of CPU"
    )
    for outcome, count in Counter((x["outcome"], x.get("law", "")) for x in records).most_common():
        print(f"{count:>5}  {' by '.join(filter(None, outcome))}")


if __name__ == "__main__":
    main()
