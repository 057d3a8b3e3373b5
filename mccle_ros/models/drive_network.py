"""MC-CLE for a whole drive: a network that scores a candidate against the levels at all places at once.

For each candidate, a fit in closed form first takes out what all places share: the power, the path-loss exponent and
the loss through a wall. It is made four times: for errors that are new at each place, that last a while, that last
long, and for a transmitter that is louder to one side. One MLP then looks at each place's residuals, and a second turns
their means and the fits into the score.

In shapes, b counts drives, n places, k candidates and f fits.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor, nn

from mccle_ros.maps.occupancy import OccupancyMap
from mccle_ros.measurement import Measurement
from mccle_ros.models.residuals import Score
from mccle_ros.models.tensors import mlp, stack
from mccle_ros.models.wall_counts import WallCounts

FEWEST_PLACES, MOST_PLACES = 8, 64  # that it is trained for
# Of each fit: the white and the correlated error in dB; the correlation's length, as a share of the drive's size; and
# by how many dB the transmitter may be louder to one side.
FITS = ((5.0, 0.0, 1.0, 0.0), (3.0, 4.0, 0.1, 0.0), (2.5, 7.0, 0.5, 0.0), (4.0, 2.0, 0.1, 8.0))
EXPONENT, WALL_DB = (2.2, 0.7), (3.0, 3.0)  # the means and deviations that the fits start from
NEAR_M, NEAR_SHARE, LEAST_SIZE_M = 0.5, 0.01, 1.0  # no range is shorter than the first two together
OF_DRIVE, OF_PLACE, OF_FITS, WIDTH = 8, 17, 4 * len(FITS) + 3, 32
LATEST = MOST_PLACES // 4  # are always among those that the network gets: a robot that closes in needs them most
PAIRS_PER_CHUNK = 8192  # the activations then stay in a CPU's cache


class Drives(NamedTuple):
    """Each is [b, n], but for the last two."""

    x: Tensor
    y: Tensor
    rise_m: Tensor  # from the transmitter's height, as far as that is known
    level_db: Tensor
    is_heard: Tensor  # 1, or 0 for a place that only fills the tensor
    receivers: Tensor  # [b]: how many
    has_walls: Tensor  # [b]


class Survey(NamedTuple):
    """What does not depend on the candidate."""

    drives: Drives  # with the levels counted from their mean
    size_m: Tensor  # [b, 1]
    weight: Tensor  # [b, n]: less for a place with near neighbours; they add up to 1
    precision: Tensor  # [b, f, n, n]
    traits: Tensor  # [b, OF_DRIVE]


def survey(drives: Drives) -> Survey:
    x, y, rise_m, level_db, is_heard, receivers, has_walls = drives
    count, both = is_heard.sum(1, keepdim=True), is_heard[:, None] * is_heard[..., None]
    apart_m = torch.hypot(x[:, None] - x[..., None], y[:, None] - y[..., None])
    size_m = (6 * (apart_m**2 * both).sum((1, 2))[:, None]).sqrt().div(count).clamp(min=LEAST_SIZE_M)
    apart = apart_m / size_m[..., None]
    weight = is_heard / ((torch.exp(-apart / 0.07) * both).sum(2) + 1e-9)
    distinct, weight = weight.sum(1, keepdim=True), weight / weight.sum(1, keepdim=True)
    level_db = (level_db - (level_db * weight).sum(1, keepdim=True)) * is_heard

    identity = torch.eye(x.shape[1], device=x.device)
    covariances = [
        white**2 * identity + lasting**2 * torch.exp(-apart / length) * both for white, lasting, length, _ in FITS
    ]
    precision = torch.linalg.inv(torch.stack(covariances, 1)) * both[:, None]
    # How much neighbours differ shows the fading, whatever the candidate.
    nearness = both * (1 - identity) / (apart + 0.02).square().square()
    roughness_db = (nearness * (level_db[:, None] - level_db[..., None]).abs()).sum((1, 2)) / nearness.sum((1, 2))
    traits = stack(
        *(count[:, 0].log() - 3, distinct[:, 0].log() - 2.5, size_m[:, 0].clamp(2, 3000).log() / 2 - 2),
        *(((weight * level_db**2).sum(1) + 1).log() / 2 - 2, (roughness_db + 0.5).log() - 1.5),
        *(3 * (weight * rise_m.abs() / size_m).sum(1).clamp(max=1), (receivers / count[:, 0]).sqrt() * (receivers > 1)),
        2 * has_walls - 1,
    )
    return Survey(drives._replace(level_db=level_db), size_m, weight, precision, traits)


class DriveNetwork(nn.Module):
    def __init__(self) -> None:
        super().__init__()
        self.of_drive = mlp((OF_DRIVE, WIDTH, WIDTH + len(FITS)), nn.SiLU)
        self.of_place, self.hidden = nn.Linear(OF_PLACE, WIDTH), nn.Linear(WIDTH, WIDTH)
        self.head = mlp((2 * WIDTH + OF_FITS + OF_DRIVE, 2 * WIDTH, 2 * WIDTH, 1), nn.SiLU)

    def forward(self, known: Survey, dx: Tensor, dy: Tensor, walls: Tensor, blur_m: Tensor) -> Tensor:
        """Scores [b, k], from the offsets and the wall counts [b, k, n]. Each is of the ground within `blur_m`."""
        of_places, pooling, of_fits, evidence = _features(known, dx, dy, walls, blur_m)
        shift, trust = self.of_drive(known.traits)[:, None].split([WIDTH, len(FITS)], -1)
        hidden = nn.functional.silu(self.hidden(nn.functional.silu(self.of_place(of_places) + shift[:, None])))
        traits = known.traits[:, None].expand(-1, dx.shape[1], -1)
        score = self.head(torch.cat([(pooling @ hidden).flatten(2), of_fits, traits], -1))[..., 0]
        return 3 * score + (torch.sigmoid(trust - 2) * evidence).sum(-1)


@torch.no_grad()
def _features(known: Survey, dx: Tensor, dy: Tensor, walls: Tensor, blur_m: Tensor) -> tuple[Tensor, ...]:
    """Those of each place; two sets of weights for their means; those of the fits; and each fit's log evidence."""
    drives, size_m, weight = known.drives, known.size_m[..., None], known.weight[:, None]
    level_db, is_heard, blur_m = drives.level_db[:, None], drives.is_heard[:, None], blur_m[..., None]
    range_m = (dx**2 + dy**2 + drives.rise_m[:, None] ** 2 + blur_m**2 + NEAR_M**2 + (NEAR_SHARE * size_m) ** 2).sqrt()
    log_range, walls = (range_m / size_m).log(), walls.sqrt()

    def centred(values: Tensor) -> Tensor:
        return values - (weight * values).sum(-1, keepdim=True)

    path_db, shade = -4.343 * centred(log_range), -centred(walls)
    surplus_db = level_db - EXPONENT[0] * path_db - WALL_DB[0] * shade
    out_x, out_y = dx / range_m, dy / range_m
    slopes = torch.full_like(shade, 30.0), EXPONENT[1] * path_db, WALL_DB[1] * shade, centred(out_x), centred(out_y)
    columns, count = stack(*slopes, surplus_db), is_heard.sum(-1, keepdim=True)
    fitted, misfit, log_determinant, surprise_db = _fitted(columns, known.precision)
    evidence = -(count + 3) / 2 * (misfit + 4).log() - log_determinant / 2
    residual_db = surplus_db[:, :, None] - fitted[:, :, [0, -1]] @ columns[..., :-1].mT

    mean_x, mean_y = ((weight * own).sum(-1, keepdim=True) for own in (out_x, out_y))
    aside, nearest = torch.hypot(mean_x, mean_y), (log_range + 99 * (1 - is_heard)).amin(-1, keepdim=True)
    lean_x, lean_y = (fitted[:, :, -1, 3:] / 6).split(1, -1)
    below_top_db = level_db - (level_db - 999 * (1 - is_heard)).amax(-1, keepdim=True)
    of_places = stack(
        *(_squashed(surplus_db / 5), *_squashed(residual_db / 3).unbind(2)),
        *(*_squashed(surprise_db[:, :, 1:3] / 3).unbind(2), _squashed(level_db / 8), _squashed(below_top_db / 8) + 1),
        *(path_db / 4, log_range.clamp(max=3) + 0.5, log_range - nearest),
        *(walls - 1, shade, (weight * count + 0.05).log()),
        *(out_x * mean_x + out_y * mean_y, out_x * lean_x + out_y * lean_y),
        *(2 * blur_m / range_m, 2 * drives.rise_m[:, None].abs() / range_m),
    )
    near_weight = weight * torch.exp(-2 * (log_range - nearest).clamp(min=0))
    pooling = torch.stack([weight.expand_as(dx), near_weight / near_weight.sum(-1, keepdim=True)], 2)
    of_fits = [((misfit + 4) / count).log(), *_squashed(fitted[..., 1:3]).unbind(-1), log_determinant / 3 - 3]
    of_fits += [nearest.clamp(max=3) + 1.5, 2 * aside - 1, torch.hypot(lean_x, lean_y)]
    return of_places, pooling, torch.cat(of_fits, -1), evidence


