"""Whether the readings, as a whole, can have come from the model; and if not, why."""

import math
from dataclasses import dataclass
from itertools import compress

import numpy as np

from mccle_ros.geometry.angles import wrap
from mccle_ros.inference.diagnosis.causes import MOVED, Rays, find_cause
from mccle_ros.inference.filters.bank import XY, normalised
from mccle_ros.inference.filters.sight import azimuth
from mccle_ros.inference.fusion.engine import Fusion
from mccle_ros.inference.fusion.findings import drift_rad_m, propagation, receiver_errors
from mccle_ros.inference.fusion.history import RECENT
from mccle_ros.inference.fusion.parts import clues_of
from mccle_ros.measurement import Measurement
from mccle_ros.models.clues import ANGLE, LEVEL
from mccle_ros.models.kinds.mapped import Mapped

MIN_MISFITS, MAX_MISFIT_SHARE = 3, 0.2
MAX_OFFSET_RAD, MAX_DRIFTED_RAD, SURE = math.radians(15), math.radians(3), 4.0  # the last in deviations
MAX_GAIN_DB = 7.0
MAX_DROP_OUTS, MAX_LEVEL_SPREAD_DB = 0.12, 14.0
OUTSIDE_MASS = 0.995
RESTARTED = (
    "they have left the earlier estimate, so the posterior started afresh. The transmitter may have moved "
    "(tx_speed), or there may be two"
)


@dataclass(frozen=True)
class Consistency:
    """Of the latest `places` readings, the misfits were likelier outliers than readings of the transmitter."""

    places: int
    misfits: int
    cause: str = ""  # a contradiction that has been traced to something

    @property
    def ok(self) -> bool:
        return not self.cause and self.misfits < max(MIN_MISFITS, MAX_MISFIT_SHARE * self.places)

    @property
    def is_vague(self) -> bool:
        """Whether the message only guesses at the cause."""
        return self.cause in ("", RESTARTED)

    @property
    def message(self) -> str:
        if self.ok:
            return "the readings agree with the model"
        return "the readings contradict the model: " + (
            self.cause
            or f"{self.misfits} of the last {self.places} fit no common position. Check the angle's sign, unit and "
            "mounting; the TX power (power_std_db); the pose error (yaw_std); and whether the transmitter is outside "
            "the grid or moves (tx_speed)"
        )


def judge(fusion: Fusion, repeats: list[Measurement], restarted: bool) -> Consistency:
    """`repeats` are those that the history holds only merged. They show two transmitters to fixed receivers."""
    recent = fusion.history.recent
    if not recent or fusion.bank is None:
        return Consistency(0, 0)
    cause = _from_angles(fusion, repeats) or _outside(fusion) or _from_errors(fusion)
    if not cause and restarted and fusion.history.count < RECENT and not fusion.setup.options.tx_speed:
        cause = RESTARTED
    return Consistency(len(recent), sum(entry.is_misfit for entry in recent), cause)


def _from_angles(fusion: Fusion, repeats: list[Measurement]) -> str:
    model, moving = fusion.setup.model, bool(fusion.setup.options.tx_speed)
    entries = fusion.history.recent if moving else fusion.history.entries(fusion.last_jump)
    readings = [entry.reading for entry in entries if entry.is_ray]
    if len(readings) < RECENT:
        readings = sorted(readings + repeats, key=lambda reading: reading.stamp)
    readings = [reading for reading in readings if reading.aoa is not None]
    if len(readings) > RECENT:
        # Not evenly, which would see only one of two transmitters that take turns.
        readings = [readings[i] for i in np.sort(np.random.default_rng(0).permutation(len(readings))[:RECENT])]
    cause = _cause_of(fusion, readings)
    if cause.startswith(MOVED) and isinstance(model, Mapped) and (bank := fusion.bank) is not None:
        # A run of reflections looks like a move. Only readings from within sight of the estimate can show one.
        rx_xy = np.array([(reading.x, reading.y) for reading in readings])
        in_sight = model.plan.in_sight(rx_xy, bank.mean[XY, fusion.mass().argmax()])
        return cause if in_sight.all() else _cause_of(fusion, list(compress(readings, in_sight)))
    return cause


