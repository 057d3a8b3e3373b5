"""Fuses readings into one posterior. docs/fusion.md explains the design."""

import math
from collections.abc import Iterable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from mccle_ros.grid import Grid
from mccle_ros.inference import motion
from mccle_ros.inference.backend import choose_backend
from mccle_ros.inference.consistency import Consistency, find_misfits
from mccle_ros.inference.hypotheses import Hypotheses
from mccle_ros.inference.lookup import Evidence
from mccle_ros.inference.memory import Memory
from mccle_ros.inference.options import FusionOptions
from mccle_ros.inference.place import Place, Scoring
from mccle_ros.inference.places import Places
from mccle_ros.inference.posterior import Posterior
from mccle_ros.inference.prior import Prior
from mccle_ros.inference.quadtree import ROUGH_TOLERANCE, TOLERANCE_IN_CELL, Leaves, Quadtree
from mccle_ros.inference.regrid import regrid
from mccle_ros.inference.votes import NOTHING_SPENT, share_votes, spend
from mccle_ros.measurement import LIMITS, Measurement
from mccle_ros.models.scorer import Scorer

KEPT_PLACES = {False: 64, True: 256}  # by whether the model ignores range, which makes its tables small
FOLDED_SHARE = 4  # a quarter of the places goes at once, so that folding is rare
FOLD_TOLERANCE = 3e-4  # finer than usual: what is folded can never be refined again
LEAP_S = 2.0
STALE_S, STALE_READINGS = 60.0, 5  # this many readings in a row, this late, mean that the clock was wrong


