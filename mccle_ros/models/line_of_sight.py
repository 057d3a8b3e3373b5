"""Where candidates lie as arrays see them. An array may be tilted, or above the transmitter."""

from collections.abc import Callable, Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor

from mccle_ros.geometry.angles import turned, wrap
from mccle_ros.geometry.attitude import array_axes
from mccle_ros.measurement import Measurement
from mccle_ros.models.residuals import Candidates, Gradient

NEAREST_M = 1e-3
LEAST_STEP_SHARE = 1e-3  # of the range: a shorter difference would be lost to float32


def column(values: Sequence[float] | np.ndarray, device: torch.device) -> Tensor:
    """[n, 1], to broadcast over candidates."""
    return torch.as_tensor(np.asarray(values, np.float32)[..., None], device=device)


class Predicted(NamedTuple):
    """A measurement, linearised about each candidate. Each is [n, k]."""

    value: Tensor
    gradient: Gradient
    variance: Tensor  # what the gradient and the curvature miss, over the ground that the candidate stands for


class ArrayPoses:
    """The poses of n readings. Without `tx_height`, the transmitter is `above_m` higher than each array."""

    def __init__(
        self, readings: Sequence[Measurement], tx_height: float | None, device: torch.device, above_m: float = 0.0
    ) -> None:
        poses = np.array([(own.x, own.y, own.z, own.yaw, own.pitch, own.roll) for own in readings])
        self._poses, self._device = poses, device
        rise_m = 0 * poses[:, 2] + above_m if tx_height is None else tx_height - poses[:, 2]
        self.xy = torch.as_tensor(poses.T[:2, :, None].copy(), device=device)
        self.yaw, self.rise_m = column([wrap(poses[:, 3]), rise_m], device)
        self.is_flat = not (rise_m.any() or poses[:, 4:].any())

    @cached_property
    def axes(self) -> Tensor:
        """[3, 3, n, 1]: forward, left and up, each as x, y and z."""
        return column(np.stack([array_axes(*attitude) for attitude in self._poses[:, 3:]], -1), self._device)

    def in_own_frame(self, dx: Tensor, dy: Tensor) -> tuple[Tensor, Tensor, Tensor]:
        """Ahead, left and up."""
        ahead, left, up = (x * dx + y * dy + z * self.rise_m for x, y, z in self.axes)
        return ahead, left, up

    def azimuth(self, dx: Tensor, dy: Tensor, is_line: bool) -> Tensor:
        """A line of elements measures the angle to its own axis, which is a cone."""
        if self.is_flat:
            return turned(torch.atan2(dy, dx) - self.yaw)
        ahead, left, up = self.in_own_frame(dx, dy)
        return torch.atan2(left, torch.hypot(ahead, up).copysign(ahead) if is_line else ahead)

    def elevation(self, dx: Tensor, dy: Tensor) -> Tensor:
        ahead, left, up = self.in_own_frame(dx, dy)
        return torch.atan2(up, torch.hypot(ahead, left))

    def direction(self, dx: Tensor, dy: Tensor) -> tuple[Tensor, Tensor]:
        return self.azimuth(dx, dy, False), self.elevation(dx, dy)

    def off_axis_square(self, dx: Tensor, dy: Tensor) -> Tensor:
        """From the boresight, as an antenna's pattern counts it."""
        return self.azimuth(dx, dy, False) ** 2 + (0 if self.is_flat else self.elevation(dx, dy) ** 2)


class LineOfSight:
    """From each array to each candidate."""

    def __init__(self, arrays: ArrayPoses, candidates: Candidates) -> None:
        self.arrays, self.std_m = arrays, candidates.std_m
        # Subtracted in float64, since float32 cannot hold a UTM coordinate.
        self.dx, self.dy = (candidates.xy.T.contiguous()[:, None] - arrays.xy).float()
        self.flat_square = (self.dx * self.dx).addcmul_(self.dy, self.dy).add_(NEAREST_M**2)
        self.range_square = self.flat_square if arrays.is_flat else self.flat_square + arrays.rise_m**2
        # Ground that holds the array has no one direction or distance, so its gradients are softened.
        self.spread_m2 = self.std_m**2
        self.inverse_square = (self.range_square + self.spread_m2).reciprocal_()
        self.nearness = self.spread_m2 * self.inverse_square
        self.rough_var = self.nearness**3  # of an angle or a log range: the third term of its series
        outwards = self.dx * self.inverse_square, self.dy * self.inverse_square
        self.outwards = Gradient(*outwards, *outwards)

    def angle(self, is_line: bool) -> Predicted:
        if not self.arrays.is_flat:
            return self.linearised(lambda dx, dy: self.arrays.azimuth(dx, dy, is_line), is_angle=True)
        gradient = self.outwards._replace(x=-self.outwards.y, y=self.outwards.x)
        return Predicted(self.arrays.azimuth(self.dx, self.dy, is_line), gradient, self.rough_var)

    def log_range(self) -> Predicted:
        return Predicted(self.range_square.log().mul_(0.5), self.outwards, self.rough_var)

    def range_m(self) -> Predicted:
        range_m = self.range_square.sqrt()
        return Predicted(range_m, self.outwards.times(range_m), self.rough_var * (self.range_square + self.spread_m2))

    def linearised(self, predict: Callable[[Tensor, Tensor], Tensor], is_angle: bool = False) -> Predicted:
        """Any function of the offsets, by differences over each candidate's own ground."""
        step_m = torch.maximum(self.std_m, LEAST_STEP_SHARE * self.flat_square.sqrt())
        dx, dy = self.dx, self.dy
        values = predict(torch.stack([dx, dx + step_m, dx]), torch.stack([dy, dy, dy + step_m]))
        changes = values[1:] - values[0]
        along_x, along_y = (turned(changes) if is_angle else changes) / step_m
        gradient = self.outwards._replace(x=along_x, y=along_y)
        return Predicted(values[0], gradient, (along_x**2 + along_y**2) * self.spread_m2 * self.nearness)
