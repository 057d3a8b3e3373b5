"""A radio such as BLE or WiFi in a building: walls weaken it and bend its bearings, and it is heard above a floor."""

import math

import numpy as np

from mccle_ros.geometry.angles import Pose, wrap
from mccle_ros.maps.occupancy import OccupancyMap
from mccle_ros.measurement import Measurement
from mccle_ros.studies.worlds.any_length import DEGREE, field

EXPONENTS, WALL_LOSS_DB = (2.0, 3.0), (3.0, 10.0)  # each drawn once, uniformly
SHADOW_DB, SHADOW_M, FADING_DB = 3.0, 5.0, 2.0
FLOOR_DB = -90.0
MARGIN_DB = 1.645 * math.hypot(SHADOW_DB, FADING_DB)  # above the floor at the reach, where 95% are then heard
OFFSET_RAD, NOISE_RAD, FIELD_M = 2 * DEGREE, 3 * DEGREE, 3.0
FIELD_RAD, WILD_SHARE = (3 * DEGREE, 15 * DEGREE), (0.02, 0.2)  # in sight, and through a wall


class RadioThroughWalls:
    def __init__(
        self, walls: OccupancyMap, tx_xy: np.ndarray, reach_m: float, by_bearing: bool, rng: np.random.Generator
    ) -> None:
        self._walls, self._tx, self._reach_m, self._by_bearing = walls, complex(*tx_xy), reach_m, by_bearing
        self._exponent, self._wall_db = rng.uniform(*EXPONENTS), rng.uniform(*WALL_LOSS_DB)
        self._offsets_rad, self._fields = rng.normal(0, OFFSET_RAD, 2), rng.integers(2**32, size=2)
        self._rng = np.random.default_rng(rng.integers(2**32))

    def reading(self, stamp: float, pose: Pose, robot: int) -> Measurement:
        rx, rng, name = np.array([complex(pose.x, pose.y)]), self._rng, f"robot{robot}"
        walls, offset = self._walls.walls_crossed(np.array(pose[:2]), self._tx - rx)[0], self._tx - rx[0]
        shadow, bend = (
            field(rx, length_m, np.random.default_rng(seed))[0]
            for length_m, seed in zip((SHADOW_M, FIELD_M), self._fields, strict=True)
        )
        loss_db = 10 * self._exponent * math.log10(max(abs(offset), 0.5) / self._reach_m) + self._wall_db * walls
        level_db = FLOOR_DB + MARGIN_DB - loss_db + SHADOW_DB * shadow + rng.normal(0, FADING_DB)
        if level_db < FLOOR_DB:
            return Measurement(stamp, *pose, receiver=name, heard=False)
        if not self._by_bearing:
            return Measurement(stamp, *pose, snr_db=level_db, receiver=name)
        hidden = min(walls, 1)
        error = self._offsets_rad[robot] + FIELD_RAD[hidden] * bend + rng.normal(0, NOISE_RAD)
        error += rng.uniform(0, math.tau) * (rng.random() < WILD_SHARE[hidden])
        return Measurement(stamp, *pose, wrap(np.angle(offset) - pose.yaw + error), receiver=name)
