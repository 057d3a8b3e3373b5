"""Ordinary set-ups that are easy to get wrong in silence."""

import math
import re
import threading
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
import yaml
from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus
from geometry_msgs.msg import PoseWithCovarianceStamped, TransformStamped
from lifecycle_msgs.msg import Transition
from lifecycle_msgs.srv import ChangeState
from nav_msgs.msg import Odometry
from rig import READINGS, TX, cloud
from sensor_msgs.msg import Imu, NavSatFix
from std_srvs.srv import Trigger

from mccle_ros.geometry.angles import Pose
from mccle_ros.ros.common.messages import header, pose_message
from mccle_ros.ros.common.topics import LATCHED
from mccle_ros.ros.localizer.node import LocalizerNode
from mccle_ros.settings import flatten

GUIDE = Path(__file__).parents[3] / "docs/guides/two-robots.md"
METRES_A_DEGREE = 111_320.0  # at the equator


def odometry(stamp, pose, child="base_link", turn_variance=0.0):
    message = Odometry(header=header(stamp, "map"), child_frame_id=child)
    message.pose.pose = pose_message(pose)
    message.pose.covariance = np.diag([0.0] * 3 + [turn_variance] * 3).ravel()
    return message


def by_gps(rig, stamp, pose, aoa, turn_variance=0.0):
    fix = NavSatFix(header=header(stamp, "base_link"), position_covariance_type=2)
    fix.latitude, fix.longitude = 0.001 + pose.y / METRES_A_DEGREE, pose.x / METRES_A_DEGREE
    fix.position_covariance = 4 * np.eye(3).ravel()
    imu = Imu(header=fix.header, orientation=pose_message(pose).orientation)
    imu.orientation_covariance = turn_variance * np.eye(3).ravel()
    for topic, message in ("gps/fix", fix), ("imu/data", imu), ("rx/measurement", cloud(stamp, azimuth=aoa)):
        rig.publish(topic, message)


def latest_reading(node):
    return node._worker.tracks.by_id[""].latest.measurement


def test_a_parked_car_has_a_direction_only_until_it_has_driven_across(rig):
    rig.start(model="bearing", pose__source="gps", pose__wait=10.0)
    rng, tx_xy = np.random.default_rng(0), np.array([4000.0, 3000.0])

    def report(stamp, xy):
        aoa = math.atan2(*(tx_xy - xy)[::-1]) - 0.2 + rng.normal(0, 0.03)
        by_gps(rig, stamp, Pose(*(xy + rng.normal(0, 2, 2)), 0.2), aoa)

    for step in range(25):
        report(100.0 + step, np.zeros(2))
    rig.status("a direction only", **{"tx/readings": 25})
    is_last = lambda message: message.header.stamp.sec == 124  # noqa: E731
    assert rig.latest("tx/fix", NavSatFix, is_last).status.status == -1
    assert rig.latest("tx/pose", PoseWithCovarianceStamped, is_last).pose.covariance[0] > 5000**2
    for step in range(1, 41):
        report(125.0 + 5 * step, np.array([100.0 * step, 0.0]))
    assert rig.error(65, tx_xy) < 400
    assert "direction only" not in rig.status(**{"tx/readings": 65})["message"]


@pytest.mark.parametrize(("source", "variance"), [("gps", 1.0), ("topic", 99999.0)])
def test_a_placeholder_from_mavros_counts_as_unknown_and_is_named(rig, source, variance):
    node = rig.start(model="bearing", pose__source=source, pose__type="Odometry", pose__wait=10.0, yaw_std=0.05)
    for count, (own, wanted) in enumerate([(variance, 0.05), (0.12**2, 0.13)], 1):
        if source == "gps":
            by_gps(rig, 100.0 + count, Pose(5.0, 5.0, 0.3), 0.1, own)
        else:
            rig.publish("rx/pose", odometry(100.0 + count, Pose(5.0, 5.0, 0.3), turn_variance=own))
            rig.publish("rx/measurement", cloud(100.0 + count, azimuth=0.1))
        rig.status("placeholder", readings_used=count)
        assert latest_reading(node).yaw_std == pytest.approx(wanted)


