"""Fuses readings into one posterior: the library's front door. docs/concepts/fusion.md explains the design."""

import math
from collections.abc import Iterable
from dataclasses import replace
from typing import Any

import numpy as np
import torch
from numpy.typing import ArrayLike

from mccle_ros.compute import one_thread
from mccle_ros.grid import Grid
from mccle_ros.inference.chain import Scoring, choose_backend
from mccle_ros.inference.mixture import Mixture
from mccle_ros.inference.options import FusionOptions
from mccle_ros.inference.posterior import Posterior
from mccle_ros.inference.prior import Prior
from mccle_ros.inference.quadtree import even_candidates
from mccle_ros.inference.silence import Listening, Silence
from mccle_ros.inference.still import Still
from mccle_ros.inference.tracking.moving import Moving
from mccle_ros.inference.tracking.smoothing import TrackPoint
from mccle_ros.inference.tracking.tracker import KEPT_STEPS, Tracker
from mccle_ros.measurement import Measurement
from mccle_ros.models.model import Budget, Model
from mccle_ros.models.residuals import Assumptions
from mccle_ros.models.scorer import Scorer
from mccle_ros.notices import notify

ROUNDING = 1.001  # so that steps of just the radius fall on one side of it, far from the origin too


class Localizer:
    """Where one transmitter is. Bad input raises ValueError and changes nothing.

    `prior` holds a weight for each cell, with zero for impossible. With `fuse=False` the map shows the latest
    reading alone, as in the paper. Further keywords are those of `FusionOptions`.
    """

    estimator: Still | Moving
    silence: Silence
    _posterior: Posterior | None

    def __init__(
        self,
        model: Model,
        grid: Grid,
        prior: ArrayLike | None = None,
        power_std_db: float = 0.0,
        tx_speed: float = 0.0,
        *,
        fuse: bool = True,
        **options: Any,
    ) -> None:
        if not isinstance(model, Model) or not isinstance(grid, Grid):
            raise ValueError("a Localizer takes a model, from load_model or a subclass of Model, then a Grid")
        self.model, self.fuse, self.prior = model, fuse, Prior(grid, prior, model.device)
        self._options = FusionOptions.from_flat({"power_std_db": power_std_db, "tx_speed": tx_speed, **options})
        if self.options.threads:
            torch.set_num_threads(self.options.threads)
        self.backend = choose_backend(self.options.backend)
        self._scoring, self._notices = self._scoring_for(self.options), set[str]()
        self.reset()

    @property
    def grid(self) -> Grid:
        return self.prior.grid

    @property
    def latest_stamp(self) -> float:
        """The time that the posterior describes."""
        return self.estimator.now if isinstance(self.estimator, Moving) and self.alone is None else self._stamp

    @latest_stamp.setter
    def latest_stamp(self, stamp: float) -> None:
        self._stamp = stamp

    @property
    def options(self) -> FusionOptions:
        return self._options

    @options.setter
    @torch.inference_mode()
    def options(self, options: FusionOptions) -> None:
        """If the transmitter begins to move or stops, the other estimator goes on from this one's posterior."""
        if options == self._options:
            return
        scoring, old, stamp = self._scoring_for(options), self.estimator, self.latest_stamp
        if options.reach != self.silence.reach_m:
            self.silence = Silence(options.reach)
        if self.alone is not None or bool(options.tx_speed) == bool(self._options.tx_speed):
            self._options, self._scoring = options, scoring
            return self._changed()
        snapshot = old.snapshot() if self.readings else None
        self._options, self._scoring, self._stamp, self._posterior = options, scoring, stamp, None
        self.estimator = self._new_estimator()
        if snapshot is None:
            return
        mixture, self.estimator.cleaner.pose_jumps = Mixture.of(snapshot.tree, self.prior).heavy(), snapshot.pose_jumps
        if isinstance(self.estimator, Moving):
            self.estimator.start_from(mixture, snapshot.estimates.power, stamp, snapshot.readings)
        else:
            self.estimator.agree_with(mixture, snapshot.estimates.power)

    def reset(self) -> None:
        """Forget all readings."""
        self.readings, self._stamp = 0, -math.inf  # how many the posterior holds, and the last one's
        self.estimator, self.silence, self.has_heard = self._new_estimator(), Silence(self.options.reach), False
        self._unheard: tuple[np.ndarray, Prior, float] | None = None
        self.alone: Measurement | None = None  # the reading that is shown without fusion
        self._posterior = None
        self._last: Posterior | None = None

    def regrid(self, grid: Grid, prior: ArrayLike | None = None) -> None:
        """Go on with another grid or prior. A still transmitter's kept places are scored again on it."""
        self.prior, self._unheard = Prior(grid, prior, self.model.device), None
        self._changed()

    def use_model(self, model: Model) -> None:
        """Go on with `model.with_map(...)`, as the map grows. Kept places are scored again, as with `regrid`."""
        name, description = self.model.name, self.model.description()
        if not isinstance(model, Model) or (model.name, model.description()) != (name, description):
            raise ValueError("use_model takes this localizer's model with another map, from with_map")
        self.model = model
        self._scoring = self._scoring_for(self.options)
        self._changed()

    def is_silence(self, reading: Measurement) -> bool:
        """Without `reach`, a model that knows its radio's noise scores that as it does any reading."""
        floor_db = self.options.noise_floor_db
        if not reading.heard or (floor_db is not None and reading.snr_db is not None and reading.snr_db <= floor_db):
            return True
        return bool(self.options.reach) and reading.snr_db is not None and not self.model.hears(reading)

    def update(self, measurement: Measurement) -> None:
        """Add a reading, at a cost that does not grow. Without `tx_speed`, scoring waits for a posterior."""
        self._check(measurement)
        self._add(measurement)

    def update_many(self, measurements: Iterable[Measurement]) -> None:
        """Add readings in the order of their stamps: all of them, or none if one is bad."""
        for measurement in self._in_order(measurements):
            self._add(measurement)

    def follow(self, measurements: Iterable[Measurement]) -> list[TrackPoint]:
        """As `update_many`, and gives the smoothed track over the time of these readings. It needs `tx_speed`."""
        if not isinstance(moving := self.estimator, Moving) or not self.fuse:
            raise ValueError("a track needs a tx_speed above 0, and fuse=True")
        batch, points, taken_at = self._in_order(measurements), dict[float, TrackPoint](), moving.belief.steps
        for measurement in batch:
            self._add(measurement)
            # The tracker keeps only so many steps. Each is smoothed with at least half as many that came after it.
            if moving.belief.steps - taken_at >= KEPT_STEPS // 2:
                taken_at = moving.belief.steps
                points |= {own.stamp: own for own in moving.tracker.track(moving.belief)}
        points |= {own.stamp: own for own in self.posterior().track}
        return [own for own in points.values() if batch and own.stamp >= batch[0].stamp]

    @torch.inference_mode()
    @one_thread()
    def posterior(self, stamp: float | None = None) -> Posterior:
        """A snapshot: later readings do not change it.

        With a `stamp` after the latest reading, it allows for how far the transmitter may have moved by then.
        """
        if stamp is not None and not math.isfinite(stamp):
            raise ValueError(f"stamp must be a finite number, not {stamp!r}")
        estimator, now = self.estimator, max(self.latest_stamp, self.silence.stamp)
        if stamp is not None and isinstance(estimator, Moving) and stamp > now > -math.inf:
            return Posterior(estimator.snapshot(stamp), self.readings, *self._after_silences(stamp))
        if self._posterior is None:
            if self.alone is not None:
                declared = self._scoring_for(replace(self.options, errors="declared"))
                estimator = Still(declared, self.prior, self.model.budget)
                estimator.add(self.alone)
            snapshot = (
                estimator.snapshot(now) if isinstance(estimator, Moving) and self.readings else estimator.snapshot()
            )
            self._posterior = self._last = Posterior(snapshot, self.readings, *self._after_silences(now), self._last)
        return self._posterior

    def warm_up(self) -> None:
        """Compile or load the kernels now, so that the first real reading does not wait for them."""
        if isinstance(self.model, Scorer):
            grid = Grid(0, 0, 64, 64, 1)
            trial = Localizer(self.model, grid, backend=self.backend.name, tx_speed=self.options.tx_speed)
            level_db = sum(self.model.snr_range_db or (20.0, 20.0)) / 2
            for x in range(2):
                trial.update(Measurement(0.0, x, 0.0, 0.5, 0.1, level_db, yaw_std=0.01))
            _ = trial.posterior().consistency, trial.posterior().map_xy

    def _after_silences(self, now: float) -> tuple[float, Prior | None]:
        """The probability that there is a transmitter, from a prior of one half; and what is left of the prior."""
        missed = self.silence.missed(self.grid, self.model.floor_plan, self.options.tx_speed, now)
        if missed is None:
            return 1.0 if self.has_heard else 0.5, None
        if self._unheard is None or self._unheard[0] is not missed:
            left = (weights := self.prior.weights) * missed
            self._unheard = missed, Prior(self.grid, left, self.model.device), float(left.sum() / weights.sum())
        _, unheard, chance = self._unheard
        return 1.0 if self.has_heard else chance / (1 + chance), unheard

    def _scoring_for(self, options: FusionOptions) -> Scoring:
        infers, is_moving = options.errors == "infer", options.tx_speed > 0
        assumptions = Assumptions(infers, options.power_std_db, options.outlier_rate, options.tx_height, is_moving)
        return Scoring(self.model, self.model.assuming(assumptions), self.backend)

    def _new_estimator(self) -> Still | Moving:
        return Moving(self._tracker()) if self.options.tx_speed else Still(self._scoring, self.prior, self._budget())

    def _tracker(self) -> Tracker:
        return Tracker(self._scoring, self.prior, self._budget(), self.options.tx_speed)

    def _budget(self) -> Budget:
        options, budget = self.options, self._scoring.budget
        return budget._replace(
            places=options.max_places or budget.places,
            place_radius_m=max(options.place_radius, budget.place_radius_m) * ROUNDING,
            place_angle_rad=max(options.place_angle, budget.place_angle_rad),
        )

    def _changed(self) -> None:
        self._posterior = None
        if self.alone is not None:
            self.estimator = self._new_estimator()
        elif isinstance(self.estimator, Still):
            self.estimator.places.budget = self._budget()
            self.estimator.change(self._scoring, self.prior)
        else:
            self.estimator.change(self._tracker())

    def _in_order(self, measurements: Iterable[Measurement]) -> list[Measurement]:
        batch = list(measurements)
        for measurement in batch:
            self._check(measurement)
        return sorted(batch, key=lambda reading: reading.stamp)

    def _check(self, measurement: Measurement) -> None:
        if not isinstance(measurement, Measurement):
            raise ValueError(f"a reading must be a Measurement, not {type(measurement).__name__}")
        if self.is_silence(measurement):
            notice = "" if self.options.reach else "a silence says nothing without reach, and is not used: set reach"
        else:
            self.model.check(measurement, lambda: even_candidates(self.prior, self.model.budget.roots).xy)
            notice = self.model.unused(measurement, self._scoring.assumptions)
        if notice and notice not in self._notices:
            self._notices.add(notice)
            notify(notice)

    def _add(self, reading: Measurement) -> None:
        if not self.fuse:
            self.reset()
        is_silence, height_m, self._posterior = self.is_silence(reading), self.options.tx_height, None
        rise_m = 0.0 if height_m is None else height_m - reading.z
        listening = Listening(reading.x, reading.y, rise_m, reading.stamp, 2 * reading.position_std)
        self.silence.add(listening, is_heard=not is_silence)
        if is_silence:
            return
        if self.fuse:
            if self.alone is not None:  # fusion has just been switched on
                self.estimator.add(self.alone)
            self.estimator.add(reading)
        self.alone, self.has_heard = None if self.fuse else reading, self.has_heard or self.model.hears(reading)
        self.readings, self._stamp = self.readings + 1, reading.stamp
