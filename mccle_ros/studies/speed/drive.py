"""What a posterior costs along a drive with a drifting pose, and after a changed map, against the paper's network."""

import math
import statistics
import time
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from scipy import ndimage
from tqdm import tqdm

from mccle_ros.grid import Grid
from mccle_ros.inference.localizer import Localizer
from mccle_ros.maps.damage import STANDARD, damaged
from mccle_ros.maps.site import Site
from mccle_ros.measurement import Measurement
from mccle_ros.models.kinds.mapped import Mapped
from mccle_ros.models.scorer import Scorer
from mccle_ros.models.store import load_model, load_scorer
from mccle_ros.notices import notify, require
from mccle_ros.radio.ray_tracing import open_channel, why_sionna_cannot_run
from mccle_ros.radio.scenario import Scenario, load_scenario
from mccle_ros.studies.speed.operations import count_drive
from mccle_ros.studies.speed.scattered import square_grid, time_drive, time_peer
from mccle_ros.studies.worlds.circle import Drive, route_of
from mccle_ros.studies.worlds.no_angle import Levels, Ranges
from mccle_ros.studies.worlds.persistent import (
    LENGTH_M,
    PERSISTENT_DRIVES,
    TX_AREA,
    PersistentKind,
    simulate_indoors,
    simulate_loop,
    simulate_persistent,
)

SITE = "warehouse"  # the scenario, and the model that was trained for it
MAPPED = "mapped"  # runs in the same scenario
READINGS_A_MAP = 10  # in a long run, as in the node at 100 readings a second
MAPS, DRIVE_READINGS, STEP_M = 5, 300, 0.3  # for timing a changed map

_DRIFT = replace(PERSISTENT_DRIVES["default-drift"], readings=300)
_UNKNOWN_POWER = replace(_DRIFT, power_std_db=6.0, power_error_db=6.0)
CASES = {
    "default": _DRIFT,
    "default-power": _UNKNOWN_POWER,
    "bearing": replace(_DRIFT, model="bearing"),
    "bearing-moving": replace(_DRIFT, model="bearing", tx_speed=1.0),
    "multipath-power": replace(_UNKNOWN_POWER, model="multipath"),
    "site": replace(_DRIFT, model=SITE),
    "mapped-power": replace(_UNKNOWN_POWER, model=MAPPED),
    "level-only": replace(_DRIFT, model="generic", signal=Levels()),
    "range-only": replace(_DRIFT, model="generic", signal=Ranges()),
}


def measure_drives(
    cases: Sequence[str], sizes: Sequence[int], readings: int, runs: int, device: str, threads: int
) -> list[dict[str, Any]]:
    """A row for each size and case. `ms` is the mean, over all readings of all drives, of an update and a whole map.

    `operations` and `host_reads` are means too, of the path that a GPU runs, on the first drive and the smallest grid.
    """
    traced = [case for case in cases if CASES[case].model in (SITE, MAPPED)]
    if traced and (reason := why_sionna_cannot_run()):
        notify(f"left out, since Sionna cannot run: {', '.join(traced)}; {reason}")
        cases = [case for case in cases if case not in traced]
    worlds = {case: _simulate(replace(CASES[case], readings=readings), runs) for case in cases}
    rows: list[dict[str, Any]] = []
    counts: dict[str, dict[str, float]] = {}
    for size in sizes if cases else ():
        for case in tqdm(cases, desc=f"{size:,} cells", unit="case", disable=None):
            site, drives = worlds[case]
            grid = square_grid(size)
            if site.occupancy is not None:
                grid = Grid(**site.area.flat(), resolution=math.sqrt(site.area.size_m.prod() / size))
            model = load_scorer(CASES[case].model, device=device, occupancy=site.occupancy)
            localizer = _warm_localizer(model, CASES[case], grid, site.prior(grid), threads)
            times_ms = 1e3 * np.array([time_drive(localizer, drive.readings) for drive in drives])
            # Straight after, since a shared machine's speed changes from minute to minute.
            peer_ms, mean_ms = time_peer(square_grid(size), device), float(times_ms.mean())
            own = {"ms": mean_ms, "first_ms": float(times_ms[:, 0].mean()), "worst_ms": float(times_ms.max())}
            rows.append(
                {"case": case, "cells": math.prod(grid.shape), **own, "peer_ms": peer_ms, "speedup": peer_ms / mean_ms}
            )
            if size == min(sizes):
                localizer = _warm_localizer(model, CASES[case], grid, site.prior(grid), threads, backend="torch")
                counts[case] = count_drive(localizer, drives[0].readings)
    return [row | counts[row["case"]] for row in rows]


def measure_long_run(case: str, cells: int, readings: int, device: str, threads: int) -> dict[str, Any]:
    """Lap after lap, as densely as on the short drive: the mean time for a reading, and the resident memory."""
    kind, rng = replace(CASES[case], readings=readings), np.random.default_rng(0)
    drive = simulate_loop(kind, TX_AREA.sample(rng), rng, readings * LENGTH_M / _DRIFT.readings)
    grid, process = square_grid(cells), require("psutil", "bench").Process()
    localizer = _warm_localizer(load_scorer(kind.model, device=device), kind, grid, None, threads)
    times_ms, memory_mb = [], []
    for quarter in tqdm(np.array_split(np.arange(readings), 4), desc=case, unit="quarter", disable=None):
        start = time.perf_counter()
        for index in quarter:
            localizer.update(drive.readings[index])
            if (index + 1) % READINGS_A_MAP == 0:
                _ = localizer.posterior().probability
        times_ms.append(1e3 * (time.perf_counter() - start) / len(quarter))
        memory_mb.append(process.memory_info().rss / 1e6)
    return {
        "case": case,
        "cells": math.prod(grid.shape),
        "readings": readings,
        "ms_by_quarter": times_ms,
        "memory_mb_by_quarter": memory_mb,
        "error_m": float(np.linalg.norm(localizer.posterior().map_xy - drive.tx_xy[-1])),
    }


def measure_new_map(cells: int, device: str) -> dict[str, Any]:
    """`mapped` takes up the warehouse as SLAM would have it. The grid is as fine as the map, which is its prior."""
    scenario, model = load_scenario(SITE), load_model(MAPPED, device=device)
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


def _warm_localizer(
    model: Scorer, kind: PersistentKind, grid: Grid, prior: np.ndarray | None, threads: int, backend: str = "auto"
) -> Localizer:
    localizer = Localizer(model, grid, prior, kind.power_std_db, kind.tx_speed, threads=threads, backend=backend)
    localizer.warm_up()
    return localizer


def _simulate(kind: PersistentKind, runs: int) -> tuple[Site, list[Drive]]:
    rngs = [np.random.default_rng(seed) for seed in range(runs)]
    if kind.model not in (SITE, MAPPED):
        return Site(Scenario().area), [simulate_persistent(kind, rng) for rng in rngs]
    scenario = load_scenario(SITE)
    channel = open_channel(scenario)
    return channel.site, [simulate_indoors(kind, scenario, channel, rng) for rng in rngs]
