"""The laws that every plugin obeys.

In a plugin's own tests, `check("name")` is all that is needed.
"""

from __future__ import annotations

from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from fmmcat.plugin.base import Plugin
    from fmmcat_harness.report import Report

__all__ = ["check"]


def check(*plugins: str | Plugin, seed: int = 0, profile: str = "quick") -> list[Report]:
    """Hold plugins to their laws, and raise AssertionError with the report if one is broken.

    Each is a name, as `fmmcat harness` takes it, or a plugin object, which need not be installed.
    With none, every installed plugin is checked.
    """
    __tracebackhide__ = True
    from fmmcat_harness import report, runner

    registry, names = runner.with_plugins(plugins)
    reports = runner.run(names, seed=seed, profile=profile, registry=registry)
    if not all(item.passed for item in reports):
        raise AssertionError(f"a law is broken\n\n{report.render(reports)}")
    return reports
