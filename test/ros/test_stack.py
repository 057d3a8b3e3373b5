"""The messages and the configuration that Nav2's and WiROS's sources call for."""

import math
import re
from pathlib import Path

import numpy as np
import pytest
import yaml
from geometry_msgs.msg import PoseStamped, Twist, TwistStamped, Vector3
from lifecycle_msgs.msg import Transition
from lifecycle_msgs.srv import ChangeState, GetState
from nav_msgs.msg import OccupancyGrid
from rig import READINGS, TX, floor_plan
from world import ring

from mccle_ros import Measurement
from mccle_ros.messages.poses import seconds
from mccle_ros.ros.common.topics import HEAR_ALL, LATCHED
from mccle_ros.ros.seeker.node import SeekerNode
from mccle_ros.ros.simulator.node import SimulatorNode
from mccle_ros.settings import flatten

ROOT = Path(__file__).parents[2]
KEEPOUT = yaml.safe_load((ROOT / "config/nav2_keepout.yaml").read_text())


def localizer_parameters(content):
    return flatten(content["/**/mccle_localizer"]["ros__parameters"])


@pytest.mark.slow
def test_the_mask_has_the_costmaps_cells_and_leaves_the_rest_as_it_is(rig):
    rig.start(**localizer_parameters(KEEPOUT) | {"plan.rate": 20.0})
    floor = floor_plan(np.zeros((700, 900)), 0.05, (30.0, 20.0, 0.0))
    rig.publish("map", floor, LATCHED)
    rig.send(READINGS)
    mask = rig.latest(
        "tx/keepout",
        OccupancyGrid,
        lambda mask: mask.info.width == 900 and seconds(mask.header.stamp) == READINGS[-1].stamp,
    )
    # KeepoutFilter::updateBounds refreshes width x height cells of the costmap, which has the map's size.
    assert (mask.info.height, mask.info.origin, mask.header.frame_id) == (700, floor.info.origin, "map")
    assert mask.info.resolution == pytest.approx(0.05)
    # KeepoutFilter::process skips only -1, and writes any other value over unknown space.
    values = np.array(mask.data).reshape(700, 900)
    assert set(np.unique(values)) == {-1, 100}
    kept_out_xy = (np.argwhere(values == 100)[:, ::-1] + 0.5) * 0.05 + (30, 20)
    distances_m = np.hypot(*(kept_out_xy - TX).T)
    assert distances_m.min() < 0.05 and distances_m.max() < 1.5


def test_the_nav2_config_adds_a_filter_to_kilteds_and_needs_no_override():
    costmap = KEEPOUT["global_costmap"]["global_costmap"]["ros__parameters"]
    server = KEEPOUT["costmap_filter_info_server"]["ros__parameters"]
    *theirs, name = costmap["filters"]
    assert theirs == ["keepout_filter", "speed_filter"] and name not in theirs
    # A listed filter without a plugin stops the costmap, and nav2_bringup's own arguments set `enabled`.
    assert all(set(costmap[each]) == {"plugin", "filter_info_topic"} for each in theirs)
    assert all(costmap[each]["filter_info_topic"] == each.replace("_filter", "_costmap_filter_info") for each in theirs)
    ours = costmap[name]
    assert (ours["plugin"], ours["filter_info_topic"]) == (
        "nav2_costmap_2d::KeepoutFilter",
        server["filter_info_topic"],
    )
    assert "override_lethal_cost" not in ours
    assert (server["type"], server["base"], server["multiplier"], server["mask_topic"]) == (0, 0, 1, "/tx/keepout")


def test_the_mask_makes_way_for_the_robot_and_the_diagnostics_say_so(rig):
    def highest(mask):
        return np.max(mask.data)

    rig.start(plan__keepout_margin=3.0, plan__rate=20.0)
    rig.send(READINGS)
    rig.probability(len(READINGS))
    rig.latest("tx/keepout", OccupancyGrid, lambda mask: highest(mask) == 100)
    rig.pose(READINGS[-1].stamp + 30, TX[0] + 1, TX[1], 0.0)
    rig.latest("tx/keepout", OccupancyGrid, lambda mask: 0 < highest(mask) < 100)
    rig.status("too little is known for a keep-out mask that forbids the region: it would cover the robot")
    rig.pose(READINGS[-1].stamp + 40, TX[0] + 9, TX[1], 0.0)
    rig.latest("tx/keepout", OccupancyGrid, lambda mask: highest(mask) == 100)
    rig.status("localizing")


