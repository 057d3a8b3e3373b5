"""Computers that are unlike the one that the package is developed on."""

import os
import subprocess
import sys
from importlib import metadata
from pathlib import Path

import pytest
from packaging.requirements import Requirement

import mccle_ros

LOCATE = """from mccle_ros import *
localizer = Localizer(load_model(), Grid())
localizer.update(Measurement(0, 1, 2, 0, 0.3, 35))
print(localizer.backend.name, localizer.posterior().map_xy[0] > 30)"""


def run(code, **environment):
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, env=os.environ | environment)
    assert done.returncode == 0, done.stderr
    return done


def test_the_numba_that_refuses_humbles_numpy_is_never_installed():
    root = Path(mccle_ros.__file__).parents[1]
    wanted = Requirement((root / "setup.py").read_text().partition('"fast": ["')[2].partition('"')[0]).specifier
    assert list(wanted.filter(["0.57.1", "0.58.0", version := metadata.version("numba")])) == ["0.57.1", version]
    assert "'numba!=0.58.0'" in (root / "docs" / "install.md").read_text()


@pytest.mark.slow
def test_a_numba_that_does_not_work_gives_a_notice_and_the_torch_backend(tmp_path):
    (tmp_path / "numba.py").write_text("raise ImportError('Numba needs NumPy 1.22 or greater')")
    done = run(LOCATE, PYTHONPATH=str(tmp_path))
    assert done.stdout == "torch True\n"
    assert "the installed numba does not work (Numba needs NumPy 1.22" in done.stderr


@pytest.mark.slow
def test_with_no_folder_to_write_to_it_runs_and_says_how_to_keep_the_cache():
    # Permissions do not bind root, so the system calls with which numba tries each folder are refused.
    read_only = """import os, sys
def refuse(event, arguments):
    if event == "os.mkdir" or (event == "open" and arguments[2] & os.O_RDWR):
        raise OSError(30, "Read-only file system")
sys.addaudithook(refuse)
"""
    done = run(read_only + LOCATE)
    assert done.stdout == "numba True\n" and "set NUMBA_CACHE_DIR" in done.stderr
