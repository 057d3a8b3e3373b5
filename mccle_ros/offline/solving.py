"""From a fix to its result: a position or only a direction, and what its user should know."""

import math
from dataclasses import replace

import numpy as np

from mccle_ros.inference.diagnosis.causes import MOVED
from mccle_ros.inference.posterior import Posterior
from mccle_ros.models.kinds.bearing import Bearing
from mccle_ros.models.model import Model
from mccle_ros.offline import bearing_diagnosis
from mccle_ros.offline.bearing_diagnosis import among_other_fixes, why_some_point_away
from mccle_ros.offline.bursts import why_several_occasions, why_split
from mccle_ros.offline.coordinate_systems import Earth
from mccle_ros.offline.fixes import Fix
from mccle_ros.offline.flag_advice import in_flags
from mccle_ros.offline.located import Located
from mccle_ros.offline.observability import (
    count_spots,
    has_mirror_image,
    is_surveyed,
    tells_distance,
    uses_levels,
    why_unfixable,
)
from mccle_ros.offline.options import SearchOptions
from mccle_ros.offline.rays import Rays
from mccle_ros.offline.search import RIM_MASS, default_margin, leaves_grid, rim_mass, search
from mccle_ros.offline.tx_height import height_shown
from mccle_ros.recordings.log import Log

# How far a transmitter of unknown distance is looked for, so that its region does not end where nothing says so.
OUTDOOR_REACH_M, LOCAL_REACH_M, LEAST_GRID_COORDINATE_M = 5000.0, 100.0, 1e5
RIVAL_MASS = 0.25  # a second mode with more gets a warning
PARKED_M = 10.0
LEAST_CONCENTRATION = 0.7  # of the directions under a posterior, for their mean to be one


def solve(model: Model, fix: Fix, options: SearchOptions, earth: Earth | None = None) -> Located:
    log, rays = fix.log, Rays.of(model, fix.log)
    unfixable, apart, back = why_unfixable(model, log, options), "", ""
    if not unfixable and rays is not None:
        unfixable, apart, back = _judge_rays(model, rays, log, options)
    posterior, track = search(model, log, _widened(model, log, options) if unfixable else options)
    given_m, shown_m = options.tx_height, None
    if given_m is not None and not unfixable and not options.tx_speed and model.name == "generic":
        shown_m = height_shown(log, posterior.map_xy, given_m)
    if shown_m is not None:
        posterior, track = search(model, log, options := replace(options, tx_height=shown_m))
    if not unfixable and rays is None and not options.earshot_m and has_mirror_image(log, posterior):
        unfixable = (
            "readings along one line leave a position on either side: add some from off the line, or give --area"
        )

    split = "" if unfixable and not apart else why_split(model, log, options, posterior)
    has_cause = bearing_diagnosis.names_a_cause(apart) and not split
    # The list of all that may keep bearings apart would bury the finding that the transmitter moved.
    has_moved = MOVED in posterior.consistency.message
    warnings = [
        f"there is no position, since {unfixable}" * bool(unfixable and not apart),
        back,
        split or (apart if has_cause or not (back or has_moved) else ""),
        "" if split or unfixable else why_several_occasions(model, log, options),
    ]
    if not unfixable and (mass := rim_mass(posterior)) > RIM_MASS:
        warnings.append(
            f"{mass:.0%} of the probability lies at the edge of the search area, so it may be outside (--area)"
        )
    elif not unfixable and leaves_grid(track, posterior.grid):
        warnings.append("the track reaches the edge of the search area, so it may have gone outside (--area)")
    if not unfixable and not apart and len(modes := posterior.modes) > 1 and modes[1].mass > RIVAL_MASS:
        apart_m = math.dist(modes[0].xy, modes[1].xy)
        warnings.append(
            f"two positions {apart_m:,.1f} m apart fit, with {modes[0].mass:.0%} and {modes[1].mass:.0%} probability"
        )
    # Once a cause is known, what follows from it would only send its reader elsewhere.
    if not (posterior.consistency.ok or has_cause or ((split or back) and posterior.consistency.is_vague)):
        warnings.append(in_flags(posterior.consistency.message, log))
    if shown_m is not None:
        warnings.append(f"the ranges show a height of {shown_m:,.1f} m, which is used in place of {given_m:g} m")
    if posterior.pose_jumps:
        warnings.append(f"the pose jumps ({posterior.pose_jumps}×), so the readings before that count for less")
    is_spoilt = (
        bool(back) and rays is not None and rays.weight.sum() <= bearing_diagnosis.MANY_PLACES
    )  # many outvote it
    consistent = posterior.consistency.ok and not apart and not split and not is_spoilt
    has_others = fix.number is not None or len(log.tx_ids) > 1
    said = tuple(among_other_fixes(text) if has_others else text for text in warnings if text)
    located = Located(fix, posterior, rays, earth, options.tx_height, not unfixable, (), consistent, said)
    if options.track and not unfixable:
        return replace(located, track=track, rays=None)  # each bearing is of another moment
    if not unfixable or apart:
        return located
    if rays is not None and rays.is_level:
        return replace(located, directions_rad=tuple(bearing_diagnosis.directions_of(rays)))
    has_direction = rays is not None or bool(model.front_to_back_db)
    return replace(located, directions_rad=_mean_direction(posterior, located.station_xy) if has_direction else ())


