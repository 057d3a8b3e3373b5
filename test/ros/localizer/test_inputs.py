"""Readings and poses as real robots send them."""

import math
import threading
import time
from dataclasses import replace

import numpy as np
import pytest
from geometry_msgs.msg import PoseWithCovarianceStamped, Quaternion, Vector3, Vector3Stamped
from nav_msgs.msg import OccupancyGrid, Odometry
from rclpy.parameter import Parameter
from rig import READINGS, TX, cloud
from sensor_msgs.msg import JointState
from std_msgs.msg import Float64MultiArray
from world import fuse, hear, ring, total_variation

from mccle_ros import Grid, Measurement, load_model
from mccle_ros.geometry.angles import Pose
from mccle_ros.ros.common.messages import header, pose_message, pose_stamped
from mccle_ros.ros.common.topics import HEAR_ALL, LATCHED

FIRST = READINGS[0]


@pytest.fixture
def expect(rig, model):
    """Asserts that the node's map is the library's map of these readings."""

    def check(readings, model=model, **options):
        assert (
            total_variation(rig.probability(len(readings)), fuse(model, readings, Grid(), **options).probability) < 2e-3
        )

    return check


def say(rig, reading, **options):
    rig.publish(
        "rx/measurement",
        cloud(reading.stamp, reading.receiver or "rx", azimuth=reading.aoa, snr=reading.snr_db),
        **options,
    )


def test_best_effort_publishers_are_heard(rig, expect):
    rig.start()
    rig.pose(FIRST.stamp, FIRST.x, FIRST.y, FIRST.yaw, qos=HEAR_ALL)
    say(rig, FIRST, qos=HEAR_ALL)
    expect([FIRST])


def test_a_pose_latched_before_the_start_is_received_and_stands(rig, expect):
    rig.pose(3.0, FIRST.x, FIRST.y, FIRST.yaw, qos=LATCHED, wait=False)
    rig.start(pose__latched=True)
    rig.wait_for_a_pose()
    say(rig, FIRST)
    expect([FIRST])


def test_a_reading_waits_for_its_pose_and_the_heading_turns_the_short_way(rig, expect):
    rig.start(pose__wait=30.0)
    rig.pose(9.9, 80, 40, math.pi - 0.1)
    reading = Measurement(10.0, 81, 41, math.pi, 0.2, 42.0)
    say(rig, reading)
    rig.status(queued=1)
    rig.pose(10.1, 82, 42, -math.pi + 0.1)
    expect([reading])


def test_with_no_later_pose_the_last_one_serves_and_its_age_counts_as_error(rig, expect):
    rig.start()
    rig.pose(9.0, 20, 40, 0.0)
    rig.pose(9.5, 21, 40, 0.0)
    reading = Measurement(10.0, 21, 40, 0.0, 0.2, 42.0, position_std=1.0)
    say(rig, reading)
    expect([reading])


def test_diagnostics_say_why_there_is_no_map(rig):
    rig.start()
    maps = rig.inbox("tx/posterior", OccupancyGrid)
    assert "no pose has arrived" in rig.status("no readings")["message"]
    say(rig, FIRST)
    rig.status("no pose", dropped_no_pose=1)

    rig.pose(time.time(), 1, 2, 3)
    say(rig, FIRST)
    rig.status("readings are on sim time (100.0 s), poses on wall time", dropped_clock_mismatch=1)

    rig.pose(FIRST.stamp, 1, 2, 3, "odom")
    say(rig, FIRST)
    assert "'map'" in rig.status("'odom'", dropped_wrong_frame=1)["message"]
    assert not maps


def test_a_looping_bag_starts_afresh_and_one_late_message_does_not(rig, expect):
    rig.start()
    rig.send([*READINGS[1:], FIRST, replace(READINGS[-1], stamp=112.0)])
    rig.probability(len(READINGS) + 1)
    again = hear((30, 70), ring((50, 50), 40, 6), start=50.0)
    rig.send(again)
    expect(again)


def test_neither_stamps_from_the_future_nor_one_restarted_anchor_start_afresh(rig):
    rig.start(receivers=["a", "b"], receiver__a__pose=[0.0, 0.0, 0.6], receiver__b__pose=[90.0, 0.0, 2.2])
    stamps = [*(("ab"[i % 2], 100.0 + i) for i in range(20)), ("a", 130.0), ("a", 900.0), ("a", 901.0)]
    stamps += [("a", 120.0 + i) for i in range(4)]
    stamps += [pair for i in range(5) for pair in (("b", 1.0 + i), ("a", 124.0 + i))]
    for name, stamp in stamps:
        rig.publish("rx/measurement", cloud(stamp, name, azimuth=0.0, snr=33.0))
    rig.status(**{"tx/readings": len(stamps)})


