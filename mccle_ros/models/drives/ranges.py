"""The network for ranges.

Behind an obstacle many ranges are too long together, and none is too short. No Gaussian field says that, so the error
recursion is too sure there. These fits are robust ones, of an offset, a scale, the length that a wall adds, the
height, and the position within the candidate's square. There are three, each for less noise than the one before.
"""

import numpy as np
import torch
from torch import Tensor

from mccle_ros.models.drives.network import DriveNetwork, Drives, Features, Layout, Survey, regressed
from mccle_ros.models.quantities import RANGE
from mccle_ros.models.tensors import stack

NOISES_M, ROUNDS = (2.0, 0.5, 0.12), 2  # of each fit, which starts from the one before; and of reweighting
LONE_VOTES = 1.5  # the weight of a place that has no near neighbour
LEAST_OFFSET_M, SCALE, WALL_M = 0.2, 0.03, 0.3  # the deviations that the fits start from
ANTENNA_SHIFT_M = 0.05  # an antenna's delay depends on the direction, which looks just like another position
UNKNOWN_RISE_M, RISE_STD_M = 2.0, 0.25  # of the transmitter's height, if it is not given and if it is


class RangeNetwork(DriveNetwork):
    quantity, shift_m = RANGE, ANTENNA_SHIFT_M

    def __init__(self) -> None:
        super().__init__(2 * len(NOISES_M) + 6, 8 * len(NOISES_M) + 2, len(NOISES_M))

    def rise_m(self, z: np.ndarray, tx_height: float | None) -> np.ndarray:
        """It is 0 only if it is not told."""
        return 0 * z if tx_height is None else np.where(z == tx_height, 1e-3, tx_height - z)

    def survey(self, drives: Drives) -> Survey:
        layout, range_m = Layout.of(drives), drives.values
        # Two true ranges cannot differ by more than their places do, so the rest is error, whatever the candidate.
        apart_m = layout.apart * layout.size_m[..., None]
        excess_m = ((range_m[:, None] - range_m[..., None]).abs() - apart_m).clamp(min=0)
        parts = range_m, (layout.neighbours * excess_m).sum(2), drives.rise_m.abs()
        mean_m, roughness_m, rise_m = ((layout.weight * own).sum(1) for own in parts)
        traits = (mean_m + 1).clamp(1, 3000).log() - 2.7, (roughness_m + 0.01).log() / 2 + 1, rise_m.clamp(max=3)
        return Survey(drives, layout, traits)

    def features(self, known: Survey, dx: Tensor, dy: Tensor, walls: Tensor, blur_m: Tensor) -> Features:
        is_heard, rise_m, distinct = known.drives.is_heard[:, None], known.drives.rise_m[:, None], known.layout.distinct
        range_m = (dx**2 + dy**2 + rise_m**2 + blur_m**2 + 1e-4).sqrt()
        surplus_m = residual_m = (known.drives.values[:, None] - range_m) * is_heard
        if_unknown = ((range_m**2 + UNKNOWN_RISE_M**2).sqrt() - range_m) / 2
        of_height = torch.where((rise_m != 0).any(-1, keepdim=True), RISE_STD_M * rise_m / range_m, if_unknown)
        slopes = is_heard, SCALE * range_m, WALL_M * walls, of_height, blur_m * dx / range_m, blur_m * dy / range_m
        columns, votes = stack(*slopes, surplus_m), LONE_VOTES * (known.layout.weight * distinct)[:, None]
        curved_m2 = blur_m**2 * ((blur_m / range_m) ** 2 + 0.01)  # what is not linear over the square

        of_places, of_fits, evidence = list[Tensor](), list[Tensor](), list[Tensor]()
        for noise_m in NOISES_M:
            columns[..., 0], inverse = max(noise_m, LEAST_OFFSET_M), (noise_m**2 + curved_m2).rsqrt()
            fitted, log_determinant, residual_m = _reweighted(columns, votes, inverse, residual_m)
            misfit = residual_m * inverse
            # Student's t, with the lighter tail on the short side.
            losses = (misfit**2 / 2).log1p() * torch.where(misfit > 0, 1.0, 2.0) - (noise_m * inverse).log()
            evidence.append(-(votes * losses).sum(-1) - log_determinant / 2 - 2 * (fitted**2 / 4).log1p().sum(-1))
            closeness = torch.exp(-(misfit**2).clamp(max=40) / 2)
            inliers = (votes * closeness).sum(-1)
            of_places += [misfit.asinh() / 2, 2 * closeness - 1]
            of_fits += [*fitted[..., :4].asinh().unbind(-1), fitted[..., 4:].norm(dim=-1).asinh()]
            of_fits += [log_determinant / 6 - 1, (evidence[-1] / distinct).asinh() + 1, inliers.log1p() - 1]

        shortest_m = (surplus_m + 1e6 * (1 - is_heard)).amin(-1, keepdim=True)
        surprise_m = residual_m - residual_m @ known.layout.neighbours.mT
        of_places += [
            (surplus_m / 0.1).asinh() / 3,
            (surplus_m / 0.7).asinh() / 1.5,
            (4 * surplus_m / (range_m + 1)).asinh(),
            ((surplus_m - shortest_m) / 0.5).asinh() - 1.5,
            (surprise_m / 0.1).asinh() / 2,
            range_m.clamp(0.3, 1000).log() - 2.5,
        ]
        of_fits += [(blur_m[..., 0] + 0.01).log() / 2 + 1, (shortest_m[..., 0] / 0.3).asinh() / 2]
        return Features(of_places, stack(*of_fits), stack(*evidence), range_m)


def _reweighted(columns: Tensor, votes: Tensor, inverse: Tensor, residual_m: Tensor) -> tuple[Tensor, Tensor, Tensor]:
    """Iteratively reweighted least squares, from earlier residuals: the factors, log determinant and new residuals.

    `inverse` is that of the noise. A range that is too long loses its weight sooner than one that is too short.
    """
    for _ in range(ROUNDS):
        weight = votes * inverse**2 / (1 + (residual_m * inverse) ** 2 * torch.where(residual_m > 0, 0.5, 0.1))
        fitted, _, log_determinant = regressed((columns * weight[..., None]).mT @ columns)
        residual_m = columns[..., -1] - (columns[..., :-1] * fitted[:, :, None]).sum(-1)
    return fitted, log_determinant, residual_m
