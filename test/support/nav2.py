"""`nav2.launch.py` with real Nav2, run and watched from outside."""

import os
import shutil
import signal
import subprocess
from contextlib import contextmanager

import numpy as np
import pytest
import yaml
from lifecycle_msgs.srv import GetState
from nav_msgs.msg import Odometry, Path
from rcl_interfaces.srv import SetParameters
from rclpy.action import ActionClient
from rclpy.parameter import Parameter

from mccle_ros.geometry.angles import Pose
from mccle_ros.ros.common.messages import header, pose_stamped
from mccle_ros.ros.harness.launch_checks import NAV2_PACKAGES, is_installed

START_TIMEOUT_S, STOP_TIMEOUT_S = 300.0, 60.0

needs_nav2 = pytest.mark.skipif(
    not (shutil.which("ros2") and all(map(is_installed, ("mccle_ros", *NAV2_PACKAGES)))),
    reason="needs Nav2, and mccle_ros built in a sourced workspace",
)


def xy_of(pose):
    return np.array([pose.position.x, pose.position.y])


class Stack:
    def __init__(self, rig, process, log):
        self._rig, self._process, self._log, self._client = rig, process, log, None
        self.odometry, self.plans = rig.inbox("odom", Odometry, 100), rig.inbox("plan", Path, 100)

    @property
    def output(self):
        return self._log.read_text(errors="replace")

    @property
    def driven_xy(self):
        return np.array([xy_of(message.pose.pose) for message in self.odometry])

    def wait(self, condition, what, timeout_s=START_TIMEOUT_S):
        def is_met():
            assert self._process.poll() is None and "process has died" not in self.output, self.output[-5000:]
            return condition()

        return self._rig.wait(is_met, what, timeout_s)

    def wait_until_ready(self):
        def state():
            self._rig.on.spin(0.2)
            return self._rig.on.call("bt_navigator/get_state", GetState, GetState.Request(), True).current_state.label

        self.wait(lambda: self.odometry and self._rig.node.count_subscribers("rx/measurement"), "our nodes")
        self.wait(lambda: state() == "active", "Nav2")

    def navigate(self, goal: Pose, timeout_s=START_TIMEOUT_S):
        """Waits for the end, and gives the response with its `status` and `result`."""
        from nav2_msgs.action import NavigateToPose

        self._client = self._client or ActionClient(self._rig.node, NavigateToPose, "navigate_to_pose")
        self.wait(self._client.server_is_ready, "Nav2's action")
        sent = self._client.send_goal_async(NavigateToPose.Goal(pose=pose_stamped(goal, header(0.0, "map"))))
        self.wait(sent.done, "Nav2 to take the goal")
        assert sent.result().accepted
        ended = sent.result().get_result_async()
        self.wait(ended.done, "the goal's end", timeout_s)
        return ended.result()

    def drop_box(self, x, y, side_m):
        """In place of any earlier one."""
        corners = [float(value + sign * side_m / 2) for sign in (-1, 1) for value in (x, y)]
        request = SetParameters.Request(parameters=[Parameter("obstacles", value=corners).to_parameter_msg()])
        assert self._rig.on.call("mccle_simulator/set_parameters", SetParameters, request, True).results[0].successful

    def close(self):
        if self._client is not None:
            self._client.destroy()
        self._process.send_signal(signal.SIGINT)
        try:
            self._process.wait(STOP_TIMEOUT_S)
        except subprocess.TimeoutExpired:
            os.killpg(self._process.pid, signal.SIGKILL)
            raise


@contextmanager
def nav2_stack(rig, folder, parameters, **arguments):
    """Launched in the rig's namespace, and ready. `parameters` holds, by node name, changes to config/nav2.yaml."""
    changes, log = folder / "changes.yaml", folder / "launch.log"
    changes.write_text(yaml.safe_dump({f"/**/{node}": {"ros__parameters": own} for node, own in parameters.items()}))
    arguments = {"namespace": rig.node.get_namespace(), "namespaced_tf": True, "params_file": changes, **arguments}
    command = ["ros2", "launch", "mccle_ros", "nav2.launch.py", *(f"{key}:={own}" for key, own in arguments.items())]
    with log.open("w") as output:
        # A shell's background job inherits an ignored SIGINT, and the launch could then not be stopped.
        command = ["env", "--default-signal=INT", *command]
        process = subprocess.Popen(command, stdout=output, stderr=subprocess.STDOUT, start_new_session=True)
    stack = Stack(rig, process, log)
    try:
        stack.wait_until_ready()
        yield stack
    finally:
        stack.close()
