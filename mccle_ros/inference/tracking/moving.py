"""A transmitter that moves. Its readings are gathered into steps, and the tracker takes one step after another."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np
import torch

from mccle_ros.compute import one_thread
from mccle_ros.inference.cleaning import Cleaner
from mccle_ros.inference.error_estimates import ErrorBelief, ErrorEstimates, estimates_of
from mccle_ros.inference.mixture import Mixture
from mccle_ros.inference.places import LEAST_EACH, Places
from mccle_ros.inference.quadtree import flat
from mccle_ros.inference.still import OUTSIDE_MASS
from mccle_ros.inference.tracking.particles import STEP_S, VELOCITY, XY, Particles
from mccle_ros.inference.tracking.smoothing import TrackPoint
from mccle_ros.inference.tracking.tracker import KEPT_STEPS, Belief, Tracker
from mccle_ros.inference.tracking.update import Update
from mccle_ros.measurement import LIMITS, Measurement
from mccle_ros.models.errors import POWER
from mccle_ros.stamps import LATE_S, is_leap, judge_stale, leap_was_false

MOST_STEP_READINGS = 1024  # which ends a step if the clock stands still


class Moving:
    step: Places  # the one that is not over yet
    step_readings: int

    def __init__(self, tracker: Tracker) -> None:
        self.cleaner, self.belief = Cleaner(), Belief()  # the belief is of the steps that are over
        self.now, self.jumped_at, self.stale_readings = -math.inf, -math.inf, 0
        self.tracker = tracker
        self._current: Belief | None = None
        self._begin_step()

    @torch.inference_mode()
    @one_thread()
    def change(self, tracker: Tracker) -> None:
        old, new = self.tracker.prior.grid, tracker.prior.grid
        self.tracker, self._current = tracker, None
        if (new.origin < old.origin).any() or (new.origin + new.size_m > old.origin + old.size_m).any():
            self.belief = tracker.replayed(self.belief)

    def start_from(
        self,
        mixture: Mixture,
        power_db: tuple[float, float],
        stamp: float,
        readings: Sequence[Measurement],
        motion: tuple[np.ndarray, np.ndarray] | None = None,
    ) -> None:
        """From what another estimator knew after these readings. The receivers' errors are learned anew."""
        tracker, rng = self.tracker, np.random.default_rng(0)
        own = Particles.of(mixture, tracker.speed_m_s, tracker.prior.device, motion)
        own = own.with_power(*power_db, tracker.scoring.assumptions.power_std_db).with_any_hypotheses(rng)
        own = replace(own, log_weight=own.log_weight - tracker.log_mass(own).logsumexp(0))
        self.belief, self.now, self._current = Belief(own, stamp, readings=tuple(readings[-KEPT_STEPS:])), stamp, None

    @torch.inference_mode()
    @one_thread()
    def add(self, reading: Measurement) -> None:
        self._check_clock(reading.stamp)
        if reading.stamp // STEP_S > self.now // STEP_S or self.step_readings >= MOST_STEP_READINGS:
            self._end_step()
        self._file(reading, self.now - reading.stamp)

    def current(self) -> Belief:
        """With the step that is not over yet."""
        if self._current is None:
            places = self.step.kept().places
            self._current = self.tracker.stepped(self.belief, places, self.now) if places else self.belief
        return self._current

    def snapshot(self, stamp: float = -math.inf) -> "MovingSnapshot":
        belief = self.tracker.waited(self.current(), stamp) if stamp > self.now else self.current()
        return MovingSnapshot(self.tracker, belief, self.cleaner.pose_jumps)

    def _file(self, reading: Measurement, late_s: float) -> None:
        # The transmitter has moved on since a late reading, which looks just like an error of the receiver's position.
        if late_s > STEP_S:
            std_m = math.hypot(reading.position_std, self.tracker.speed_m_s * (late_s - STEP_S))
            reading = replace(reading, position_std=min(std_m, LIMITS["position_std"][1]))
        cleaned = self.cleaner.clean(reading)
        self.step.add(cleaned._replace(jump=None))
        # Each receiver on a robot reports the same jump.
        if cleaned.jump and self.belief.particles and abs(reading.stamp - self.jumped_at) > LATE_S:
            self.jumped_at = reading.stamp
            self.belief = replace(self.belief, particles=self.belief.particles.after(cleaned.jump))
        self.now, self.step_readings, self._current = max(self.now, reading.stamp), self.step_readings + 1, None

    def _check_clock(self, stamp: float) -> None:
        before = self.belief.stamp
        if self.step_readings == 1 and is_leap(self.now, before) and leap_was_false(before, self.now, stamp):
            # One stamp was from the future. Its reading counts as one that is as late, on the clock of the others.
            (visit,), self.now = self.step.kept().visits(), before
            self._begin_step()
            self._file(replace(visit.reading, stamp=before), visit.reading.stamp - before)
        self.stale_readings, has_restarted = judge_stale(self.stale_readings, stamp, self.now)
        if has_restarted:
            self._end_step()
            self.belief, self.now = replace(self.belief, stamp=stamp, history=(), readings=()), stamp

    def _end_step(self) -> None:
        try:
            self.belief = self.current()
        finally:  # a model of one's own may fail on a step, which must not block all later ones
            self._begin_step()

    def _begin_step(self) -> None:
        self.step, self.step_readings = Places(self.tracker.budget._replace(places=LEAST_EACH)), 0