def _fitted(columns: Tensor, precision: Tensor) -> tuple[Tensor, ...]:
    """Generalised least squares of the last of the columns [b, k, n, 6] on the others, whose factors are of size 1.

    For each fit it gives those factors [b, k, f, 5]; the misfit and the log determinant [b, k, f]; and what is left of
    each place's level once its neighbours have had their say, [b, k, f, n].
    """
    batch, candidates, places, _ = columns.shape
    whitened = precision @ columns.transpose(1, 2).flatten(2)[:, None]
    whitened = whitened.view(batch, len(FITS), places, candidates, -1).permute(0, 3, 1, 2, 4)
    sizes = columns.new_tensor([(1, 1, 1, lopsided, lopsided, 1) for *_, lopsided in FITS])
    gram = (columns.mT[:, :, None] @ whitened) * sizes[:, None] * sizes[..., None]
    # Gauss-Jordan elimination, for all at once: a library's solver would take the many small systems one by one.
    gram, log_determinant = gram.movedim((3, 4), (0, 1)).contiguous(), torch.zeros_like(gram[..., 0, 0])
    for row in range(5):
        pivot = gram[row, row].clamp(min=0) + 1
        gram[row, row] = pivot
        scaled = gram[row] / pivot
        gram, log_determinant = gram - gram[:, row, None] * scaled, log_determinant + pivot.log()
        gram[row] = scaled
    fitted = gram[:5, 5].movedim(0, -1) * sizes[:, :5]
    surprise_db = whitened[..., 5] - (whitened[..., :5] * fitted[..., None, :]).sum(-1)
    return fitted, gram[5, 5].clamp(min=0), log_determinant, surprise_db / (precision.diagonal(0, 2, 3)[:, None] + 1e-9)


