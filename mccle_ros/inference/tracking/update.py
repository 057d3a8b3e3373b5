"""Weighs and corrects the particles with one step's readings, by the model and the error recursion of the grid.

There, a candidate's filter holds one receiver's errors at a time. Here receivers take turns, and all act on a position
that changes, so a particle holds all their errors at once. Shapes are those of recursion.py.
"""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from itertools import groupby

import numpy as np
import torch
from torch import Tensor

from mccle_ros.inference.chain import Scoring, rows_of
from mccle_ros.inference.findings import Learned, on_host
from mccle_ros.inference.noise import PRIOR_READINGS, Step, Terms, Way, entries_of
from mccle_ros.inference.places import LEAST_DRIVE_M, Drive
from mccle_ros.inference.recursion import Filters, Noise
from mccle_ros.inference.tracking.particles import Particles
from mccle_ros.measurement import Measurement
from mccle_ros.models.residuals import Channel, Residuals

STEP_S = 0.25
OWN_ERRORS = "bias", "field", "pose_x", "pose_y", "gain", "shadow"  # of each receiver
BENDS = "bend_x", "bend_y"  # what the gradients miss, over a particle's own ground
SIZE = 3.0; RUNS=0; LEARN=1; WT=1


class Update:
    """Of a few receivers, whose steps come one receiver after another."""

    def __init__(
        self, scoring: Scoring, steps: Sequence[Step], latest: Iterable[Step], stamp: float, speed_m_s: float, tx_xy: complex
    ) -> None:
        """`latest` has each receiver's step before these, and `tx_xy` is roughly where the transmitter is."""
        self._scoring, self._stamp, model = scoring, stamp, scoring.model
        readings = [step.reading for step in steps]
        self._comparison = model.compare(readings, scoring.outlines(steps), scoring.assumptions)
        way = Way.along(steps, latest, speed_m_s)
        tempering = scoring.tempering(steps, way)
        self._tempering = torch.as_tensor(tempering[:, None], device=model.device)
        self.kinds = []
        for channel in self._comparison.channels:
            own = [steps[row] for row in channel.rows]
            # The errors change with the line of sight, so the range takes the place of the drive's size.
            rx_xy = (complex(step.pose.x, step.pose.y) for step in own)
            drives = [Drive(xy, max(SIZE * abs(xy - tx_xy), LEAST_DRIVE_M)) for xy in rx_xy]
            own_way, unit = Way._make(part[channel.rows] for part in way), np.broadcast_to(channel.unit, len(own))
            weights, heard = tempering[channel.rows], int(PRIOR_READINGS)
            terms = Terms(channel.errors, own, own_way, unit, drives, weights, heard, model.device)
            terms.noise.by_reading[:, 2] *= RUNS
            if not LEARN:
                terms.noise.by_reading[:, :2] = channel.errors.outlier_rate, 0
            self.kinds.append(Kind(channel, terms))

    def __call__(self, particles: Particles) -> tuple[Particles, Tensor]:
        """With the log-likelihood [k] of the readings on which errors act, which is 0 for outliers."""
        candidates, before = particles.candidates, particles.log_weight
        residuals, scores = self._comparison.at(candidates)
        for kind, own in zip(self.kinds, residuals, strict=True):
            own = kind.terms.with_position_noise(own)[0]
            particles = kind.corrected(particles, candidates.xy, own, kind.terms.slopes(own, candidates), self._stamp, self._scoring)
        log_likelihood = particles.log_weight - before
        particles = replace(particles, log_weight=before + WT * log_likelihood)
        if scores is not None:
            particles = replace(particles, log_weight=particles.log_weight + (scores * self._tempering).sum(0))
        return particles, log_likelihood


