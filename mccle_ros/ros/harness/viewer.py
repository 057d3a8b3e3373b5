"""Opens RViz on the answer. No topic can set RViz's zoom, so this waits for the markers and writes a view."""

import math
import os
import re
import shutil
import subprocess
import sys
import tempfile
import time
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import yaml
from geometry_msgs.msg import TransformStamped, Vector3
from rclpy.node import Node, NodeNameNonExistentError
from visualization_msgs.msg import MarkerArray

from mccle_ros.grid import Area
from mccle_ros.ros.common import parameters
from mccle_ros.ros.common.conventions import SCALE_NAMESPACE, possible_prefixes
from mccle_ros.ros.common.faults import Faults
from mccle_ros.ros.common.messages import header
from mccle_ros.ros.common.running import run_node
from mccle_ros.ros.common.topics import LATCHED, steady_timer
from mccle_ros.ros.harness.launch_checks import config_file
from mccle_ros.ros.harness.processes import interrupt
from mccle_ros.ros.harness.rviz_config import View, ViewerSettings, fitted

PERIOD_S = 0.5
SETTLE_S = 5.0  # a view must be wrong for this long, since a grid that places itself grows in quick steps
CLOSE_S = 3.0
CAMERA_HEIGHT_M = 50_000.0  # lines face the camera, so from RViz's own 500 m those of a wide scene are seen edge-on


def view_of(prefix: str, drawn: MarkerArray) -> View:
    first = {marker.ns: marker for marker in reversed(drawn.markers)}
    scale, mode = first[SCALE_NAMESPACE], first.get("modes")
    xy = np.array([(scale.pose.position.x + own.x, scale.pose.position.y + own.y) for own in scale.points])
    scene = Area(*xy.min(0).tolist(), *xy.max(0).tolist())
    return View(prefix, scale.header.frame_id, scene, mode and (mode.pose.position.x, mode.pose.position.y))


class ViewerNode(Node):
    def __init__(self, **options: Any) -> None:
        super().__init__("mccle_rviz", **options)
        self._settings = parameters.declare(self, ViewerSettings)
        if not shutil.which("rviz2"):
            raise ValueError("rviz2 is not on the path: source a ROS 2 installation that has it")
        from tf2_msgs.msg import TFMessage  # what has RViz has this too

        self._config = config_file(self._settings.config)
        self._template = self._config.read_text()
        try:
            fitted(self._template, View("tx", "map", Area()), "camera")
        except (yaml.YAMLError, KeyError, TypeError, AttributeError):
            raise ValueError(f"{self._config} must be an RViz configuration whose view is TopDownOrtho") from None
        self.faults = Faults(self.get_logger())
        self._tf, self._aimed = self.create_publisher(TFMessage, "/tf_static", LATCHED), TFMessage()
        self._camera_frame = f"mccle_camera_{os.getpid()}"  # several viewers may share a TF tree
        self._folder = tempfile.TemporaryDirectory()
        self._watched: dict[str, Any] = {}
        self._views: dict[str, View] = {}
        self._shown: View | None = None
        self._right_at = -math.inf
        self._rviz: subprocess.Popen[bytes] | None = None
        steady_timer(self, PERIOD_S, self._tick)
        self.get_logger().info("RViz opens once the localizer has a posterior")

    def close(self) -> None:
        self._close_rviz()
        self._folder.cleanup()

    def _tick(self) -> None:
        if self._rviz is not None and self._rviz.poll() is not None:
            sys.exit(self._rviz.returncode != 0)
        # Of those that have been heard, the first; until then, one that `ids` lists.
        views = sorted(self._views.values(), key=lambda view: view.answer_xy is None and 1 + (view.prefix == "tx"))
        self._watch(views[0].prefix if views and views[0].answer_xy else "")
        if not views:
            return
        view = replace(views[0], floor_topic=self._floor_topic(views[0].frame_id))
        self._aim(view)
        if self._shown is not None and self._shown.still_shows(view):
            self._right_at = time.monotonic()
        elif time.monotonic() - self._right_at > SETTLE_S:
            self._open(view)

    def _watch(self, chosen: str) -> None:
        """Markers are made only while someone subscribes, so the others are let go once one has been chosen."""
        pattern = re.escape(self.get_namespace().rstrip("/")) + r"/(tx(/id_\w+)?)/markers"
        offered = {found[1] for name, _ in self.get_topic_names_and_types() if (found := re.fullmatch(pattern, name))}
        offered = {prefix for prefix in offered if self.count_publishers(f"{prefix}/markers")}
        if self._settings.id:
            offered &= set(possible_prefixes(self._settings.id))
        wanted = {chosen} & offered or offered
        for prefix in self._watched.keys() - wanted:
            self.destroy_subscription(self._watched.pop(prefix))
            self._views.pop(prefix, None)
        for prefix in sorted(wanted - self._watched.keys()):
            callback = partial(self._on_markers, prefix)
            self._watched[prefix] = self.create_subscription(MarkerArray, f"{prefix}/markers", callback, LATCHED)

    def _on_markers(self, prefix: str, drawn: MarkerArray) -> None:
        self._views[prefix] = view_of(prefix, drawn)

    def _floor_topic(self, frame_id: str) -> str:
        """The localizer's own map, the simulator's, or the robot's if it can be taken to share the frame."""
        try:
            inputs = self.get_subscriber_names_and_types_by_node("mccle_localizer", self.get_namespace())
        except NodeNameNonExistentError:
            inputs = []
        own = [name for name, kinds in inputs if "nav_msgs/msg/OccupancyGrid" in kinds]
        return next(filter(self.count_publishers, [*own, "scene/map", *["map"] * (frame_id == "map")]), "")

    def _aim(self, view: View) -> None:
        """The camera's frame also makes the fixed frame known where the robot has no TF, or RViz would warn."""
        camera = TransformStamped(header=header(0.0, view.frame_id), child_frame_id=self._camera_frame)
        x, y = view.centre_xy.tolist()
        camera.transform.translation = Vector3(x=x, y=y, z=CAMERA_HEIGHT_M)
        if self._aimed.transforms != [camera]:
            self._aimed.transforms = [camera]
            self._tf.publish(self._aimed)

    def _open(self, view: View) -> None:
        self._close_rviz()
        path = Path(self._folder.name, self._config.name)
        path.write_text(yaml.safe_dump(fitted(self._template, view, self._camera_frame, self._settings.hide)))
        self._rviz = subprocess.Popen(["rviz2", "-d", path, *sys.argv[1:]])  # with this node's namespace and clock
        self._shown, self._right_at = view, time.monotonic()
        width_m, height_m = view.scene.size_m
        self.get_logger().info(f"showing {view.prefix} in '{view.frame_id}', {width_m:.0f} x {height_m:.0f} m")

    def _close_rviz(self) -> None:
        if self._rviz is not None:
            interrupt(self._rviz, CLOSE_S)


def main() -> int:
    return run_node("mccle_rviz", ViewerNode)
