"""Runs the harness for the gate, on all cores if there are many plugins."""

import functools
from collections.abc import Sequence

from fmmcat._support.executors import open_executor
from fmmcat.registry import installed
from fmmcat_harness import runner
from fmmcat_harness.commands._options import keep_hypothesis_in_cache
from fmmcat_harness.report import Report

#: Fewer plugins than this do not repay starting processes.
_PARALLEL_FROM = 4


def run_laws(
    plugins: Sequence[str], names: Sequence[str], seed: int, profile: str, jobs: int
) -> list[Report]:
    """A report for each of `plugins`; `names` are those of the command line."""
    if runner.select(installed(), names)[1]:
        # A plugin failed to load, and so has no name to be asked for by.
        return _run(names, seed, profile)
    if len(plugins) < _PARALLEL_FROM or jobs == 1:
        return _run(plugins, seed, profile) if plugins else []
    with open_executor(jobs) as executor:
        done = dict(executor.results(functools.partial(_run, [x], seed, profile) for x in plugins))
    return [report for place in sorted(done) for report in done[place]]


def _run(names: Sequence[str], seed: int, profile: str) -> list[Report]:
    keep_hypothesis_in_cache()
    return runner.run(names, seed=seed, profile=profile)
