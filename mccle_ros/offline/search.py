"""Locates a transmitter from a whole log, with the same Localizer that the node runs."""

import math
from dataclasses import asdict, replace

import numpy as np

from mccle_ros.grid import MAX_COORDINATE_M, Area, Grid
from mccle_ros.inference.localizer import Localizer
from mccle_ros.inference.posterior import Posterior
from mccle_ros.inference.tracking.smoothing import TrackPoint
from mccle_ros.maps.occupancy import OccupancyMap
from mccle_ros.models.model import Model
from mccle_ros.models.scorer import Scorer
from mccle_ros.offline.detection_range import within_earshot
from mccle_ros.offline.observability import by_level_alone, uses_ranges
from mccle_ros.offline.options import SearchOptions
from mccle_ros.recordings.log import Log

CELLS_ACROSS, ROUGH_CELLS_ACROSS = 400, 100  # the latter for one of a drive's many transmitters, by its levels
MARGIN_SHARE, LEAST_MARGIN_M = 1.0, 5.0  # of the receivers' spread
GROWTH, MAX_GROWTHS = 2.5, 3
RIM_SHARE, RIM_MASS = 0.05, 0.15
STRAY_SHARE = 0.02  # of a track may touch the rim: a few wild points are not worth tracking the log again
FEW_CELLS = 30
ANCHOR_MARGIN_SHARE, LEAST_ANCHOR_MARGIN_M, FEWEST_ANCHORS = 0.1, 2.0, 3
VAGUE_SHARE = 0.25  # of the area, in the 90% region
RANGE_ROOM, RANGE_QUANTILE = 1.25, 0.95  # a wild range must not cost the resolution


def locate(model: Model, log: Log, options: SearchOptions) -> Posterior:
    """`log` is of one transmitter."""
    return search(model, log, options)[0]


def search(model: Model, log: Log, options: SearchOptions) -> tuple[Posterior, list[TrackPoint]]:
    """The last posterior and, with `tx_speed`, the smoothed track. Unless it was given, the area grows to hold both."""
    if options.tx_speed and np.isnan(log.rows["time"]).any():
        raise ValueError("--tx-speed needs a time for every reading")
    log = log[np.argsort(log.rows["time"], kind="stable")]
    model = model.in_frame(log.projection) if isinstance(model, Scorer) else model
    log.rows["position_std"] = np.hypot(log.rows["position_std"], options.position_std)
    log.rows["yaw_std"] = np.hypot(log.rows["yaw_std"], options.yaw_std)
    # A site model has its own area.
    occupancy = None if model.knows_walls and not model.follows_map else model.floor_plan
    if occupancy and not options.area and options.margin is None:
        left, right, bottom, top = occupancy.covering_grid(occupancy.resolution).extent
        options = replace(options, area=(left, bottom, right, top))
    occupancy = occupancy if model.follows_map else None  # a real transmitter may well hang on a wall
    track: list[TrackPoint] = []
    margin_m = default_margin(model, log) if options.margin is None else options.margin
    for _ in range(MAX_GROWTHS + 1):
        grid = search_grid(log, options, margin_m)
        localizer = Localizer(model, grid, _prior(occupancy, grid, log, options), **asdict(options.fusion))
        if options.reach and (silences := log.own_silences()):
            is_late = (silences.rows["time"] > log.rows["time"][-1]) & bool(options.tx_speed)  # the answer is of then
            localizer.update_many(silences[~is_late].measurements(heard=False))
        if options.tx_speed:
            track = localizer.follow(log.measurements())
        else:
            for measurement in log.measurements():
                localizer.update(measurement)
        if options.area or options.margin is not None or not _points_outside(localizer.posterior(), track, model, log):
            break
        margin_m *= GROWTH
    if not options.resolution and localizer.posterior().credible_area() < FEW_CELLS * grid.resolution**2:
        grid = Grid(grid.x_min, grid.y_min, grid.x_max, grid.y_max, max(grid.resolution / 4, 1e-4))
        localizer.regrid(grid, _prior(occupancy, grid, log, options))
    return localizer.posterior(), track