@pytest.mark.parametrize("base_frame", ["base_link", ""])
def test_odometry_gives_the_pose_of_its_child_frame(rig, base_frame):
    static = pytest.importorskip("tf2_ros").StaticTransformBroadcaster(rig.node)
    camera, array, links = Pose(0.3, 0.0, math.pi / 2), Pose(-0.2, 0.1, 0.0), []
    for child, pose in ("camera", camera), ("rx", array):
        links.append(TransformStamped(header=header(0.0, "base_link"), child_frame_id=child))
        links[-1].transform.translation.x, links[-1].transform.translation.y = pose[:2]
        links[-1].transform.rotation = pose_message(pose).orientation
    static.sendTransform(links)
    node = rig.start(model="bearing", pose__type="Odometry", pose__wait=10.0, mount__base_frame=base_frame)
    base = Pose(10.0, 20.0, 0.5)
    rig.publish("rx/pose", odometry(100.0, base.compose(camera), "camera"))
    rig.publish("rx/measurement", cloud(100.0, azimuth=0.1))
    rig.status("" if base_frame else "set mount.base_frame to camera", readings_used=1)
    if base_frame:
        placed = latest_reading(node)
        assert (placed.x, placed.y, placed.yaw) == pytest.approx(base.compose(array))


@pytest.mark.parametrize("given", [{}, {"grid__x_max": 100.0}, {"map__topic": "map"}])
def test_a_dump_of_the_parameters_loads_and_means_the_same(rig, tmp_path, given):
    first = rig.start(model="bearing", **given)
    values = {name: own.value for name, own in first.get_parameters_by_prefix("").items()}
    (tmp_path / "dump.yaml").write_text(yaml.dump({"/**": {"ros__parameters": values}}))
    assert "tx_height: null" in (tmp_path / "dump.yaml").read_text()
    arguments = ["--ros-args", "--params-file", str(tmp_path / "dump.yaml")]
    second = LocalizerNode(context=rig.node.context, namespace="/second", cli_args=arguments)
    areas = [node._worker.tracks.areas for node in (first, second)]
    second.close()
    second.destroy_node()
    assert areas[0]._settings == areas[1]._settings
    assert areas[0].place_themselves == areas[1].place_themselves == ("grid__x_max" not in given)


def test_a_listed_id_that_is_never_heard_is_warned_of(rig):
    rig.start(ids=[7, 0o001122334455])
    rig.send(READINGS[:1], id=[7, 1122334455])
    rig.status(f"ids lists {0o001122334455}, never heard", readings_used=1)
    rig.send(READINGS[1:2], id=0o001122334455)
    assert "never heard" not in rig.status(readings_used=2)["message"]


def test_the_two_robots_guide_uses_each_reading_once(rig, tmp_path):
    space = rig.node.get_namespace()
    (text,) = re.findall(r"(?s)```yaml\n(.*?)```", GUIDE.read_text())
    (tmp_path / "both.yaml").write_text(text.replace(" /", f" {space}/"))
    assert "receiver.b.pose_topic" in flatten(yaml.safe_load(text)["/**/mccle_localizer"]["ros__parameters"])
    node = rig.start(f"{space}/a", ["--ros-args", "--params-file", str(tmp_path / "both.yaml")], pose__wait=10.0)
    for index, r in enumerate(READINGS):
        robot = "ab"[index % 2]
        rig.pose(r.stamp, r.x, r.y, r.yaw, topic=f"{robot}/rx/pose")
        rig.publish(f"{robot}/rx/measurement", cloud(r.stamp, azimuth=r.aoa))
        rig.wait(lambda index=index: node._worker.tracks.readings_used > index)  # DDS keeps no order between topics
    status = rig.status(**{"tx/readings": len(READINGS)}, readings_used=len(READINGS), queued=0)
    assert {key.split("/")[2] for key in status if key.startswith("tx/receiver/")} == {"a", "b"}
    topics = [own.topic_name for own in node.subscriptions]
    assert len(topics) == len(set(topics))
    at = rig.latest("a/tx/pose", PoseWithCovarianceStamped, lambda own: own.header.stamp.sec == int(r.stamp)).pose.pose
    assert math.dist((at.position.x, at.position.y), TX) < 2


