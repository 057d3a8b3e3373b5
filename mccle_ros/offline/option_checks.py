"""Options that can do nothing for a log and its model, that look mistaken, or that the log calls for."""

import math

import numpy as np

from mccle_ros.models.kinds.bearing import Bearing
from mccle_ros.models.model import Model
from mccle_ros.models.quantities import ELEVATION
from mccle_ros.models.scenario_scorer import ScenarioScorer
from mccle_ros.models.scorer import Scorer
from mccle_ros.offline.observability import by_level_alone, is_surveyed, uses_levels, uses_ranges
from mccle_ros.offline.options import SearchOptions
from mccle_ros.recordings.log import Log

NEAR_DEG = 5.0
UNEVEN_M = 0.3  # receivers' heights that differ by more cannot all be the transmitter's
RANGE_SPAN_ROOM = 5.0


def idle_options(model: Model, log: Log, options: SearchOptions, given: set[str]) -> list[str]:
    """A sentence for each of the `given` settings that is idle."""
    if not isinstance(model, Scorer):  # nothing says what it uses
        return []
    has_angles, has_levels = log.has("aoa"), uses_levels(model, log)
    turns = has_angles or bool(model.front_to_back_db and has_levels)
    is_solid = (
        has_levels
        or uses_ranges(model, log)
        or (ELEVATION in model.quantities and log.has("elevation"))
        or bool(log.rows["pitch"].any() or log.rows["roll"].any())
        or (isinstance(model, Bearing) and model.is_line)
        or is_surveyed(model, log)
    )
    knows_power = has_levels and (model.uses_level or is_surveyed(model, log))
    no_angles, no_levels = "the log has no angles" * (not has_angles), "the log has no levels" * (not log.has("level"))
    reasons = {
        "spread": no_angles,
        "ambiguity": no_angles,
        "beamwidth": no_levels,
        "front_to_back_db": no_levels,
        "yaw_std": "nothing in the log depends on a heading" * (not turns),
        "reach": "the log has no silences, which are rows with no reading or with a level at --noise-floor-db"
        * (log.silences is None and not isinstance(model, ScenarioScorer)),
        "noise_floor_db": no_levels,
        "margin": "--area is given too" * bool(options.area),
        "power_std_db": (no_levels or f"the model '{model.name}' assumes no power") * (not knows_power),
        "tx_height": "the model's walls are those of one plane"
        if model.knows_walls
        else "nothing that is used of the log depends on height" * (not is_solid),
    }
    return [f"--{name.replace('_', '-')} is not used: {why}" for name, why in reasons.items() if why and name in given]


def refuse_area_in_degrees(log: Log, options: SearchOptions) -> None:
    if options.area and (origin := log.projection):
        corners = np.reshape(options.area, (2, 2))
        orders = (origin.lon, origin.lat), (origin.lat, origin.lon)
        if any(np.abs(corners - order).max() < NEAR_DEG for order in orders):
            raise ValueError(
                f"--area looks like degrees, and is in metres east and north of {origin.lat:.6f}, {origin.lon:.6f}: "
                "give it so, or give --margin in metres in its place"
            )


def doubts(model: Model, log: Log, options: SearchOptions) -> list[str]:
    """Of one transmitter's readings. Each is the same text for all transmitters, so that it can be said once."""
    found: list[str] = []
    if by_level_alone(model, log) and not options.area and options.margin is None and not is_surveyed(model, log):
        found.append(
            "levels alone seldom rule out a strong transmitter far away, and the search keeps near the receivers: "
            "give --area or --margin for where it may be"
        )
    if not isinstance(model, Scorer) or not uses_ranges(model, log):
        return found
    rows = log.rows[np.isfinite(log.rows["range"])]
    if options.tx_height is None and (np.ptp(rows["z"]) > UNEVEN_M or log.has("tx_z")):
        found.append(
            "ranges depend on the transmitter's height, which is taken to be each receiver's own: give --tx-height"
            + " (the column tx_z is the truth, and is not used for locating)" * log.has("tx_z")
        )
    # Two ranges to one transmitter differ by no more than the receivers' distance.
    spread_m = math.hypot(*(np.ptp(rows[axis]) for axis in "xyz"))
    span_m = np.ptp(np.quantile(rows["range"], [0.25, 0.75]))
    if not options.tx_speed and span_m > RANGE_SPAN_ROOM * max(spread_m, 1.0):
        found.append(
            "the ranges differ by far more than the receivers' positions do: if they are in another unit, give it, "
            "as in --unit range=mm; if the transmitter moves, give --tx-speed"
        )
    return found
