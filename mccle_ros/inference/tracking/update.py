"""Weighs and corrects the particles with one step's readings, by the model and the error recursion of the grid."""

from collections.abc import Iterable, Sequence
from dataclasses import replace

import numpy as np
import torch
from torch import Tensor

from mccle_ros.inference.chain import Scoring
from mccle_ros.inference.noise import PRIOR_READINGS, Step, Terms, Way
from mccle_ros.inference.places import LEAST_DRIVE_M, Drive
from mccle_ros.inference.tracking.channels import ChannelUpdate
from mccle_ros.inference.tracking.particles import Particles

RANGES_A_DRIVE = 3.0  # errors change with the line of sight, so this many ranges take the place of a drive's size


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
            terms = Terms(errors, own, own_way, units, drives, tempering[rows] * errors.tracking_power, heard, device)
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
