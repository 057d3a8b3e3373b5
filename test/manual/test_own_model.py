"""The guide's package, installed by pip into a temporary folder, and the guide's commands."""

import json
import math
import re
import signal
import subprocess
import sys
from pathlib import Path

import pytest
from pages import blocks, commands, needs_ros, run

PAGE, TX = "docs/guides/own-model.md", (12, 15)
pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore:module 'sre_")]
INSTALL, LOCATE, START, DRIVE, SIMULATE, TRAIN, LOCATE_BY_SPECTRA = commands(PAGE)


@pytest.fixture(scope="module", autouse=True)
def installed(tmp_path_factory):
    folder = tmp_path_factory.mktemp("guide")
    with pytest.MonkeyPatch.context() as patch:
        patch.chdir(folder)
        for block in blocks(PAGE, "(?:python|toml|csv)"):
            path = Path(re.match(r"# (\S+)\n", block)[1])
            path.parent.mkdir(exist_ok=True)
            path.write_text(block)
        run([sys.executable, "-m", *INSTALL, "--no-index", "--no-build-isolation", "--target", "site"])
        patch.syspath_prepend(folder / "site")
        patch.setenv("PYTHONPATH", str(folder / "site"), prepend=":")
        patch.setenv("PATH", str(Path(sys.executable).parent), prepend=":")
        yield
        sys.modules.pop("my_radio", None)


def error_m(mccle, command):
    code, output, errors = mccle(*command[1:])
    assert (command[0], code, errors) == ("mccle", 0, "")
    return math.dist([json.loads(output)[axis] for axis in "xy"], TX)


def test_time_differences_from_a_log(mccle):
    assert error_m(mccle, LOCATE) < 0.3


@needs_ros
def test_time_differences_through_the_live_node():
    with subprocess.Popen(START, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True) as node:
        try:
            assert any("ready: 'TimeDifference'" in line for line in node.stdout)
            found = re.search(r"x=(\S+), y=(\S+),", run(DRIVE))
            assert math.dist(map(float, found.groups()), TX) < 0.3
            node.send_signal(signal.SIGINT)
            assert "Traceback" not in node.communicate(timeout=30)[0] and node.returncode == 0
        finally:
            node.kill()


def test_a_network_on_whole_spectra(mccle):
    run(SIMULATE)
    code, _, errors = mccle(*TRAIN[1:])
    assert code == 0, errors
    assert error_m(mccle, LOCATE_BY_SPECTRA) < 1
