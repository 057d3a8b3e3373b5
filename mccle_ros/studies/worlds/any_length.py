"""Drives of bearings whose errors have other lengths and shapes than a model is likely to assume. Nothing is declared.

Positions are complex numbers here, x + iy in metres.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from mccle_ros.geometry.angles import wrap
from mccle_ros.grid import Grid
from mccle_ros.measurement import Measurement
from mccle_ros.studies.worlds.circle import Drive, DriveKind
from mccle_ros.studies.worlds.persistent import GRID, PersistentKind, simulate_persistent

DEGREE = math.radians(1)
WAVES = 64
CAR_STEP_M, CAR_STEP_S, CORNER_READINGS = 28.0, 2.0, 10
SIDE_M, BORDER_M = 60.0, 5.0
STEPS, STEP_M, STEP_S, TURN_RAD = 120, 0.5, 0.5, 0.08


@dataclass(frozen=True)
class AnyLengthKind:
    grid: Grid
    simulate: Callable[[np.random.Generator], Drive]


def field(places: np.ndarray, length_m: float, rng: np.random.Generator) -> np.ndarray:
    """A smooth random function of the place, of unit variance, whose correlation is exp(-(distance / length)² / 2)."""
    along_x, along_y = rng.normal(0, 1 / length_m, (2, WAVES, 1))
    phases = along_x * places.real + along_y * places.imag + rng.uniform(0, math.tau, (WAVES, 1))
    return math.sqrt(2 / WAVES) * np.cos(phases).sum(0)


def _car(rng: np.random.Generator) -> Drive:
    """From the middle of the grid towards a transmitter 5 km off, waiting at each corner. It meets echoes."""
    tx = 5000 * np.exp(1j * rng.uniform(0.5, 1.1))
    last_road = 1j * (tx.imag - 400)
    corners = np.array([0, 1200, 1200 + 1000j, 2200 + 1000j, 2200 + last_road, tx.real + 300 + last_road])
    along_m = np.append(0, np.abs(np.diff(corners)).cumsum())
    driven_m = np.sort(np.append(np.arange(0, along_m[-1], CAR_STEP_M), along_m[1:-1].repeat(CORNER_READINGS)))
    driven_m = driven_m[: round(rng.uniform(1 / 3, 1) * len(driven_m))]
    rx, count = np.interp(driven_m, along_m, corners), len(driven_m)
    yaw = np.angle(np.diff(corners))[np.searchsorted(along_m[1:], driven_m)]
    error_deg = rng.normal(0, 3) + rng.normal(0, 3, count) + 5 * field(rx, 150, rng)
    error_deg += 50 * (field(rx, 60, rng) > 0.7) * field(rx, 200, rng)
    believed = rx + rng.normal(0, 1.5, count) + 1j * rng.normal(0, 1.5, count)
    return _drive(CAR_STEP_S, believed, yaw, np.angle(tx - rx) - yaw + DEGREE * error_deg, tx)


def _long_echo(rng: np.random.Generator) -> Drive:
    """The arc of persistent.py, with an echo of any length from 3 to 60 m."""
    drive = simulate_persistent(PersistentKind(model="bearing", noise_rad=2 * DEGREE), rng)
    rx = np.array([complex(reading.x, reading.y) for reading in drive.readings])
    echo_rad = 8 * DEGREE * field(rx, math.exp(rng.uniform(math.log(3), math.log(60))), rng)
    bent = [replace(one, aoa=wrap(one.angle + error)) for one, error in zip(drive.readings, echo_rad, strict=True)]
    return replace(drive, readings=bent)


def _chassis(rng: np.random.Generator) -> Drive:
    """The robot's body bends both its array and its compass, by the direction."""
    rx, yaw, aoa, tx = _roam(rng)
    array_phase, compass_phase = rng.uniform(0, math.tau, 2)
    aoa = aoa + DEGREE * (4 * np.sin(2 * aoa + array_phase) + rng.normal(0, 2, STEPS))
    return _drive(STEP_S, rx, yaw + 4 * DEGREE * np.sin(yaw + compass_phase), aoa, tx)


def _gyro(rng: np.random.Generator) -> Drive:
    """Dead reckoning from the first pose, so that the error grows without bound."""
    rx, yaw, aoa, tx = _roam(rng)
    yaw = yaw + DEGREE * np.append(0, rng.normal(rng.normal(0, 0.05), 0.1, STEPS - 1).cumsum())
    believed = rx[0] + np.append(0, STEP_M * rng.normal(1, 0.02) * np.exp(1j * yaw[1:]).cumsum())
    return _drive(STEP_S, believed, yaw, aoa + DEGREE * rng.normal(0, 3, STEPS), tx)


def _roam(rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray, np.ndarray, complex]:
    """The true places, headings and angles of a robot that turns round at a square's border, and the transmitter."""
    start, tx = (complex(*rng.uniform(BORDER_M, SIDE_M - BORDER_M, 2)) for _ in range(2))
    rx, yaw = np.full(STEPS, start), np.full(STEPS, rng.uniform(0, math.tau))
    for step in range(1, STEPS):
        yaw[step] = yaw[step - 1] + rng.normal(0, TURN_RAD)
        ahead = rx[step - 1] + STEP_M * np.exp(1j * yaw[step])
        if min(ahead.real, ahead.imag) < BORDER_M or max(ahead.real, ahead.imag) > SIDE_M - BORDER_M:
            yaw[step] += math.pi
        rx[step] = rx[step - 1] + STEP_M * np.exp(1j * yaw[step])
    return rx, yaw, np.angle(tx - rx) - yaw, tx


def _drive(step_s: float, rx: np.ndarray, yaw: np.ndarray, aoa: np.ndarray, tx: complex) -> Drive:
    rows = np.column_stack([step_s * np.arange(len(rx)), rx.real, rx.imag, wrap(yaw), wrap(aoa)]).tolist()
    return Drive(DriveKind(len(rx)), [Measurement(*row) for row in rows], np.tile([tx.real, tx.imag], (len(rx), 1)))


_SQUARE = Grid(0, 0, SIDE_M, SIDE_M, 0.25)
ANY_LENGTH_DRIVES = {
    "car": AnyLengthKind(Grid(-8000, -8000, 8000, 8000, 40), _car),
    "long-echo": AnyLengthKind(GRID, _long_echo),
    "chassis": AnyLengthKind(_SQUARE, _chassis),
    "gyro": AnyLengthKind(_SQUARE, _gyro),
}
