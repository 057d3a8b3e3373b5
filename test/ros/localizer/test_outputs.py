"""What the node publishes, its maps, its lifecycle and its state."""

import math
import re
from dataclasses import astuple, replace
from pathlib import Path

import numpy as np
import pytest
from geometry_msgs.msg import PoseStamped, PoseWithCovarianceStamped
from lifecycle_msgs.msg import Transition
from lifecycle_msgs.srv import ChangeState, GetState
from nav_msgs.msg import OccupancyGrid
from rclpy.parameter import Parameter
from rig import READINGS, TX, floor_plan
from std_srvs.srv import Trigger
from visualization_msgs.msg import MarkerArray
from world import fuse, hear, total_variation

from mccle_ros import Grid, Localizer
from mccle_ros.geometry.angles import wrap
from mccle_ros.ros.common.topics import LATCHED
from mccle_ros.ros.localizer.node import LocalizerNode
from mccle_ros.ros.seeker.node import SeekerNode
from mccle_ros.ros.simulator.node import SimulatorNode


def values_of(grid):
    return np.array(grid.data).reshape(grid.info.height, grid.info.width)


def test_every_output_describes_one_posterior(rig, model, monkeypatch):
    # Messages round a reading, as a quaternion does its heading. So the library gets what the node made of them.
    received, update = [], Localizer.update
    monkeypatch.setattr(Localizer, "update", lambda self, reading: (update(self, reading), received.append(reading)))
    rig.start(yaw_std=0.05, power_std_db=3)
    rig.send(READINGS[:2])
    probability = rig.probability(2)
    monkeypatch.undo()
    received = received[-2:]  # the node warms up on readings of its own
    for own, sent in zip(received, READINGS[:2], strict=True):
        assert astuple(own)[:8] == pytest.approx(astuple(replace(sent, yaw=wrap(sent.yaw), yaw_std=0.05))[:8])
    expected = fuse(model, received, Grid(), power_std_db=3)
    assert total_variation(probability, expected.probability) < 2e-3
    assert (
        np.abs(values_of(rig.latest("tx/posterior", OccupancyGrid)) - 98 * probability / probability.max()).max()
        < 0.501
    )
    pose = rig.latest("tx/pose", PoseWithCovarianceStamped).pose
    np.testing.assert_allclose([pose.pose.position.x, pose.pose.position.y], expected.map_xy, atol=1e-3)
    np.testing.assert_allclose(pose.covariance.reshape(6, 6)[:2, :2], expected.covariance, rtol=0.3)
    ranked = np.sort(probability, axis=None)[::-1]
    region = probability >= ranked[np.searchsorted(ranked.cumsum(dtype=float), 0.9)]
    np.testing.assert_array_equal(values_of(rig.latest("tx/keepout", OccupancyGrid)), 100 * region)
    assert float(rig.status()["tx/power_db"]) == pytest.approx(expected.power_db, abs=0.06)

    markers = {marker.ns: marker for marker in rig.latest("tx/markers", MarkerArray).markers}
    assert {"region_50", "region_90", "modes", "mode_masses", "bearing"} <= set(markers)
    outline = np.array([(point.x, point.y) for point in markers["region_90"].points])
    inside = Grid().centres()[region]
    np.testing.assert_allclose([outline.min(0), outline.max(0)], [inside.min(0) - 0.25, inside.max(0) + 0.25])


def test_reset_forgets_and_replaces_the_latched_map(rig):
    rig.start()
    rig.send(READINGS)
    rig.probability(len(READINGS))
    rig.latest("tx/goal", PoseStamped)
    assert rig.call("reset", Trigger).success
    np.testing.assert_allclose(rig.probability(0), 1 / 40_000, rtol=1e-4)
    late = []
    rig.node.create_subscription(PoseStamped, "tx/goal", late.append, LATCHED)
    rig.wait(lambda: rig.node.count_publishers("tx/goal") == 1 and rig.status())
    rig.send(READINGS[:1])
    assert rig.wait(lambda: late)[0].header.stamp.sec == READINGS[0].stamp  # and not the old goal