class MovingSnapshot:
    is_moving, move, earlier = True, None, ()

    def __init__(self, tracker: Tracker, belief: Belief, pose_jumps: int) -> None:
        self.scoring, self.prior = tracker.scoring, tracker.prior
        self.readings, self.pose_jumps = list(belief.readings), pose_jumps
        self._tracker, self._belief, self._particles = tracker, belief, belief.particles
        # A belief that was handed over is not widened until it has taken a step.
        self._widening = tracker.widening if belief.latest else 1.0
        mixture = self._particles and self._particles.mixture()
        self.tree = mixture.tree(self.prior, 1 / self._widening) if mixture else flat(self.prior)

    @cached_property
    @torch.inference_mode()
    def velocity(self) -> tuple[np.ndarray, np.ndarray] | None:
        """Its mean and covariance."""
        if self._particles is None:
            return None
        mean, covariance = self._particles.moments(self._chance)
        return mean[VELOCITY].cpu().numpy(), self._widening * covariance[VELOCITY, VELOCITY].cpu().numpy()

    @cached_property
    def track(self) -> list[TrackPoint]:
        return self._tracker.track(self._belief)

    @cached_property
    @torch.inference_mode()
    @one_thread()
    def estimates(self) -> ErrorEstimates:
        power_std_db = self.scoring.assumptions.power_std_db
        found = estimates_of(self._learned(), self._belief.latest, power_std_db)
        if self._particles and (entry := self._particles.errors.get(POWER)) is not None:
            z, variance = self._particles.mean[entry], self._particles.covariance[entry, entry]
            mean = self._chance @ z
            std = (self._chance @ (variance + (z - mean) ** 2)).sqrt()
            found.power = power_std_db * float(mean), power_std_db * float(std)
        return found

    def outside_xy(self) -> np.ndarray | None:
        if (own := self._particles) is None:
            return None
        weight, is_outside = own.log_weight.softmax(0), self.prior.mean_near(own.candidates) == 0
        return own.mean[XY, weight.argmax()].cpu().numpy() if (weight * is_outside).sum() > OUTSIDE_MASS else None

    @cached_property
    def _chance(self) -> torch.Tensor:
        assert self._particles is not None
        return self._tracker.log_mass(self._particles).softmax(0)

    def _learned(self) -> Iterator[ErrorBelief]:
        if self._particles and (steps := list(self._belief.latest.values())):
            for channel in Update(self.scoring, steps, (), self._tracker.speed_m_s, 0j).channels:
                yield from channel.learned(self._particles, self._chance, self.readings)