def test_the_goal_is_outside_the_mask_unless_a_standoff_is_set(rig):
    def distance_m(goal):
        return math.dist((goal.pose.position.x, goal.pose.position.y), TX)

    rig.start(plan__keepout_margin=3.0, plan__rate=20.0)
    rig.send(READINGS)
    goal = rig.latest("tx/goal", PoseStamped, lambda goal: seconds(goal.header.stamp) == READINGS[-1].stamp)
    assert 3.3 < distance_m(goal) < 5
    assert rig.set_parameter("plan.standoff", 0.0).successful
    rig.latest("tx/goal", PoseStamped, lambda goal: distance_m(goal) < 0.2)


@pytest.mark.slow
def test_the_manuals_lifecycle_manager_meets_no_refusal(rig):
    blocks = re.findall(r"```yaml\n(.*?)```", (ROOT / "docs/guides/nav2.md").read_text(), re.S)
    (advice,) = (yaml.safe_load(block) for block in blocks if "bond_timeout" in block)
    node = rig.start(**localizer_parameters(advice))
    # A timeout of 0 turns off the bonds of all the manager's nodes, so it must have no other.
    manager = advice["/**/lifecycle_manager_mccle"]["ros__parameters"]
    assert manager == {"autostart": True, "node_names": [node.get_name()], "bond_timeout": 0.0}
    assert isinstance(manager["bond_timeout"], float)
    # LifecycleManager::startup, then shutdownAllNodes. It checks the answer and the state, and aborts on either.
    for transition, state in [
        (Transition.TRANSITION_CONFIGURE, "inactive"),
        (Transition.TRANSITION_ACTIVATE, "active"),
        (Transition.TRANSITION_DEACTIVATE, "inactive"),
        (Transition.TRANSITION_CLEANUP, "unconfigured"),
        (Transition.TRANSITION_UNCONFIGURED_SHUTDOWN, "finalized"),
    ]:
        assert rig.call("change_state", ChangeState, transition=Transition(id=transition)).success
        assert rig.call("get_state", GetState).current_state.label == state


def test_the_simulator_follows_a_stamped_command(rig, start):
    poses = rig.inbox("rx/pose", PoseStamped, HEAR_ALL)
    route = {"follow": "cmd_vel", "waypoints": [10.0, 20.0, 10.0, 90.0]}
    wait = start(SimulatorNode, enable_stamped_cmd_vel=True, channel="free-space", rate=20.0, **route)

    def driven():
        rig.publish("cmd_vel", TwistStamped(twist=Twist(linear=Vector3(x=2.0))), wait=False)
        return poses and poses[-1].pose.position.y > 20.2

    wait(driven)
    assert poses[-1].pose.position.x == pytest.approx(10)


def test_the_seeker_stamps_its_commands(rig, start):
    commands = rig.inbox("cmd_vel", TwistStamped, 10)
    wait = start(SeekerNode, enable_stamped_cmd_vel=True, base_frame="chassis")
    began_s = rig.node.get_clock().now().nanoseconds / 1e9

    def driving():
        rig.pose(0.0, 0.0, 0.0, 0.0, wait=False)
        rig.pose(0.0, 50.0, 0.0, 0.0, topic="tx/next_view", qos=LATCHED, wait=False)
        return commands and commands[-1].twist.linear.x > 0.5

    wait(driving)
    # A base controller drops a command whose stamp is old.
    assert commands[-1].header.frame_id == "chassis" and seconds(commands[-1].header.stamp) > began_s


@pytest.mark.slow
def test_a_command_of_the_other_type_is_reported(rig, start, capfd):
    # A process of its own, since Fast DDS allows a process only one type on a topic.
    seeker = rig.on.start("seeker", {"enable_stamped_cmd_vel": True})
    wait = start(SimulatorNode, channel="free-space")
    wait(lambda: "set enable_stamped_cmd_vel to true" in capfd.readouterr().err)
    wait(lambda: "set enable_stamped_cmd_vel to false" in seeker.output)


@pytest.mark.slow
def test_the_wiros_config_locates_with_a_linear_array(rig):
    wiros = localizer_parameters(yaml.safe_load((ROOT / "config/wiros.yaml").read_text()))
    # Its message type is left to test_upstream.py, as the wheels lack it.
    rig.start(**{name: value for name, value in wiros.items() if not name.startswith("reading.")})
    rng, readings = np.random.default_rng(0), []
    for stamp, (x, y, yaw) in enumerate(ring((50, 50), 20, 30, turn=2.5), 100):
        # The transmitter is mostly behind. Antennas along y measure only the angle's sine, so it seems to be ahead.
        aoa = math.atan2(TX[1] - y, TX[0] - x) - yaw + rng.normal(0, 0.03)
        readings.append(Measurement(stamp, x, y, yaw, math.asin(math.sin(aoa)), None))
    rig.send(readings)
    assert rig.error(30) < 0.5
    rig.status("localizing")
