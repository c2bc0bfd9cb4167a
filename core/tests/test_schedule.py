"""The order of a closure's tables, and its estimate of the time left."""

import pytest

from fmmcat.closure import Settings, schedule
from fmmcat.registry import installed

#: As measured, and unlike the schedule's own weights.
SECONDS = {"ZT": 22, "Z": 17, "Q": 30, "F2": 28, "F3": 26, "R": 0.3, "C": 0.2}
COMMUTATIVE = 7


@pytest.mark.parametrize("workers", [1, 2, 16])
def test_tables_follow_their_ancestors_and_the_estimate_is_within_a_factor_of_two(
    monkeypatch, workers
):
    header, now = Settings().header(installed()), 0.0
    monkeypatch.setattr(schedule.time, "monotonic", lambda: now)
    plan = schedule.Schedule(header, installed(), header.tables())
    ends, done, estimates = {}, [], []
    assert plan.seconds_left(workers) is None
    while plan:
        for name in plan.start(workers - len(ends)):
            assert set(header.ancestry(name)[:-1]) <= set(done)
            ends[name] = now + min(SECONDS[name.field], COMMUTATIVE if name.commutative else 99)
        if done:
            estimates.append((now, plan.seconds_left(workers)))
        done.append(min(ends, key=ends.get))
        now = ends.pop(done[-1])
        plan.finish(done[-1])
    assert sorted(done) == sorted(header.tables())
    ratios = [left / (now - then) for then, left in estimates if now - then > 5]
    assert len(ratios) > 10
    assert 0.5 < min(ratios) <= max(ratios) < 2


def test_a_resumed_run_waits_for_no_finished_table():
    header = Settings(("F2",), commutative=False).header(installed())
    rest = header.tables()[2:]
    assert set(schedule.Schedule(header, installed(), rest).start(9)) == set(rest[:2])


def test_the_long_tables_go_before_the_short_ones_that_could_fill_the_end():
    header = Settings().header(installed())
    rest = [x for x in header.tables() if x.offline and (x.commutative or x.field[0] != "Z")]
    started = schedule.Schedule(header, installed(), rest).start(3)
    assert {(x.field, x.commutative) for x in started} == {(k, False) for k in ("Q", "F2", "F3")}
