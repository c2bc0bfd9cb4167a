"""Commands in an install and a home that cannot be written.

Permissions do not bind root, so a file stands wherever a folder would have to be made.
"""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import fmmcat
import fmmcat_plugins
from fmmcat._support.locations import schemes_dir


@pytest.fixture(scope="module")
def install(tmp_path_factory):
    site = tmp_path_factory.mktemp("site")
    for package in (fmmcat, fmmcat_plugins):
        source = Path(package.__file__).parent
        shutil.copytree(source, site / source.name, ignore=shutil.ignore_patterns("__pycache__"))
    for folder in [x for x in site.rglob("*") if x.is_dir()]:
        (folder / "__pycache__").touch()
    shutil.copytree(schemes_dir(), site / "fmmcat/schemes", dirs_exist_ok=True)
    return site


@pytest.mark.parametrize("writable_cache", [True, False])
def test_list_and_get(install, tmp_path, writable_cache):
    home = tmp_path / "home"
    home.touch()
    environment = {k: x for k, x in os.environ.items() if not k.startswith(("NUMBA_", "XDG_"))}
    environment |= {"HOME": str(home), "PYTHONPATH": str(install)}
    environment["FMMCAT_CACHE"] = str((tmp_path if writable_cache else home) / "cache")

    def run(*arguments):
        command = [sys.executable, "-m", "fmmcat", *arguments, "--offline"]
        done = subprocess.run(command, cwd=install, env=environment, capture_output=True, text=True)
        assert done.returncode == 0, done.stderr
        return done.stdout

    assert "gamma_2_1" in run("list", "2x2x2")
    assert "\ndef " in run("get", "2x2x2", "--format", "python")
    assert bool(list(tmp_path.glob("cache/kernels/*/*"))) == writable_cache