def test_parameters_change_at_run_time_if_they_are_valid(rig, model):
    rig.start()
    rig.send(READINGS[:1])
    lit = np.count_nonzero(values_of(rig.latest("tx/posterior", OccupancyGrid)))
    assert rig.set_parameter("publish.scale", "log").successful
    rig.latest("tx/posterior", OccupancyGrid, lambda grid: np.count_nonzero(grid.data) > lit)
    assert "yaw_std must be a finite number from 0" in rig.set_parameter("yaw_std", -1).reason
    assert not rig.set_parameter("grid.resolution", 1.0).successful

    assert rig.set_parameter("fuse", False).successful
    rig.send(READINGS[1:3])
    rig.status(readings_used=3)
    assert total_variation(rig.probability(1), fuse(model, READINGS[2:3], Grid(), fuse=False).probability) < 1e-3


def test_a_lifecycle_manager_can_drive_the_node(rig):
    def change(transition):
        assert rig.call("change_state", ChangeState, transition=Transition(id=transition)).success
        return rig.call("get_state", GetState).current_state.label

    rig.start(autostart=False)
    rig.status("not active")
    assert [change(Transition.TRANSITION_CONFIGURE), change(Transition.TRANSITION_ACTIVATE)] == ["inactive", "active"]
    assert not rig.call("change_state", ChangeState, transition=Transition(id=Transition.TRANSITION_CONFIGURE)).success
    rig.send(READINGS[:6])
    rig.probability(6)
    assert change(Transition.TRANSITION_DEACTIVATE) == "inactive"
    rig.wait(lambda: not rig.node.count_subscribers("rx/measurement"))
    change(Transition.TRANSITION_ACTIVATE)
    rig.send(READINGS[6:])
    assert rig.error(len(READINGS)) < 0.3
    change(Transition.TRANSITION_DEACTIVATE)
    assert change(Transition.TRANSITION_CLEANUP) == "unconfigured"


def test_contradiction_shows_in_diagnostics(rig, monkeypatch):
    monkeypatch.setattr("mccle_ros.ros.localizer.consistency.HOLD_S", 0.0)  # which has a test of its own
    rig.start(reading__clockwise=True)
    rig.send(READINGS)
    rig.status("sign flipped", **{"tx/consistent": "false"})


def test_a_map_latched_before_the_start_rules_out_walls_at_any_rotation(rig):
    values = np.zeros((100, 300))
    values[:, 200:], values[:50, :100] = 100, -1
    rig.publish("map", floor_plan(values, 0.2, (70, 10, math.pi / 2)), LATCHED, wait=False)
    rig.start(map__topic="map", map__rule_out_unknown=True, yaw_std=3.0, model="bearing", grid__x_max=100.0)
    rig.send(READINGS[:1])
    rig.status("localizing")
    x, y = Grid().centres().transpose(2, 0, 1)
    free = (x > 50) & (x < 70) & (y > 10) & (y < 50) & ~((x > 60) & (y < 30))
    np.testing.assert_array_equal(rig.probability(1) > 0, free)


def test_the_grid_grows_with_the_map_and_keeps_its_evidence(rig):
    node = rig.start(map__topic="map", map__extent=True, max_places=4)
    rig.publish("map", floor_plan(np.zeros((600, 500)), 0.05, (45, 30, 0)), LATCHED)
    rig.wait_for_the_map()
    rig.send(READINGS)
    before = rig.probability(len(READINGS))
    assert before.shape == (60, 50)
    rig.publish("map", floor_plan(np.zeros((900, 900)), 0.05, (38.5, 21, 0)))
    rig.latest("tx/posterior", OccupancyGrid, lambda grid: grid.info.width == 90)
    assert total_variation(rig.probability(len(READINGS))[18:78, 13:63], before) < 0.01

    tracks, changed = node._worker.tracks, []
    use_map = tracks.use_map
    tracks.use_map = lambda occupancy: (use_map(occupancy), changed.append(tracks.by_id[""].changed))
    rig.publish("map", floor_plan(np.zeros((900, 900)), 0.05, (38.5, 21, 0)))
    assert rig.wait(lambda: changed) == [False]  # the same map again is no reason to publish

    broken = floor_plan(np.zeros((10, 10)), 0.05, (0, 0, 0))
    broken.info.width = 11
    rig.publish("map", broken)
    rig.status(dropped_malformed=1)