def _squashed(values: Tensor) -> Tensor:
    """Linear near zero, and like a root far from it, so that a wild level cannot saturate the network."""
    return values * (1 + values.abs() / 2).rsqrt()


def drive_score(
    network: DriveNetwork,
    readings: Sequence[Measurement],
    tx_height: float | None,
    walls: OccupancyMap | None,
    device: torch.device,
) -> Score:
    """From the kept places' readings to the tensors that the network takes, and on to its score."""
    readings = _farthest_points(readings)
    x, y, z, level_db, position_std = np.array([(r.x, r.y, r.z, r.snr_db, r.position_std) for r in readings]).T
    # Unless it is told, the transmitter is below by at least as much as the receiver has climbed.
    rise_m, receivers = z - (z.min() if tx_height is None else tx_height), len({own.receiver for own in readings})
    by_place = np.array([x - x.mean(), y - y.mean(), rise_m, level_db, np.ones(len(x))], np.float32)[:, None]
    by_drive = np.array([[receivers], [walls is not None]], np.float32)
    known = survey(Drives(*torch.as_tensor(by_place, device=device), *torch.as_tensor(by_drive, device=device)))
    places_xy, unsure_m2 = torch.as_tensor(np.array([x, y])[..., None], device=device), float(np.mean(position_std**2))
    count = WallCounts(walls, zip(x.tolist(), y.tolist(), strict=True), device) if walls else lambda dx, dy: 0 * dx

    def score(xy: Tensor, std_m: Tensor) -> Tensor:
        dx, dy = (xy.T[:, None] - places_xy).float()  # in float64, since float32 cannot hold a UTM coordinate
        return network(known, *(own.T[None] for own in (dx, dy, count(dx, dy))), (std_m**2 + unsure_m2).sqrt()[None])[0]

    return lambda candidates: torch.cat(list(map(score, *(own.split(PAIRS_PER_CHUNK // len(x)) for own in candidates))))


def _farthest_points(readings: Sequence[Measurement]) -> Sequence[Measurement]:
    """The latest, and then each time the one that is farthest from those chosen."""
    if len(readings) <= MOST_PLACES:
        return readings
    places = np.array([complex(own.x, own.y) for own in readings])
    chosen = np.argsort([own.stamp for own in readings], kind="stable")[-LATEST:].tolist()
    nearest_m = np.abs(places - places[chosen, None]).min(0)
    while len(chosen) < MOST_PLACES:
        nearest_m[chosen] = -1
        # A slight tilt decides between places that are equally far, which rounding would otherwise do.
        chosen.append(int((nearest_m * np.geomspace(1, 1.07, len(places))).argmax()))
        nearest_m = np.minimum(nearest_m, np.abs(places - places[chosen[-1]]))
    return [readings[index] for index in chosen]
