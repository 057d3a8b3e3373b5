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
from mccle_ros.measurement import Measurement
from mccle_ros.models.kinds.mapped import Mapped
from mccle_ros.models.store import load_model
from mccle_ros.radio.scenario import load_scenario
from mccle_ros.studies.speed.scattered import square_grid, time_peer

MAPS, DRIVE_READINGS = 5, 80


def measure_new_map(cells: int, device: str) -> dict[str, Any]:
    """The warehouse as SLAM would have it, anew each time. The grid is as fine as the map, which is also its prior."""
    coarse, model = load_scenario("warehouse").floor_plan(), load_model("mapped", device=device)
    assert coarse is not None and isinstance(model, Mapped)
    zoom = math.sqrt(cells / coarse.walls.size)
    walls = ndimage.zoom(coarse.walls, zoom, order=0)
    true = replace(coarse, walls=walls, unknown=np.zeros_like(walls), resolution=coarse.resolution / zoom)
    localizer = Localizer(model, grid := true.covering_grid(true.resolution))
    localizer.warm_up()

    def take_up_ms(seed: int) -> float:
        occupancy = damaged(true, STANDARD, np.random.default_rng(seed))
        start = time.perf_counter()
        localizer.use_model(model.with_map(occupancy))
        localizer.regrid(grid, occupancy.share_of_cells(~occupancy.walls, grid, outside=True))
        _ = localizer.posterior().probability
        return 1e3 * (time.perf_counter() - start)

    times_ms = []
    for seed in range(MAPS):
        localizer.update(Measurement(seed, 3.0 + 3 * seed, 3.0, 0.0, 0.5, 35.0))
        times_ms.append(take_up_ms(seed))
    mean_ms, peer_ms = statistics.mean(times_ms), time_peer(square_grid(cells), device)
    # Each map opens ground, for which the kept readings are replayed. So more of them cost more.
    for step in range(DRIVE_READINGS):
        localizer.update(Measurement(MAPS + step, 15.0 + step / 4, 3.0, 0.1 * step, 0.5, 8.5))
    own = {"cells": walls.size, "ms": mean_ms, "after_drive_ms": take_up_ms(MAPS)}
    return {**own, "peer_ms": peer_ms, "peer_readings": mean_ms / peer_ms}
