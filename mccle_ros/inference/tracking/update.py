"""Weighs and corrects the particles with one step's readings, by the model and the error recursion.

On the grid, a filter holds one receiver's errors at a time, and there is one for each noise hypothesis. Here receivers
take turns, and all act on a position that changes. So a particle holds all their errors at once, under one hypothesis.
Shapes are those of recursion.py.
"""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace
from functools import partial
from itertools import groupby

import numpy as np
import torch
from torch import Tensor

from mccle_ros.inference.chain import Scoring, rows_of
from mccle_ros.inference.error_estimates import ErrorBelief, on_host
from mccle_ros.inference.noise import PRIOR_READINGS, Terms, entries_of
from mccle_ros.inference.places import LEAST_DRIVE_M, Drive
from mccle_ros.inference.recursion import LASTING, Filters, Noise
from mccle_ros.inference.steps import Step, Way
from mccle_ros.inference.tracking.particles import MOTION, STEP_S, Particles
from mccle_ros.measurement import Measurement
from mccle_ros.models.residuals import Candidates, Residuals

RANGES_A_DRIVE = 3.0  # errors change with the line of sight, so this many ranges take the place of a drive's size
OWN_ERRORS = "bias", "field", "pose_x", "pose_y", "gain", "shadow"  # of each receiver
BENDS = "bend_x", "bend_y"  # what the gradients miss over a particle's own ground, which is new at each step
OFFSET_GAIN = 0.1  # a path can mimic an offset, so each step takes only this share of an offset's correction


class Update:
    def __init__(
        self, scoring: Scoring, steps: Sequence[Step], latest: Iterable[Step], speed_m_s: float, tx_xy: complex
    ) -> None:
        """The `steps` come receiver by receiver, after each one's `latest`. The transmitter is roughly at `tx_xy`."""
        readings, device = [step.reading for step in steps], scoring.model.device
        self._comparison = scoring.model.compare(readings, scoring.prepare(steps), scoring.assumptions)
        way = Way.along(steps, latest, speed_m_s)
        tempering = scoring.tempering(steps, way)
        self._tempering, self.channels = torch.as_tensor(tempering[:, None], device=device), []
        for quantity, rows, errors, unit in self._comparison.channels:
            own, own_way = [steps[row] for row in rows], Way._make(part[rows] for part in way)
            rx_xy = (complex(step.pose.x, step.pose.y) for step in own)
            drives = [Drive(xy, max(RANGES_A_DRIVE * abs(xy - tx_xy), LEAST_DRIVE_M)) for xy in rx_xy]
            # As if always so many had been heard, since the count of outliers fades.
            units, heard = np.broadcast_to(unit, len(own)), int(PRIOR_READINGS)
            exponents = tempering[rows] * errors.tracking_tempering
            terms = Terms(errors, own, own_way, units, drives, exponents, heard, device)
            self.channels.append(ChannelUpdate(quantity, terms, scoring.advance))

    def __call__(self, particles: Particles, stamp: float) -> tuple[Particles, Tensor]:
        """Of particles at that time. With the log-likelihood [k] of what errors act on, which is 0 for outliers."""
        candidates, before = particles.candidates, particles.log_weight
        residuals, scores = self._comparison.at(candidates)
        for channel, own in zip(self.channels, residuals, strict=True):
            particles = channel.corrected(particles, stamp, candidates, own)
        log_likelihood = particles.log_weight - before
        if scores is not None:
            particles = replace(particles, log_weight=particles.log_weight + (scores * self._tempering).sum(0))
        return particles, log_likelihood