def test_every_reading_is_used_queued_or_dropped_and_a_backlog_is_a_warning(rig):
    tracks = rig.start(model="bearing", reading__queue=50, pose__wait=10.0)._worker.tracks
    add, has_time = tracks.add, threading.Event()
    tracks.add = lambda heard: has_time.wait(60) and add(heard)

    def adds_up(message):
        status = rig.status(message)
        counted = sum(int(value) for key, value in status.items() if key.startswith(("dropped_", "queued")))
        return counted + int(status["readings_used"]) == 240 and status

    try:
        rig.send(replace(own, stamp=100.0 + index) for index, own in enumerate(READINGS * 20))
        assert int(rig.wait(lambda: adds_up("a backlog"))["queued"]) >= 50
        assert rig.call("reset", Trigger).success
        rig.wait(lambda: adds_up(""))
    finally:
        has_time.set()
    assert "backlog" not in rig.status(queued=0)["message"] and adds_up("")


def test_a_transmitter_out_of_range_stays_in_the_list_until_a_reset(rig):
    rig.start()
    rig.send(READINGS, id=7)
    rig.probability(len(READINGS), "tx/id_7")
    assert rig.set_parameter("transmitter_timeout", 0.01).successful
    rig.status(transmitters=0)
    is_closed = lambda listed: listed.status and listed.status[0].level == DiagnosticStatus.STALE  # noqa: E731
    (entry,) = rig.latest("tx/all", DiagnosticArray, is_closed).status
    values = {own.key: float(own.value) for own in entry.values}
    assert entry.name == "7" and math.dist((values["x"], values["y"]), TX) < 0.5 and values["readings"] == 12
    assert rig.call("reset", Trigger).success
    rig.latest("tx/all", DiagnosticArray, lambda listed: not listed.status)


def test_after_a_reset_no_position_is_latched(rig):
    rig.start()
    rig.send(READINGS)
    rig.error(len(READINGS))
    assert rig.call("reset", Trigger).success
    rig.probability(0)
    late = []
    rig.node.create_subscription(PoseWithCovarianceStamped, "tx/pose", late.append, LATCHED)
    rig.wait(lambda: rig.node.count_publishers("tx/pose") == 1 and rig.status())
    rig.send(READINGS[:1])
    assert rig.wait(lambda: late)[0].header.stamp == header(READINGS[0].stamp, "").stamp


def test_after_a_cleanup_the_model_and_the_grid_can_be_set(rig):
    def change(*transitions):
        return all(rig.call("change_state", ChangeState, transition=Transition(id=own)).success for own in transitions)

    rig.start()
    assert "cleanup" in rig.set_parameter("model", "bearing").reason
    assert change(Transition.TRANSITION_DEACTIVATE, Transition.TRANSITION_CLEANUP)
    assert not rig.set_parameter("grid.resolution", -1.0).successful
    assert rig.set_parameter("model", "bearing").successful and rig.set_parameter("grid.x_min", 120).successful
    assert not change(Transition.TRANSITION_CONFIGURE)
    assert rig.set_parameter("grid.x_max", 130).successful
    assert change(Transition.TRANSITION_CONFIGURE, Transition.TRANSITION_ACTIVATE)
    rig.send(READINGS[:1])
    assert rig.probability(1).shape == (200, 20) and rig.status(model="bearing")
