"""The tracker's loop. For each step: resample, predict, narrow, correct, and look further if that went badly."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import chain, groupby

import numpy as np
import torch
from torch import Tensor

from mccle_ros.inference.chain import Scoring
from mccle_ros.inference.cleaning import MAX_RECEIVERS, Odometer, Visit
from mccle_ros.inference.grid_filter import Search
from mccle_ros.inference.mixture import Mixture
from mccle_ros.inference.places import Place
from mccle_ros.inference.prior import Prior
from mccle_ros.inference.steps import Step
from mccle_ros.inference.tracking.motion import chance_within, predicted
from mccle_ros.inference.tracking.particles import MOST_ENTRIES, STEP_S, XY, Particles
from mccle_ros.inference.tracking.smoothing import Moments, TrackPoint, smoothed
from mccle_ros.inference.tracking.update import OWN_ERRORS, Update
from mccle_ros.measurement import Measurement
from mccle_ros.models.model import Budget

LINEAR_SHARE = 0.2  # of the range: over so much, a prediction is nearly linear in the position
# At first, places far apart may fit, and too few particles would lose the true one by chance. Each step keeps a share.
FIRST_PARTICLES, KEPT_SHARE = 1536, 0.95
MOST_COVARIANCES = 2**18  # numbers in all, which limits those further particles, so that a state is under 1 MB
KEPT_STEPS, REPLAYED_READINGS = 256, 64
BETWEEN_LOSSES_S = 1000.0  # how seldom a transmitter is somewhere else at once
# Outliers score 0. So does every step of a model with only `score`, for which the grid is therefore always searched.
LOST_NATS = 0.1
RULED_OUT_NATS_S = 10.0  # what it costs a particle to stay on ground that the prior rules out
LEAST_SUPPORT = 1e-3  # of such ground: a particle there is kept while the readings insist on it


@dataclass(frozen=True)
class Belief:
    """After some steps. Without particles, nothing is known."""

    particles: Particles | None = None
    stamp: float = -math.inf
    steps: int = 0  # which seeds the draws, so that the same readings give the same belief
    latest: Mapping[str, Step] = field(default_factory=dict)  # of each receiver, the longest unheard first
    history: tuple[Moments, ...] = ()
    readings: tuple[Measurement, ...] = ()  # the latest that were scored


@dataclass(frozen=True)
class Tracker:
    scoring: Scoring
    prior: Prior
    budget: Budget
    speed_m_s: float

    def waited(self, belief: Belief, stamp: float) -> Belief:
        """At a later time, with no further reading. After long enough, the transmitter may be anywhere."""
        particles, elapsed_s = belief.particles, max(stamp - belief.stamp, 0.0)
        if particles is None or self.speed_m_s * elapsed_s > 10 * self.prior.grid.diagonal_m:
            return replace(belief, particles=None, stamp=max(stamp, belief.stamp), latest={})
        rng = np.random.default_rng([belief.steps, 0])
        particles = self._resampled(particles, self.log_mass(particles), KEPT_SHARE * len(particles), rng)
        particles = predicted(particles, elapsed_s, self.speed_m_s, rng)
        return replace(belief, particles=particles, stamp=belief.stamp + elapsed_s)

    def stepped(self, belief: Belief, places: Sequence[Place], stamp: float) -> Belief:
        """After the readings of one step, which come receiver by receiver and end at the stamp."""
        elapsed_s, belief = max(stamp - belief.stamp, STEP_S), self.waited(belief, stamp)
        steps = [self._continuing(step, belief) for place in places for step in self.scoring.steps(place)]
        rng = np.random.default_rng([belief.steps, 1])
        before = self._narrowed(belief.particles or self._found(places, 1.0, rng), steps, rng)
        support = self.prior.mean_near(before.candidates)
        before = replace(before, log_weight=before.log_weight - RULED_OUT_NATS_S * min(elapsed_s, 1) * (support == 0))
        log_mass = before.log_weight + _log(support)
        updates = self._updates(steps, belief, complex(*(before.mean[XY] @ log_mass.softmax(0)).tolist()))

        particles, log_likelihood = _corrected(before, updates, belief.stamp)
        # Readings that are no likelier than outliers may come from a transmitter that has been lost.
        if belief.particles and (log_mass.log_softmax(0) + log_likelihood).logsumexp(0) < LOST_NATS:
            found = self._found(places, chance_within(elapsed_s, BETWEEN_LOSSES_S), rng).laid_out_as(before)
            particles = particles.joined(_corrected(self._narrowed(found, steps, rng), updates, belief.stamp)[0])
            particles = self._resampled(particles, self.log_mass(particles), len(before), rng)
        if len(particles) > max(room := MOST_COVARIANCES / len(particles.mean) ** 2, self.budget.particles):
            particles = self._resampled(particles, self.log_mass(particles), room, rng)

        log_mass, latest = self.log_mass(particles), {step.pose.receiver: step for step in steps}
        latest = {name: step for name, step in belief.latest.items() if name not in latest} | latest
        latest = dict(list(latest.items())[-MAX_RECEIVERS:])
        outliers = {name: own for name, own in particles.outliers.items() if name.partition("/")[2] in latest}
        return Belief(
            replace(particles, log_weight=particles.log_weight - log_mass.logsumexp(0), outliers=outliers),
            belief.stamp,
            belief.steps + 1,
            latest,
            (*belief.history, Moments(belief.stamp, *particles.moments(log_mass.softmax(0))))[-KEPT_STEPS:],
            (*belief.readings, *sorted((step.reading for step in steps), key=lambda own: own.stamp))[-KEPT_STEPS:],
        )

    def replayed(self, belief: Belief) -> Belief:
        """From its latest readings alone, for when ground has opened on which they were never tried."""
        if not belief.latest or not (readings := belief.readings[-REPLAYED_READINGS:]):
            return belief
        history = tuple(own for own in belief.history if own.stamp < readings[0].stamp)
        again = Belief(steps=belief.steps, history=history, readings=belief.readings[:-REPLAYED_READINGS])
        for _, group in groupby(readings, lambda reading: reading.stamp // STEP_S):
            step = sorted(group, key=lambda reading: reading.receiver)
            places = [Place((Visit(reading, 0, Odometer()),)) for reading in step]
            again = self.stepped(again, places, max(reading.stamp for reading in step))
        return again

    @property
    def widening(self) -> float:
        """The factor on each variance that is given out, for the errors that look just like motion."""
        return self.scoring.model.track_widening if self.scoring.assumptions.infers_errors else 1.0

    def track(self, belief: Belief) -> list[TrackPoint]:
        points = smoothed(belief.history, self.speed_m_s)
        return [own._replace(covariance=self.widening * own.covariance) for own in points]

    def log_mass(self, particles: Particles) -> Tensor:
        return particles.log_weight + _log(self.prior.mean_near(particles.candidates))

    def _continuing(self, step: Step, belief: Belief) -> Step:
        """A receiver that has not moved is still at its place."""
        latest = belief.latest.get(step.pose.receiver)
        return replace(step, pose=latest.pose) if latest and self.budget.is_repeat(latest.pose, step.pose) else step

    def _updates(self, steps: Sequence[Step], belief: Belief, tx_xy: complex) -> list[Update]:
        """Each of so few receivers that a particle can hold all their errors, beside the motion and the constants."""
        by_receiver = [list(own) for _, own in groupby(steps, lambda step: step.pose.receiver)]
        most = MOST_ENTRIES // len(OWN_ERRORS) - 2
        groups = (list(chain(*by_receiver[first : first + most])) for first in range(0, len(by_receiver), most))
        return [Update(self.scoring, own, belief.latest.values(), self.speed_m_s, tx_xy) for own in groups]

    def _found(self, places: Sequence[Place], chance: float, rng: np.random.Generator) -> Particles:
        """The prior, with this probability in all.

        Its particles crowd where the readings alone put the transmitter. Their weights undo that, so that the
        correction counts the readings once.
        """
        tree = Search(self.scoring, places, self.prior, rough=True).tree
        ground = Mixture.of(tree._replace(log_likelihood=torch.zeros_like(tree.log_likelihood)), self.prior)
        particles = Particles.of(ground, self.speed_m_s, self.prior.device)
        log_weight = particles.log_weight - self.log_mass(particles).logsumexp(0) + math.log(chance)
        log_mass = tree.log_mass[tree.log_prior > -math.inf]
        count = chance * FIRST_PARTICLES
        return self._resampled(replace(particles, log_weight=log_weight), log_mass, count, rng).with_any_hypotheses(rng)

    def _resampled(self, particles: Particles, log_mass: Tensor, count: float, rng: np.random.Generator) -> Particles:
        """By the root of the probability, which keeps unlikely explanations until further readings have judged them."""
        return particles.resampled(log_mass / 2, max(int(count), self.budget.particles), rng)

    def _narrowed(self, particles: Particles, steps: Sequence[Step], rng: np.random.Generator) -> Particles:
        rx_xy = particles.mean.new_tensor([(step.reading.x, step.reading.y) for step in steps])[..., None]
        range_m2 = (particles.mean[XY] - rx_xy).square_().sum(1).amin(0).float() + particles.candidates.std_m**2
        most_m2 = LINEAR_SHARE**2 * range_m2
        if share := self.budget.kernel_share:
            (xx, xy), (_, yy) = particles.moments(self.log_mass(particles).softmax(0))[1][XY, XY].float()
            most_m2 = torch.minimum(most_m2, share**2 * (xx * yy - xy * xy).abs().sqrt())
        return particles.narrowed(most_m2, rng)


def _log(support: Tensor) -> Tensor:
    return (support + LEAST_SUPPORT).log_()


def _corrected(particles: Particles, updates: Sequence[Update], stamp: float) -> tuple[Particles, Tensor]:
    total = torch.zeros_like(particles.log_weight)
    for update in updates:
        particles, log_likelihood = update(particles, stamp)
        total += log_likelihood
    return particles, total