def test_anchors_on_two_clocks_are_named_and_their_readings_still_count(rig):
    rig.start(receivers=["a", "b"], receiver__a__pose=[0.0, 0.0, 0.6], receiver__b__pose=[90.0, 0.0, 2.2])
    for name, stamp in (("a", 100.0), ("b", 101.0), ("a", 102.0)):
        rig.publish("rx/measurement", cloud(stamp, name, azimuth=0.0, snr=33.0))
    assert "clocks" not in rig.status(**{"tx/readings": 3})["message"]
    rig.publish("rx/measurement", cloud(1.7e9, "b", azimuth=0.0, snr=33.0))
    rig.status("two clocks: 'a' is on sim time (102.0 s), 'b' on wall time", **{"tx/readings": 4})


def test_an_array_that_hangs_upside_down_has_its_angles_mirrored(rig, expect):
    rig.start()
    message = pose_stamped(Pose(20.0, 40.0, 0.0), header(10.0, "map"))
    message.pose.orientation = Quaternion(x=math.cos(0.25), y=math.sin(0.25), w=0.0)
    rig.publish("rx/pose", message)
    rig.publish("rx/measurement", cloud(10.0, azimuth=0.3, snr=40.0))
    expect([Measurement(10.0, 20, 40, 0.5, -0.3, 40.0)])


def test_rounded_quaternions_are_used_and_broken_poses_are_dropped(rig, expect):
    rig.start()
    message = pose_stamped(Pose(20.0, 40.0, 0.0), header(10.0, "map"))
    for broken in (Quaternion(w=0.0), Quaternion(z=math.nan), Quaternion(z=1e256)):
        message.pose.orientation = broken
        rig.publish("rx/pose", message)
    rig.pose(10.0, math.inf, 0, 0)
    message.pose.orientation = Quaternion(z=0.707, w=0.707)
    rig.publish("rx/pose", message)
    reading = Measurement(10.0, 20, 40, math.pi / 2, -0.4, 40.0)
    say(rig, reading)
    expect([reading])
    rig.status(dropped_invalid_pose=4)


def test_degrees_and_clockwise_take_one_parameter_each(rig, expect):
    rig.start(reading__degrees=True, reading__clockwise=True)
    rig.send([replace(r, aoa=-math.degrees(r.aoa) % 360) for r in READINGS])
    expect(READINGS)


def test_unannounced_degrees_and_a_missing_level_are_named(rig):
    rig.start()
    rig.send([replace(FIRST, aoa=45.0)])
    rig.status("degrees", dropped_angle_range=1)
    rig.publish("rx/measurement", cloud(FIRST.stamp, azimuth=0.1))
    rig.status("'bearing'", dropped_no_snr=1)


def test_big_endian_double_and_padded_clouds_are_ordinary(rig, expect):
    rig.start()
    rig.pose(FIRST.stamp, FIRST.x, FIRST.y, FIRST.yaw)
    message = cloud(
        FIRST.stamp, "rx", ">f8", x=0.0, snr=FIRST.snr_db, azimuth=[FIRST.aoa, 9e9, FIRST.aoa, 9e9], spare=0.0
    )
    message.height, message.width, message.row_step = 2, 1, 64
    rig.publish("rx/measurement", message)
    expect([FIRST, FIRST])


@pytest.mark.parametrize("kind", [PoseWithCovarianceStamped, Odometry])
def test_a_covariance_becomes_pose_error_and_a_mount_moves_the_array(rig, expect, kind):
    rig.start(pose__type=kind.__name__, mount__y=1, mount__yaw=0.17)
    message = kind(header=header(10.0, "map"))
    message.pose.pose = pose_message(Pose(20.0, 40.0, math.pi / 2))
    message.pose.covariance = np.diag([0.25, 0.25, 0, 0, 0, 0.0009]).ravel()
    rig.publish("rx/pose", message)
    reading = Measurement(10.0, 19, 40, math.pi / 2 + 0.17, -0.4, 40.0, 0.5, 0.03)
    say(rig, reading)
    expect([reading])


def test_anchors_and_robots_feed_one_map(rig, expect):
    anchor, robot, other = (
        replace(r, receiver=name) for r, name in zip(READINGS[::4], ("door", "rover/array", "rx"), strict=True)
    )
    rig.start(
        receivers=["door", "rover"],
        receiver__door__pose=[anchor.x, anchor.y, anchor.yaw],
        receiver__door__topic="door/readings",
        receiver__rover__frame_id="rover/array",
        receiver__rover__pose_topic="rover/pose",
    )
    rig.publish("door/readings", cloud(anchor.stamp, "", azimuth=anchor.aoa, snr=anchor.snr_db))
    rig.status(readings_used=1)  # DDS keeps no order between topics, and the map depends a little on the order
    rig.pose(robot.stamp, robot.x, robot.y, robot.yaw, topic="rover/pose")
    say(rig, robot)
    rig.status(readings_used=2)
    rig.send([other])
    expect([anchor, robot, other])