def _judge_rays(model: Model, rays: Rays, log: Log, options: SearchOptions) -> tuple[str, str, str]:
    """Why they give no position, why they are inconsistent, and which point the wrong way.

    A model that has learned its errors judges itself.
    """
    if not isinstance(model, Bearing) or is_surveyed(model, log) or not rays.is_level:
        return "", "", ""
    if count_spots(rays.log, options) == 1 or bearing_diagnosis.plainly_meet(rays):
        return "", "", ""
    # A moving transmitter's bearings need not meet. A parked GPS's wander is still no baseline.
    if options.tx_speed and not (log.projection and rays.scale_m < PARKED_M):
        return "", "", ""
    declared = replace(rays, width_rad=np.hypot(rays.width_rad, options.yaw_std))
    apart = "" if options.tx_speed else bearing_diagnosis.why_apart(declared, model.options.spread)
    back = "" if options.tx_speed else why_some_point_away(rays, model.options.spread)
    # Levels along the way can say where it ends, but not beside bearings that are wrong.
    has_more = tells_distance(model, log, options) or (uses_levels(model, log) and not apart)
    if has_more or not bearing_diagnosis.run_side_by_side(rays, model.options.spread):
        return "", apart, back
    # Many bearings that point all over are no better explained from infinitely far, and some of them do cross.
    if rays.weight.sum() > bearing_diagnosis.MANY_PLACES and not apart and not bearing_diagnosis.directions_of(rays):
        return "", apart, back
    return "the bearings do not cross: add some from further to one side", apart, back


def _widened(model: Model, log: Log, options: SearchOptions) -> SearchOptions:
    if options.area or options.margin is not None or options.resolution or tells_distance(model, log, options):
        return options
    is_outdoors = log.projection is not None or np.abs(log.rx_pose[:, :2]).max() > LEAST_GRID_COORDINATE_M
    reach_m = max(OUTDOOR_REACH_M if is_outdoors else LOCAL_REACH_M, 3 * default_margin(model, log))
    return replace(options, margin=min(reach_m, 1e7))


def _mean_direction(posterior: Posterior, from_xy: np.ndarray) -> tuple[float, ...]:
    dx, dy = (posterior.sample(2000, seed=0) - from_xy).T
    mean = np.exp(1j * np.arctan2(dy, dx)).mean()
    return (math.atan2(mean.imag, mean.real),) if abs(mean) > LEAST_CONCENTRATION else ()
