"""A free-space scenario's own likelihood: the limit for any estimator. docs/concepts/bayes.md derives it."""

import math
from dataclasses import replace

import numpy as np
import torch
from torch import Tensor
from torch.special import i0e, log_ndtr, ndtr

from mccle_ros.models.heights import into_plane
from mccle_ros.models.scenario_scorer import ScenarioScorer
from mccle_ros.models.tensors import Readings, hold
from mccle_ros.radio.scenario import NEPERS_PER_DB, Scenario, Scene

DELAY_NODES = 12
REACH = 4.0  # amplitudes this far from the best fit are e⁻¹⁶ as likely, and are left out
NEGLIGIBLE = 40.0  # nats
MIN_HEIGHT = 1.5  # the formula for a peak's curvature fails below; real peaks are higher
LOWEST_SCORE = -1e4


def has_bayes(scenario: Scenario) -> bool:
    """The derivation needs free space, a beam of one width all along the scan, and a scan that meets the wave."""
    array = scenario.array
    is_round = array.aperture_at(np.linspace(0, math.pi, 36)).min() > 0.98 * array.aperture
    holds = array.is_even_line or (not scenario.tx_above_rx_m and (array.is_line or is_round))
    return holds and not scenario.scene.source


class Bayes(ScenarioScorer):
    """The log density of a reading, per dB and per unit of the scan: sin(angle) on a line, radians on a circle."""

    kind = "bayes"
    _phase_positions: Tensor
    _nodes: Tensor
    _weights: Tensor

    def __init__(self, scenario: Scenario) -> None:
        super().__init__(scenario)
        if not has_bayes(replace(scenario, scene=Scene())):
            raise ValueError(
                f"the model 'bayes' is not derived for the array of '{scenario.name}': it needs a line or a panel or, "
                "with both ends at one height, an array that is as wide from every side. Use one from `mccle train`"
            )
        self.rise_m = scenario.tx_above_rx_m
        nodes, weights = np.polynomial.legendre.leggauss(DELAY_NODES)
        hold(self, _phase_positions=scenario.array.phase_positions.T, _nodes=(nodes + 1) / 2, _weights=weights / 2)

    def forward(self, range_m: Tensor, bearing: Tensor, readings: Readings) -> Tensor:
        return self.in_plane(*into_plane(self.scenario, range_m, bearing), readings)

    def in_plane(self, range_m: Tensor, bearing: Tensor, readings: Readings) -> Tensor:
        height = (10 ** (readings.snr_db / 20)).clamp(MIN_HEIGHT, 1e5)
        signal = (10 ** (self.scenario.snr_at_one_metre_db(bearing) / 20) / range_m).clamp(1e-6, 1e6)
        height, signal, beam, slope, bend = torch.broadcast_tensors(height, signal, *self._beam(bearing, readings.aoa))
        other_samples = self.scenario.window_samples - 2

        # A peak of noise in another sample wins, if the pulse's two samples stay below it.
        offset = self._nodes[1::3] / 2
        both_lower = _lower(height, signal, offset) * _lower(height, signal, 1 - offset)
        outdone = (both_lower * (self._weights[1::3] / self._weights[1::3].sum())).sum(-1).clamp(min=1e-30).log()
        outdone = torch.minimum(outdone, -((2 / math.pi * signal - height - 1).clamp(min=0) ** 2))
        density = math.log(other_samples) + torch.log(2 * height**2 - 1) - height**2 + outdone

        # Or the pulse itself makes the peak. That is worked out only where it can matter.
        fit = (height * beam / (beam**2 + slope**2 + 1e-6)).minimum(signal)
        bound = -((height - fit * beam) ** 2) - (fit * slope) ** 2
        live = bound > density.clamp(min=-NEGLIGIBLE) - NEGLIGIBLE
        detected = bound - NEGLIGIBLE
        detected[live] = self._detection(*(part[live] for part in (height, signal, fit, beam, slope, bend)))
        density = torch.logaddexp(density, detected)

        aperture = self.scenario.array.aperture
        scan_length = 2.0 if self.is_line else math.tau
        noise_peaks = other_samples * scan_length * aperture / math.sqrt(math.pi)
        higher_noise_peaks = noise_peaks * height * torch.exp(-(height**2))
        scale = torch.log(aperture / math.sqrt(math.pi) * height * NEPERS_PER_DB)
        return (density + scale - higher_noise_peaks).clamp(min=LOWEST_SCORE)

    def _beam(self, bearing: Tensor, aoa: Tensor) -> tuple[Tensor, Tensor, Tensor]:
        """The candidate's beam pattern at the measured angle, and its slope and curvature in units of the aperture."""
        x, y = self._phase_positions[0], self._phase_positions[1]  # a matrix product may be rounded to TF32
        phase = (bearing.cos() - aoa.cos())[..., None] * x + (bearing.sin() - aoa.sin())[..., None] * y
        rate = y if self.is_line else aoa.cos()[..., None] * y - aoa.sin()[..., None] * x
        rate = rate / self.scenario.array.aperture
        phase = phase - torch.atan2(phase.sin().mean(-1, keepdim=True), phase.cos().mean(-1, keepdim=True))
        return phase.cos().mean(-1), (rate * phase.sin()).mean(-1), -(rate**2 * phase.cos()).mean(-1)

    def _detection(
        self, height: Tensor, signal: Tensor, fit: Tensor, beam: Tensor, slope: Tensor, bend: Tensor
    ) -> Tensor:
        """Rice's density of a peak, integrated over the pulse's offset from the sample that holds it."""
        reach = REACH / (beam**2 + slope**2 + 1e-6).sqrt()
        nearest, farthest = _inverse_sinc((fit + reach) / signal), _inverse_sinc((fit - reach) / signal)
        span = (farthest - nearest).clamp(min=1e-6)
        offset = nearest[:, None] + span[:, None] * self._nodes
        neighbours_lower = _lower(height, signal, 1 - offset) * _lower(height, signal, 1 + offset)

        height, beam, slope, bend = height[:, None], beam[:, None], slope[:, None], bend[:, None]
        pulse = signal[:, None] * torch.sinc(offset)
        curvature = (height - pulse * (beam + bend) - 0.5 / height).clamp(min=0.1)
        rice = torch.log(2 * height * curvature * i0e(2 * height * pulse * beam)) - (height - pulse * beam) ** 2
        # A peak on a side lobe must also stand above the main lobe.
        unseen = (1 - beam**2 - slope**2).clamp(min=1e-4)
        main_lower = log_ndtr((height * (1 - beam) - pulse * unseen) / (unseen / 2).sqrt()) * (beam < 0.9)
        terms = rice - (pulse * slope) ** 2 + main_lower + (neighbours_lower * self._weights).clamp(min=1e-30).log()
        return torch.logsumexp(terms, -1) + torch.log(2 * span)


def _lower(height: Tensor, signal: Tensor, offset: Tensor) -> Tensor:
    """The chance that a sample, `offset` samples from the pulse, peaks below `height`: a noncentral χ₃ law."""
    height, pulse = height[..., None], (signal[..., None] * torch.sinc(offset).abs()).clamp(min=1e-2)
    gap = height - pulse
    tail = -torch.expm1(-4 * height * pulse) * torch.exp(-(gap**2).clamp(max=60))
    return (ndtr(math.sqrt(2) * gap) - tail / (2 * math.sqrt(math.pi) * pulse)).clamp(min=0)


def _inverse_sinc(value: Tensor) -> Tensor:
    """The offset in [0, 1] at which sinc has this value, by Newton's method on the offset's square."""
    value = value.clamp(0, 1)
    square = (1 - value) * 6 / math.pi**2
    for _ in range(4):
        square = (square + (torch.sinc(square.sqrt()) - value) / (1.645 - 1.6 * square + 0.455 * square**2)).clamp(0, 1)
    return square.sqrt()
