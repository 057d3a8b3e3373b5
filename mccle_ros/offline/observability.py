"""Whether a fix's readings can give a position at all."""

import numpy as np

from mccle_ros.inference.posterior import Posterior
from mccle_ros.models.model import Model
from mccle_ros.models.quantities import ELEVATION, LEVEL, QUANTITIES, RANGE
from mccle_ros.models.scorer import Scorer
from mccle_ros.offline.options import SearchOptions
from mccle_ros.recordings.log import Log

SPOT_ERRORS = 4.0  # positions within this many of their declared errors are one spot
GPS_WANDER_M = 3.0  # a latitude and longitude with no declared error is good to about this
MOST_SPOTS = 3
LINE_WIDTH, RIVAL_HEIGHT = 0.05, 0.3  # of the line's length; of the map's peak


def tells_distance(model: Model, log: Log, options: SearchOptions) -> bool:
    """Whether one reading says how far away the transmitter is."""
    return (
        uses_ranges(model, log)
        or (ELEVATION in model.quantities and log.has("elevation") and options.tx_height is not None)
        or (model.uses_level and log.has("level"))
        or is_surveyed(model, log)
    )


def uses_levels(model: Model, log: Log) -> bool:
    return log.has("level") and (model.uses_level or LEVEL in model.quantities)


def uses_ranges(model: Model, log: Log) -> bool:
    return log.has("range") and RANGE in model.quantities


def count_spots(log: Log, options: SearchOptions) -> int:
    """How many places apart from each other the readings were taken at, up to MOST_SPOTS."""
    at = log.rows["x"] + 1j * log.rows["y"]
    error_m = float(np.hypot(np.median(log.rows["position_std"]), options.position_std))
    is_undeclared = not error_m and log.projection is not None
    radius_m = max(options.place_radius, SPOT_ERRORS * error_m, GPS_WANDER_M * is_undeclared)
    for count in range(1, MOST_SPOTS):
        middle = np.median(at.real) + 1j * np.median(at.imag)
        at = at[np.abs(at - at[np.abs(at - middle).argmin()]) > radius_m]
        if not len(at):
            return count
    return MOST_SPOTS


def why_unfixable(model: Model, log: Log, options: SearchOptions) -> str:
    """From the kind of readings and the number of spots alone. Empty if a position may be had."""
    if not isinstance(model, Scorer):
        return ""
    spots, has_distance = count_spots(log, options), tells_distance(model, log, options)
    has_direction = log.has("aoa") or bool(model.front_to_back_db and log.has("level"))
    if (has_direction and has_distance) or options.earshot_m or is_surveyed(model, log):
        return ""
    if has_direction:
        return "readings from one spot say nothing of the distance: add some from another" * (spots == 1)
    if has_distance:
        return "ranges from one spot leave a whole circle: add some from two others" * (spots == 1)
    return "levels from fewer than three spots say little of a transmitter of unknown power" * (spots < MOST_SPOTS)


def has_mirror_image(log: Log, posterior: Posterior) -> bool:
    """Whether the receivers stand in a line, and the map has a peak on each side of it with a dip between."""
    xy = log.rx_pose[:, :2]
    variances, axes = np.linalg.eigh(np.cov(xy.T, bias=True))
    if variances[0] > LINE_WIDTH**2 * variances[1]:
        return False
    across = axes[:, 0] * ((posterior.map_xy - xy.mean(0)) @ axes[:, 0])
    cells = (posterior.grid.cell_of(*(posterior.map_xy - steps * across)) for steps in range(3))
    peak, dip, image = (0.0 if cell is None else float(posterior.probability[cell]) for cell in cells)
    return image > RIVAL_HEIGHT * peak > dip


def is_surveyed(model: Model, log: Log) -> bool:
    """Whether the model has a radio map for one of the log's receivers, where it stands."""
    if not isinstance(model, Scorer):
        return False
    model, firsts = model.in_frame(log.projection), log[np.unique(log.rows["rx"], return_index=True)[1]]
    return any(model.learned(quantity, reading, None) for reading in firsts.measurements() for quantity in QUANTITIES)


def by_level_alone(model: Model, log: Log) -> bool:
    """Then a strong transmitter far away can seldom be ruled out, and the search area is part of the answer."""
    return isinstance(model, Scorer) and not (log.has("aoa") or log.has("range") or model.front_to_back_db)
