"""Whether a wrong set-up ends with a region that covers the truth, or with a contradiction that is reported."""

import math
import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from tqdm import tqdm

from mccle_ros.geometry.angles import Pose, wrap
from mccle_ros.grid import Grid
from mccle_ros.inference.localizer import Localizer
from mccle_ros.learning.evaluation import judge
from mccle_ros.measurement import Measurement
from mccle_ros.models.scorer import Scorer
from mccle_ros.studies.worlds.circle import Drive
from mccle_ros.studies.worlds.persistent import (
    GRID,
    MIDDLE_XY,
    TX_AREA,
    PersistentKind,
    simulate_loop,
    simulate_persistent,
)

ON_LOOP = PersistentKind(60, model="bearing")
CLOSURE_READINGS, BEFORE_CLOSURE, CLOSURE_M, CLOSURE_RAD = 100, 70, 2.0, math.radians(10)
SMALL_GRID = Grid(25, 25, 75, 75, GRID.resolution)
GROWN_READINGS, BEYOND_M = 500, (7.0, 15.0)
EXTRA_NOISE_RAD = math.radians(10)
MAX_AREA_SHARE = 0.1  # of the grid


def wrong_sign(rng: np.random.Generator) -> Drive:
    drive = simulate_loop(ON_LOOP, TX_AREA.sample(rng), rng)
    return replace(drive, readings=[replace(reading, aoa=-reading.angle) for reading in drive.readings])


def turned_mount(rng: np.random.Generator) -> Drive:
    drive, turn_rad = simulate_loop(ON_LOOP, TX_AREA.sample(rng), rng), rng.choice((-1, 1)) * math.pi / 2
    return replace(drive, readings=[replace(reading, aoa=wrap(reading.aoa + turn_rad)) for reading in drive.readings])


def two_transmitters(rng: np.random.Generator) -> Drive:
    return simulate_loop(ON_LOOP, TX_AREA.sample(rng, 2)[rng.integers(2, size=ON_LOOP.readings)], rng)


def loop_closure(rng: np.random.Generator) -> Drive:
    """The earlier poses are in a frame that the closure then corrects."""
    drive = simulate_persistent(replace(ON_LOOP, readings=CLOSURE_READINGS), rng)
    pivot, towards = drive.readings[BEFORE_CLOSURE], rng.uniform(0, math.tau)
    frame = Pose(
        pivot.x + CLOSURE_M * math.cos(towards),
        pivot.y + CLOSURE_M * math.sin(towards),
        rng.choice((-1, 1)) * CLOSURE_RAD,
    )

    def moved(reading: Measurement) -> Measurement:
        x, y, yaw = frame.compose(Pose(reading.x - pivot.x, reading.y - pivot.y, reading.yaw))
        return replace(reading, x=x, y=y, yaw=yaw)

    return replace(drive, readings=[*map(moved, drive.readings[:BEFORE_CLOSURE]), *drive.readings[BEFORE_CLOSURE:]])


def beyond_the_grid(rng: np.random.Generator) -> Drive:
    half_m = SMALL_GRID.size_m[0] / 2
    offset = complex(half_m + rng.uniform(*BEYOND_M), rng.uniform(-half_m, half_m)) * 1j ** int(rng.integers(4))
    tx_xy = MIDDLE_XY + np.array([offset.real, offset.imag])
    return simulate_loop(replace(ON_LOOP, readings=GROWN_READINGS), tx_xy, rng)


def noisy_receiver(rng: np.random.Generator) -> Drive:
    kind = replace(ON_LOOP, noise_rad=math.hypot(ON_LOOP.noise_rad, EXTRA_NOISE_RAD))
    return simulate_loop(kind, TX_AREA.sample(rng), rng)


@dataclass(frozen=True)
class WrongSetup:
    simulate: Callable[[np.random.Generator], Drive]
    cause: str = ""  # a pattern for the words that name it; empty if nothing is wrong
    first_grid: Grid = GRID  # until the last reading is in


WRONG_SETUPS = {
    "wrong-sign": WrongSetup(wrong_sign, r"\bsign\b|\bclockwise"),
    "turned-mount": WrongSetup(turned_mount, r"\bmount"),
    "two-transmitters": WrongSetup(two_transmitters, r"\b(two|second|several|another|than one) transmitter"),
    "loop-closure": WrongSetup(loop_closure, r"\bjump"),
    "grown-map": WrongSetup(beyond_the_grid, r"\b(outside|beyond) the grid", SMALL_GRID),
    "noisy-receiver": WrongSetup(noisy_receiver),
}


def named_cause(message: str) -> str | None:
    """The one set-up whose cause a message names. A list of things to check names none."""
    named = [name for name, setup in WRONG_SETUPS.items() if setup.cause and re.search(setup.cause, message, re.I)]
    return named[0] if len(named) == 1 else None


def covers(probability: np.ndarray, area_m2: float, tx_xy: np.ndarray) -> bool:
    """Whether the 90% region, of `area_m2`, holds every transmitter and is under a tenth of the grid.

    Without that limit, a map that has forgotten its readings would cover nearly anything.
    """
    small = area_m2 < MAX_AREA_SHARE * GRID.size_m.prod()
    return bool(small and all(judge(GRID, xy, probability, xy)[0] for xy in np.unique(tx_xy, axis=0)))


def study_wrong_setups(
    model: Scorer, runs: int, seed: int, setups: Sequence[str] = tuple(WRONG_SETUPS), errors: str = "infer"
) -> dict[str, dict[str, Any]]:
    """For each set-up, shares of the runs, the median area of the 90% region, and the first message reported."""
    results = {}
    for name in setups:
        setup, rows, areas_m2, message = WRONG_SETUPS[name], [], [], ""
        for run in tqdm(range(runs), desc=name, unit="drive", disable=None):
            drive = setup.simulate(np.random.default_rng([seed, list(WRONG_SETUPS).index(name), run]))
            localizer = Localizer(model, setup.first_grid, errors=errors)
            localizer.update_many(drive.readings)
            if setup.first_grid != GRID:
                localizer.regrid(GRID)
            posterior = localizer.posterior()
            areas_m2.append(posterior.credible_area())
            covered, reported = covers(posterior.probability, areas_m2[-1], drive.tx_xy), not posterior.consistency.ok
            rows.append((covered, reported, covered or reported, named_cause(posterior.consistency.message) == name))
            if reported and not message:
                message = posterior.consistency.message
        shares = dict(zip(("covered", "reported", "either", "named"), np.mean(rows, 0).tolist(), strict=True))
        results[name] = {**shares, "median_area_m2": float(np.median(areas_m2)), "message": message}
    return results
