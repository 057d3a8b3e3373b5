"""What a new user meets first, over DDS."""

import math
import threading
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
import yaml
from geometry_msgs.msg import PoseWithCovarianceStamped
from nav_msgs.msg import OccupancyGrid
from rclpy.parameter import Parameter
from rig import READINGS, TX, cloud, floor_plan
from std_srvs.srv import Trigger
from world import ring

from mccle_ros import Grid, Measurement
from mccle_ros.inference import posterior
from mccle_ros.ros.common.topics import LATCHED
from mccle_ros.ros.localizer.node import LocalizerNode
from mccle_ros.settings import flatten

pytestmark = pytest.mark.slow
CONFIG = Path(__file__).parents[3] / "config"
NEAR, FAR = (-8.0, 5.0), (500_030.0, 5_400_000.0)


def circle(tx_xy, centre, radius, start=100.0):
    rng = np.random.default_rng(0)
    readings = []
    for i, (x, y, yaw) in enumerate(ring(centre, radius, 30)):
        aoa = math.atan2(tx_xy[1] - y, tx_xy[0] - x) - yaw + rng.normal(0, 0.03)
        readings.append(Measurement(start + i, x, y, yaw, math.remainder(aoa, math.tau)))
    return readings


def shipped(name, **changes):
    (section,) = yaml.safe_load((CONFIG / name).read_text()).values()
    return flatten(section["ros__parameters"]) | {"threads": 0} | changes


def test_the_grid_places_itself_anywhere_again_after_a_reset_and_is_restored(rig, tmp_path):
    parameters = shipped("localizer.yaml", model="bearing", state__path=str(tmp_path / "s"), state__restore=True)
    rig.start(**parameters)
    rig.send(circle(NEAR, (-6, 0), 6))
    assert rig.error(30, NEAR) < 1
    rig.status("localizing")
    assert rig.call("reset", Trigger).success
    rig.send(circle(FAR, (500_000, 5_400_000), 25, start=200.0))
    rig.status(readings_used=60)
    assert rig.error(30, FAR) < 1
    rig.close()
    rig.inbox("tx/pose", PoseWithCovarianceStamped).clear()
    rig.start(**parameters)
    rig.status(readings_used=0)
    assert rig.error(30, FAR) < 1


def test_one_bound_fixes_the_grid_and_a_misplaced_one_is_warned_of(rig):
    rig.start(model="bearing", grid__x_max=60)
    rig.send(circle(NEAR, (-6, 0), 6))
    assert rig.probability(30).shape == (200, 120)
    rig.status("on the grid's edge")
    rig.send(circle(FAR, (500_000, 5_400_000), 25, start=200.0)[:1])
    rig.status("m outside the grid")


def test_the_robots_file_finds_a_tag_on_a_shelf_of_a_map_about_the_origin(rig):
    values = np.zeros((200, 200))
    values[115:135, 50:70] = 100  # 4 m square, about the tag
    rig.publish("map", floor_plan(values, 0.2, (-20, -20, 0)), LATCHED, wait=False)
    rig.start(**shipped("robot.yaml", **{"map.topic": "map"}))
    rig.send(circle(NEAR, (0, 0), 6))
    assert rig.error(30, NEAR) < 1
    assert rig.call("reset", Trigger).success
    prior, info = rig.probability(0), rig.latest("tx/posterior", OccupancyGrid).info
    row, column = (
        int((v - o) / info.resolution) for v, o in ((5, info.origin.position.y), (-8, info.origin.position.x))
    )
    assert prior[row, column] / prior.max() == pytest.approx(0.2, rel=1e-3)


def test_until_a_late_map_comes_the_grid_places_itself(rig):
    rig.start(**shipped("robot.yaml", **{"map.topic": "map"}))
    rig.send(circle(NEAR, (0, 0), 6))
    assert rig.error(30, NEAR) < 1
    rig.status("no map has arrived")
    rig.publish("map", floor_plan(np.zeros((100, 150)), 0.2, (-20, -10, 0)), LATCHED)
    rig.latest("tx/posterior", OccupancyGrid, lambda grid: grid.info.width == 120)
    rig.send(circle(NEAR, (0, 0), 14, start=200.0))  # so near the edge that a grid of its own would grow
    assert rig.error(60, NEAR) < 1
    assert rig.probability(60).shape == (80, 120)


