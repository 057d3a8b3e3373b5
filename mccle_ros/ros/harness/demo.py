"""Runs the simulator and the localizer, and records what they publish."""

import math
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from geometry_msgs.msg import PoseStamped, PoseWithCovarianceStamped
from nav_msgs.msg import OccupancyGrid, Path
from rclpy.qos import QoSProfile
from sensor_msgs.msg import Image, PointCloud2

from mccle_ros.geometry.angles import ORIGIN
from mccle_ros.grid import Grid
from mccle_ros.maps.occupancy import LETHAL
from mccle_ros.maps.walls import wall_segments
from mccle_ros.messages.clouds import cloud_field
from mccle_ros.messages.poses import planar, seconds
from mccle_ros.notices import notify
from mccle_ros.radio.scenario import Scenario
from mccle_ros.reports.pictures.demo import Frame, mirror_images
from mccle_ros.ros.common.grids import credible_area, read_map, read_probability
from mccle_ros.ros.common.topics import HEAR_ALL, LATCHED
from mccle_ros.ros.harness.processes import Stage, stage

CELLS_ACROSS = 200
SILENCE_S = 60.0
NOISE_MARGIN_DB = 2.0  # noise alone seldom peaks this far above its usual height
# Three times as fast as a robot at 1 m/s with a reading a second, and otherwise the same.
SEEK_RATE_HZ = SEEK_SPEED = 3.0
LEVEL_PACE = 2.0  # a level tells less than an angle, so that robot drives and listens faster still
WALK_SPEED, FOLLOW_SPEED, FOLLOW_DISTANCE_M, FOLLOW_RATE_HZ = 1.4, 2.5, 5.0, 5.0
# In free space, as shares of the area: where the robot starts, and the walker's corners.
FOLLOW_START = (0.3, 0.37)
WALK = [(0.4, 0.4), (0.58, 0.4), (0.58, 0.52), (0.48, 0.54), (0.5, 0.66), (0.36, 0.62)]
EVERY_TRUTH = QoSProfile(depth=HEAR_ALL.depth, durability=LATCHED.durability)


class Recorder:
    """Joins the messages that bear one stamp into a frame."""

    def __init__(self, on: Stage, scenario: Scenario) -> None:
        self._scenario = scenario
        self.frames: list[Frame] = []
        self._latest: dict[str, Any] = {}
        self._poses: dict[float, tuple[float, float, float]] = {}
        self._angles: dict[float, float | None] = {}
        self._levels_db: dict[float, float] = {}
        self._truths: dict[float, tuple[float, float]] = {}
        self._smoothed_xy = np.zeros((0, 2))
        topics = {"posterior": OccupancyGrid, "probability": Image, "pose": PoseWithCovarianceStamped}
        for name, kind in topics.items():
            on.node.create_subscription(kind, f"tx/{name}", partial(self._on_message, name), LATCHED)
        on.node.create_subscription(PoseStamped, "tx/truth", self._on_truth, EVERY_TRUTH)
        on.node.create_subscription(Path, "tx/track", self._on_track, LATCHED)
        self._walls = np.zeros((0, 2, 2))
        on.node.create_subscription(OccupancyGrid, "scene/map", self._on_map, LATCHED)
        on.node.create_subscription(PoseStamped, "rx/pose", self._on_pose, HEAR_ALL)
        on.node.create_subscription(PointCloud2, "rx/measurement", self._on_reading, HEAR_ALL)

    def _on_map(self, message: OccupancyGrid) -> None:
        self._walls = wall_segments(read_map(message, ORIGIN, LETHAL))

    def _on_truth(self, message: PoseStamped) -> None:
        self._truths[seconds(message.header.stamp)] = message.pose.position.x, message.pose.position.y

    def _on_track(self, message: Path) -> None:
        self._smoothed_xy = np.reshape([(own.pose.position.x, own.pose.position.y) for own in message.poses], (-1, 2))

    def _on_pose(self, message: PoseStamped) -> None:
        self._poses[seconds(message.header.stamp)] = planar(message.pose.position, message.pose.orientation)

    def _on_reading(self, message: PointCloud2) -> None:
        stamp = seconds(message.header.stamp)
        angles, levels = cloud_field(message, "azimuth"), cloud_field(message, "snr")
        self._angles[stamp] = None if angles is None else float(angles[0])
        self._levels_db[stamp] = math.inf if levels is None else float(levels[0])

    def _on_message(self, name: str, message: Any) -> None:
        latest = self._latest
        latest[name] = message
        if len(latest) < 3:
            return
        stamps = {seconds(latest[key].header.stamp) for key in ("posterior", "probability", "pose")}
        heard = [stamp for stamp in self._angles if stamp <= max(stamps) + 1e-6 and stamp in self._poses]
        truths = [xy for stamp, xy in self._truths.items() if stamp <= max(stamps) + 1e-6]
        if len(stamps) > 1 or not heard or not truths:
            return
        info, best = latest["posterior"].info, latest["pose"].pose.pose.position
        corner, size, probability = info.origin.position, info.resolution, read_probability(latest["probability"])
        self.frames.append(
            Frame(
                grid=Grid(corner.x, corner.y, corner.x + info.width * size, corner.y + info.height * size, size),
                probability=probability,
                map_xy=(best.x, best.y),
                true_xy=np.array(truths),
                smoothed_xy=self._smoothed_xy,
                track=np.array([self._poses[stamp] for stamp in heard]),
                aoa=self._angles[heard[-1]],
                area_m2=credible_area(probability, size),
                walls=self._walls,
                mirrors=mirror_images(self._scenario.array, self._angles[heard[-1]]),
                is_noise=self._levels_db[heard[-1]] < self._scenario.noise_peak_db + NOISE_MARGIN_DB,
            )
        )


