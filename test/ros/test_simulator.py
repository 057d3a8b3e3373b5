"""The simulator as a robot for Nav2."""

import math
import threading
from importlib.util import find_spec

import numpy as np
import pytest
from drawn_maps import draw_room
from geometry_msgs.msg import PoseStamped, Twist, Vector3
from nav_msgs.msg import OccupancyGrid, Odometry
from rclpy.parameter import Parameter
from sensor_msgs.msg import LaserScan, PointCloud2

from mccle_ros.geometry.angles import ORIGIN, Pose
from mccle_ros.maps.nav2_files import read_nav2_map
from mccle_ros.maps.occupancy import LETHAL
from mccle_ros.maps.site import Site
from mccle_ros.messages.clouds import cloud_field
from mccle_ros.messages.poses import planar, seconds
from mccle_ros.radio.channel import FreeSpace
from mccle_ros.radio.scenario import load_scenario
from mccle_ros.ros.common.grids import read_map
from mccle_ros.ros.common.topics import HEAR_ALL, LATCHED
from mccle_ros.ros.simulator.mobile_base import scan_ranges_m
from mccle_ros.ros.simulator.node import SimulatorNode
from mccle_ros.ros.simulator.settings import SimulatorSettings

FORWARD = Twist(linear=Vector3(x=2.0))


def test_the_scan_measures_a_rooms_walls(tmp_path):
    path = draw_room(tmp_path, 12, 4)
    ranges_m = scan_ranges_m(Site(load_scenario(path).area, read_nav2_map(path)), Pose(2.0, 1.0, 0.3))
    angles = np.radians(np.arange(-180, 180)) + 0.3
    cos, sin = np.cos(angles), np.sin(angles)
    true_m = np.minimum(np.where(cos > 0, 10, -2) / cos, np.where(sin > 0, 3, -1) / sin)
    np.testing.assert_allclose(ranges_m, np.where(true_m < 8, true_m, np.inf), atol=0.03)


def test_a_transmitter_that_is_off_leaves_only_noise(rig, start):
    readings = rig.inbox("rx/measurement", PointCloud2, HEAR_ALL)
    wait = start(SimulatorNode, channel="free-space", tx_on=False, tx=[12.0, 20.0], waypoints=[10.0, 20.0], rate=100.0)
    wait(lambda: len(readings) >= 30)
    # The largest of 128 samples in some 8 to 30 independent beams, each exponential with a mean of 1.
    assert 8 < np.mean([cloud_field(reading, "snr") for reading in readings]) < 10
    assert np.std([cloud_field(reading, "azimuth") for reading in readings]) > 0.3


def test_the_robot_drives_on_while_a_reading_is_solved(rig, start, monkeypatch):
    poses, readings = rig.inbox("rx/pose", PoseStamped, HEAR_ALL), rig.inbox("rx/measurement", PointCloud2, HEAR_ALL)
    wait = start(SimulatorNode, channel="free-space", follow="cmd_vel", waypoints=[10.0, 20.0], rate=20.0)
    wait(lambda: poses and readings)
    solve, solving, solved = FreeSpace.paths, threading.Event(), threading.Event()
    monkeypatch.setattr(FreeSpace, "paths", lambda *own: (solving.set(), solved.wait(60), solve(*own))[-1])
    wait(solving.is_set)
    wait(lambda: rig.publish("cmd_vel", FORWARD, wait=False) or poses[-1].pose.position.x > 10.3)
    readings.clear()
    solved.set()
    wait(lambda: readings)
    # The late reading bears the time at which it was taken.
    assert [own.pose.position.x for own in poses if own.header.stamp == readings[0].header.stamp] == [10.0]


@pytest.mark.parametrize("obstacles", [(0, 0, 1), (0, 0, -1, 1), (0, 0, 1, 1) * 101])
def test_obstacles_are_boxes(obstacles):
    with pytest.raises(ValueError, match="obstacles must be x_min, y_min, x_max, y_max"):
        SimulatorSettings(obstacles=obstacles)


def test_what_is_missing_is_named(start):
    with pytest.raises(ValueError, match="nav2 needs " + ("a scenario with a map" if find_spec("tf2_msgs") else "tf2")):
        start(SimulatorNode, nav2=True)
    with pytest.raises(ValueError, match="obstacles need a scenario with a map"):
        start(SimulatorNode, channel="free-space", obstacles=[0.0, 0.0, 1.0, 1.0])


def test_a_dropped_box_shows_in_the_scan_and_stops_the_robot_but_is_not_on_the_map(rig, start, tmp_path, sionna):
    tf_message = pytest.importorskip("tf2_msgs.msg").TFMessage
    scans, odometry = rig.inbox("scan", LaserScan, 10), rig.inbox("odom", Odometry, 10)
    moving, fixed = rig.inbox("/tf", tf_message, 100), rig.inbox("/tf_static", tf_message)
    maps, path, made = rig.inbox("scene/map", OccupancyGrid, LATCHED), draw_room(tmp_path, 6, 4), []
    options = {"scenario": str(path), "nav2": True, "follow": "cmd_vel", "waypoints": [1.0, 2.0], "tx": [5.0, 3.0]}
    wait = start(lambda **own: made.append(SimulatorNode(**own)) or made[0], **options)
    wait(lambda: maps and fixed and moving and odometry and scans)
    assert scans[-1].ranges[180] == pytest.approx(5, abs=0.06)
    links = {(own.header.frame_id, own.child_frame_id) for own in fixed[-1].transforms + moving[-1].transforms}
    assert links == {("map", "odom"), ("odom", "base_link"), ("base_link", "rx")}

    assert not made[0].set_parameters([Parameter("obstacles", value=[2.0, 1.0])])[0].successful
    assert made[0].set_parameters([Parameter("obstacles", value=[2.0, 1.0, 3.0, 3.0])])[0].successful
    wait(lambda: math.isclose(scans[-1].ranges[180], 1, abs_tol=0.06))

    def is_stopped():
        rig.publish("cmd_vel", FORWARD, wait=False)
        return odometry[-1].pose.pose.position.x > 1 and not odometry[-1].twist.twist.linear.x

    wait(is_stopped)
    last = odometry[-1]
    assert 1 < last.pose.pose.position.x <= 2 and any(own.twist.twist.linear.x == 2 for own in odometry)
    wait(lambda: seconds(moving[-1].transforms[0].header.stamp) >= seconds(last.header.stamp))
    (placed,) = {
        planar(t.transform.translation, t.transform.rotation)
        for m in moving
        for t in m.transforms
        if t.header.stamp == last.header.stamp
    }
    assert placed == planar(last.pose.pose.position, last.pose.pose.orientation)
    assert read_map(maps[-1], ORIGIN, LETHAL).same_as(read_nav2_map(path))
