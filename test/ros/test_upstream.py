"""With the parts of ROS 2 that the wheels lack. They run in a sourced workspace, and are skipped elsewhere."""

import math
import os
import shutil
import signal
import subprocess
from pathlib import Path

import pytest
import yaml
from geometry_msgs.msg import PoseWithCovarianceStamped, TransformStamped, Twist
from rcl_interfaces.srv import GetParameters
from rclpy.time import Time
from rig import READINGS, TX, cloud

from mccle_ros.geometry.angles import Pose
from mccle_ros.ros.common.messages import header, pose_message
from mccle_ros.settings import flatten

CONFIG = Path(__file__).parents[2] / "config"
ODOM, MOUNT = Pose(5.0, -3.0, 0.4), Pose(0.5, 0.2, -0.3)


def transform(parent, child, pose, stamp):
    message, placed = TransformStamped(header=header(stamp, parent), child_frame_id=child), pose_message(pose)
    message.transform.translation.x, message.transform.translation.y = placed.position.x, placed.position.y
    message.transform.rotation = placed.orientation
    return message


@pytest.mark.parametrize("parameters", [{"pose__source": "tf"}, {"mount__base_frame": "base_link"}])
def test_poses_frames_and_mounts_come_from_tf(rig, parameters):
    tf2_ros = pytest.importorskip("tf2_ros")
    static, moving = tf2_ros.StaticTransformBroadcaster(rig.node), tf2_ros.TransformBroadcaster(rig.node)
    static.sendTransform([transform("map", "odom", ODOM, 0.0), transform("base_link", "rx", MOUNT, 0.0)])
    node = rig.start(pose__wait=5.0, **parameters)
    rig.on.wait_until_heard(moving.pub_tf)
    rig.wait(lambda: node._tf._buffer.can_transform("base_link", "rx", Time()), "the static transforms")
    for sent, r in enumerate(READINGS, 1):
        base = ODOM.inverse().compose(Pose(r.x, r.y, r.yaw)).compose(MOUNT.inverse())
        rig.publish("rx/measurement", cloud(r.stamp, azimuth=r.aoa, snr=r.snr_db))
        rig.wait(lambda sent=sent: node._inputs.messages == sent, "the reading to arrive before its pose")
        if "pose__source" in parameters:
            moving.sendTransform(transform("odom", "base_link", base, r.stamp))
        else:
            rig.pose(r.stamp, *base, "odom")
    assert rig.error(len(READINGS)) < 0.1


def test_with_poses_from_tf_a_looping_bag_starts_afresh(rig):
    moving = pytest.importorskip("tf2_ros").TransformBroadcaster(rig.node)
    node = rig.start(pose__source="tf")
    rig.on.wait_until_heard(moving.pub_tf)
    offered, keep = [], node._tf._buffer.set_transform  # a transform that TF refuses leaves no other trace
    node._tf._buffer.set_transform = lambda *arguments: offered.append(keep(*arguments))
    for sent, (stamp, r) in enumerate([*enumerate(READINGS, 500), *enumerate(READINGS, 100)], 1):
        moving.sendTransform(transform("map", "rx", Pose(r.x, r.y, r.yaw), stamp))
        rig.wait(lambda sent=sent: len(offered) == sent, "the transform to arrive")
        rig.publish("rx/measurement", cloud(stamp, azimuth=r.aoa, snr=r.snr_db))
        # Or the next transform could overtake the reading that clears TF's buffer, and be refused too.
        rig.wait(lambda sent=sent: node._inputs.messages == sent, "the reading to arrive")
    assert rig.error(len(READINGS) - 3) < 0.2  # the three that showed the loop came while TF still refused them


def config(name):
    flat = flatten(yaml.safe_load((CONFIG / name).read_text())["/**/mccle_localizer"]["ros__parameters"])
    return {key.replace(".", "__"): value for key, value in flat.items()}


def test_the_wiros_config_reads_its_message(rig):
    messages = pytest.importorskip("rf_msgs.msg")
    rig.start(**config("wiros.yaml"))
    for r in READINGS:
        rig.pose(r.stamp, r.x, r.y, r.yaw)
        rig.publish(
            "rx/measurement",
            messages.Bearing(
                header=header(r.stamp, "ap"), txmac=[0, 17, 34, 170, 187, 204], rssi=[-50], aoa=[r.aoa] * 2
            ),
        )
    assert rig.error(2 * len(READINGS), prefix="tx/id_001122aabbcc") < 1


