"""The grid and prior of each transmitter: the configured ones, the map's, or ones that follow the readings."""

from collections.abc import Collection
from dataclasses import replace

import numpy as np

from mccle_ros.grid import Area, Grid
from mccle_ros.inference.localizer import Localizer
from mccle_ros.maps.occupancy import OccupancyMap
from mccle_ros.measurement import Measurement
from mccle_ros.models.model import Model
from mccle_ros.models.scenario_scorer import ScenarioScorer
from mccle_ros.ros.common.faults import Drop, Faults
from mccle_ros.ros.localizer.grid_placement import CELLS_ACROSS, LEAST_SIDE_M, Placement
from mccle_ros.ros.localizer.settings import LocalizerSettings, MapSettings

# Whether these are given at all decides where the grid lies.
CHOOSE_THE_GRID = ("map.extent", *(f"grid.{name}" for name, _ in Grid.specs()))


class SearchAreas:
    def __init__(self, model: Model, settings: LocalizerSettings, given: Collection[str], faults: Faults) -> None:
        """`given` names the parameters that the user has set."""
        bounded = settings.map.extent or any(f"grid.{name}" in given for name, _ in Area.specs())
        if settings.map.topic and not bounded and "map.extent" not in given:
            settings = replace(settings, map=replace(settings.map, extent=True))
            if "grid.resolution" not in given and not isinstance(model, ScenarioScorer):
                settings = replace(settings, grid=replace(settings.grid, resolution=LEAST_SIDE_M / CELLS_ACROSS))
        # Also until a map that is to give the extent has come: a grid that lay elsewhere would give a wrong answer.
        self.place_themselves = not bounded and not isinstance(model, ScenarioScorer)
        self.grid = settings.grid  # of every transmitter, unless grids place themselves
        self.prior: np.ndarray | None = None
        self.occupancy: OccupancyMap | None = None
        self._settings, self._reach_m, self._faults = settings, model.reach_m, faults
        self._directional = bool(model.front_to_back_db)
        self._resolution = settings.grid.resolution if "grid.resolution" in given else None

    def placement(self) -> Placement:
        """A new one, for one transmitter. It is of use only while grids place themselves."""
        return Placement(self._reach_m, self._resolution, self._directional)

    def first_grid(self, placement: Placement, reading: Measurement) -> Grid:
        """The default grid stands if it holds both the map and the receiver."""
        grid, occupancy = self.grid, self.occupancy
        if occupancy is not None:
            points = np.vstack([occupancy.corners_xy, (reading.x, reading.y)]) - grid.origin
            if ((points > -1e-6) & (points < grid.size_m + 1e-6)).all():
                return grid
        return placement.first(reading)

    def restore(self, localizer: Localizer) -> None:
        """A grid or prior that came from the map stands until the map comes again. A self-placed grid stays."""
        settings, prior = self._settings, localizer.prior
        if settings.map.extent:
            self._settle(localizer.grid, prior.weights)
        elif self.place_themselves:
            if not settings.map.topic and not prior.is_uniform:
                localizer.regrid(localizer.grid)
        elif settings.map.topic and localizer.grid == settings.grid:
            self._settle(localizer.grid, prior.weights)
        elif localizer.grid != settings.grid or not prior.is_uniform:
            localizer.regrid(settings.grid)

    def use_map(self, occupancy: OccupancyMap) -> None:
        settings = self._settings
        if settings.map.extent or not self.place_themselves:
            try:
                grid = occupancy.covering_grid(settings.grid.resolution) if settings.map.extent else settings.grid
            except ValueError as error:
                raise Drop("too_large", f"a map is too large for the grid: grid.{error}") from None
            self._settle(grid, _prior_of(occupancy, grid, settings.map))
        self.occupancy = occupancy

    def lay(self, localizer: Localizer, grid: Grid) -> None:
        """Give the localizer the present map's prior, on `grid` if grids place themselves."""
        if not self.place_themselves:
            localizer.regrid(self.grid, self.prior)
            return
        prior = None
        if self.occupancy is not None:
            with self._faults.recording():  # if the receiver is far from the map, its readings still count
                prior = _prior_of(self.occupancy, grid, self._settings.map)
        localizer.regrid(grid, prior)

    def _settle(self, grid: Grid, prior: np.ndarray | None) -> None:
        """From now on all transmitters have this grid, and none places its own."""
        self.grid, self.prior, self.place_themselves = grid, prior, False


def _prior_of(occupancy: OccupancyMap, grid: Grid, settings: MapSettings) -> np.ndarray | None:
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
