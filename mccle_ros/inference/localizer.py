"""Fuses readings into one posterior: the library's front door. docs/concepts/fusion.md explains the design."""

import math
from collections.abc import Iterable
from dataclasses import replace
from typing import Any

import torch
from numpy.typing import ArrayLike

from mccle_ros.geometry.attitude import is_tilted
from mccle_ros.grid import Grid
from mccle_ros.inference.backend import choose_backend
from mccle_ros.inference.filters.guesses import Guesses
from mccle_ros.inference.fusion.gathering import Gathering
from mccle_ros.inference.fusion.setup import Setup
from mccle_ros.inference.fusion.tracker import Tracker
from mccle_ros.inference.options import FusionOptions
from mccle_ros.inference.painting.prior import Prior
from mccle_ros.inference.posterior import Posterior
from mccle_ros.measurement import Measurement
from mccle_ros.models.clues import ELEVATION
from mccle_ros.models.scorer import Scorer
from mccle_ros.notices import notify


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
        own = FusionOptions.from_flat({"power_std_db": power_std_db, "tx_speed": tx_speed, **options})
        if own.power_std_db and not model.allows_unknown_power:
            raise ValueError(f"power_std_db must be 0 with the model '{model.kind}'; 'mapped' allows an unknown power")
        self.backend, guesses = choose_backend(own.backend), Guesses.of(model, own.errors == "infer")
        self.setup = Setup(model, Prior(grid, prior), own, guesses, self.backend)
        if own.threads:
            torch.set_num_threads(own.threads)
        self._warned_of_height = False
        self.reset()

    @property
    def grid(self) -> Grid:
        return self.setup.prior.grid

    @property
    def tracker(self) -> Tracker:
        return self.gathering.tracker

    @property
    def options(self) -> FusionOptions:
        return self.setup.options

    @options.setter
    def options(self, options: FusionOptions) -> None:
        self._change(replace(self.setup, options=options))

    def reset(self) -> None:
        """Forget all readings."""
        self.readings = 0  # how many the map holds
        self.gathering = Gathering(self.setup)
        self.alone: Measurement | None = None  # the reading that is shown without fusion
        self._posterior: Posterior | None = None

    def regrid(self, grid: Grid, prior: ArrayLike | None = None) -> None:
        """Go on with another grid or prior. The evidence stays, and the kept readings speak for ground that is new."""
        self._change(replace(self.setup, prior=Prior(grid, prior)))

    def use_model(self, model: Scorer) -> None:
        """Go on with `model.with_map(...)`, as the map grows. Earlier readings count as they did when they came."""
        if not isinstance(model, Scorer) or model.kind != self.model.kind or not model.follows_map:
            raise ValueError("use_model takes this localizer's model 'mapped' with another map, from with_map")
        self.model = model
        self._change(replace(self.setup, model=model))

    def expect_few_readings(self) -> None:
        """Keep half as many filters, which does for the handful of bearings of one fix."""
        self._change(replace(self.setup, is_frugal=True))

    def update(self, measurement: Measurement) -> None:
        """Add a reading. That costs the same however many came before."""
        self._check(measurement)
        self._add(measurement)

    def update_many(self, measurements: Iterable[Measurement]) -> None:
        """Add readings in the order of their stamps: all of them, or none if one is bad."""
        batch = list(measurements)
        for measurement in batch:
            self._check(measurement)
        for measurement in sorted(batch, key=lambda reading: reading.stamp):
            self._add(measurement)

    def posterior(self, stamp: float | None = None) -> Posterior:
        """A snapshot: later readings do not change it.

        With a `stamp` after the latest reading, it allows for how far the transmitter may have moved by then.
        """
        if stamp is not None and not math.isfinite(stamp):
            raise ValueError(f"stamp must be a finite number, not {stamp!r}")
        if self._posterior is None:
            self._posterior = self._snapshot(self._whole())
        if stamp is None or not self.options.tx_speed or not stamp > self._whole().fusion.now > -math.inf:
            return self._posterior
        later = self._whole().copy()
        later.fusion.wait_until(stamp)
        return self._snapshot(later)

    def warm_up(self) -> None:
        """Compile or load the kernel now, so that the first real reading does not wait for it."""
        trial = Localizer(self.model, Grid(0, 0, 64, 64, 1), backend=self.backend.name)
        level_db = sum(self.model.snr_range_db or (20.0, 20.0)) / 2
        for x in range(2):
            trial.update(Measurement(0.0, x, 0.0, 0.5, 0.1, level_db, yaw_std=0.01))
        _ = trial.posterior().consistency, trial.posterior().map_xy

    def _whole(self) -> Tracker:
        if self.alone is not None and not self._is_tabled(self.alone):
            whole = Tracker(replace(self.setup, guesses=Guesses.of(self.model, inferred=False)))
            whole.add(self.alone)
            return whole
        return self.gathering.whole()

    def _is_tabled(self, alone: Measurement) -> bool:
        """Whether the map of one reading is its table, painted as it is. Otherwise it takes filters."""
        return len(self.model.clues) == 1 and not self.model.follows_map and not self.setup.view(alone).is_solid

    def _snapshot(self, whole: Tracker) -> Posterior:
        alone = self.alone if self.alone is not None and self._is_tabled(self.alone) else None
        unmerged = [reading for repeats in self.gathering.places() for reading in repeats[1:]]
        return Posterior(whole, alone, unmerged, self.readings)

    def _check(self, measurement: Measurement) -> None:
        if not isinstance(measurement, Measurement):
            raise ValueError(f"a reading must be a Measurement, not {type(measurement).__name__}")
        self.model.require_usable(measurement)
        if self.options.tx_height is None and not self._warned_of_height:
            has_elevation = measurement.elevation is not None and ELEVATION in self.model.clues
            self._warned_of_height = has_elevation or is_tilted(measurement.pitch, measurement.roll)
            if has_elevation:
                notify("an elevation says nothing without the transmitter's height, and is not used: set tx_height")
            elif self._warned_of_height:
                notify("the receiver is tilted, so its angles depend on the transmitter's height: set tx_height")
        if self.model.uses_level and measurement.snr_db is not None:
            self.model.warn_outside_training(measurement.snr_db, measurement.snr_db)

    def _change(self, setup: Setup) -> None:
        self.setup, self._posterior = setup, None
        self.gathering.change(setup)

    def _add(self, reading: Measurement) -> None:
        if not self.fuse:
            self.reset()
            self.alone = reading
        else:
            if self.alone is not None:
                self.gathering.add(self.alone)
            self.alone = None
            self.gathering.add(reading)
        self.readings += 1
        self._posterior = None
