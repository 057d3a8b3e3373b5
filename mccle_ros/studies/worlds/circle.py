"""Simulated drives: a robot on a circle about the middle of the area, or on a scene's route, heading along it."""

import math
from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np

from mccle_ros.measurement import Measurement
from mccle_ros.radio.channel import Channel
from mccle_ros.radio.receiver import receive
from mccle_ros.radio.route import default_route
from mccle_ros.radio.scenario import Scenario

RADIUS_SHARE = 0.25  # of the area's shorter side
RATE_HZ = 2.0
OUTLIER_SNR_DB = (30.0, 45.0)
PLACEMENT_TRIES = 10_000
route_of = lru_cache(maxsize=1)(default_route)


@dataclass(frozen=True)
class DriveKind:
    """What goes wrong. An estimator is told the size of each error, never its value."""

    readings: int = 20
    yaw_std: float = 0.0
    power_std_db: float = 0.0
    outliers: int = 0
    parked: bool = False
    tx_speed: float = 0.0


DRIVES = {
    "exact": DriveKind(),
    "heading": DriveKind(yaw_std=math.radians(2)),
    "power": DriveKind(power_std_db=6.0),
    "outliers": DriveKind(outliers=2),
    "parked": DriveKind(readings=50, yaw_std=math.radians(2), parked=True),
    "moving": DriveKind(readings=40, tx_speed=1.0),
}


@dataclass(frozen=True)
class Drive:
    kind: DriveKind
    readings: list[Measurement]
    tx_xy: np.ndarray  # [readings, 2]
    prior: np.ndarray | None = None


def simulate_drive(kind: DriveKind, scenario: Scenario, channel: Channel, rng: np.random.Generator) -> Drive:
    site, count = channel.site, kind.readings
    stamps = np.arange(count) / RATE_HZ
    laps = rng.random() + np.arange(count) * (0 if kind.parked else 1 / count)
    if site.occupancy is None:
        rx_xy = site.area.origin + site.area.size_m / 2 + RADIUS_SHARE * site.area.size_m.min() * _unit(math.tau * laps)
        yaw = math.tau * laps + math.pi / 2
    else:
        route = route_of(site)
        poses = np.array([route.pose_at(lap * route.length_m) for lap in laps])
        rx_xy, yaw = poses[:, :2], poses[:, 2]

    travel_m = min(kind.tx_speed * stamps[-1], site.area.size_m.min() / 2)
    for _ in range(PLACEMENT_TRIES):
        tx_xy = site.sample(rng) + np.linspace(0, travel_m, count)[:, None] * _unit(rng.uniform(0, math.tau))
        if site.contains(tx_xy).all():
            break
    else:
        raise ValueError(f"the scene has no room for a transmitter to go {travel_m:g} m straight")

    power_db = rng.normal(0, kind.power_std_db)
    paths = channel.paths(tx_xy, rx_xy)
    paths = replace(paths, gain=paths.gain * 10 ** (power_db / 20))
    aoa, snr_db = receive(scenario, paths, yaw, rng)
    replaced = rng.choice(count, kind.outliers, replace=False)
    widest = math.pi / 2 if scenario.array.is_line else math.pi
    aoa[replaced] = rng.uniform(-widest, widest, kind.outliers)
    snr_db[replaced] = rng.uniform(*OUTLIER_SNR_DB, kind.outliers)
    believed_yaw = yaw + rng.normal(0, kind.yaw_std, 1 if kind.parked else count)
    rows = np.column_stack([stamps, rx_xy, believed_yaw, aoa, snr_db, np.zeros(count), np.full(count, kind.yaw_std)])
    return Drive(kind, [Measurement(*row) for row in rows], tx_xy)


def _unit(angle: np.ndarray | float) -> np.ndarray:
    return np.stack([np.cos(angle), np.sin(angle)], -1)
