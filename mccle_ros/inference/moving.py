"""A transmitter that moves. A bank of Kalman filters follows it: see fusion/engine.py."""

import math
from dataclasses import replace
from functools import cached_property

import numpy as np

from mccle_ros.geometry.jitter import Steadier
from mccle_ros.inference.backend import Backend
from mccle_ros.inference.filters.bank import POWER, XY, Bank, normalised
from mccle_ros.inference.filters.guesses import Guesses
from mccle_ros.inference.filters.upkeep import thin
from mccle_ros.inference.findings import Findings
from mccle_ros.inference.fusion import findings
from mccle_ros.inference.fusion.engine import Fusion
from mccle_ros.inference.fusion.ground import Ground
from mccle_ros.inference.fusion.setup import Setup
from mccle_ros.inference.fusion.tracker import Tracker
from mccle_ros.inference.mixture import Mixture
from mccle_ros.inference.options import FusionOptions
from mccle_ros.inference.prior import Prior
from mccle_ros.inference.quadtree import plant
from mccle_ros.inference.still import OUTSIDE_MASS
from mccle_ros.measurement import Measurement
from mccle_ros.models.scorer import Scorer

MOST_DRAWN = 600  # filters, for one map


def setup_of(model: Scorer, prior: Prior, options: FusionOptions, backend: Backend) -> Setup:
    return Setup(model, Ground(prior), options, Guesses.of(model, options.errors == "infer"), backend)


class Moving:
    def __init__(self, setup: Setup) -> None:
        self.tracker, self._steadier = Tracker(setup), Steadier()

    @property
    def now(self) -> float:
        return self.tracker.fusion.now

    @property
    def power_db(self) -> tuple[float, float]:
        return findings.power_db(self.tracker.fusion)

    def add(self, reading: Measurement) -> None:
        if steadied := self._steadier.steadied(
            reading.receiver, reading.stamp, reading.x, reading.y, reading.position_std
        ):
            reading = replace(reading, x=steadied[0], y=steadied[1], position_std=steadied[2])
        self.tracker.add(reading)

    def start_from(
        self, mixture: Mixture, power_db: np.ndarray | float, power_std_db: np.ndarray | float, now: float
    ) -> None:
        """The receivers' errors are learned from then on."""
        fusion = self.tracker.fusion
        bank = Bank.of(
            np.log(mixture.weight + 1e-300),
            mixture.xy.T,
            mixture.covariance.transpose(1, 2, 0),
            len(fusion.setup.model.clues),
        )
        if size_db := fusion.setup.power_std_db:
            bank.mean[POWER], bank.covariance[POWER, POWER] = power_db / size_db, (power_std_db / size_db) ** 2
        fusion.use(bank)
        fusion.now = now

    def mixture(self) -> Mixture | None:
        return _mixture(self.tracker.fusion)

    def snapshot(self, prior: Prior, stamp: float = -math.inf) -> "MovingSnapshot":
        fusion = self.tracker.fusion.copy()
        if stamp > fusion.now:
            fusion.wait_until(stamp)
        return MovingSnapshot(fusion, prior)


class MovingSnapshot:
    def __init__(self, fusion: Fusion, prior: Prior) -> None:
        self._fusion, self._mixture, self.prior = fusion, _mixture(fusion), prior
        self.model, self.assumptions = fusion.setup.model, fusion.setup.options.assumptions
        self.pose_jumps, self.is_moving, self.move = fusion.pose_jumps, True, None
        self.tree = self._mixture.tree(prior) if self._mixture else plant(prior, lambda own: 0 * own.std_m, 1)

    @cached_property
    def readings(self) -> list[Measurement]:
        return [entry.reading for entry in self._fusion.history.entries()]

    @cached_property
    def findings(self) -> Findings:
        fusion, recent = self._fusion, self._fusion.history.recent
        found = Findings(findings.power_db(fusion))
        if fusion.bank is not None:
            found.receivers = {name: findings.receiver_errors(fusion, name) for name in sorted(fusion.trails)}
            found.propagation = findings.propagation(fusion)
            found.readings, found.misfits = len(recent), sum(entry.is_misfit for entry in recent)
            if trail := fusion.trails.get(fusion.bank.receiver or ""):
                found.drifts[trail.latest.receiver] = *findings.drift_rad_m(fusion), trail.odometer.driven_m
        return found

    def outside_xy(self) -> np.ndarray | None:
        if (own := self._mixture) is None:
            return None
        near = self._fusion.setup.prior.mean_near(own.xy, 2 * np.sqrt(own.covariance.diagonal(0, 1, 2).max(1)))
        return own.xy[own.weight.argmax()] if own.weight @ (near == 0) >= OUTSIDE_MASS else None


def _mixture(fusion: Fusion) -> Mixture | None:
    if fusion.bank is None:
        return None
    bank = thin(fusion.bank, fusion.bank.log_weight + fusion.log_support, MOST_DRAWN)
    covariance = bank.covariance[XY, XY].transpose(2, 0, 1) + findings.hidden_shift_m(fusion) ** 2 * np.eye(2)
    return Mixture(normalised(bank.log_weight)[0], bank.mean[XY].T, covariance)
