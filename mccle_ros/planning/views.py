"""The next best place and heading to measure from, by expected information gain."""

import math

import numpy as np

from mccle_ros.geometry.angles import Pose, wrap
from mccle_ros.inference.posterior import Posterior
from mccle_ros.measurement import Measurement
from mccle_ros.models.scorer import Expectation, Scorer
from mccle_ros.planning.floor import Floor
from mccle_ros.planning.ways import Welcome, anywhere
from mccle_ros.planning.without_angle import gain_without_angle, quantities_without_angle

STEP_M = 8.0
SAMPLES = 96  # of the posterior; a gain can never come out above log(SAMPLES)
DIRECTIONS, HEADINGS, LEG_READINGS = 24, 8, 8
DISTANCES, DISTANCES_AMONG_WALLS = (0.4, 1.0), (0.15, 0.4, 1.0)  # of the longest step
HALF_TURN_COST = 0.25  # of a leg
HIDDEN_SHARE = 0.05  # of a direct ray's information, that a reflection gives
RANGE_STEP = 0.1  # nepers, for the slope of the level
NEAREST_M = 1.0  # nearer than this, geometry promises more than any receiver keeps


def information_gain(
    model: Scorer,
    posterior: Posterior,
    views: np.ndarray,
    position_std: float = 0.0,
    yaw_std: float = 0.0,
) -> np.ndarray:
    """The mutual information, in nats, between the position and one reading from each of the poses [n, 3].

    Each sample of the posterior makes a reading, and the gain is how well that reading picks it out from the others.
    All views share the samples and the noise, so their differences are far more exact than their values.
    """
    rng = np.random.default_rng(0)
    offset = posterior.sample(SAMPLES, rng) - views[:, None, :2]
    expected = _expect(model, posterior, offset, views[:, 2:], position_std, yaw_std)[1]

    aoa_std = expected.aoa_std.astype(np.float32)
    level = (expected.level_db / math.hypot(expected.level_std_db, posterior.power_std_db)).astype(np.float32)
    aoa, detection = expected.aoa.astype(np.float32), expected.detection.clip(1e-4, 1 - 1e-4).astype(np.float32)
    aoa_noise, level_noise = rng.standard_normal((2, SAMPLES), dtype=np.float32)

    # [view, the sample that made the reading, the sample that might have]
    miss = (aoa + aoa_std * aoa_noise)[..., None] - aoa[:, None]
    miss = (miss - math.tau * np.rint(miss / math.tau)) / aoa_std[:, None]
    misfit = miss**2 + ((level + level_noise)[..., None] - level[:, None]) ** 2
    likelihood = np.exp(-0.5 * np.minimum(misfit, 100)) * (detection / aoa_std)[:, None]
    heard = np.log(likelihood.diagonal(axis1=1, axis2=2) / likelihood.mean(2))
    unheard = np.log((1 - detection) / (1 - detection).mean(1, keepdims=True))
    return (detection * heard + (1 - detection) * unheard).mean(1)