def _cause_of(fusion: Fusion, readings: list[Measurement]) -> str:
    model, moving = fusion.setup.model, bool(fusion.setup.options.tx_speed)
    if not readings:
        return ""
    lobes = [model.lobes(np.array([r.aoa]), np.array([model.level_of(r)]), r.receiver) for r in readings]
    images, widths = (np.concatenate(part) for part in zip(*lobes, strict=True))
    images = images + np.array([_levelling(fusion, own) - _surveyed(fusion, own) for own in readings])[:, None]
    rays = Rays(
        np.array([(reading.x, reading.y, reading.yaw) for reading in readings]),
        np.unique([reading.receiver for reading in readings], return_inverse=True)[1],
        images[:, np.sort(np.unique(images, axis=1, return_index=True)[1])],
        np.hypot(widths[:, 0] * (model.spreads_rad is None), [reading.yaw_std for reading in readings]),
    )
    return find_cause(rays, fusion.setup.prior.grid, moving, model.among_walls) or ""


def _levelling(fusion: Fusion, reading: Measurement) -> float:
    """What turns the angle of a tilted array into that of a level one, for a transmitter at the best estimate."""
    view, bank = fusion.setup.view(reading), fusion.bank
    if not view.is_solid or bank is None:
        return 0.0
    dx, dy = bank.mean[XY, bank.log_weight.argmax()] - (reading.x, reading.y)
    return wrap(math.atan2(dy, dx) - reading.yaw - azimuth(dx, dy, view)[0])


def _surveyed(fusion: Fusion, reading: Measurement) -> float:
    """By how much a survey has shown this angle to read high, for a transmitter at the best estimate."""
    learned, bank = fusion.setup.model.learned(ANGLE, reading, fusion.setup.options.tx_height), fusion.bank
    if learned is None or bank is None:
        return 0.0
    return float(learned(bank.mean[XY, bank.log_weight.argmax()][None])[0][0])


def _outside(fusion: Fusion) -> str:
    bank, grid = fusion.bank, fusion.setup.prior.grid
    assert bank is not None
    xy, mass = bank.mean[XY].T, normalised(bank.log_weight)[0]
    near = fusion.setup.prior.mean_near(xy, 2 * np.sqrt(bank.covariance[XY, XY].diagonal().max(1)))
    if mass @ (near == 0) < OUTSIDE_MASS:
        return ""
    x, y = xy[mass.argmax()]
    if grid.cell_of(x, y) is None:
        return f"they point outside the grid, to about ({x:.1f}, {y:.1f}) or beyond"
    return f"they point to about ({x:.1f}, {y:.1f}), which the prior rules out (map.wall_weight)"


def _from_errors(fusion: Fusion) -> str:
    receiver = fusion.bank.receiver if fusion.bank else None
    if receiver is None or receiver not in fusion.trails:
        return ""
    errors, reading = receiver_errors(fusion, receiver), fusion.trails[receiver].latest
    if abs(offset_rad := errors.offset_rad or 0.0) > max(MAX_OFFSET_RAD, SURE * (errors.offset_std_rad or 0.0)):
        turn = f"{math.degrees(abs(offset_rad)):.0f}° to the {'left' if offset_rad > 0 else 'right'}"
        return f"the angles point {turn} of the truth. Check mount.yaw, and the angle's sign"
    drift, drift_std = drift_rad_m(fusion)
    if abs(drift) > SURE * drift_std and abs(drift) * fusion.trails[receiver].odometer.driven_m > MAX_DRIFTED_RAD:
        return (
            f"the heading drifts by {math.degrees(drift):+.2f}° a metre, as odometry's does. The estimate holds only "
            "for the frame as it was at the start: use poses from a map or from GPS"
        )
    if fusion.setup.model.spreads_rad is None and abs(errors.gain_db) > MAX_GAIN_DB:
        return f"the levels are {errors.gain_db:+.0f} dB from the model's. Check the TX power (power_std_db)"
    # Levels are too weak a clue to outvote many wild ones, which then decide where the map goes.
    if clues_of(fusion.setup, reading) != [LEVEL]:
        return ""
    if errors.outlier_share > MAX_DROP_OUTS:
        return f"{errors.outlier_share:.0%} of the levels are wild, as when the signal drops out. Leave those out"
    if (spread_db := propagation(fusion).get("level_spread_db", 0.0)) > MAX_LEVEL_SPREAD_DB:
        return f"the levels swing by {spread_db:.0f} dB, as when the signal drops out. Leave such levels out"
    return ""
