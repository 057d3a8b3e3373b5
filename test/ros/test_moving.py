"""A transmitter that moves: its topics, the simulator's walker, and the robot that follows it."""

import math
import re

import numpy as np
import pytest
from geometry_msgs.msg import Twist
from nav_msgs.msg import Odometry, Path
from PIL import Image
from rig import TX
from std_srvs.srv import Trigger
from world import hear, ring

from mccle_ros.messages.poses import planar, seconds
from mccle_ros.ros.common.topics import LATCHED
from mccle_ros.ros.seeker.node import SeekerNode
from mccle_ros.ros.simulator.settings import SimulatorSettings

RATE_HZ, VELOCITY = 4.0, np.array([0.6, -0.8])
POSES = ring(TX, 20, 7)


def walk(start_s, duration_s, from_xy, velocity):
    """Readings from all round, of a transmitter that goes straight."""
    return [
        hear(from_xy + velocity * step / RATE_HZ, [POSES[step % len(POSES)]], step, start=start_s + step / RATE_HZ)[0]
        for step in range(round(duration_s * RATE_HZ) + 1)
    ]


def xy_of(vector):
    return np.array([vector.x, vector.y])


def odometry_after(rig, readings, prefix="tx", **columns):
    rig.inbox(f"{prefix}/odometry", Odometry)
    rig.send(readings, **columns)
    return first(rig, f"{prefix}/odometry", lambda message: seconds(message.header.stamp) >= readings[-1].stamp)


def first(rig, topic, condition):
    """Not the latest, which a silence may have widened."""
    return rig.wait(lambda: next(filter(condition, rig.inbox(topic, Odometry)), None), topic)


def test_each_id_has_its_odometry_and_its_track(rig):
    rig.start(tx_speed=1.0, tx_height=0.0)
    odometry = odometry_after(rig, walk(100, 8, TX, VELOCITY), "tx/id_7", id=7)
    assert (odometry.header.frame_id, odometry.child_frame_id) == ("map", "tx/id_7")
    # The child frame is not turned, so the twist is along the map's axes.
    *xy, yaw = planar(odometry.pose.pose.position, odometry.pose.pose.orientation)
    truth = TX + VELOCITY * (seconds(odometry.header.stamp) - 100)
    assert yaw == 0
    for miss, covariance in (
        (xy - truth, odometry.pose.covariance.reshape(6, 6)),
        (xy_of(odometry.twist.twist.linear) - VELOCITY, odometry.twist.covariance.reshape(6, 6)),
    ):
        assert math.hypot(*miss) < 0.5 and miss @ np.linalg.solve(covariance[:2, :2], miss) < 12
        assert covariance.diagonal()[:2].max() < 1 and covariance.diagonal()[2:].min() >= 1e6

    track = rig.latest("tx/id_7/track", Path, lambda path: seconds(path.header.stamp) == 108).poses
    times_s = np.array([seconds(own.header.stamp) for own in track]) - 100
    poses = np.array([planar(own.pose.position, own.pose.orientation) for own in track])
    assert times_s[0] < 1 and times_s[-1] > 7 and (np.diff(times_s) > 0).all()
    assert np.median(np.linalg.norm(poses[:, :2] - TX - np.outer(times_s, VELOCITY), axis=1)) < 0.4
    assert np.median(poses[:, 2]) == pytest.approx(math.atan2(*VELOCITY[::-1]), abs=0.3)

    # What is predicted in a silence bears the time that it is for.
    later = first(rig, "tx/id_7/odometry", lambda message: seconds(message.header.stamp) > 109)
    assert later.pose.covariance[0] > odometry.pose.covariance[0]
    assert rig.call("reset", Trigger).success
    rig.latest("tx/id_7/track", Path, lambda path: not path.poses)


def test_tx_speed_changes_both_ways_without_losing_the_estimate(rig):
    def change(tx_speed):
        """The first odometry that shows it, with no reading in between."""
        rig.inbox("tx/odometry", Odometry).clear()
        assert rig.set_parameter("tx_speed", tx_speed).successful
        return first(rig, "tx/odometry", lambda message: (message.twist.covariance[0] > 0) == (tx_speed > 0))

    def assert_near(odometry, xy, most_m):
        assert math.dist(xy_of(odometry.pose.pose.position), xy) < most_m and odometry.pose.covariance[0] < 4

    rig.start()
    assert_near(odometry_after(rig, walk(100, 3, TX, 0 * VELOCITY)), TX, 0.4)
    assert_near(change(1.0), TX, 0.5)
    end_xy = TX + 6 * VELOCITY
    assert_near(odometry_after(rig, walk(103.25, 6, TX, VELOCITY)), end_xy, 0.6)
    assert_near(still := change(0.0), end_xy, 0.6)
    assert not xy_of(still.twist.twist.linear).any()
    rig.latest("tx/track", Path, lambda path: not path.poses)
    assert_near(odometry_after(rig, walk(109.5, 3, end_xy, 0 * VELOCITY)), end_xy, 0.4)


def test_the_follower_waits_at_its_distance_and_keeps_pace(rig, start):
    commands = rig.inbox("cmd_vel", Twist, 10)
    wait = start(SeekerNode, speed=3.0, follow_distance=5.0)

    def drives_at(speed, x, vx):
        odometry = Odometry()
        odometry.pose.pose.position.x, odometry.twist.twist.linear.x = x, vx
        rig.pose(0.0, 0.0, 0.0, 0.0, wait=False)
        rig.publish("tx/odometry", odometry, LATCHED, wait=False)
        return commands and commands[-1].linear.x == pytest.approx(speed)

    for case in ((3.0, 50.0, 0.0), (0.0, 4.0, 0.0), (1.2, 5.0, 1.2)):
        wait(lambda case=case: drives_at(*case))


def test_the_transmitters_waypoints_are_pairs_and_need_a_speed():
    with pytest.raises(ValueError, match="need tx_speed"):
        SimulatorSettings(tx=(0, 0, 1, 1))
    with pytest.raises(ValueError, match="tx must be up to 10,000 pairs"):
        SimulatorSettings(tx=(0, 0, 1), tx_speed=1)


def test_the_demo_follows_a_walker(demo, tmp_path):
    code, output, errors = demo("--follow", "--readings", 15, "--channel", "free-space")
    assert code == 0, errors
    # By then the walker is 4 m from its start.
    assert np.median(np.array(re.findall(r"error +([\d.]+) m", output)[-5:], float)) < 1
    assert np.array(Image.open(tmp_path / "demo.png")).std() > 10
    assert "level alone" in demo("--follow", "--level-only")[2]
