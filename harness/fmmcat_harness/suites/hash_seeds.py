"""The law `hash-seed`, for all the plugins of a run at once, since a process is slow to start."""

import random
from collections.abc import Sequence

import attrs

from fmmcat.registry import Registered
from fmmcat_harness import laws, processes
from fmmcat_harness.profiles import Profile
from fmmcat_harness.report import Report


def compare_processes(
    tried: Sequence[tuple[Registered, Report]], profile: Profile, seed: int
) -> None:
    """Make the calls that the reports hold again elsewhere, and record where they differ."""
    law, sent, parcels = laws.HASH_SEED, [], []
    for item, report in tried:
        if report.passed and report.calls:
            try:
                parcels.append(processes.parcel(item, [call for call, _ in report.calls]))
                sent.append((item, report))
            except Exception as error:
                report.unchecked[law.name] = f"it cannot be sent to another process: {error!r}"
    for hash_seed in random.Random(seed).sample(range(1, 1 << 32), profile.processes):
        for (item, report), found in zip(sent, processes.answers(parcels, hash_seed), strict=True):
            if found[0].startswith(processes.UNLOADED) and item.distribution == "local":
                report.unchecked[law.name] = f"it was sent to another process, but {found[0]}"
                continue
            for (call, case), answer in zip(report.calls, found, strict=False):
                report.examples[law.name] += 1
                if answer != call.digest:
                    cause = f"here it gave {call.digest}; with PYTHONHASHSEED={hash_seed}, {answer}"
                    report.record(attrs.evolve(case, cause=cause))
    for _, report in tried:
        report.calls.clear()