def test_with_the_transmitter_in_a_wall_the_goal_is_the_nearest_place_that_can_be_reached(rig):
    values = np.zeros((200, 200))
    values[:, 120:124] = 100  # from x = 60 to 62, with the robot on its left and the transmitter nearer its right
    rig.publish("map", floor_plan(values, 0.5, (0, 0, 0)), LATCHED, wait=False)
    rig.start(map__topic="map", map__rule_out_walls=False, plan__clearance=0.5)
    rig.send(READINGS + hear(TX, [(56, 40, 0.3)], start=112.0))
    rig.probability(len(READINGS) + 1)
    goal, view = (rig.latest(f"tx/{name}", PoseStamped).pose.position for name in ("goal", "next_view"))
    assert math.dist((goal.x, goal.y), (59.25, TX[1])) < 0.3
    assert view.x < 59.5 and math.dist((view.x, view.y), (56, 40)) <= 8.001


def test_state_is_saved_at_shutdown_and_a_damaged_file_is_kept(rig, tmp_path):
    path = tmp_path / "state"
    parameters = {"state__path": str(path), "state__period": 1e5, "state__restore": True}
    rig.start(**parameters)
    rig.send(READINGS, id=3)
    saved = rig.probability(len(READINGS), "tx/id_3")
    rig.close()
    rig.start(**parameters)
    rig.status(readings_used=0)
    # The last bit of a score depends on which readings were scored in one batch, and so on the worker's timing.
    np.testing.assert_allclose(rig.probability(len(READINGS), "tx/id_3"), saved, rtol=1e-5)
    rig.close()

    damaged = path.read_bytes()[:-9]
    path.write_bytes(damaged)
    for readings in (2, 4):
        rig.start(**parameters)
        rig.status("damaged", readings_used=0)
        rig.send(READINGS[readings - 2 : readings])
        rig.probability(readings)
        rig.close()
    assert path.read_bytes() == damaged


def test_the_reference_lists_every_topic_and_service(rig):
    localizer = rig.start(map__topic="map")
    others = [
        kind(
            context=rig.node.context,
            namespace=rig.node.get_namespace(),
            parameter_overrides=[Parameter("channel", value="free-space"), Parameter("pose.source", value="gps")],
        )
        for kind in (SimulatorNode, SeekerNode, LocalizerNode)
    ]
    page = (Path(__file__).parents[3] / "docs/reference.md").read_text()
    listed = set(re.findall(r"^\| `([~\w/]+)` \| `(\w+)/(\w+)` \|", page, re.M))
    present = set()
    for node in (localizer, *others):
        name, namespace = node.get_name(), node.get_namespace()
        for query in (
            node.get_publisher_names_and_types_by_node,
            node.get_subscriber_names_and_types_by_node,
            node.get_service_names_and_types_by_node,
        ):
            for topic, (kind,) in query(name, namespace):
                package, _, kind = kind.split("/")
                if package not in ("rcl_interfaces", "lifecycle_msgs", "type_description_interfaces"):
                    present.add((topic.removeprefix(f"{namespace}/").replace(f"{name}/", "~/"), package, kind))
    for node in others:
        node.close()
        node.destroy_node()
    assert listed == present | {("scene/map", "nav_msgs", "OccupancyGrid")}
