import shutil
import signal
import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
import yaml
from PIL import ImageGrab
from rig import READINGS

from mccle_ros.grid import Area
from mccle_ros.ros.harness.rviz_config import View, fitted
from mccle_ros.ros.localizer.outputs.publishers import TOPICS

ROOT = Path(__file__).parents[3]
CONFIGS = sorted((ROOT / "config").glob("*.rviz"))
FAR = View("tx/id_7", "gps_datum", Area(9000, -7000, 14000, -2000), (9500.0, -3000.0))


def displays(config):
    return {own["Name"]: own for own in config["Visualization Manager"]["Displays"]}


@pytest.mark.parametrize("path", CONFIGS, ids=lambda path: path.name)
def test_displays_name_topics_that_exist_and_get_the_latched_ones(path):
    latched = {*(f"tx/{name}" for name in TOPICS), "tx/truth", "scene/map", "map", "mccle_seeker/view"}
    for topic in (display["Topic"] for display in displays(yaml.safe_load(path.read_text())).values()):
        assert topic["Value"] in {*latched, "plan"}
        assert (topic["Durability Policy"] == "Transient Local") == (topic["Value"] in latched)


@pytest.mark.parametrize("path", CONFIGS, ids=lambda path: path.name)
@pytest.mark.parametrize(
    "view", [FAR, View("tx", "map", Area(-2, -2, 8, 3), floor_topic="/floor")], ids=["far", "room"]
)
def test_a_fitted_view_shows_the_whole_scene_and_its_topics(path, view):
    config = yaml.safe_load(yaml.safe_dump(fitted(path.read_text(), view, "camera", hidden=("Track",))))
    manager, window, shown = config["Visualization Manager"], config["Window Geometry"], displays(config)
    camera = manager["Views"]["Current"]
    assert manager["Global Options"]["Fixed Frame"] == view.frame_id and camera["Target Frame"] == "camera"
    assert camera["X"] == camera["Y"] == 0
    assert 0.5 < (view.scene.size_m * camera["Scale"] / (window["Width"], window["Height"])).max() < 0.85
    assert shown["Track"]["Line Width"] * camera["Scale"] == pytest.approx(2, abs=0.1) and not shown["Track"]["Enabled"]
    assert shown["Heat map"]["Topic"]["Value"] == f"{view.prefix}/posterior"
    floor = shown["Floor plan"]
    assert (floor["Topic"]["Value"] if floor["Enabled"] else "") == view.floor_topic
    assert not any(own["Class"].endswith("Covariance") for own in shown.values())


@pytest.mark.parametrize(
    ("change", "stays"),
    [
        ({"answer_xy": (13900.0, -6900.0)}, True),
        ({"scene": Area(5000, -9000, 15000, 1000)}, True),
        ({"scene": Area(0, -15000, 20000, 5000)}, False),
        ({"scene": Area(9000, -3500, 10000, -2500)}, False),
        ({"scene": Area(0, 0, 5000, 5000), "answer_xy": (100.0, 4000.0)}, True),
        ({"scene": Area(5000, -9000, 15000, 1000), "answer_xy": (9500.0, 900.0)}, False),
        ({"prefix": "tx/id_8"}, False),
        ({"floor_topic": "map"}, False),
    ],
)
def test_the_window_stays_while_it_shows_the_answer(change, stays):
    assert FAR.still_shows(replace(FAR, **change)) == stays


@pytest.mark.skipif(not (shutil.which("rviz2") and shutil.which("Xvfb")), reason="needs rviz2 and Xvfb")
def test_real_rviz_opens_on_a_transmitter_with_an_id_in_a_namespace(rig, monkeypatch):
    rig.start(publish__scale="log")
    rig.send(READINGS[:3], id=7)
    # Without -noreset, the server starts afresh after each screenshot, and may refuse the next.
    screen = ["Xvfb", "-displayfd", "1", "-screen", "0", "1280x760x24", "-nolisten", "tcp", "-noreset"]
    viewer = [sys.executable, "-c", "from mccle_ros.ros.harness.viewer import main; exit(main())", "--ros-args"]
    viewer += ["-r", f"__ns:={rig.node.get_namespace()}", "-p", f"config:={ROOT / 'config' / 'robot.rviz'}"]

    def shows_heat_and_robot():
        red, green, blue = np.array(ImageGrab.grab(xdisplay=display), int)[80:720, 450:].T
        return ((red > 140) & (green < 30) & (blue < 80)).any() and ((red < 90) & (green > 200) & (blue > 220)).any()

    with subprocess.Popen(screen, stdout=subprocess.PIPE, text=True) as server:
        monkeypatch.setenv("DISPLAY", display := f":{server.stdout.readline().strip()}")
        with subprocess.Popen(viewer) as opened:
            try:
                rig.wait(shows_heat_and_robot, "the picture", 120)
            finally:
                opened.send_signal(signal.SIGINT)
                opened.wait(30)
                server.terminate()
    assert opened.returncode == 0
