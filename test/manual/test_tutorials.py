"""The tutorials' commands and code, taken from the pages and run in an empty folder."""

import math
import os
import re
import shutil
import signal
import subprocess
import sys
import warnings
from contextlib import ExitStack
from pathlib import Path

import numpy as np
import played
import pytest
from pages import blocks, commands, needs_ros, run
from PIL import Image

from mccle_ros import Grid, Localizer
from mccle_ros.ros.harness.launch_checks import is_installed

NUMBER = r"-?\d+\.?\d*"
pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore:module 'sre_")]  # from lark, which ROS imports


@pytest.fixture(scope="module", autouse=True)
def compiled(model):
    """As after `scripts/setup`, so that no command warns of compiling."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        Localizer(model, Grid()).warm_up()


@pytest.fixture(autouse=True)
def empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("PATH", f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}")
    monkeypatch.setenv("MPLBACKEND", "agg")


def outline(text):
    """Without its numbers, and without the padding that depends on them."""
    return re.sub(r"[ -]+", " ", re.sub(NUMBER, "0", text)).strip()


def is_picture(path):
    return np.array(Image.open(path)).std() > 10


@pytest.mark.filterwarnings("default::mccle_ros.notices.Notice")
def test_a_log(mccle):
    page = "docs/tutorials/log.md"
    copy, look, locate, mistake = commands(page)
    sample, tables, warning = blocks(page, "text")
    assert run(copy) + run(look) == sample

    code, output, errors = mccle(*locate[1:])
    assert (locate[0], code, errors) == ("mccle", 0, "") and outline(output) == outline(tables)
    found, shown = (np.array(re.findall(NUMBER, text), float) for text in (output, tables))
    assert found == pytest.approx(shown, rel=0.15, abs=0.3)
    assert is_picture("found/tx.png") and Path("found/report.html").exists()

    code, output, errors = mccle(*mistake[1:])
    assert (mistake[0], code) == ("mccle", 0) and "inconsistent" in output and errors.startswith(warning)


def test_copying_the_sample_keeps_a_file_of_the_same_name():
    Path("drive.csv").write_text("mine")
    assert "Kept drive.csv" in run(commands("docs/tutorials/log.md")[0]) and Path("drive.csv").read_text() == "mine"


@needs_ros
def test_a_live_robot():
    page = "docs/tutorials/live-robot.md"
    for block in blocks(page, "(?:yaml|python)"):
        Path(re.match(r"# (\S+)\n", block)[1]).write_text(block)
    start, drive, draw = commands(page)

    def error_m():
        return math.dist(map(float, re.findall(NUMBER, run(draw))), (12, 15))

    with subprocess.Popen(start, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True) as node:
        try:
            assert any("ready: 'bearing'" in line for line in node.stdout)
            assert "Sent 50 readings" in run(drive)
            # A busy computer may not have scored them all yet.
            assert any(error_m() < 3.5 for _ in range(5)) and is_picture("posterior.png")
            node.send_signal(signal.SIGINT)
            assert "Traceback" not in node.communicate(timeout=30)[0] and node.returncode == 0
        finally:
            node.kill()


def test_the_wifi_tutorial_lists_access_points(monkeypatch, tmp_path):
    """No test runs its `sudo`."""
    page = "docs/tutorials/wifi.md"
    monkeypatch.setenv("PATH", played.Card(tmp_path).path)
    Path("heard").write_text(f"{played.ACCESS_POINT} -48.00 0\n")
    listing = subprocess.run(blocks(page, "sh")[0], shell=True, capture_output=True, check=True).stdout
    assert played.ACCESS_POINT.encode() in listing and b"-48.00 dBm" in listing and len(commands(page)) == 3


@pytest.mark.skipif(
    not (shutil.which("ros2") and is_installed("mccle_ros") and is_installed("tf2_ros")),
    reason="needs ros2 launch, TF and mccle_ros in a sourced workspace",
)
def test_the_wifi_tutorial_ends_on_a_heat_map(monkeypatch, tmp_path):
    from nav_msgs.msg import OccupancyGrid
    from rig import LATCHED, Rig, floor_plan

    from mccle_ros.ros.harness.processes import stage

    monkeypatch.setenv("PATH", (card := played.Card(tmp_path)).path)
    launch = [word for word in commands("docs/tutorials/wifi.md")[-1] if word != "rviz:=true"]
    parked = ["ros2", "run", "tf2_ros", "static_transform_publisher", "--x", "3", "--y", "2"]
    with stage("wifi") as on, ExitStack() as cleanup:
        rig = Rig(on)
        rig.publish("map", floor_plan(np.zeros((40, 48)), 0.25, (0, 0, 0)), LATCHED, wait=False)
        for command in (
            [*launch, f"namespace:={rig.node.get_namespace()}"],
            [*parked, "--frame-id", "map", "--child-frame-id", "base_link"],
        ):
            process = cleanup.enter_context(subprocess.Popen(command, start_new_session=True))
            cleanup.callback(os.killpg, process.pid, signal.SIGINT)
        shown = rig.inbox("tx/id_02005e100001/posterior", OccupancyGrid)
        rig.wait(lambda: card.hear({played.ACCESS_POINT: -55}) or shown, "the heat map", 120)
        assert max(shown[-1].data) == 98 and shown[-1].info.width * shown[-1].info.resolution == pytest.approx(12)


@needs_ros
def test_a_search_indoors(mccle, sionna):
    (search,) = commands("docs/tutorials/search.md")
    code, output, errors = mccle(*search[1:], "--readings", 12)
    assert (search[0], code, errors) == ("mccle", 0, "") and "(model mapped, channel sionna)" in output
    areas_m2 = [float(area) for area in re.findall(r"90% region +([\d.]+)", output)]
    assert areas_m2[-1] < areas_m2[0] and is_picture("mccle-demo/demo.png") and Path("mccle-demo/demo.gif").exists()


@needs_ros
def test_the_readmes_demo_finds_the_transmitter_on_sionna_and_draws_it(mccle, sionna):
    (demo,) = (command for command in commands("README.md") if command[0] == "scripts/demo")
    code, output, errors = mccle("demo", *demo[1:], "--readings", 24)
    assert (code, errors) == (0, "")
    assert float(re.search(r"is ([\d.]+) m from the transmitter \(model default, channel sionna\)", output)[1]) < 1
    assert Image.open("mccle-demo/demo.gif").n_frames > 10 and is_picture("mccle-demo/demo.png")


def test_the_python_guide():
    names = {}
    exec(blocks("docs/guides/python.md", "python")[0], names)
    assert math.dist(names["posterior"].map_xy, (50, 30)) < 2
