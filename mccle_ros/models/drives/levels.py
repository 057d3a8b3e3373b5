"""The network for levels.

Its fits are of the power, the path-loss exponent and the loss through a wall. There are four: for errors that are new
at each place, that last a while, that last long, and for a transmitter that is louder to one side.
"""

import numpy as np
import torch
from torch import Tensor

from mccle_ros.models.drives.network import DriveNetwork, Drives, Features, Layout, Survey, regressed
from mccle_ros.models.quantities import LEVEL
from mccle_ros.models.tensors import stack

# Of each fit: the white and the correlated error in dB; the correlation's length, as a share of the drive's size; and
# by how many dB the transmitter may be louder to one side.
FITS = ((5.0, 0.0, 1.0, 0.0), (3.0, 4.0, 0.1, 0.0), (2.5, 7.0, 0.5, 0.0), (4.0, 2.0, 0.1, 8.0))
EXPONENT, WALL_DB = (2.2, 0.7), (3.0, 3.0)  # the means and deviations that the fits start from
NEAR_M, NEAR_SHARE = 0.5, 0.01  # no range is shorter than both together; the second is of the drive's size


class LevelNetwork(DriveNetwork):
    quantity = LEVEL

    def __init__(self) -> None:
        super().__init__(12, 4 * len(FITS) + 1, len(FITS))

    def rise_m(self, z: np.ndarray, tx_height: float | None) -> np.ndarray:
        """Unless it is told, the transmitter is below by at least as much as the receiver has climbed."""
        return z - (z.min() if tx_height is None else tx_height)

    def survey(self, drives: Drives) -> Survey:
        """The levels count from their mean, so any unit's zero will do."""
        layout, both = Layout.of(drives), drives.is_heard[:, None] * drives.is_heard[..., None]
        level_db = (drives.values - (drives.values * layout.weight).sum(1, keepdim=True)) * drives.is_heard
        identity = torch.eye(both.shape[1], device=both.device)
        covariances = [
            white**2 * identity + lasting**2 * torch.exp(-layout.apart / length) * both
            for white, lasting, length, _ in FITS
        ]
        precision = torch.linalg.inv(torch.stack(covariances, 1)) * both[:, None]
        # How much neighbours differ shows the fading, whatever the candidate.
        differences_db = (layout.neighbours * (level_db[:, None] - level_db[..., None]).abs()).sum(2)
        parts = level_db**2, differences_db, drives.rise_m.abs() / layout.size_m
        variance, roughness_db, rise = ((layout.weight * own).sum(1) for own in parts)
        traits = (variance + 1).log() / 2 - 2, (roughness_db + 0.5).log() - 1.5, 3 * rise.clamp(max=1)
        return Survey(drives._replace(values=level_db), layout, traits, precision)

    def features(self, known: Survey, dx: Tensor, dy: Tensor, walls: Tensor, blur_m: Tensor) -> Features:
        drives = known.drives
        level_db, is_heard, rise_m = drives.values[:, None], drives.is_heard[:, None], drives.rise_m[:, None]
        near_m2 = NEAR_M**2 + (NEAR_SHARE * known.layout.size_m[..., None]) ** 2
        range_m, weight = (dx**2 + dy**2 + rise_m**2 + blur_m**2 + near_m2).sqrt(), known.layout.weight[:, None]

        def centred(values: Tensor) -> Tensor:
            return values - (weight * values).sum(-1, keepdim=True)

        path_db, shade = -10 * centred(range_m.log10()), -centred(walls.sqrt())
        out_x, out_y = dx / range_m, dy / range_m
        surplus_db = level_db - EXPONENT[0] * path_db - WALL_DB[0] * shade
        slopes = torch.full_like(shade, 30.0), EXPONENT[1] * path_db, WALL_DB[1] * shade, centred(out_x), centred(out_y)
        columns, count = stack(*slopes, surplus_db), is_heard.sum(-1, keepdim=True)
        assert known.precision is not None
        fitted, misfit, log_determinant, surprise_db = _fitted(columns, known.precision)
        residual_db = surplus_db[:, :, None] - fitted[:, :, [0, -1]] @ columns[..., :-1].mT

        lean_x, lean_y = (fitted[:, :, -1, 3:] / 6).split(1, -1)
        below_top_db = level_db - (level_db - 999 * (1 - is_heard)).amax(-1, keepdim=True)
        in_db = surplus_db / 5, *(residual_db / 3).unbind(2), *(surprise_db[:, :, 1:3] / 3).unbind(2), level_db / 8
        of_places = [*map(_squashed, in_db), _squashed(below_top_db / 8) + 1, path_db / 4, shade]
        of_places += [out_x * lean_x + out_y * lean_y, 2 * blur_m / range_m, 2 * rise_m.abs() / range_m]
        of_fits = [((misfit + 4) / count).log(), *_squashed(fitted[..., 1:3]).unbind(-1), log_determinant / 3 - 3]
        evidence = -(count + 3) / 2 * (misfit + 4).log() - log_determinant / 2
        return Features(of_places, torch.cat([*of_fits, torch.hypot(lean_x, lean_y)], -1), evidence, range_m)


def _fitted(columns: Tensor, precision: Tensor) -> tuple[Tensor, ...]:
    """Generalised least squares of the last of the columns [b, k, n, 6] on the others.

    For each fit it gives their factors [b, k, f, 5]; the misfit and the log determinant [b, k, f]; and what is left of
    each place's level once its neighbours have had their say, [b, k, f, n].
    """
    batch, candidates, places, _ = columns.shape
    whitened = precision @ columns.transpose(1, 2).flatten(2)[:, None]
    whitened = whitened.view(batch, len(FITS), places, candidates, -1).permute(0, 3, 1, 2, 4)
    sizes = columns.new_tensor([(1, 1, 1, lopsided, lopsided, 1) for *_, lopsided in FITS])
    fitted, misfit, log_determinant = regressed((columns.mT[:, :, None] @ whitened) * sizes[:, None] * sizes[..., None])
    fitted = fitted * sizes[:, :5]
    surprise_db = whitened[..., 5] - (whitened[..., :5] * fitted[..., None, :]).sum(-1)
    return fitted, misfit, log_determinant, surprise_db / (precision.diagonal(0, 2, 3)[:, None] + 1e-9)


def _squashed(values: Tensor) -> Tensor:
    """Linear near zero, and like a root far from it, so that a wild level cannot saturate the network."""
    return values * (1 + values.abs() / 2).rsqrt()
