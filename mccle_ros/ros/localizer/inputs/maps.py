"""The prior, and perhaps the grid, from a map topic."""

from dataclasses import dataclass

import numpy as np

from mccle_ros.grid import Grid
from mccle_ros.maps.occupancy import OccupancyMap
from mccle_ros.ros.common.faults import Drop
from mccle_ros.ros.localizer.settings import LocalizerSettings, MapSettings


@dataclass(frozen=True)
class Ground:
    """What a transmitter's map is drawn on."""

    grid: Grid
    prior: np.ndarray | None = None
    occupancy: OccupancyMap | None = None


def ground_of(occupancy: OccupancyMap, settings: LocalizerSettings) -> Ground:
    try:
        grid = occupancy.covering_grid(settings.grid.resolution) if settings.map.extent else settings.grid
    except ValueError as error:
        raise Drop("too_large", f"a map is too large for the grid: grid.{error}") from None
    return Ground(grid, prior_of(occupancy, grid, settings.map), occupancy)


def prior_of(occupancy: OccupancyMap, grid: Grid, settings: MapSettings) -> np.ndarray | None:
    wall_weight = float(not settings.rule_out_walls) if settings.wall_weight is None else settings.wall_weight
    unknown = settings.rule_out_unknown
    if wall_weight == 1 and not unknown:
        return None
    allowed = ~(occupancy.unknown & unknown)
    prior = occupancy.share_of_cells(allowed & ~occupancy.walls, grid, outside=not unknown)
    if wall_weight:
        prior = prior + wall_weight * occupancy.share_of_cells(allowed & occupancy.walls, grid, outside=False)
    if not prior.any():
        raise Drop("malformed", "a map leaves no cell of the grid possible")
    return prior
