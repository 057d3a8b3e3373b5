"""Height, attitude and AMCL's habits, over DDS."""

import math

import numpy as np
import pytest
from flights import circle, turn
from geometry_msgs.msg import Point, PoseWithCovarianceStamped, Quaternion
from rclpy.qos import DurabilityPolicy, QoSProfile
from rig import cloud
from std_srvs.srv import Trigger

from mccle_ros.ros.common.messages import header

pytestmark = pytest.mark.slow

GRID = {"grid__x_min": -60, "grid__y_min": -60, "grid__x_max": 60, "grid__y_max": 60, "grid__resolution": 1.0}


def begin(rig, **parameters):
    return rig.start(model="bearing", pose__type="PoseWithCovarianceStamped", **GRID, **parameters)


def send_pose(rig, stamp, xyz, rotation, variance=0.0):
    message = PoseWithCovarianceStamped(header=header(stamp, "map"))
    message.pose.pose.position = Point(**dict(zip("xyz", map(float, xyz), strict=True)))
    message.pose.pose.orientation = Quaternion(**dict(zip("xyzw", rotation.as_quat().tolist(), strict=True)))
    message.pose.covariance = np.eye(6).ravel() * variance
    rig.publish("rx/pose", message, qos=QoSProfile(depth=100, durability=DurabilityPolicy.TRANSIENT_LOCAL))


def hear(rig, node, stamp, frame_id="rx"):
    """The reading as the localizer gets it."""
    tracks = node._worker.tracks
    count = tracks.readings_used + 1
    rig.publish("rx/measurement", cloud(stamp, frame_id, azimuth=0.25))
    rig.status(readings_used=count)
    return tracks.by_id[""].latest.measurement


@pytest.mark.filterwarnings("ignore:the receiver is tilted")
def test_height_and_attitude_come_from_the_pose_the_mounts_and_an_anchor(rig):
    node = begin(
        rig,
        mount__z=-1.0,
        mount__pitch=0.1,
        receivers=["ceiling", "mast"],
        receiver__ceiling__pose=[1.0, 2.0, 0.5],
        receiver__ceiling__z=3.0,
        receiver__ceiling__roll=math.pi,
        receiver__mast__mount=[0.0, 0.0, 0.0],
        receiver__mast__z=2.0,
    )
    m = hear(rig, node, 10.0, "ceiling")
    assert (m.z, m.pitch, m.roll, m.yaw, m.aoa) == (3, 0, 0, 0.5, -0.25)
    assert "tx_height" not in rig.status()["message"]
    send_pose(rig, 10.0, (5, 6, 30), turn(0, 0.2))
    m = hear(rig, node, 10.0)
    assert (m.x, m.z, m.pitch) == pytest.approx((5 - math.sin(0.2), 30 - math.cos(0.2), 0.3))
    m = hear(rig, node, 10.0, "mast")
    assert (m.x, m.z, m.pitch) == pytest.approx((5 + 2 * math.sin(0.2), 30 + 2 * math.cos(0.2), 0.2))


def test_a_pitched_drone_finds_a_transmitter_on_the_ground(rig):
    begin(rig, tx_height=0.0, pose__wait=5.0)
    for stamp, xyz, rotation, aoa in circle((8.0, 26.0, 0.0), 20, z=30.0, pitch=math.radians(15)):
        send_pose(rig, stamp, xyz, rotation)
        rig.publish("rx/measurement", cloud(stamp, azimuth=aoa))
    assert rig.error(30, (8, 26)) < 1 and rig.status()["message"] == "localizing"


@pytest.mark.filterwarnings("ignore:the receiver is tilted")
def test_a_tilt_without_tx_height_is_a_warning_for_as_long_as_its_readings_count(rig):
    node = begin(rig)
    for stamp, pitch in ((10.0, math.radians(15)), (11.0, 0.0)):
        send_pose(rig, stamp, (5, 6, 30), turn(0, pitch))
        hear(rig, node, stamp)
    rig.status("tilted by 15°, and tx_height is unset")
    rig.call("reset", Trigger)
    assert "tx_height" not in rig.status(**{"tx/readings": 0})["message"]


@pytest.mark.parametrize(
    "variance, parameters, steps",
    [
        (-2e-13, {}, (0.25, 0.2)),
        (-1.0, {"pose__update_min_d": 0.5, "pose__update_min_a": 0.0}, (0.5, 0.0)),
        (math.nan, {"pose__ignore_covariance": True}, (0.25, 0.2)),
    ],
)
def test_amcls_first_pose_is_used_and_its_thresholds_count_as_error_while_it_stands(rig, variance, parameters, steps):
    node = begin(rig, pose__latched=True, **parameters)
    send_pose(rig, 10.0, (5, 6, 0), turn(0), variance)
    rig.wait_for_a_pose()
    for stamp, share in ((10.0, 0), (10.5, 1 / math.sqrt(3)), (40.0, 1 / math.sqrt(3))):
        m = hear(rig, node, stamp)
        assert (m.x, m.position_std, m.yaw_std) == pytest.approx((5, share * steps[0], share * steps[1]))


def test_a_broken_covariance_and_a_pose_that_should_stand_name_their_parameters(rig):
    begin(rig)
    send_pose(rig, 10.0, (5, 6, 0), turn(0), -0.5)
    rig.status("pose.ignore_covariance", dropped_invalid_pose=1)
    send_pose(rig, 10.0, (5, 6, 0), turn(0))
    rig.publish("rx/measurement", cloud(40.0, azimuth=0.25))
    rig.status("pose.latched", dropped_no_pose=1)
