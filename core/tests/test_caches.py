"""No cache outlives its source, and a damaged record is computed again."""

import os
import sqlite3
import subprocess
import sys
import textwrap

import numpy as np
import pytest

from fmmcat._support import cache, kernels
from fmmcat._support.fingerprints import fingerprint

FILES = {
    "__init__": "",
    "constants": "STEP = 1\n",
    "helper": """
        from fmmcat.tools import jit
        from .constants import STEP

        @jit
        def more(x):
            return x + STEP
    """,
    "kernel": """
        from fmmcat.tools import jit
        from sample.helper import more

        @jit
        def twice(x):
            return more(more(x))

        def main():
            print(twice(1), "cached" if twice.stats.cache_hits else "compiled")
    """,
    "summary": """
        import numpy as np
        import fmmcat
        from fmmcat.registry import Registry

        class Steps(fmmcat.Summary):
            name = "steps"

            def measure(self, scheme):
                from sample import constants

                print("measured", end=" ")
                return {"steps": np.array([constants.STEP * scheme.rank])}

        def main():
            registry = Registry()
            registry.add("summary", Steps())
            replayer = fmmcat.Replayer(registry=registry)
            replayer.summaries.persistent = True
            print(replayer.summary(fmmcat.Lineage("strassen"), "steps", 0)["steps"][0])
    """,
    "unrelated": "",
}


@pytest.fixture
def run(tmp_path):
    """Runs a module of a small package in a new process."""
    (tmp_path / "sample").mkdir()
    for name, text in FILES.items():
        (tmp_path / f"sample/{name}.py").write_text(textwrap.dedent(text))
    environment = os.environ | {"FMMCAT_CACHE": str(tmp_path / "cache")}
    environment.pop("NUMBA_CACHE_DIR", None)

    def output(module):
        command = [sys.executable, "-B", "-c", f"from sample.{module} import main; main()"]
        return subprocess.check_output(command, cwd=tmp_path, env=environment, text=True).strip()

    return output


def test_a_summary_is_measured_again_when_a_module_that_it_imports_changes(run, tmp_path):
    assert run("summary") == "measured 7"
    (tmp_path / "sample/unrelated.py").write_text("STEP = 3\n")
    assert run("summary") == "7"
    (tmp_path / "sample/constants.py").write_text("STEP = 2\n")
    assert run("summary") == "measured 14"


def test_a_kernel_is_compiled_again_after_an_edit_elsewhere_or_damage(run, tmp_path):
    assert [run("kernel"), run("kernel")] == ["3 compiled", "3 cached"]
    (tmp_path / "sample/constants.py").write_text("STEP = 2\n")
    assert run("kernel") == "5 compiled"
    (path,) = tmp_path.glob("sample/__pycache__/*/twice-*")
    data = bytearray(path.read_bytes())
    data[len(data) // 2] ^= 1
    path.write_bytes(data)
    assert run("kernel") == "5 compiled"


def test_kernels_go_to_the_cache_where_the_install_cannot_be_written(run, tmp_path):
    (tmp_path / "sample/__pycache__").write_text("a file, so that not even root can write below")
    assert [run("kernel"), run("kernel")] == ["3 compiled", "3 cached"]
    assert list(tmp_path.glob("cache/kernels/*/twice-*"))


def _twice(x):
    return 2 * x


@pytest.mark.parametrize("terminal", [True, False])
def test_a_person_is_told_once_why_a_run_waits(tmp_path, monkeypatch, capsys, terminal):
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path))
    monkeypatch.setattr(sys.stderr, "isatty", lambda: terminal)
    monkeypatch.setattr(kernels, "fingerprint", lambda function: "source")
    for lines in (int(terminal), 0):
        kernels._explain_the_wait.cache_clear()
        compiled = kernels.jit(_twice)
        assert (compiled(1), compiled(0.5)) == (2, 1.0)
        assert capsys.readouterr().err.count("Compiling kernels") == lines


@pytest.fixture
def counted(tmp_path, monkeypatch):
    """Asks the cache for one record; gives how often it has been computed."""
    monkeypatch.setenv("FMMCAT_CACHE", str(tmp_path))
    calls = []

    def compute():
        calls.append(1)
        return {"x": np.arange(100)}

    def ask():
        assert cache.remember("record", compute)["x"].tolist() == list(range(100))
        return len(calls)

    return ask


@pytest.mark.parametrize(
    "damage", ["substr(data, 1, 50)", "data || 'x'", "null", "7", "zeroblob(length(data))"]
)
def test_a_damaged_record_is_computed_again(counted, tmp_path, damage):
    assert [counted(), counted()] == [1, 1]
    with sqlite3.connect(next(tmp_path.glob("*.sqlite"))) as connection:
        connection.execute(f"update records set data = {damage}")
    assert [counted(), counted()] == [2, 2]


def test_a_record_under_another_name_is_not_used(counted, tmp_path):
    cache.remember("other", lambda: {"x": np.arange(3)})
    with sqlite3.connect(next(tmp_path.glob("*.sqlite"))) as connection:
        connection.execute("update records set name = 'record'")
    assert counted() == 1


def test_a_damaged_file_is_started_anew(counted, tmp_path):
    (tmp_path / "records-1.sqlite").write_bytes(b"no database" * 100)
    assert [counted(), counted()] == [1, 1]


def test_code_that_is_in_no_file_has_no_fingerprint():
    scope = {"__name__": "typed_in"}
    exec("def f(): pass", scope)
    assert fingerprint(scope["f"]) is None
    assert fingerprint(cache.remember)
