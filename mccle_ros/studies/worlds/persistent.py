"""Drives whose errors persist: a biased compass, a pose that drifts, an echo that bends many bearings alike.

They follow an arc, a scene's route, or a loop that can go on for any time: an ellipse about the area's middle.
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from mccle_ros.geometry.angles import wrap
from mccle_ros.grid import Area, Grid
from mccle_ros.measurement import Measurement
from mccle_ros.radio.channel import Channel, FreeSpace
from mccle_ros.radio.receiver import receive
from mccle_ros.radio.scenario import Scenario
from mccle_ros.studies.worlds.circle import Drive, DriveKind, route_of
from mccle_ros.studies.worlds.no_angle import Levels, Ranges, readings_of

GRID = Grid(resolution=0.5)  # of the reference area
MIDDLE_XY = GRID.origin + GRID.size_m / 2
TX_AREA = Area(10, 10, 90, 90)
LENGTH_M, SPEED_M_S = 40.0, 1.0
TURN_RAD, OFF_MIDDLE_M = (1.0, 2.5), 10.0  # of the arc

HALF_AXES_M = np.array([22.0, 12.0])  # of the loop
WEAVE_RAD, WEAVES_A_LAP = 0.4, 5
_PHASES = np.linspace(0, math.tau, 2001)
_OUTLINE = HALF_AXES_M * np.column_stack([np.cos(_PHASES), np.sin(_PHASES)])
_ALONG_M = np.append(0, np.linalg.norm(np.diff(_OUTLINE, axis=0), axis=1).cumsum())
LAP_M = float(_ALONG_M[-1])


@dataclass(frozen=True)
class PersistentKind(DriveKind):
    """An estimator is told `yaw_std`, `position_std`, `power_std_db` and `tx_speed`. The rest is the truth."""

    readings: int = 40
    model: str = "default"
    position_std: float = 0.0
    white_rad: float = 0.0  # errors of the heading: new at each reading,
    bias_rad: float = 0.0  # drawn once,
    wander_rad: float = 0.0  # and wandering
    wander_m: float = 0.0  # of the position, on each axis
    wander_length_m: float = 15.0  # driven, over which the wandering errors' correlation falls to 1/e
    fading_db: float = 0.0  # of the power: new at each reading,
    power_error_db: float = 0.0  # and drawn once
    noise_rad: float = math.radians(3)  # of the angle that `bearing` gets; other models get the simulated radio's
    signal: Levels | Ranges | None = None  # what the radio reports in place of an angle


_TWO_DEGREES = math.radians(2)
_DRIFT = PersistentKind(200, yaw_std=_TWO_DEGREES, position_std=0.3, wander_rad=_TWO_DEGREES, wander_m=0.3)
PERSISTENT_DRIVES = {
    "default-white": PersistentKind(yaw_std=_TWO_DEGREES, white_rad=_TWO_DEGREES),
    "default-bias": PersistentKind(yaw_std=_TWO_DEGREES, bias_rad=_TWO_DEGREES),
    "default-drift": _DRIFT,
    "default-undeclared": PersistentKind(white_rad=math.radians(1)),
    "default-fading": PersistentKind(yaw_std=_TWO_DEGREES, power_std_db=3.0, white_rad=_TWO_DEGREES, fading_db=3.0),
    "bearing-white": PersistentKind(model="bearing"),
    "bearing-bias": PersistentKind(model="bearing", bias_rad=math.radians(5)),
    "bearing-drift": replace(_DRIFT, model="bearing"),
    "bearing-echo": PersistentKind(model="bearing", wander_rad=math.radians(8), wander_length_m=8.0),
}
KNOWN_MAP, WHILE_MAPPING = "route-drift", "route-slam"
INDOOR_DRIVES = dict.fromkeys(
    (KNOWN_MAP, WHILE_MAPPING), replace(_DRIFT, readings=40, power_std_db=6.0, power_error_db=6.0)
)


def simulate_persistent(
    kind: PersistentKind, rng: np.random.Generator, channel: Channel | None = None, readings: int | None = None
) -> Drive:
    """40 m in 40 s along an arc near the middle of the reference area. More readings lie closer together."""
    count = readings or kind.readings
    driven_m = np.arange(count) * LENGTH_M / count
    turn_rad = rng.uniform(*TURN_RAD) * rng.choice((-1, 1))
    yaw = rng.uniform(-math.pi, math.pi) + turn_rad * driven_m / LENGTH_M
    rx_xy = LENGTH_M / turn_rad * np.column_stack([np.sin(yaw), -np.cos(yaw)])
    rx_xy += MIDDLE_XY + OFF_MIDDLE_M * math.sqrt(rng.random()) * _any_direction(rng) - rx_xy.mean(0)
    travel_m = np.minimum(kind.tx_speed * driven_m / SPEED_M_S, TX_AREA.size_m.min() / 2)
    while True:
        tx_xy = TX_AREA.sample(rng) + travel_m[:, None] * _any_direction(rng)
        if (np.abs(tx_xy[-1] - MIDDLE_XY) <= TX_AREA.size_m / 2).all():
            return observe(kind, driven_m, np.column_stack([rx_xy, yaw]), tx_xy, rng, channel)


def simulate_indoors(kind: PersistentKind, scenario: Scenario, channel: Channel, rng: np.random.Generator) -> Drive:
    """40 m from anywhere on the route. The transmitter is anywhere in the free space."""
    route, driven_m = route_of(channel.site), np.arange(kind.readings) * LENGTH_M / kind.readings
    poses = np.array([route.pose_at(along_m) for along_m in rng.uniform(0, route.length_m) + driven_m])
    tx_xy = np.tile(channel.site.sample(rng), (kind.readings, 1))
    return observe(kind, driven_m, poses, tx_xy, rng, channel, scenario)


def observe(
    kind: PersistentKind,
    driven_m: np.ndarray,
    rx_pose: np.ndarray,
    tx_xy: np.ndarray,
    rng: np.random.Generator,
    channel: Channel | None = None,
    scenario: Scenario | None = None,
) -> Drive:
    """What a robot reports from the true poses [n, 3], of a transmitter at [n, 2]. By default in free space."""
    count, rx_xy, yaw = len(driven_m), rx_pose[:, :2], rx_pose[:, 2]
    wander = gauss_markov(driven_m, kind.wander_length_m, 3, rng) * (kind.wander_m, kind.wander_m, kind.wander_rad)
    believed = rx_pose + wander
    believed[:, 2] = wrap(believed[:, 2] + rng.normal(0, kind.bias_rad) + rng.normal(0, kind.white_rad, count))
    if kind.signal is not None:
        values = kind.signal.draw(rx_pose, tx_xy, rng)
        errors = {"position_std": kind.position_std, "yaw_std": kind.yaw_std}
        return Drive(kind, readings_of(kind.signal, driven_m / SPEED_M_S, believed, values, **errors), tx_xy)
    if kind.model == "bearing":
        aoa = wrap(np.arctan2(*(tx_xy - rx_xy).T[::-1]) - yaw + rng.normal(0, kind.noise_rad, count))
        snr_db = np.full(count, None)
    else:
        scenario = scenario or Scenario()
        paths = (channel or FreeSpace(scenario)).paths(tx_xy, rx_xy)
        power_db = rng.normal(0, kind.power_error_db) + rng.normal(0, kind.fading_db, (count, 1))
        aoa, snr_db = receive(scenario, replace(paths, gain=paths.gain * 10 ** (power_db / 20)), yaw, rng)
    rows = zip(driven_m / SPEED_M_S, believed.tolist(), aoa, snr_db, strict=True)
    heard = [Measurement(t, x, y, h, a, level, kind.position_std, kind.yaw_std) for t, (x, y, h), a, level in rows]
    return Drive(kind, heard, tx_xy)


def gauss_markov(driven_m: np.ndarray, length_m: float, columns: int, rng: np.random.Generator) -> np.ndarray:
    """Independent processes of unit variance, [n, columns], whose correlation is exp(-distance / length)."""
    values = rng.standard_normal((len(driven_m), columns))
    for index, kept in enumerate(np.exp(-np.diff(driven_m) / length_m), 1):
        values[index] = kept * values[index - 1] + math.sqrt(1 - kept**2) * values[index]
    return values


def _any_direction(rng: np.random.Generator) -> np.ndarray:
    angle = rng.uniform(0, math.tau)
    return np.array([math.cos(angle), math.sin(angle)])


def loop_poses(driven_m: np.ndarray) -> np.ndarray:
    """[n, 3]. The heading weaves about the direction of travel."""
    phase = np.interp(driven_m % LAP_M, _ALONG_M, _PHASES)
    (wide_m, high_m), cos, sin = HALF_AXES_M, np.cos(phase), np.sin(phase)
    yaw = np.arctan2(high_m * cos, -wide_m * sin) + WEAVE_RAD * np.sin(WEAVES_A_LAP * phase)
    return np.column_stack([MIDDLE_XY[0] + wide_m * cos, MIDDLE_XY[1] + high_m * sin, yaw])


def simulate_loop(kind: PersistentKind, tx_xy: np.ndarray, rng: np.random.Generator, length_m: float = LAP_M) -> Drive:
    """From anywhere on the loop. `tx_xy` is one position, or one for each reading."""
    driven_m = np.arange(kind.readings) * length_m / kind.readings
    poses = loop_poses(rng.uniform(0, LAP_M) + driven_m)
    return observe(kind, driven_m, poses, np.broadcast_to(tx_xy, (kind.readings, 2)).copy(), rng)


class LiveLoop:
    """Bearings on demand, with a pose that drifts. The robot keeps its speed at whatever rate they are asked for."""

    def __init__(self, kind: PersistentKind, rng: np.random.Generator) -> None:
        self._kind, self._rng, self.tx_xy = kind, rng, TX_AREA.sample(rng)
        self._driven_m, self._wander = 0.0, rng.standard_normal(3)

    def reading_at(self, time_s: float) -> Measurement:
        kind, driven_m = self._kind, time_s * SPEED_M_S
        kept = math.exp(-abs(driven_m - self._driven_m) / kind.wander_length_m)
        self._wander = kept * self._wander + math.sqrt(1 - kept**2) * self._rng.standard_normal(3)
        self._driven_m, pose = driven_m, loop_poses(np.array([driven_m]))[0]
        dx, dy = self.tx_xy - pose[:2]
        aoa = wrap(math.atan2(dy, dx) - pose[2] + self._rng.normal(0, kind.noise_rad))
        x, y, yaw = pose + self._wander * (kind.wander_m, kind.wander_m, kind.wander_rad)
        return Measurement(time_s, x, y, wrap(yaw), aoa, None, kind.position_std, kind.yaw_std)
