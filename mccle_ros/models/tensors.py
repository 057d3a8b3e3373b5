"""Readings and candidates as the tensors that a network takes, and the parts that the networks share."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
import torch
from numpy.typing import ArrayLike
from torch import Tensor, nn

from mccle_ros.geometry.angles import wrap
from mccle_ros.radio.channel import MIN_RANGE_M


@dataclass(frozen=True)
class Readings:
    """n readings. Each tensor is [n, 1], to broadcast over candidates."""

    x: Tensor  # float64, as is y
    y: Tensor
    yaw: Tensor
    aoa: Tensor
    snr_db: Tensor
    receivers: Sequence[str] | None = None

    def __getitem__(self, rows: slice | Tensor) -> "Readings":
        """Without the receivers' names."""
        return Readings(self.x[rows], self.y[rows], self.yaw[rows], self.aoa[rows], self.snr_db[rows])

    @staticmethod
    def of(
        rx_pose: ArrayLike,
        aoa: ArrayLike,
        snr_db: ArrayLike,
        device: torch.device,
        receivers: Sequence[str] | None = None,
    ) -> "Readings":
        pose = np.asarray(rx_pose, dtype=float)
        rough = np.array([wrap(pose[:, 2]), wrap(np.asarray(aoa)), np.asarray(snr_db)], np.float32)
        columns = (torch.from_numpy(column[:, None].copy()).to(device) for column in (*pose.T[:2], *rough))
        x, y, yaw, angle, level = columns
        return Readings(x, y, yaw, angle, level, receivers)


def to_polar(candidates: np.ndarray, rx_pose: np.ndarray, device: torch.device) -> tuple[Tensor, Tensor]:
    """Range and bearing from the heading, each [n, k], of candidates [n, k, 2]."""
    # Subtracted in float64, since float32 cannot hold a UTM coordinate.
    offset = torch.as_tensor(candidates - rx_pose[:, None, :2], dtype=torch.float32, device=device)
    yaw = torch.as_tensor(wrap(rx_pose[:, 2:]), dtype=torch.float32, device=device)
    return polar_of(offset[..., 0], offset[..., 1], yaw)


def polar_of(dx: Tensor, dy: Tensor, yaw: Tensor) -> tuple[Tensor, Tensor]:
    dx, dy = dx.contiguous(), dy.contiguous()
    return (dx * dx + dy * dy).sqrt().clamp(min=MIN_RANGE_M), wrap(torch.atan2(dy, dx) - yaw)


def mlp(widths: Sequence[int], activation: type[nn.Module]) -> nn.Sequential:
    layers = [layer for inputs, outputs in pairwise(widths) for layer in (nn.Linear(inputs, outputs), activation())]
    return nn.Sequential(*layers[:-1])


def stack(*features: Tensor) -> Tensor:
    """Features of any broadcastable shapes, along a new last axis."""
    return torch.stack(torch.broadcast_tensors(*features), -1)


def points(x: Tensor, y: Tensor) -> Tensor:
    """The same as `stack`, with each coordinate together in memory, which is quicker for `grid_sample`."""
    return torch.stack(torch.broadcast_tensors(x, y)).movedim(0, -1)


def unit(angle: Tensor) -> Tensor:
    return stack(angle.cos(), angle.sin())


def hold(module: nn.Module, **buffers: ArrayLike) -> None:
    """As float32 tensors that move to the module's device, and are not saved with it."""
    for name, values in buffers.items():
        module.register_buffer(name, torch.tensor(np.array(values), dtype=torch.float32), persistent=False)