@pytest.mark.filterwarnings("ignore::mccle_ros.notices.Notice")
def test_rssi_is_a_standing_warning_and_a_correction_starts_afresh(rig):
    node = rig.start()
    rig.send([replace(reading, snr_db=reading.snr_db - 95) for reading in READINGS])
    rig.status("set model to 'generic' or 'bearing'", readings_used=12)
    node.set_parameters([Parameter("reading.snr_offset_db", value=95.0)])
    rig.status("reading.snr_offset_db changed, so the posteriors start afresh", **{"tx/readings": 0})
    rig.send([replace(r, snr_db=r.snr_db - 95, stamp=r.stamp + 20) for r in READINGS])
    assert rig.error(12) < 0.3
    node.set_parameters([Parameter("reading.clockwise", value=False), Parameter("reading.max_lead", value=10.0)])
    assert rig.error(12) < 0.3 and "too low" not in rig.status()["message"]
    node.set_parameters([Parameter("mount.yaw", value=0.5)])
    rig.status("mount.yaw changed", **{"tx/readings": 0})


def test_a_file_keyed_for_no_namespace_is_reported(rig, tmp_path):
    (path := tmp_path / "my.yaml").write_text("mccle_localizer: {ros__parameters: {model: bearing}}")
    words = ["--ros-args", "--params-file", str(path), "-p", "autostart:=false"]
    node = LocalizerNode(context=rig.node.context, namespace=rig.node.get_namespace(), cli_args=words)
    try:
        rig.wait(lambda: node._report() or rig._statuses)
        assert "my.yaml sets nothing" in rig._statuses[-1]["message"]
    finally:
        node.destroy_node()


def test_passing_ids_neither_lock_a_target_out_nor_displace_one(rig):
    def crowd(reading, first):
        rig.publish("rx/measurement", cloud(reading.stamp, azimuth=0.1, snr=30.0, id=np.arange(first, first + 40)))

    node = rig.start()
    rig.send(READINGS[:3], id=1)
    for index, reading in enumerate(READINGS[2:]):
        crowd(reading, 100 + 40 * index)
        rig.send([reading], id=2)
    assert rig.error(9, TX, "tx/id_2") < 0.5  # its first reading came while it had no map
    rig.status(transmitters=16, **{"tx/id_1/readings": 3})

    assert rig.call("reset", Trigger).success
    rig.send([replace(READINGS[0], stamp=120.0)], id=3)
    rig.status(**{"tx/id_3/readings": 1})
    node.set_parameters([Parameter("ids", value=[4])])
    rig.send([later := replace(READINGS[1], stamp=121.0)], id=4)
    crowd(later, 1000)
    rig.status(transmitters=1, dropped_unlisted_id=40, **{"tx/id_4/readings": 1})


def test_a_restart_without_restore_keeps_the_saved_maps_aside(rig, tmp_path):
    path, saved = tmp_path / "state", []
    for count in (3, 0, 2, 1):
        rig.start(state__path=str(path))
        rig.status("state.old1" if saved else "", readings_used=0)
        if count:
            rig.send(READINGS[:count])
            rig.status(readings_used=count)
        rig.close()
        saved += [path.read_bytes()] * bool(count)
    assert [(tmp_path / name).read_bytes() for name in ("state.old2", "state.old1", "state")] == saved


def test_a_silent_moving_transmitters_map_widens(rig):
    rig.start(tx_speed=2.0)
    rig.send(READINGS)
    rig.status(**{"tx/readings": len(READINGS)})
    before = rig.latest("tx/pose", PoseWithCovarianceStamped).pose.covariance[0]
    rig.latest("tx/pose", PoseWithCovarianceStamped, lambda message: message.pose.covariance[0] > 2 * before + 1)
    assert rig.probability(len(READINGS)).shape == Grid().shape


def test_readings_are_heard_and_scored_while_a_verdict_is_being_found(rig, monkeypatch):
    entered, release, judge = threading.Event(), threading.Event(), posterior.judge

    def held(*arguments):
        entered.set()
        release.wait(60)
        return judge(*arguments)

    rig.start()
    monkeypatch.setattr(posterior, "judge", held)
    try:
        rig.send(READINGS[:1])
        rig.wait(entered.is_set, "a judgement")
        rig.send(READINGS[1:])
        assert rig.error(len(READINGS)) < 0.3
    finally:
        release.set()
