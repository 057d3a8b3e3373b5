"""What it costs the model `mapped` and a localizer to take up a changed map."""

import math
import statistics
import time
from dataclasses import replace
from typing import Any

import numpy as np
from scipy import ndimage

from mccle_ros.inference.localizer import Localizer
from mccle_ros.maps.damage import STANDARD, damaged
from mccle_ros.maps.site import Site
from mccle_ros.measurement import Measurement
from mccle_ros.models.kinds.mapped import Mapped
from mccle_ros.models.store import load_model
from mccle_ros.radio.scenario import load_scenario
from mccle_ros.studies.speed.scattered import square_grid, time_peer
from mccle_ros.studies.worlds.circle import route_of

MAPS, DRIVE_READINGS, STEP_M = 5, 300, 0.3


def measure_new_map(cells: int, device: str) -> dict[str, Any]:
    """The warehouse as SLAM would have it, anew each time. The grid is as fine as the map, which is also its prior."""
    scenario, model = load_scenario("warehouse"), load_model("mapped", device=device)
    coarse = scenario.floor_plan()
    assert coarse is not None and isinstance(model, Mapped)
    zoom = math.sqrt(cells / coarse.walls.size)
    walls = ndimage.zoom(coarse.walls, zoom, order=0)
    true = replace(coarse, walls=walls, unknown=np.zeros_like(walls), resolution=coarse.resolution / zoom)
    localizer = Localizer(model, grid := true.covering_grid(true.resolution), power_std_db=6.0)
    localizer.warm_up()

    def take_up_ms(seed: int) -> float:
        occupancy = damaged(true, STANDARD, np.random.default_rng(seed))
        start = time.perf_counter()
        localizer.use_model(model.with_map(occupancy))
        localizer.regrid(grid, occupancy.share_of_cells(~occupancy.walls, grid, outside=True))
        _ = localizer.posterior().probability
        return 1e3 * (time.perf_counter() - start)

    early_ms, late_ms = [], []
    for seed in range(MAPS):
        localizer.update(Measurement(seed, 3.0 + 3 * seed, 3.0, 0.0, 0.5, 35.0))
        early_ms.append(take_up_ms(seed))
    route, rng = route_of(Site(scenario.area, coarse)), np.random.default_rng(0)
    for step in range(DRIVE_READINGS):
        x, y, yaw = route.pose_at(step * STEP_M)
        localizer.update(Measurement(MAPS + step, x, y, yaw, rng.uniform(-1, 1), rng.choice([8.5, 20.0])))
    # The worst case: the grid doubles, and the readings are too vague to rule out much of it.
    half = replace(grid, x_max=(grid.x_min + grid.x_max) / 2)
    for seed in range(MAPS, 2 * MAPS):
        localizer.regrid(half)
        late_ms.append(take_up_ms(seed))
    mean_ms, peer_ms = statistics.mean(early_ms), time_peer(square_grid(cells), device)
    own = {"cells": walls.size, "ms": mean_ms, "after_drive_ms": statistics.mean(late_ms)}
    return {**own, "peer_ms": peer_ms, "peer_readings": mean_ms / peer_ms}
