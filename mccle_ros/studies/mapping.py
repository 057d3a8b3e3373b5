"""A drive on which the map is made as the robot goes."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from mccle_ros.geometry.angles import Pose
from mccle_ros.grid import Grid
from mccle_ros.inference.localizer import Localizer
from mccle_ros.maps.occupancy import OccupancyMap
from mccle_ros.maps.site import Site
from mccle_ros.models.kinds.mapped import Mapped
from mccle_ros.models.scorer import Scorer
from mccle_ros.studies.estimators.usual import Estimates
from mccle_ros.studies.worlds.circle import Drive

SIGHT_M = 4.0
READINGS_A_MAP = 2


def mapped_so_far(whole: OccupancyMap, track_xy: np.ndarray) -> OccupancyMap:
    """The box that reaches `SIGHT_M` beyond the track."""
    cells, sight = whole.to_cells(track_xy), SIGHT_M / whole.resolution
    size = np.array(whole.walls.shape[::-1])
    low = np.floor(cells.min(0) - sight).clip(0, size - 1).astype(int)
    high = np.ceil(cells.max(0) + sight).clip(low + 1, size).astype(int)
    box = np.s_[low[1] : high[1], low[0] : high[0]]
    origin = whole.origin.compose(Pose(low[0] * whole.resolution, low[1] * whole.resolution, 0.0))
    return replace(whole, walls=whole.walls[box], unknown=whole.unknown[box], origin=origin)


def while_mapping(
    model: Scorer, grid: Grid, drive: Drive, counts: Sequence[int], rng: np.random.Generator, site: Site, errors: str
) -> Estimates:
    """The grid follows the map. After the last reading the whole map arrives, so that the truth is on the grid."""
    if site.occupancy is None:
        raise ValueError("the drive route-slam needs walls: give --scenario a map, such as warehouse")
    localizer = Localizer(model, grid, None, drive.kind.power_std_db, errors=errors)

    def take_up(occupancy: OccupancyMap, own: Grid, prior: np.ndarray | None) -> None:
        if isinstance(model, Mapped):
            localizer.use_model(model.with_map(occupancy))
        localizer.regrid(own, prior)

    track_xy = np.array([(reading.x, reading.y) for reading in drive.readings])
    for index, reading in enumerate(drive.readings):
        if index % READINGS_A_MAP == 0:
            part = mapped_so_far(site.occupancy, track_xy[: index + 1])
            own = part.covering_grid(grid.resolution)
            take_up(part, own, part.share_of_cells(~part.walls, own, outside=True))
        localizer.update(reading)
    take_up(site.occupancy, grid, drive.prior)
    yield localizer.posterior().map_xy, localizer.posterior().probability
