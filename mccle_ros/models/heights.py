"""A transmitter above or below an array sounds like one in the array's plane, at another range and bearing."""

import torch
from torch import Tensor

from mccle_ros.geometry.angles import turned
from mccle_ros.radio.antenna import Array
from mccle_ros.radio.scenario import Scenario

DEEPEST_NULL = 1e-6  # of the beam's power
NEWTON_STEPS = 3


def best_beam(array: Array, azimuth: Tensor, elevation: Tensor) -> tuple[Tensor, Tensor]:
    """The angle along the horizon that best hears a wave from off it, and that beam's gain (dB, 0 or less)."""
    x, y, z = (torch.tensor(own, dtype=azimuth.dtype, device=azimuth.device) for own in array.phase_positions.T)
    ahead, left, up = azimuth.cos() * elevation.cos(), azimuth.sin() * elevation.cos(), elevation.sin()

    def phase_at(angle: Tensor) -> Tensor:
        return (ahead - angle.cos())[..., None] * x + (left - angle.sin())[..., None] * y + up[..., None] * z

    angle = azimuth
    if array.is_line:  # it measures the angle to its own axis, which is a cone
        off_line = (ahead**2 + up**2).sqrt()
        angle = torch.atan2(left, torch.where(ahead < 0, -off_line, off_line))
    if array.layout == "listed":  # without symmetry, the elevation pulls the peak aside
        for _ in range(NEWTON_STEPS):
            rate = angle.cos()[..., None] * y - angle.sin()[..., None] * x
            step = (rate * phase_at(angle).sin()).mean(-1) / ((rate**2).mean(-1) + 1e-12)
            angle = turned(angle + step.clamp(-up.abs(), up.abs()))
    phase = phase_at(angle)
    return angle, 10 * torch.log10(phase.cos().mean(-1) ** 2 + phase.sin().mean(-1) ** 2 + DEEPEST_NULL)


def into_plane(scenario: Scenario, range_m: Tensor, bearing: Tensor) -> tuple[Tensor, Tensor]:
    """From a range over the ground and a bearing. Exact for a line or a panel; else rough where two lobes merge."""
    if not (rise_m := scenario.tx_above_rx_m):
        return range_m, bearing
    elevation = torch.atan(rise_m / range_m)
    angle, gain_db = best_beam(scenario.array, bearing, elevation)
    gain_db = gain_db + scenario.element.gain_db(bearing, elevation) - scenario.element.gain_db(angle)
    return (range_m**2 + rise_m**2).sqrt() * 10 ** (-gain_db / 20), angle
