"""The simulator node's parameters."""

import math
from dataclasses import dataclass
from typing import Any

from mccle_ros.grid import MAX_COORDINATE_M
from mccle_ros.settings import Settings, setting

_WORLD: dict[str, Any] = {"low": -MAX_COORDINATE_M, "high": MAX_COORDINATE_M}
MAX_WAYPOINTS, MAX_OBSTACLES = 10_000, 100


@dataclass(frozen=True)
class SimulatorSettings(Settings):
    scenario: str = setting("reference", "A shipped scenario's name, `building-N`, a scenario file or a Nav2 map.")
    channel: str = setting(
        "auto", "auto is Sionna or, with a warning, the free-space formula.", choices=("auto", "sionna", "free-space")
    )
    frame_id: str = setting("map", "The frame of the scenario's area.")
    receiver: str = setting("rx", "The `frame_id` of the readings.")
    seed: int = setting(0, "Starts the noise's random numbers.", low=0, high=2**53)
    rate: float = setting(2.0, "Readings a second.", "Hz", low=0.01, high=1000)
    tx: tuple[float, ...] = setting(
        (), "The transmitter's x and y or, with `tx_speed`, its waypoints; empty for the scenario's own.", "m", **_WORLD
    )
    tx_speed: float = setting(0.0, "The transmitter's speed along its waypoints.", "m/s", low=0, high=1000)
    tx_on: bool = setting(True, "Whether the transmitter sends. If not, the readings are only noise.")
    power_offset_db: float = setting(0.0, "The transmitter's power above the scenario's.", "dB", low=-100, high=100)
    level_only: bool = setting(False, "The receiver hears all round, and publishes `snr` without `azimuth`.")
    follow: str = setting(
        "waypoints", "With waypoints, too, the first `cmd_vel` takes over.", choices=("waypoints", "cmd_vel")
    )
    waypoints: tuple[float, ...] = setting(
        (),
        "x, y, x, y and so on, driven as a loop and round any walls; empty for the scenario's own. The robot starts at "
        "the first.",
        "m",
        **_WORLD,
    )
    speed: float = setting(4.0, "The robot's speed along the waypoints.", "m/s", low=0, high=1000)
    yaw_std: float = setting(0.0, "Error of the published heading, drawn anew each time.", "rad", low=0, high=math.pi)
    enable_stamped_cmd_vel: bool = setting(False, "`cmd_vel` is a TwistStamped, as Nav2's is from Kilted on.")
    nav2: bool = setting(False, "Also publish what Nav2 needs of a robot: TF, `odom` and `scan`.")
    obstacles: tuple[float, ...] = setting(
        (),
        "x_min, y_min, x_max, y_max of each box that stops the robot and shows in `scan`, but is not on the map. The "
        "radio passes over them.",
        "m",
        live=True,
        **_WORLD,
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        if not self.tx_speed and len(self.tx) not in (0, 2):
            raise ValueError(f"tx must be [x, y], not {list(self.tx)}; waypoints for it need tx_speed")
        for name, numbers in (("tx", self.tx), ("waypoints", self.waypoints)):
            if len(numbers) % 2 or len(numbers) > 2 * MAX_WAYPOINTS:
                raise ValueError(f"{name} must be up to {MAX_WAYPOINTS:,} pairs of x and y, not {len(numbers)} numbers")
        boxes = [self.obstacles[first : first + 4] for first in range(0, len(self.obstacles), 4)]
        if len(boxes) > MAX_OBSTACLES or not all(len(b) == 4 and b[0] < b[2] and b[1] < b[3] for b in boxes):
            raise ValueError(f"obstacles must be x_min, y_min, x_max, y_max of each of up to {MAX_OBSTACLES} boxes")