def run_demo(
    scenario: Scenario,
    simulator: dict[str, Any],
    model: str,
    readings: int,
    seek_area_m2: float | None,
    show: Callable[[Frame], None],
    follow: bool = False,
) -> str:
    """Hands each frame to `show`, and gives the name of the channel that the simulator used.

    With `seek_area_m2` the robot follows the suggested views until the 90% region is smaller than that. With
    `follow` the transmitter walks, and the robot keeps behind it.
    """
    seek, stop_area_m2 = seek_area_m2 is not None, seek_area_m2 or 0.0
    yaw_std = math.radians(2.0 if seek else 0.5)
    grid = {**scenario.area.flat(), "resolution": float(scenario.area.size_m.max() / CELLS_ACROSS)}
    localizer = {"model": model, "scenario": simulator["scenario"], "yaw_std": yaw_std}
    simulator = {**simulator, "yaw_std": yaw_std, "speed": float(scenario.area.size_m.mean() / 16)}
    if scenario.scene.source:
        localizer["map.topic"] = "scene/map"
    if seek and (model == "mapped" or not scenario.scene.source):
        simulator["power_offset_db"] = -4.0
        if not simulator.get("level_only"):  # a level alone is always of an unknown power
            localizer["power_std_db"] = 6.0
    pace = LEVEL_PACE if simulator.get("level_only") else 1.0
    if seek:
        localizer["plan.rate"] = 10.0
        simulator |= {"follow": "cmd_vel", "rate": pace * SEEK_RATE_HZ}

    seeker = {"speed": pace * SEEK_SPEED, "stop_area": stop_area_m2, "map_topic": localizer.get("map.topic", "")}
    if follow:
        grid["resolution"] /= 2  # its picture shows a part of the area
        localizer |= {"tx_speed": WALK_SPEED, "plan.rate": FOLLOW_RATE_HZ}
        simulator |= {"follow": "cmd_vel", "rate": FOLLOW_RATE_HZ, "tx_speed": WALK_SPEED}
        seeker |= {"speed": FOLLOW_SPEED, "follow_distance": FOLLOW_DISTANCE_M}
        if not scenario.scene.source:
            start, *walk = (scenario.area.origin + scenario.area.size_m * [FOLLOW_START, *WALK]).tolist()
            simulator |= {"waypoints": start, "tx": np.ravel(walk).tolist()}
    with stage("mccle_demo") as on:
        recorder = Recorder(on, scenario)
        node = on.start("localizer", localizer | {f"grid.{key}": value for key, value in grid.items()})
        on.wait_for(lambda: node.ready, "the localizer")
        if seek or follow:
            on.start("seeker", seeker)
        robot = on.start("simulator", simulator)
        on.wait_for(lambda: robot.ready, "the simulator")
        for line in (node.output + robot.output).splitlines():
            if line.startswith("[WARN]"):
                notify(line.partition("]: ")[2])

        while True:
            on.wait_for(lambda: recorder.frames, "the next posterior", SILENCE_S)
            show(frame := recorder.frames.pop(0))
            if len(frame.track) >= readings or frame.area_m2 < stop_area_m2:
                return robot.output.partition(", channel ")[2].split()[0]
