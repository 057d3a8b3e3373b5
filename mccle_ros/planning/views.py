"""The next best place and heading to measure from, by expected information gain."""

import math

import numpy as np

from mccle_ros.angles import Pose, wrap
from mccle_ros.inference.posterior import Posterior
from mccle_ros.models.scorer import Scorer
from mccle_ros.planning.floor import Floor

STEP_M = 8.0
SAMPLES = 96  # of the posterior; a gain can never come out above log(SAMPLES)
DIRECTIONS, HEADINGS = 12, 8
DISTANCES = (0.4, 1.0)  # of the longest step
NEAREST_M = 1.0  # nearer than this, geometry promises more than any receiver keeps


def information_gain(
    model: Scorer,
    posterior: Posterior,
    views: np.ndarray,
    position_std: float = 0.0,
    yaw_std: float = 0.0,
    seed: int = 0,
) -> np.ndarray:
    """The mutual information, in nats, between the position and one reading from each of the poses [n, 3].

    Each sample of the posterior makes a reading, and the gain is how well that reading picks it out from the others.
    All views share the samples and the noise, so their differences are far more exact than their values.
    """
    rng = np.random.default_rng(seed)
    offset = posterior.sample(SAMPLES, rng) - views[:, None, :2]
    range_m = np.maximum(np.hypot(offset[..., 0], offset[..., 1]), NEAREST_M)
    bearing = wrap(np.arctan2(offset[..., 1], offset[..., 0]) - views[:, 2:])
    expected = model.expect(range_m * 10 ** (-posterior.power_db / 20), bearing, int(posterior.layer_mass.argmax()))

    aoa_std = np.sqrt(expected.aoa_std**2 + yaw_std**2 + (position_std / range_m) ** 2).astype(np.float32)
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


def next_view(
    model: Scorer,
    posterior: Posterior,
    array: Pose,
    step_m: float,
    position_std: float = 0.0,
    yaw_std: float = 0.0,
    floor: Floor | None = None,
) -> Pose | None:
    """The best pose for the array within `step_m` of where it is, on the grid and on the reachable floor.

    Its present position is never suggested: a repeat from there would share the last reading's errors.
    """
    around = np.arange(DIRECTIONS) * math.tau / DIRECTIONS
    steps = step_m * np.array(DISTANCES)[:, None, None] * np.column_stack([np.cos(around), np.sin(around)])
    positions = array[:2] + steps.reshape(-1, 2)
    if floor is not None:
        positions = positions[floor.occupancy.at(floor.reachable_from(np.array(array[:2])), positions)]
    elif on_grid := [xy for xy in positions if posterior.grid.cell_of(*xy)]:
        positions = np.array(on_grid)
    if not len(positions):
        return None
    towards = np.arctan2(*(posterior.map_xy - positions).T[::-1])
    headings = wrap(towards[:, None] + np.arange(HEADINGS) * math.tau / HEADINGS)
    views = np.column_stack([positions.repeat(HEADINGS, 0), headings.ravel()])
    return Pose(*views[information_gain(model, posterior, views, position_std, yaw_std).argmax()].tolist())