class Localizer:
    """Where one transmitter is. Bad input raises ValueError and changes nothing.

    `prior` holds a weight for each cell, with zero for impossible. With `fuse=False` the map shows the latest
    reading alone, as in the paper. Further keywords are those of `FusionOptions`.
    """

    def __init__(
        self,
        model: Scorer,
        grid: Grid,
        prior: ArrayLike | None = None,
        power_std_db: float = 0.0,
        tx_speed: float = 0.0,
        *,
        fuse: bool = True,
        **options: Any,
    ) -> None:
        if not isinstance(model, Scorer) or not isinstance(grid, Grid):
            raise ValueError("a Localizer takes a model from load_model, then a Grid")
        self.model, self.fuse = model, fuse
        self.options = FusionOptions.from_flat({"power_std_db": power_std_db, "tx_speed": tx_speed, **options})
        if self.options.power_std_db and not model.power_scales_range:
            raise ValueError(
                f"power_std_db must be 0 with the model '{model.kind}'; 'multipath' allows an unknown power"
            )
        hypotheses = Hypotheses.of(self.options.power_std_db if model.uses_level else 0.0, model.layer_log_prior)
        self.tree = Quadtree(Prior(grid, prior), hypotheses)
        self.backend = choose_backend(self.options.backend, model.device, self.options.threads)
        self.reset()

    @property
    def grid(self) -> Grid:
        return self.tree.prior.grid

    @property
    def readings(self) -> int:
        """How many the map holds."""
        return self.memory.readings

    def reset(self) -> None:
        """Forget all readings."""
        self.memory = Memory(self._no_places())
        self._solution: tuple[Evidence, Leaves] | None = None

    def regrid(self, grid: Grid, prior: ArrayLike | None = None) -> None:
        """Go on with another grid or prior. Old cells keep their evidence; new ones get that of the recent places."""
        tree = replace(self.tree, prior=Prior(grid, prior))
        if self.memory.past is not None:
            self.memory.past = regrid(self.memory.past, self.grid, tree)
        self.tree, self._solution, self.memory.before_leap = tree, None, None
        for place in self.memory.places:
            place.reach_out(self._outer_m(place.first))

    def update(self, measurement: Measurement) -> None:
        """Add a reading. Most of the work waits for `posterior`, so readings that queue up share it."""
        self._check(measurement)
        self._add(measurement)

    def update_many(self, measurements: Iterable[Measurement]) -> None:
        """Add readings in the order of their stamps: all of them, or none if one is bad."""
        batch = list(measurements)
        for measurement in batch:
            self._check(measurement)
        for measurement in sorted(batch, key=lambda reading: reading.stamp):
            self._add(measurement)

    def posterior(self) -> Posterior:
        """A snapshot: later readings do not change it."""
        evidence, leaves = self._solved()
        earlier, misfits = list(self.memory.past_misfits), partial(find_misfits, self.backend, evidence, leaves)
        return Posterior(self.tree, leaves, self.backend, self.readings, lambda: Consistency.of(earlier + misfits()))

    def warm_up(self) -> None:
        """Compile or load the kernel now, so that the first real reading does not wait for it."""
        trial = Localizer(self.model, Grid(0, 0, 64, 64, 1), backend=self.backend.name)
        level_db = sum(self.model.snr_range_db or (20.0, 20.0)) / 2
        for x in range(8):
            trial.update(Measurement(0.0, x, 0.0, 0.5, 0.1, level_db, yaw_std=0.01))
        _ = trial.posterior().consistency, trial.posterior().probability

    def new_place(self, first: Measurement) -> Place:
        scoring = Scoring(
            self.model, self.backend, self.options.outlier_rate, max(self.model.reach_m, self.grid.diagonal_m)
        )
        return Place(first, self._outer_m(first), scoring)

    def _check(self, measurement: Measurement) -> None:
        if not isinstance(measurement, Measurement):
            raise ValueError(f"a reading must be a Measurement, not {type(measurement).__name__}")
        self.model.require_snr(measurement.snr_db)
        if self.model.uses_level and measurement.snr_db is not None:
            self.model.warn_outside_training(measurement.snr_db, measurement.snr_db)

    def _add(self, reading: Measurement) -> None:
        if not self.fuse:
            self.reset()
        self._undo_false_leap(reading)
        self._advance(reading)
        places = self.memory.places
        place = places.find(reading)
        if place is None:
            if len(places) >= (self.options.max_places or KEPT_PLACES[self.model.ring_step(None) is None]):
                self._fold(max(len(places) // FOLDED_SHARE, 1))
            place = self.new_place(reading)
        place.add(reading)
        places.touch(place)
        self.memory.readings += 1
        self._solution = None

    def _undo_false_leap(self, reading: Measurement) -> None:
        """If this reading is on the old clock, the last one counts at that time, with its leap as position error."""
        if self.memory.before_leap is None:
            return
        (leapt, memory), self.memory.before_leap = self.memory.before_leap, None
        if reading.stamp - memory.now < (leapt.stamp - memory.now) / 2:
            self.memory, self._solution = memory, None
            doubt_m = math.hypot(leapt.position_std, self.options.tx_speed * (leapt.stamp - memory.now))
            self._add(replace(leapt, stamp=memory.now, position_std=min(doubt_m, LIMITS["position_std"][1])))

    def _advance(self, reading: Measurement) -> None:
        """Move the clock on, and blur the map once the transmitter may have gone far enough to show."""
        memory, speed = self.memory, self.options.tx_speed
        memory.stale_readings = memory.stale_readings + 1 if reading.stamp < memory.now - STALE_S else 0
        if speed == 0 or memory.readings == 0 or memory.stale_readings >= STALE_READINGS:
            memory.now = memory.drifted_until = reading.stamp
            return
        elapsed_s = reading.stamp - memory.drifted_until
        due = speed * elapsed_s >= motion.finest_side(self.tree) * self.grid.resolution / 2
        if due and speed * elapsed_s >= self._shared_error_m(reading):
            evidence, leaves = self._solved()
            if reading.stamp > memory.now + LEAP_S:
                memory.before_leap = reading, replace(memory, past_misfits=memory.past_misfits.copy())
            memory.past_misfits.extend(find_misfits(self.backend, evidence, leaves))
            memory.past = motion.drift(self.tree, leaves, speed * elapsed_s, elapsed_s)
            memory.places, memory.spent_votes, memory.drifted_until = self._no_places(), NOTHING_SPENT, reading.stamp
        memory.now = max(memory.now, reading.stamp)

    def _shared_error_m(self, reading: Measurement) -> float:
        """At the transmitter. A blur ends all places, and doing so sooner would count this one error as many."""
        repeat = self.memory.places.find(reading) is not None
        angle = math.hypot(reading.yaw_std * repeat, self.model.shared_span)
        range_m = self._ranges(self._solved()[1], np.array([[reading.x, reading.y]]))[0] if angle else 0.0
        return math.hypot(reading.position_std * repeat, angle * range_m)

    def _fold(self, count: int) -> None:
        """Put the `count` oldest places into the past for good, at the resolution that all of them call for."""
        memory = self.memory
        evidence, leaves = self._solve(FOLD_TOLERANCE)
        oldest, leaves = evidence.part(slice(count)), self.tree.coarsen(leaves)
        memory.past_misfits.extend(find_misfits(self.backend, oldest, leaves))
        memory.past = replace(leaves, past=leaves.past + self.backend.score(oldest, leaves.squares))
        if self.model.shared_span:
            memory.spent_votes = spend(memory.spent_votes, oldest.xy, oldest.votes / self.model.vote)
        for place in list(memory.places)[:count]:
            memory.places.remove(place)

    def _solved(self) -> tuple[Evidence, Leaves]:
        if self._solution is None:
            self._solution = self._solve(TOLERANCE_IN_CELL)
        return self._solution

    def _solve(self, tolerance_in_cell: float) -> tuple[Evidence, Leaves]:
        memory, model = self.memory, self.model
        tables = [place.table() for place in memory.places]
        # Since a place was heard, or by how late its reading came, the transmitter may have moved.
        moved_m = self.options.tx_speed * np.array([memory.now - table.stamp for table in tables])
        # A model's vote corrects for what places have in common, so one place alone keeps all of its own.
        votes = np.full(len(tables), 1.0 if len(tables) == 1 and memory.past is None else model.vote)
        level_blur = self.tree.hypotheses.level_blur(len(tables) if memory.past is None else memory.readings)
        evidence = Evidence(
            tables, self.grid, moved_m**2, votes, self.tree.hypotheses, level_blur, self.options.outlier_rate
        )
        if model.shared_span and tables:
            # Which places are near depends on their ranges, which a first, rough map tells.
            rough = self.backend.refine(
                self.tree, memory.past, evidence, self.tree.rule(len(tables), ROUGH_TOLERANCE, ROUGH_TOLERANCE)
            )
            span_m = model.shared_span * self._ranges(rough, evidence.xy)
            evidence = replace(
                evidence, votes=votes * share_votes(evidence.xy, span_m, model.shared_error, memory.spent_votes)
            )
        return evidence, self.backend.refine(
            self.tree, memory.past, evidence, self.tree.rule(len(tables), tolerance_in_cell=tolerance_in_cell)
        )

    def _ranges(self, leaves: Leaves, rx_xy: np.ndarray) -> np.ndarray:
        """The RMS distance of the transmitter from each position."""
        mass, tx_xy = leaves.mass, self.grid.origin + leaves.squares[:, :2] * self.grid.resolution
        mean_xy = mass @ tx_xy
        return np.sqrt(((rx_xy - mean_xy) ** 2).sum(1) + mass @ ((tx_xy - mean_xy) ** 2).sum(1) + 1e-12)

    def _outer_m(self, reading: Measurement) -> float:
        left, right, bottom, top = self.grid.extent
        farthest_m = math.hypot(max(reading.x - left, right - reading.x), max(reading.y - bottom, top - reading.y))
        return max(farthest_m, self.grid.diagonal_m, self.model.reach_m) * self.tree.hypotheses.range_scale.max()

    def _no_places(self) -> Places:
        return Places(self.options.place_radius, self.options.place_angle)
