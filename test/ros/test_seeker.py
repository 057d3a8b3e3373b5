"""The seeker by cmd_vel: against the real localizer and simulator, and against topics that the test publishes."""

import math

import pytest
from geometry_msgs.msg import PoseStamped, PoseWithCovarianceStamped, Twist
from rclpy.qos import QoSProfile
from rig import cloud
from std_msgs.msg import Float64, String
from std_srvs.srv import Trigger

from mccle_ros.ros.common.topics import LATCHED
from mccle_ros.ros.seeker.node import SeekerNode
from mccle_ros.ros.simulator.node import SimulatorNode


def states_of(rig):
    inbox = rig.inbox("mccle_seeker/state", String)
    return lambda: inbox[-1].data if inbox else ""


def call(rig, wait, name):
    client = rig.node.create_client(Trigger, f"mccle_seeker/{name}")
    wait(client.service_is_ready)
    answer = client.call_async(Trigger.Request())
    wait(answer.done)
    return answer.result().success


@pytest.mark.parametrize(("tx_on", "ending"), [(True, "found"), (False, "not found")])
def test_a_search_from_a_cold_start_ends_by_itself_and_leaves_the_robot_standing(rig, start, tx_on, ending):
    state, commands = states_of(rig), rig.inbox("cmd_vel", Twist, 100)
    rig.start(grid__x_max=40.0, grid__y_max=20.0, reach=15.0, yaw_std=0.02, plan__rate=10.0)
    simulator = {
        "channel": "free-space",
        "follow": "cmd_vel",
        "rate": 10.0,
        "waypoints": [5.0, 10.0],
        "tx": [33.0, 15.0],
    }
    start(SimulatorNode, **simulator, tx_on=tx_on)
    wait = start(SeekerNode, speed=6.0, patience=2.0)
    wait(lambda: state() in ("found", "not found"))
    assert state() == ending
    if tx_on:
        position = rig.latest("tx/pose", PoseWithCovarianceStamped).pose.pose.position
        assert math.dist((position.x, position.y), (33, 15)) < 3
    wait(lambda: not commands or commands[-1] == Twist())


def test_it_is_started_and_cancelled_from_outside_and_is_silent_while_it_does_not_drive(rig, start):
    state, commands = states_of(rig), rig.inbox("cmd_vel", Twist, 100)
    wait = start(SeekerNode, autostart=False)
    rig.pose(0.0, 50.0, 0.0, 0.0, topic="tx/next_view", qos=LATCHED)

    def posing(condition):
        return wait(lambda: rig.pose(0.0, 0.0, 0.0, 0.0, wait=False) or condition())

    posing(lambda: state() == "idle")
    assert not call(rig, posing, "cancel") and not commands
    for _ in range(2):
        assert call(rig, posing, "start") and not call(rig, posing, "start")
        posing(lambda: commands and commands[-1].linear.x > 0.5)
        assert call(rig, posing, "cancel")
        posing(lambda: state() == "cancelled" and commands[-1] == Twist())
    assert commands.count(Twist()) == 2


def test_a_view_that_the_robot_gets_no_nearer_to_is_given_up_and_at_last_so_is_the_search(rig, start):
    state, given_up = states_of(rig), rig.inbox("tx/give_up", PoseStamped, 10)
    wait = start(SeekerNode, patience=0.3, id=7)
    rig.publish("tx/id_7/present", Float64(data=1.0), LATCHED)
    rig.pose(0.0, 5.0, 0.0, 0.0, topic="tx/id_7/next_view", qos=LATCHED)
    wait(lambda: rig.pose(0.0, 0.0, 0.0, 0.0, wait=False) or state() == "not found")
    assert [view.pose.position.x for view in given_up] == [5.0]


@pytest.mark.parametrize("prefix", ["tx/id_02005e1000ab", "tx/id_02_3a00_3a5E_3a10_3a00_3aAB"])
def test_an_address_with_colons_names_the_topics_of_its_bytes_and_of_its_text(rig, start, prefix):
    views, wait = rig.inbox("mccle_seeker/view", PoseStamped), start(SeekerNode, id="02:00:5E:10:00:AB")
    rig.pose(0.0, 5.0, 0.0, 0.0, topic=f"{prefix}/next_view", qos=LATCHED)
    wait(lambda: rig.pose(0.0, 0.0, 0.0, 0.0, wait=False) or views)


def test_it_reads_its_pose_from_tf(rig, start):
    tf2_msgs = pytest.importorskip("tf2_msgs.msg", reason="tf2_ros is not installed")
    from geometry_msgs.msg import TransformStamped

    commands, wait = rig.inbox("cmd_vel", Twist, 10), start(SeekerNode)
    rig.pose(0.0, 0.0, 50.0, 0.0, topic="tx/next_view", qos=LATCHED)

    def turns_left():
        transform = TransformStamped(child_frame_id="base_link")
        transform.header.frame_id, transform.header.stamp = "map", rig.node.get_clock().now().to_msg()
        rig.publish("/tf", tf2_msgs.TFMessage(transforms=[transform]), wait=False)
        return commands and commands[-1].angular.z > 1

    wait(turns_left)


def test_a_floor_that_one_pose_covers_is_listened_to_first(rig, start):
    states = rig.inbox("mccle_seeker/state", String, QoSProfile(depth=10, durability=LATCHED.durability))
    rig.start(model="bearing", grid__x_max=8.0, grid__y_max=6.0)
    wait, covered = start(SeekerNode), rig.inbox("tx/covered", Float64)
    wait(lambda: rig.pose(1.0, 4.0, 3.0, 0.0, wait=False) or (covered and covered[-1].data == 1))
    rig.publish("rx/measurement", cloud(1.0, azimuth=0.1))
    wait(lambda: len(states) == 2)
    assert states[-1].data == "closing in"


def test_the_time_limit_ends_a_search_that_never_gets_a_view(rig, start):
    state = states_of(rig)
    start(SeekerNode, time_limit=0.3)(lambda: state() == "not found")