@pytest.mark.parametrize("form", ["direction", "packed", "arrays", "headerless"])
def test_readings_come_from_any_message_type(rig, expect, form):
    stamped = header(FIRST.stamp, "rx")
    message, fields, count = {
        "direction": (
            Vector3Stamped(header=stamped, vector=Vector3(x=2 * math.cos(0.4), y=2 * math.sin(0.4))),
            ("vector", ""),
            1,
        ),
        "packed": (Vector3Stamped(header=stamped, vector=Vector3(x=0.4, y=40.0)), ("vector.x", "vector.y"), 1),
        "arrays": (JointState(header=stamped, position=[0.4, 0.4], effort=[40.0, 40.0]), ("position", "effort"), 2),
        "headerless": (Float64MultiArray(data=[40.0, 0.4]), ("data[1]", "data[0]"), 1),
    }[form]
    name = "bearing" if form == "direction" else "default"
    kind = f"{type(message).__module__.split('.')[0]}/msg/{type(message).__name__}"
    grid = {f"grid__{key}": value for key, value in Grid().flat().items()}
    rig.pose(0.0, 20, 40, 0.5, qos=LATCHED, wait=False)
    rig.start(
        model=name,
        pose__latched=True,
        reading__type=kind,
        reading__angle_field=fields[0],
        reading__snr_field=fields[1],
        **grid,
    )
    rig.wait_for_a_pose()
    rig.publish("rx/measurement", message)
    expect([Measurement(0, 20, 40, 0.5, 0.4, 40.0)] * count, load_model(name))


def test_a_field_or_type_that_does_not_exist_stops_the_start(rig):
    with pytest.raises(ValueError, match=r"reading.angle_field.*has no 'azimuth'; it has header, vector"):
        rig.start(reading__type="geometry_msgs/Vector3Stamped")
    with pytest.raises(ValueError, match=r"reading.type must be an installed type"):
        rig.start(reading__type="os/Path")


def test_each_id_has_its_own_map_up_to_a_limit_and_idle_ones_expire(rig):
    node = rig.start(max_transmitters=2)
    rig.send(READINGS[:6], id=7)
    rig.send(hear((30, 70), ring((50, 50), 40, 6), start=106.0), id=8)
    rig.publish("rx/measurement", cloud(111.0, azimuth=0.1, snr=30.0, id=np.arange(100, 1100)))
    assert rig.error(6, TX, "tx/id_7") < 0.5 and rig.error(6, (30, 70), "tx/id_8") < 0.5
    rig.status(dropped_too_many_transmitters=1000, transmitters=2)

    node.set_parameters([Parameter("transmitter_timeout", value=0.1)])
    rig.status(transmitters=0)
    rig.wait(lambda: not rig.node.count_publishers("tx/id_7/pose"))


def test_under_overload_drops_are_counted_and_the_last_reading_reaches_the_map(rig):
    node, is_held, goes_on = rig.start(reading__queue=4, publish__rate=5.0), threading.Event(), threading.Event()
    maps = rig.inbox("tx/posterior", OccupancyGrid)
    flood = hear(TX, ring((50, 50), 30, 600), rate_hz=100)
    for r in flood:  # first, so that no reading is dropped for want of one
        rig.pose(r.stamp, r.x, r.y, r.yaw)
    rig.wait(lambda: node._inputs.poses.latest_stamp("rx") == pytest.approx(flood[-1].stamp, abs=1e-6))
    # A reading costs so little that the worker may keep up with any flood, unless it is held.
    node._worker.command("hold", lambda: (is_held.set(), goes_on.wait(60)))
    rig.wait(is_held.is_set)
    for r in flood[:20]:
        say(rig, r)
    rig.status(dropped_overload=16)
    goes_on.set()
    started = time.monotonic()
    for r in flood[20:]:
        say(rig, r)
    rig.latest("tx/posterior", OccupancyGrid, lambda grid: grid.header.stamp == header(flood[-1].stamp, "").stamp)
    assert len(maps) <= 5 * (time.monotonic() - started) + 3
    status = rig.status(queued=0)
    assert int(status["dropped_overload"]) > 0 and int(status["dropped_overload"]) + int(status["readings_used"]) == 600
