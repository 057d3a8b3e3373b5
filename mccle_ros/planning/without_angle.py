"""What levels and ranges along a leg would tell, by what the localizer has learned of their errors."""

from typing import NamedTuple

import numpy as np

from mccle_ros.geometry.angles import wrap
from mccle_ros.inference.posterior import Posterior
from mccle_ros.measurement import Measurement
from mccle_ros.models.quantities import FIELDS, LEVEL, RANGE
from mccle_ros.models.scorer import Scorer

SAMPLES = 128  # of the posterior; a gain can never come out above log(SAMPLES)
MAX_EARLIER = 48  # readings that a leg is compared with
NEAREST_M = 1.0  # nearer than this, a level promises more than any receiver keeps
UNKNOWN_POWER_DB, UNKNOWN_EXPONENT = 100.0, 0.6
# Until the localizer has learned better.
USUAL = {"path_loss_exponent": 2.2, "level_spread_db": 6.0, "range_spread_m": 0.5}


class Persistence(NamedTuple):
    share: float  # of the error's variance, which neighbouring places have in common
    length_m: float


PERSISTENCE = {LEVEL: Persistence(0.8, 10.0), RANGE: Persistence(0.3, 5.0)}


def quantities_without_angle(model: Scorer, reading: Measurement) -> list[int]:
    """The reading's level and range, where the model takes them as quantities of their own."""
    return [own for own in PERSISTENCE if own in model.quantities and getattr(reading, FIELDS[own]) is not None]


def gain_without_angle(
    model: Scorer, posterior: Posterior, legs: np.ndarray, latest: Measurement, tx_height: float | None = None
) -> np.ndarray:
    """The information, in nats, of the levels and ranges along each of the legs [n, readings, 3] together.

    They are of the same receiver as the `latest` reading, and have its quantities. Each sample of the posterior makes a
    leg's readings, and the gain is how well they pick it out from the others. Nothing is linearised in the position,
    since these maps are rings and mirror images.
    """
    rng = np.random.default_rng(0)
    tx_xy, rise_m = posterior.sample(SAMPLES, rng), 0.0 if tx_height is None else tx_height - latest.z
    news = []
    for quantity in quantities_without_angle(model, latest):
        earlier = _earlier_poses(posterior, latest, quantity)
        poses = np.concatenate([np.broadcast_to(earlier, (len(legs), *earlier.shape)), legs], 1)
        expected, covariance = _outline(model, posterior, quantity, poses, tx_xy, rise_m, latest.position_std)
        # Whitened in this order, the leg's rows keep only what the earlier readings do not foretell. So a level counts
        # by its difference from those, and hardly at all where it shares their shadowing.
        news.append(np.linalg.inv(np.linalg.cholesky(covariance))[:, len(earlier) :] @ expected)
    if not news:
        return np.zeros(len(legs))
    means = np.concatenate(news, 1)  # [leg, reading, sample]
    means -= means.mean(2, keepdims=True)
    # [leg, the sample that made the readings, the sample that might have]
    signal = _from_own(means.swapaxes(1, 2) @ means - (means**2).sum(1)[:, None] / 2)
    noise = _from_own(rng.standard_normal((SAMPLES, means.shape[1])) @ means)
    # Each draw of the noise counts with both signs, or it would drown a small gain.
    return -np.log(np.exp(np.stack([signal + noise, signal - noise]).clip(-50, 50)).mean(3)).mean((0, 2))


def _earlier_poses(posterior: Posterior, latest: Measurement, quantity: int) -> np.ndarray:
    """Where this receiver has measured it, [n, 3]. A robot that forgot them would pace up and down in one shadow."""
    kept = posterior.kept_readings
    own = [one for one in kept if one.receiver == latest.receiver and getattr(one, FIELDS[quantity]) is not None]
    poses = np.array([(one.x, one.y, one.yaw) for one in own or [latest]])
    return poses[np.linspace(len(poses) - 1, 0, min(len(poses), MAX_EARLIER)).round().astype(int)]


def _from_own(scores: np.ndarray) -> np.ndarray:
    return (scores - scores.diagonal(axis1=1, axis2=2)[..., None]).astype(np.float32)


def _outline(
    model: Scorer,
    posterior: Posterior,
    quantity: int,
    poses: np.ndarray,
    tx_xy: np.ndarray,
    rise_m: float,
    position_std: float,
) -> tuple[np.ndarray, np.ndarray]:
    """Its value at the poses [n, k, 3] for each transmitter, [n, k, samples], and its errors' covariance, [n, k, k]."""
    learned, (share, length_m) = USUAL | posterior.propagation, PERSISTENCE[quantity]
    rx = poses[..., 0] + 1j * poses[..., 1]
    offset = tx_xy @ (1, 1j) - rx[..., None]
    range_m = np.hypot(np.abs(offset), rise_m)
    nearness = np.exp(-np.abs(rx[..., None] - rx[:, None]) / length_m)
    correlation = share * nearness + (1 - share) * np.eye(poses.shape[1])
    if quantity == RANGE:
        return range_m, learned["range_spread_m"] ** 2 * correlation + position_std**2 * nearness

    path_db = 10 * np.log10(np.maximum(range_m, max(NEAREST_M, position_std)))
    level_db = -learned["path_loss_exponent"] * path_db
    if model.front_to_back_db:
        off_axis_square = wrap(np.angle(offset) - poses[..., 2:]) ** 2 + np.arctan2(rise_m, np.abs(offset)) ** 2
        level_db -= np.minimum(12 * off_axis_square / model.beamwidth_rad**2, model.front_to_back_db)
    of_exponent = UNKNOWN_EXPONENT * path_db.mean(2, keepdims=True)
    unknown = UNKNOWN_POWER_DB**2 + of_exponent * of_exponent.swapaxes(1, 2)
    return level_db, learned["level_spread_db"] ** 2 * correlation + unknown