@pytest.fixture(scope="module")
def workspace():
    if (
        not shutil.which("ros2")
        or subprocess.run(["ros2", "pkg", "prefix", "mccle_ros"], capture_output=True).returncode
    ):
        pytest.skip("needs the ros2 command, and mccle_ros built in a sourced workspace")


@pytest.mark.parametrize(
    ("name", "argument", "message"),
    [
        *((name, "params_file:=robto.yaml", "there is none at") for name in ("localizer", "demo", "seek")),
        *((name, "rviz:=true", "needs the package rviz2") for name in ("demo", "seek")),
        ("seek", "rviz:=perhaps", "perhaps"),
    ],
)
def test_a_launch_with_a_bad_argument_fails_and_starts_no_node(workspace, name, argument, message):
    command = ["ros2", "launch", "mccle_ros", f"{name}.launch.py", argument]
    prefixes = os.environ["AMENT_PREFIX_PATH"].split(os.pathsep)
    without_rviz = os.pathsep.join(prefix for prefix in prefixes if not Path(prefix, "share/rviz2").exists())
    result = subprocess.run(
        command, capture_output=True, text=True, timeout=60, env={**os.environ, "AMENT_PREFIX_PATH": without_rviz}
    )
    output = result.stdout + result.stderr
    assert result.returncode == 1 and message in output and "process started" not in output


@pytest.mark.parametrize("namespaced", [False, True])
def test_a_launch_moves_tf_into_the_namespace_if_asked(workspace, rig, tmp_path, namespaced):
    pytest.importorskip("tf2_ros")
    (tmp_path / "tf.yaml").write_text("/**: {ros__parameters: {pose: {source: tf}}}")
    arguments = [f"namespace:={rig.node.get_namespace()}", f"params_file:={tmp_path / 'tf.yaml'}"]
    launch = subprocess.Popen(
        ["ros2", "launch", "mccle_ros", "localizer.launch.py", *arguments, *["namespaced_tf:=true"] * namespaced]
    )
    used, unused = ("", "/") if namespaced else ("/", "")
    try:
        rig.wait(lambda: all(rig.node.count_subscribers(used + topic) for topic in ("tf", "tf_static")), "TF", 300)
        assert not any(rig.node.count_subscribers(unused + topic) for topic in ("tf", "tf_static"))
    finally:
        launch.send_signal(signal.SIGINT)
        assert launch.wait(60) == 0


@pytest.mark.parametrize("given", [[], ["use_sim_time:=false"]])
def test_use_sim_time_in_the_file_holds_unless_the_argument_is_given(workspace, rig, tmp_path, given):
    (tmp_path / "sim.yaml").write_text("/**: {ros__parameters: {use_sim_time: true, autostart: false}}")
    arguments = [f"namespace:={rig.node.get_namespace()}", f"params_file:={tmp_path / 'sim.yaml'}", *given]
    launch = subprocess.Popen(["ros2", "launch", "mccle_ros", "localizer.launch.py", *arguments])
    try:
        request = GetParameters.Request(names=["use_sim_time"])
        (value,) = rig.on.call("mccle_localizer/get_parameters", GetParameters, request, repeats=True).values
        assert value.bool_value == (not given)
    finally:
        launch.send_signal(signal.SIGINT)
        assert launch.wait(60) == 0


@pytest.mark.parametrize("name", ["localizer", "demo", "seek"])
def test_launch_files_run(workspace, rig, name):
    launch = subprocess.Popen(
        ["ros2", "launch", "mccle_ros", f"{name}.launch.py", f"namespace:={rig.node.get_namespace()}"]
    )
    try:
        poses, commands = rig.inbox("tx/pose", PoseWithCovarianceStamped), rig.inbox("cmd_vel", Twist, 10)
        rig.wait(lambda: rig.node.count_subscribers("rx/measurement") or launch.poll() is not None, "the node", 300)
        if name == "localizer":
            rig.on.launched.append("localizer")
            rig.send(READINGS)
            assert rig.error(len(READINGS), TX) < 0.1
        elif name == "demo":
            rig.wait(
                lambda: (
                    poses
                    and math.dist((poses[-1].pose.pose.position.x, poses[-1].pose.pose.position.y), (78.6, 67.2)) < 1
                ),
                "a fix",
                120,
            )
        else:
            rig.wait(lambda: any(command.linear.x > 0.5 for command in commands), "the robot to drive", 120)
    finally:
        launch.send_signal(signal.SIGINT)
        assert launch.wait(60) == 0
