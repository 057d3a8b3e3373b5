"""Options that were given, and can do nothing for this log and model."""

import numpy as np

from mccle_ros.models.kinds.bearing import Bearing
from mccle_ros.models.model import Model
from mccle_ros.models.quantities import ELEVATION, RANGE
from mccle_ros.models.scenario_scorer import ScenarioScorer
from mccle_ros.models.scorer import Scorer
from mccle_ros.offline.observability import uses_levels
from mccle_ros.offline.options import SearchOptions
from mccle_ros.offline.usable_readings import is_surveyed
from mccle_ros.recordings.log import Log

NEAR_DEG = 5.0


def idle_options(model: Model, log: Log, options: SearchOptions, given: set[str]) -> list[str]:
    """A sentence for each of the `given` settings that is idle."""
    if not isinstance(model, Scorer):  # nothing says what it uses
        return []
    has_angles, has_levels = log.has("aoa"), uses_levels(model, log)
    turns = has_angles or bool(model.front_to_back_db and has_levels)
    is_solid = (
        has_levels
        or (RANGE in model.quantities and log.has("range"))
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
