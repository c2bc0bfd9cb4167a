"""Progress on a terminal and in a log. The clock is a fake."""

import re
import sys

import pytest
import tqdm.std

from fmmcat._support.progress import meter, note, progress


@pytest.fixture
def clock(monkeypatch):
    now = [1000.0]
    monkeypatch.setattr(tqdm.std, "time", lambda: now[0])
    monkeypatch.setenv("COLUMNS", "20")
    return now


def log_lines(capsys):
    log = capsys.readouterr().err
    assert re.fullmatch(r"([ -~]+\n)*", log)
    return log.splitlines()


def test_short_work_leaves_a_log_empty(clock, capsys):
    for _ in progress(range(9), "work"):
        clock[0] += 1
    assert log_lines(capsys) == []


def test_long_work_gets_a_few_lines_with_the_time_left(clock, capsys):
    for _ in progress(range(600), "work"):
        clock[0] += 1
    lines = log_lines(capsys)
    assert lines[0] == "work: 10 of 600 in 00:10, 09:50 left"
    assert lines[-1] == "work: 600 of 600 in 10:00, 00:00 left"
    assert len(lines) == 7


def test_a_heartbeat_shows_life_and_does_not_flood(clock, capsys):
    with meter("tables", 2, unit="table", miniters=0) as bar:
        bar.update()
        for _ in range(1800):
            clock[0] += 2
            bar.update(0)
    assert 8 <= len(log_lines(capsys)) <= 12


def test_messages_and_a_layout_of_the_callers_own(clock, capsys):
    with meter("2x2x2", 100, bar_format="{desc} [{remaining}{postfix}]") as bar:
        bar.write("rank 8", file=sys.stderr)
        bar.set_postfix_str("3 walks", refresh=False)
        clock[0] += 25
        bar.update(25)
        note("rank 7")
    status = "2x2x2 [01:15, 3 walks]"
    assert log_lines(capsys) == ["rank 8", status, "rank 7", status]


def test_a_terminal_gets_a_bar(clock, capsys, monkeypatch):
    monkeypatch.setattr(sys.stderr, "isatty", lambda: True)
    for _ in progress(range(3), "work"):
        clock[0] += 1
    assert "\rwork: 100%|" in capsys.readouterr().err