def leg_gain(
    model: Scorer,
    posterior: Posterior,
    legs: np.ndarray,
    position_std: float = 0.0,
    yaw_std: float = 0.0,
    floor: Floor | None = None,
) -> np.ndarray:
    """The information, in nats, of all readings along each of the legs [n, readings, 3] together.

    Many readings would pick out any sample, so `information_gain` cannot rank legs. Here the model is linearised
    about each sample, and the gain is that of a Kalman filter with the posterior's covariance. With a `floor`, a
    sample that a wall hides from the middle of a leg is taken to be unheard.
    """
    samples_xy = posterior.sample(SAMPLES, 0)
    offset = samples_xy[:, None] - legs[:, None, :, :2]  # [leg, sample, reading, xy]
    range_m, expected = _expect(model, posterior, offset, legs[:, None, :, 2], position_std, yaw_std)
    farther = _expect(model, posterior, offset * math.exp(RANGE_STEP), legs[:, None, :, 2], 0.0, 0.0)[1]
    outward = offset / range_m[..., None] ** 2
    of_angle = outward[..., ::-1] * (-1, 1) * (np.sqrt(expected.detection) / expected.aoa_std)[..., None]
    of_power = np.sqrt(expected.detection) / expected.level_std_db
    of_level = outward * (of_power * (farther.level_db - expected.level_db) / RANGE_STEP)[..., None]

    fisher = of_angle.swapaxes(-1, -2) @ of_angle + of_level.swapaxes(-1, -2) @ of_level
    # What the levels have in common may be the transmitter's power, and not its range.
    shared, power_var = of_power[..., None, :] @ of_level, posterior.power_std_db**2
    fisher -= shared.swapaxes(-1, -2) @ shared * (power_var / (1 + power_var * (of_power**2).sum(-1)))[..., None, None]
    gains = np.linalg.slogdet(np.eye(2) + posterior.covariance @ fisher)[1] / 2
    if floor is not None:
        gains *= np.array([floor.in_sight(leg[len(leg) // 2, :2], samples_xy) for leg in legs]) + HIDDEN_SHARE
    return gains.mean(1)


def next_view(
    model: Scorer,
    posterior: Posterior,
    array: Pose,
    step_m: float,
    position_std: float = 0.0,
    yaw_std: float = 0.0,
    floor: Floor | None = None,
    mount_yaw: float = 0.0,
    latest: Measurement | None = None,
    tx_height: float | None = None,
    welcome: Welcome = anywhere,
) -> Pose | None:
    """The best pose for the array within `step_m` of where it is, on the grid and on the reachable floor.

    The place is the end of the best leg, for a robot that measures as it drives forwards. Its present position is
    never suggested: a repeat from there would share the last reading's errors. The next readings are taken to have the
    quantities of the `latest`, or without it an angle.
    """
    here = np.array(array[:2])
    distances = DISTANCES if floor is None else DISTANCES_AMONG_WALLS
    turns = np.tile(wrap(np.arange(DIRECTIONS) * math.tau / DIRECTIONS), len(distances))
    course = array.yaw - mount_yaw + turns
    steps = step_m * np.repeat(distances, DIRECTIONS)[:, None] * np.column_stack([np.cos(course), np.sin(course)])
    if not (allowed := _allowed(posterior, here, here + steps, floor, welcome(here + steps) > 0)).any():
        return None

    # Turning takes time, so less of the leg gets driven. That also keeps a robot from dithering between equals.
    driven = np.arange(1, LEG_READINGS + 1) / LEG_READINGS * (1 - HALF_TURN_COST * np.abs(turns[:, None]) / math.pi)
    facing = np.broadcast_to((array.yaw + turns)[:, None], driven.shape)
    legs = np.dstack([here + driven[..., None] * steps[:, None], facing])[allowed]
    has_angle, gains = latest is None or latest.aoa is not None, np.zeros(len(legs))
    if has_angle:
        gains += leg_gain(model, posterior, legs, position_std, yaw_std, floor)
    if latest is not None and quantities_without_angle(model, latest):
        gains += gain_without_angle(model, posterior, legs, latest, tx_height)
    best = (gains.clip(1e-9) * welcome(here + steps[allowed])).argmax()
    xy = here + steps[allowed][best]

    headings = wrap(math.atan2(*(posterior.map_xy - xy)[::-1]) + np.arange(HEADINGS) * math.tau / HEADINGS)
    views = np.column_stack([np.tile(xy, (HEADINGS, 1)), headings])
    if latest is None or has_angle:
        gains = information_gain(model, posterior, views, position_std, yaw_std)
    elif latest.snr_db is not None and model.front_to_back_db:
        gains = gain_without_angle(model, posterior, views[:, None], latest, tx_height)
    else:  # no heading hears more than another, so the robot need not turn
        return Pose(xy[0].item(), xy[1].item(), float(wrap(legs[best, -1, 2])))
    return Pose(*views[gains.argmax()].tolist())


def view_along(
    way_xy: np.ndarray, here: np.ndarray, step_m: float, floor: Floor | None, mount_yaw: float, welcome: Welcome
) -> Pose:
    """The farthest point of a way [n, 2] that is within a step and a straight drive, facing onwards."""
    way_xy = np.vstack([way_xy[:-1][welcome(way_xy[:-1]) > 0], way_xy[-1]])
    if floor is None:
        xy = way_xy[max(int(np.sum(np.linalg.norm(way_xy - here, axis=1) <= step_m)) - 1, 0)]
    else:
        xy = floor.corner(here, way_xy, step_m)
    return Pose(xy[0].item(), xy[1].item(), wrap(math.atan2(*(xy - here)[::-1]) + mount_yaw))


def _allowed(
    posterior: Posterior, here: np.ndarray, ends: np.ndarray, floor: Floor | None, is_welcome: np.ndarray
) -> np.ndarray:
    if floor is None:
        on_grid = np.array([posterior.grid.cell_of(*xy) is not None for xy in ends])
        return is_welcome & (on_grid | (not on_grid.any()))  # a robot far off the grid may still move
    reachable = is_welcome & floor.occupancy.at(floor.reachable_from(here), ends)
    # A leg through a wall would not be driven as it is scored, so it is a last resort.
    straight = reachable & floor.is_drivable(here, ends)
    return straight if straight.any() else reachable


def _expect(
    model: Scorer, posterior: Posterior, offset: np.ndarray, yaw: np.ndarray, position_std: float, yaw_std: float
) -> tuple[np.ndarray, Expectation]:
    """The range of a transmitter at each offset from the array, and how it would sound, with the pose's error."""
    range_m = np.maximum(np.hypot(offset[..., 0], offset[..., 1]), NEAREST_M)
    bearing = wrap(np.arctan2(offset[..., 1], offset[..., 0]) - yaw)
    spreads = (
        [own.spread_rad for own in posterior.receivers.values() if own.spread_rad]
        if model.spreads_rad is not None
        else []
    )
    expected = model.expect(range_m * 10 ** (-posterior.power_db / 20), bearing, float(np.median(spreads or [0.0])))
    return range_m, expected._replace(aoa_std=np.sqrt(expected.aoa_std**2 + yaw_std**2 + (position_std / range_m) ** 2))