class Kind:
    """The readings that have one kind of measurement."""

    def __init__(self, channel: Channel, terms: Terms) -> None:
        self.clue, self.terms, table = channel.clue, terms, channel.errors
        matters = terms.noise.size.any((0, 1))
        # For each reading, the errors that act on it: the name of each in a particle, and its column in the terms.
        self.errors = [
            {
                f"{self.clue}/{step.pose.receiver}/{name}" if name in OWN_ERRORS else name: column
                for column, name in enumerate(entries_of(table))
                if matters[column] and name in OWN_ERRORS + BENDS + table.constants
            }
            for step in terms.steps
        ]

    def hypotheses(self, particles: Particles) -> Tensor:
        """[k]: which of the table's each particle has."""
        bounds = torch.as_tensor(self.terms.errors.columns["prior"].cumsum()[:-1], device=particles.mean.device)
        return torch.searchsorted(bounds, particles.quantile[self.clue])

    def receivers(self) -> Iterator[tuple[str, slice]]:
        start = 0
        for receiver, own in groupby(self.terms.steps, lambda step: step.pose.receiver):
            yield receiver, slice(start, start := start + len(list(own)))

    def corrected(
        self, particles: Particles, xy: Tensor, residuals: Residuals, slopes: Tensor, stamp: float, scoring: Scoring
    ) -> Particles:
        """The residuals and their slopes are of candidates at `xy`."""
        particles = particles.holding([name for own in self.errors for name in own])
        noise, hypothesis = self.terms.noise, self.hypotheses(particles)

        def chosen(table: np.ndarray) -> Tensor:
            """Each particle's own values [n, m, k], of a table [n, h, m]."""
            return torch.as_tensor(table, dtype=torch.float32, device=xy.device).index_select(1, hypothesis).mT

        column, size, correlation = self._by_entry(particles, stamp)
        particles = particles.faded(chosen(correlation[None])[0])
        rows = torch.arange(len(column), device=xy.device)[:, None]
        H = slopes[rows, :, torch.as_tensor(column, device=xy.device)].transpose(1, 2) * chosen(size)[:, None]

        # The recursion takes one hypothesis for all candidates, so each particle's own goes into its residuals.
        white_var = chosen(noise.white_var)
        if level := residuals.level:
            level = level._replace(variance=level.variance + white_var[:, 1:])
            residuals = residuals._replace(variance=residuals.variance + white_var[:, :1], level=level)
        else:
            constants = chosen(self.terms.errors.columns["constants"][None, ..., 0])
            expected = (slopes[:, 0, slopes.shape[2] - constants.shape[1] :] * constants).sum(1, keepdim=True)
            residual = residuals.residual - chosen(noise.white_mean) - expected
            residuals = residuals._replace(residual=residual, variance=residuals.variance + white_var)
        ones, no_mean, no_var = np.ones_like(size[:, :1]), 0 * noise.white_mean[:, :1], 0 * noise.white_var[:, :1]
        noise = Noise(ones, ones, no_mean, no_var, noise.by_reading, noise.outlier_var)

        origin, outliers = torch.nn.functional.pad(xy.T, (0, 0, 0, len(particles.mean) - 2)), dict(particles.outliers)
        none, H = H.new_zeros(1, 2, len(particles)), H.contiguous()
        filters = Filters(none[:, 0], none, (particles.mean - origin).float()[None], particles.covariance[None])
        for receiver, own in self.receivers():
            name, kept = f"{self.clue}/{receiver}", (1 - 1 / PRIOR_READINGS) ** (own.stop - own.start)
            filters = filters._replace(outliers=outliers[name][None] * kept if name in outliers else none)
            filters = scoring.advance(filters, rows_of(residuals, own), H[own], noise.of(own, np.zeros(1, int)))
            outliers[name] = filters.outliers[0]
        log_weight, mean = particles.log_weight + filters.log_weight[0], origin + filters.mean[0]
        return replace(particles, log_weight=log_weight, mean=mean, covariance=filters.covariance[0], outliers=outliers)

    def learned(self, particles: Particles, chance: Tensor, readings: Sequence[Measurement]) -> Iterator[Learned]:
        """If there is one step for each receiver. Its rate of outliers is applied to its share of the `readings`."""
        hypothesis, table = self.hypotheses(particles).cpu().numpy(), self.terms.errors
        start = on_host(self.terms.start(np.arange(len(table.hypotheses))).mean[..., 0])[hypothesis]
        z, variances = on_host(particles.mean.T), on_host(particles.covariance.diagonal())
        for row, (step, own) in enumerate(zip(self.terms.steps, self.errors, strict=True)):
            mean, variance = start.copy(), np.ones_like(start)
            for name, column in own.items():
                if entry := particles.errors.get(name):
                    mean[:, column] += z[:, entry]
                    variance[:, column] = variances[:, entry]
            outliers = particles.outliers.get(f"{self.clue}/{step.pose.receiver}")
            rate = 0.0 if outliers is None else float(chance @ outliers[0].double()) / PRIOR_READINGS
            count = sum(reading.receiver == step.pose.receiver for reading in readings)
            yield Learned(self.clue, self.terms, row, count, rate * count, on_host(chance), hypothesis, mean, variance)

    def _by_entry(self, particles: Particles, stamp: float) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """For each entry of a particle's state: the terms' column [n, d], its size [n, h, d] and its correlation [h, d]."""
        noise, names = self.terms.noise, entries_of(self.terms.errors)
        shape = *noise.size.shape[:2], len(particles.mean)
        column, size, correlation = np.zeros(shape[::2], int), np.zeros(shape, np.float32), np.ones(shape[1:])
        for row, (step, own) in enumerate(zip(self.terms.steps, self.errors, strict=True)):
            entries, columns = [particles.errors[name] for name in own], list(own.values())
            column[row, entries], size[row][:, entries] = columns, noise.size[row][:, columns]
            correlation[:, entries] *= noise.correlation[row][:, columns]
            # The transmitter's position acts as an error of the receiver's would, and its velocity by the reading's age.
            lag_s = max(step.reading.stamp - stamp, -STEP_S)
            column[row, :4], size[row, :, :4] = [names.index("pose_x"), names.index("pose_y")] * 2, (1, 1, lag_s, lag_s)
        correlation[:, [particles.errors[name] for name in BENDS]] = 0
        return column, size, correlation