class ChannelUpdate:
    """For the readings of one channel."""

    def __init__(self, quantity: int, terms: Terms, advance: Callable[..., Filters]) -> None:
        self._quantity, self._terms, self._advance, table = quantity, terms, advance, terms.errors
        self._names = entries_of(table)
        acting = [
            (column, name)
            for column, name in enumerate(self._names)
            if name in OWN_ERRORS + BENDS + table.constants and terms.noise.size[..., column].any()
        ]
        # For each reading, the errors that act on it: the name of each in a particle, and its column in the terms.
        self._errors = [
            {
                f"{quantity}/{step.pose.receiver}/{name}" if name in OWN_ERRORS else name: column
                for column, name in acting
            }
            for step in terms.steps
        ]

    def corrected(self, particles: Particles, stamp: float, candidates: Candidates, residuals: Residuals) -> Particles:
        """The residuals are those of the `candidates`, where the particles were before this step's readings."""
        particles = particles.holding(name for own in self._errors for name in own)
        chosen = partial(_chosen, self._hypotheses(particles))
        column, size, correlation, gain = self._by_entry(particles, stamp)
        particles = particles.faded(chosen(correlation[None])[0])

        residuals = self._terms.with_position_noise(residuals)[0]
        slopes = self._terms.slopes(residuals, candidates)
        index = torch.as_tensor(column[:, None, :, None], device=slopes.device)
        H = slopes.gather(2, index.expand(-1, slopes.shape[1], -1, len(particles)))
        H, residuals = H.mul_(chosen(size)[:, None]), self._with_noise(residuals, slopes, chosen)
        # The filters count from where the residuals were taken, which also makes float32 enough.
        origin = torch.nn.functional.pad(candidates.xy.T, (0, 0, 0, len(particles.mean) - 2))
        before = (particles.mean - origin).float()
        filters, outliers = self._filtered(particles, before, residuals, H)

        # What is left out of a correction is an error of the estimate, and so joins its covariance.
        left_out = (filters.mean[0] - before).mul_(torch.as_tensor(1 - gain[:, None], device=before.device))
        return replace(
            particles,
            log_weight=particles.log_weight + filters.log_weight[0],
            mean=origin + (filters.mean[0] - left_out),
            covariance=filters.covariance[0].addcmul_(left_out, left_out[:, None]),
            outliers=outliers,
        )

    def learned(self, particles: Particles, chance: Tensor, readings: Sequence[Measurement]) -> Iterator[ErrorBelief]:
        """If there is one step for each receiver. Its rate of outliers is applied to its share of the `readings`."""
        terms, hypothesis = self._terms, self._hypotheses(particles).cpu().numpy()
        usual = on_host(terms.start.mean[..., 0])[hypothesis]
        z, variances = on_host(particles.mean.T), on_host(particles.covariance.diagonal())
        for row, (step, own) in enumerate(zip(terms.steps, self._errors, strict=True)):
            mean, variance = usual.copy(), np.ones_like(usual)
            for name, column in own.items():
                if (entry := particles.errors.get(name)) is not None:
                    mean[:, column], variance[:, column] = mean[:, column] + z[:, entry], variances[:, entry]
            outliers = particles.outliers.get(f"{self._quantity}/{step.pose.receiver}")
            rate = 0.0 if outliers is None else float(chance @ outliers[0].double()) / PRIOR_READINGS
            count = sum(reading.receiver == step.pose.receiver for reading in readings)
            yield ErrorBelief(
                self._quantity, terms, row, count, rate * count, on_host(chance), hypothesis, mean, variance
            )

    def _hypotheses(self, particles: Particles) -> Tensor:
        """[k]: which of the table's each particle has."""
        bounds = torch.as_tensor(self._terms.errors.columns["prior"].cumsum()[:-1], device=particles.mean.device)
        return torch.searchsorted(bounds, particles.quantile[self._quantity])

    def _by_entry(self, particles: Particles, stamp: float) -> tuple[np.ndarray, ...]:
        """For each entry of the state: its column in the terms [n, d], size [n, h, d], correlation [h, d], gain [d]."""
        noise, offsets = self._terms.noise, ("bias", *self._terms.errors.offsets)
        shape = *noise.size.shape[:2], len(particles.mean)
        column, size, correlation = np.zeros(shape[::2], int), np.zeros(shape), np.ones(shape[1:])
        gain, position = np.ones(shape[2], np.float32), [self._names.index("pose_x"), self._names.index("pose_y")]
        for row, (step, own) in enumerate(zip(self._terms.steps, self._errors, strict=True)):
            entries, columns = [particles.errors[name] for name in own], list(own.values())
            column[row, entries], size[row][:, entries] = columns, noise.size[row][:, columns]
            correlation[:, entries] *= noise.correlation[row][:, columns]
            gain[entries] = [OFFSET_GAIN if self._names[index] in offsets else 1 for index in columns]
            # The position acts as an error of the receiver's would, and the velocity through the reading's age.
            lag_s = max(step.reading.stamp - stamp, -STEP_S)
            column[row, MOTION], size[row, :, MOTION] = position + position, (1, 1, lag_s, lag_s)
        correlation[:, [particles.errors[name] for name in BENDS]] = 0
        return column, size, correlation, gain

    def _with_noise(self, residuals: Residuals, slopes: Tensor, chosen: Callable[[np.ndarray], Tensor]) -> Residuals:
        """The recursion takes one hypothesis for all candidates, so each particle's own goes into its residuals."""
        noise, table = self._terms.noise, self._terms.errors
        white_var = chosen(noise.white_var)
        if level := residuals.level:
            level = level._replace(variance=level.variance + white_var[:, 1:])
            return residuals._replace(variance=residuals.variance + white_var[:, :1], level=level)
        if table.near_m:  # `out` is one over the range in size
            nearness = (residuals.gradient.out_x**2 + residuals.gradient.out_y**2)[:, None] * table.near_m**2
            spread_var = chosen(noise.white_var + noise.size[..., [self._names.index("field")]] ** 2)
            white_var.addcmul_(spread_var, nearness**2)
        # A particle holds each constant less its mean under the hypothesis.
        constants = chosen(table.columns["constants"][None, ..., 0])
        usual = (slopes[:, 0, len(self._names) - len(table.constants) :] * constants).sum(1, keepdim=True)
        residual = residuals.residual - chosen(noise.white_mean) - usual
        return residuals._replace(residual=residual, variance=residuals.variance + white_var)

    def _filtered(
        self, particles: Particles, mean: Tensor, residuals: Residuals, H: Tensor
    ) -> tuple[Filters, dict[str, Tensor]]:
        """Receiver by receiver, since each has its own count of recent outliers."""
        noise, none, start = self._terms.noise, H.new_zeros(1, 2, len(particles)), 0
        ones, by_reading = np.ones((len(H), 1, H.shape[2]), np.float32), noise.by_reading.copy()
        by_reading[:, LASTING] = 0  # a run of outliers would excuse a particle that has lost the transmitter
        # The sizes are in H, the errors have faded, and the white noise is in the residuals.
        plain = Noise(
            ones, ones, 0 * noise.white_mean[:, :1], 0 * noise.white_var[:, :1], by_reading, noise.outlier_var
        )
        filters, outliers = Filters(none[:, 0], none, mean[None], particles.covariance[None]), dict(particles.outliers)
        for receiver, own in groupby(self._terms.steps, lambda step: step.pose.receiver):
            name, rows = f"{self._quantity}/{receiver}", slice(start, start := start + len(list(own)))
            kept = (1 - 1 / PRIOR_READINGS) ** (rows.stop - rows.start)
            filters = filters._replace(outliers=outliers[name][None] * kept if name in outliers else none)
            filters = self._advance(filters, rows_of(residuals, rows), H[rows], plain.of(rows))
            outliers[name] = filters.outliers[0]
        return filters, outliers


def _chosen(hypothesis: Tensor, table: np.ndarray) -> Tensor:
    """Each particle's own values [n, m, k], from a table [n, h, m]."""
    by_value = np.ascontiguousarray(table.transpose(0, 2, 1), np.float32)
    return torch.as_tensor(by_value, device=hypothesis.device).gather(2, hypothesis.expand(*by_value.shape[:2], -1))