def _prior(occupancy: OccupancyMap | None, grid: Grid, log: Log, options: SearchOptions) -> np.ndarray | None:
    if options.earshot_m:
        return within_earshot(log, grid, options.earshot_m)
    return occupancy.share_of_cells(~occupancy.walls, grid, outside=True) if occupancy else None


def default_margin(model: Model, log: Log) -> float:
    spread_m = math.hypot(np.ptp(log.rows["x"]), np.ptp(log.rows["y"]))
    if uses_ranges(model, log):
        return max(RANGE_ROOM * float(np.nanquantile(log.rows["range"], RANGE_QUANTILE)), LEAST_MARGIN_M)
    if by_level_alone(model, log) and _are_anchors(log):
        return max(ANCHOR_MARGIN_SHARE * spread_m, LEAST_ANCHOR_MARGIN_M)
    return max(MARGIN_SHARE * spread_m, model.reach_m / 2, LEAST_MARGIN_M)


def search_grid(log: Log, options: SearchOptions, margin_m: float) -> Grid:
    """The area that was given, or the receivers' bounding box grown by a margin."""
    xy = log.rx_pose[:, :2]
    corners = options.area or np.clip(
        [*(xy.min(0) - margin_m), *(xy.max(0) + margin_m)], -MAX_COORDINATE_M, MAX_COORDINATE_M
    )
    area = Area(*corners)
    across = ROUGH_CELLS_ACROSS if options.earshot_m else CELLS_ACROSS
    # A power of two, so that a slightly different log gets the same cells.
    return Grid(**area.flat(), resolution=options.resolution or 2.0 ** round(math.log2(area.size_m.max() / across)))


def rim_mass(posterior: Posterior) -> float:
    """The mass in the outer twentieth of the area, all round."""
    rows, columns = (max(round(RIM_SHARE * cells), 1) for cells in posterior.grid.shape)
    return 1 - float(posterior.probability[rows:-rows, columns:-columns].sum(dtype=float))


def truth_of(log: Log) -> np.ndarray | None:
    """The last true position that the log gives."""
    known = log[np.isfinite(log.tx_xy).all(1)]
    return known.tx_xy[np.argsort(known.rows["time"], kind="stable")[-1]] if len(known) else None


def true_track(log: Log, times_s: np.ndarray) -> np.ndarray:
    """[times, 2], interpolated; NaN before the first true position and after the last."""
    known = log[np.isfinite(log.tx_xy).all(1)]
    if not len(known):
        return np.full((len(times_s), 2), math.nan)
    known_s, first = np.unique(known.rows["time"], return_index=True)
    return np.column_stack([np.interp(times_s, known_s, axis, math.nan, math.nan) for axis in known.tx_xy[first].T])


def _are_anchors(log: Log) -> bool:
    """Several receivers that stand still, as they are put up around the ground that they watch."""
    spreads_m = [np.ptp(own.rx_pose[:, :2], axis=0).max() for own in log.groups(log.rows["rx"])]
    return len(spreads_m) >= FEWEST_ANCHORS and max(spreads_m) < LEAST_ANCHOR_MARGIN_M


def _points_outside(posterior: Posterior, track: list[TrackPoint], model: Model, log: Log) -> bool:
    grid = posterior.grid
    if by_level_alone(model, log) and (
        _are_anchors(log) or posterior.credible_area() > VAGUE_SHARE * grid.size_m.prod()
    ):
        return False
    return on_rim(grid, posterior.map_xy) or leaves_grid(track, grid)


def leaves_grid(track: list[TrackPoint], grid: Grid) -> bool:
    return sum(on_rim(grid, point.xy) for point in track) > STRAY_SHARE * len(track)


def on_rim(grid: Grid, xy: np.ndarray) -> bool:
    """Whether any of the positions [..., 2] is in the outer twentieth of the area, or beyond."""
    return bool((np.abs((xy - grid.origin) / grid.size_m - 0.5) > 0.5 - RIM_SHARE).any())
