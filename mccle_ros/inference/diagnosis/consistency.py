"""Whether the readings, as a whole, can have come from the model; and if not, why."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import compress

import numpy as np

from mccle_ros.inference.diagnosis.causes import MOVED, Angles, find_cause, moved
from mccle_ros.inference.error_estimates import ErrorEstimates
from mccle_ros.inference.location import Location
from mccle_ros.inference.moves import LEAST_READINGS
from mccle_ros.inference.still import StillSnapshot
from mccle_ros.inference.tracking.moving import MovingSnapshot
from mccle_ros.measurement import Measurement

MAX_RAYS = 64
MIN_MISFITS, MAX_MISFIT_SHARE = 3, 0.4
MAX_OFFSET_RAD, MAX_DRIFTED_RAD, SURE = math.radians(15), math.radians(3), 4.0  # the last in deviations
MAX_GAIN_DB, SLIGHT_OFFSET_RAD = 7.0, math.radians(3)
MAX_DROP_OUTS = 0.12

Snapshot = StillSnapshot | MovingSnapshot  # what an estimator knew at one moment


@dataclass(frozen=True)
class Consistency:
    """Of the `places` readings that were judged, the misfits were likelier outliers than not."""

    places: int
    misfits: int
    cause: str = ""  # a contradiction that has been traced to something

    @property
    def ok(self) -> bool:
        return not self.cause and self.misfits < max(MIN_MISFITS, MAX_MISFIT_SHARE * self.places)

    @property
    def is_vague(self) -> bool:
        """Whether the message only guesses at the cause."""
        return not self.cause

    @property
    def message(self) -> str:
        if self.ok:
            return "the readings agree with the model"
        return "the readings contradict the model: " + (
            self.cause
            or f"{self.misfits} of {self.places} fit no common position. Check the angle's sign, unit and "
            "mounting; the TX power (power_std_db); the pose error (yaw_std); and whether the transmitter is outside "
            "the grid or moves (tx_speed)"
        )


def judge(snapshot: Snapshot, location: Location) -> Consistency:
    if not snapshot.readings:
        return Consistency(0, 0)
    found, move = snapshot.estimates, snapshot.move
    cause = _from_angles(snapshot, location.map_xy) or (moved(move.from_xy, move.to_xy) if move else "")
    # A posterior that is clear of all edges, and has no misfits, is not held back by any.
    if not cause and (not snapshot.prior.is_uniform or location.edge_mass > 1e-4 or found.misfits >= MIN_MISFITS):
        cause = _outside(snapshot)
    return Consistency(found.readings, found.misfits, cause or _from_receivers(found, snapshot.readings))


def _from_angles(snapshot: Snapshot, tx_xy: np.ndarray) -> str:
    # A wrong set-up often passes for a move, so the readings before that count too.
    readings = [*snapshot.earlier, *snapshot.readings]
    readings = readings[-MAX_RAYS:] if snapshot.is_moving else _some(readings, 2 * MAX_RAYS)
    if (cause := _cause_of(snapshot, readings, tx_xy)).startswith(MOVED):
        # A run of reflections looks like a move. Only readings from within sight of the estimate can show one.
        in_sight = snapshot.scoring.model.in_sight(np.array([(reading.x, reading.y) for reading in readings]), tx_xy)
        return cause if in_sight.all() else _cause_of(snapshot, list(compress(readings, in_sight)), tx_xy)
    return cause


def _cause_of(snapshot: Snapshot, readings: Sequence[Measurement], tx_xy: np.ndarray) -> str:
    rays = snapshot.scoring.model.rays(readings, tx_xy, snapshot.scoring.assumptions.tx_height)
    if rays is None or len(rays.rows) < LEAST_READINGS:
        return ""
    # A network knows lobes that plain rays lack. If it explains the readings, rays that miss are no fault.
    is_network = rays.width_rad.any()
    if is_network and not snapshot.is_moving and _is_explained(snapshot.estimates):
        return ""
    levelled = [replace(readings[row], aoa=aoa) for row, aoa in zip(rays.rows, rays.images[:, 0], strict=True)]
    is_opposite = np.allclose(np.cos(rays.images[:, -1] - rays.images[:, 0]), -1)
    ambiguity = "none" if rays.images.shape[1] == 1 else "front-back" if is_opposite else "mirror"
    if len({(own.x, own.y, own.yaw) for own in levelled}) < 3:  # any two rays meet somewhere
        return ""
    angles = Angles(_some(levelled, MAX_RAYS), tx_xy, snapshot.scoring.backend)
    return find_cause(angles, ambiguity, snapshot.is_moving, snapshot.scoring.model.among_walls)


def _some(readings: Sequence[Measurement], most: int) -> list[Measurement]:
    """Not evenly, which would see only one of two transmitters that take turns."""
    return [readings[index] for index in np.sort(np.random.default_rng(0).permutation(len(readings))[:most])]


def _is_explained(found: ErrorEstimates) -> bool:
    errors = found.receivers.values()
    return not found.misfits and all(abs(own.offset_rad or 0.0) < SLIGHT_OFFSET_RAD for own in errors)


def _outside(snapshot: Snapshot) -> str:
    if (xy := snapshot.outside_xy()) is None:
        return ""
    if snapshot.prior.grid.cell_of(*xy) is None:
        return f"they point outside the grid, to about ({xy[0]:.1f}, {xy[1]:.1f}) or beyond"
    return f"they point to about ({xy[0]:.1f}, {xy[1]:.1f}), which the prior rules out (map.wall_weight)"


def _from_receivers(found: ErrorEstimates, readings: Sequence[Measurement]) -> str:
    latest = {reading.receiver: reading for reading in readings}
    for name in sorted(latest):
        if cause := _from_errors(found, latest[name]):
            return f"at the receiver '{name}', {cause}" if len(latest) > 1 else cause
    return ""


def _from_errors(found: ErrorEstimates, latest: Measurement) -> str:
    """Of one receiver, whose latest reading this is."""
    if (errors := found.receivers.get(latest.receiver)) is None:
        return ""
    if abs(offset_rad := errors.offset_rad or 0.0) > max(MAX_OFFSET_RAD, SURE * (errors.offset_std_rad or 0.0)):
        turn = f"{math.degrees(abs(offset_rad)):.0f}° to the {'left' if offset_rad > 0 else 'right'}"
        return f"the angles point {turn} of the truth. Check mount.yaw, and the angle's sign"
    drift, drift_std, driven_m = found.drifts.get(latest.receiver, (0.0, 0.0, 0.0))
    if abs(drift) > SURE * drift_std and abs(drift) * driven_m > MAX_DRIFTED_RAD:
        return (
            f"the heading drifts by {math.degrees(drift):+.2f}° a metre, as odometry's does. The estimate holds only "
            "for the frame as it was at the start: use poses from a map or from GPS"
        )
    if "level_spread_db" not in found.propagation:  # then the model knows what level to expect
        is_off = abs(errors.gain_db) > MAX_GAIN_DB
        return f"the levels are {errors.gain_db:+.0f} dB from the model's. Check the TX power (power_std_db)" * is_off
    # Levels are too weak to outvote many wild ones, which then decide where the map goes.
    if latest.aoa is not None or latest.range_m is not None:
        return ""
    if errors.outlier_share > MAX_DROP_OUTS:
        return f"{errors.outlier_share:.0%} of the levels are wild, as when the signal drops out. Leave those out"
    return ""
