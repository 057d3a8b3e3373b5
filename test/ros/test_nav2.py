"""With real Nav2. Skipped where it is missing."""

import math
import re
import subprocess
import sys
from pathlib import Path

import numpy as np
from drawn_maps import draw_room
from geometry_msgs.msg import PoseStamped, Twist
from nav2 import nav2_stack, needs_nav2, xy_of
from std_msgs.msg import String

from mccle_ros.geometry.angles import Pose

pytestmark = needs_nav2
SUCCEEDED = 4  # of action_msgs/GoalStatus
TX, MARGIN_M = (6.0, 4.0), 1.5


def test_nav2_drives_round_the_transmitter_and_the_guides_snippet_then_approaches_it(rig, tmp_path, sionna):
    simulator = {"waypoints": [1.0, 4.0], "tx": list(TX)}
    options = {"scenario": draw_room(tmp_path, 11, 8), "seeker": False, "keepout": True}
    (snippet,) = re.findall(
        r"```python\n(.*?)```", (Path(__file__).parents[2] / "docs/guides/nav2.md").read_text(), re.S
    )
    with nav2_stack(rig, tmp_path, {"mccle_simulator": simulator}, **options) as stack:
        # The transmitter is on the straight way, so the first bearings cover the goal too.
        assert stack.navigate(Pose(10.0, 4.0, 0.0)).status == SUCCEEDED
        assert math.dist(stack.driven_xy[-1], (10, 4)) < 0.4
        planned_xy = np.array([xy_of(own.pose) for plan in stack.plans for own in plan.poses])
        assert min(planned_xy.min(), ((11, 8) - planned_xy).min()) > 0.4

        command = [sys.executable, "-c", snippet, "--ros-args", "-r", f"__ns:={rig.node.get_namespace()}"]
        approach = subprocess.Popen(command)
        try:
            stack.wait(lambda: approach.poll() is not None, "the approach")
        finally:
            approach.kill()
        assert approach.returncode == 0 and math.dist(stack.driven_xy[-1], TX) < 3.3
        assert np.hypot(*(stack.driven_xy - TX).T).min() > MARGIN_M


def test_nav2_goes_round_a_box_that_is_not_on_the_map(rig, tmp_path, sionna):
    simulator = {"waypoints": [1.0, 2.0], "tx_on": False}
    with nav2_stack(
        rig, tmp_path, {"mccle_simulator": simulator}, scenario=draw_room(tmp_path, 5, 4), seeker=False
    ) as stack:
        stack.drop_box(2.5, 2.0, 0.6)
        assert stack.navigate(Pose(4.0, 2.0, 0.0)).status == SUCCEEDED
        assert np.abs(stack.driven_xy - (2.5, 2)).max(1).min() > 0.3 + 0.15


def test_the_seeker_gives_up_a_view_under_a_box_and_searches_on_to_the_end(rig, tmp_path, sionna):
    states, views = rig.inbox("mccle_seeker/state", String), rig.inbox("mccle_seeker/view", PoseStamped)
    given_up = rig.inbox("tx/give_up", PoseStamped, 10)
    changes = {"mccle_simulator": {"waypoints": [1.0, 3.0], "tx_on": False}, "mccle_localizer": {"reach": 4.0}}
    changes["mccle_localizer"]["plan"] = {"step": 4.0}
    with nav2_stack(rig, tmp_path, changes, scenario=draw_room(tmp_path, 12, 6)) as stack:
        stack.wait(lambda: views and math.dist(xy_of(views[-1].pose), stack.driven_xy[-1]) > 2, "a view")
        stack.drop_box(*(box_xy := xy_of(views[-1].pose)), 1.5)
        stack.wait(lambda: states[-1].data == "not found", "the end")
        assert math.dist(xy_of(given_up[0].pose), box_xy) < 0.1 and stack.driven_xy[:, 0].max() > 7
        stack.wait(lambda: stack.odometry[-1].twist.twist == Twist(), "the robot to stand")
