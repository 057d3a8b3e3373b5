"""What the networks for levels and for ranges share.

For each candidate, a few fits in closed form first take out what all places have in common. One MLP then looks at each
place's residuals, and a second turns their means and the fits into the score.

In shapes, b counts drives, n places, k candidates and f fits.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor, nn

from mccle_ros.geometry.sampling import farthest_points
from mccle_ros.maps.occupancy import OccupancyMap
from mccle_ros.measurement import Measurement
from mccle_ros.models.quantities import FIELDS
from mccle_ros.models.residuals import Score
from mccle_ros.models.tensors import mlp, stack
from mccle_ros.models.wall_counts import WallCounts

FEWEST_PLACES, MOST_PLACES = 8, 64  # that they are trained for
LATEST = MOST_PLACES // 4  # are always among those that a network gets: a robot that closes in needs them most
LEAST_SIZE_M, NEIGHBOUR_SHARE = 1.0, 0.07  # the second of the drive's size
OF_DRIVE, WIDTH = 8, 32
PAIRS_PER_CHUNK = 8192  # the activations then stay in a CPU's cache


class Drives(NamedTuple):
    """Each is [b, n], but for the last two."""

    x: Tensor
    y: Tensor
    rise_m: Tensor  # from the transmitter's height, as far as that is known
    values: Tensor  # the levels in dB, or the ranges in m
    is_heard: Tensor  # 1, or 0 for a place that only fills the tensor
    receivers: Tensor  # [b]: how many
    has_walls: Tensor  # [b]


class Layout(NamedTuple):
    """How the places lie to each other."""

    size_m: Tensor  # [b, 1]
    apart: Tensor  # [b, n, n], in that size
    weight: Tensor  # [b, n]: less for a place with near neighbours; they add up to 1
    distinct: Tensor  # [b, 1]: how many places there are, if near ones count as one
    neighbours: Tensor  # [b, n, n]: for each place, weights of the others that add up to 1

    @staticmethod
    def of(drives: Drives) -> "Layout":
        x, y, is_heard = drives.x, drives.y, drives.is_heard
        both = is_heard[:, None] * is_heard[..., None]
        apart_m = torch.hypot(x[:, None] - x[..., None], y[:, None] - y[..., None])
        size_m = (6 * (apart_m**2 * both).sum((1, 2))).sqrt().div(is_heard.sum(1)).clamp(min=LEAST_SIZE_M)[:, None]
        apart = apart_m / size_m[..., None]
        weight = is_heard / ((torch.exp(-apart / NEIGHBOUR_SHARE) * both).sum(2) + 1e-9)
        nearness = both * (1 - torch.eye(x.shape[1], device=x.device)) / (apart + 0.02).square().square()
        distinct, neighbours = weight.sum(1, keepdim=True), nearness / (nearness.sum(2, keepdim=True) + 1e-9)
        return Layout(size_m, apart, weight / distinct, distinct, neighbours)


class Survey(NamedTuple):
    """What does not depend on the candidate."""

    drives: Drives
    layout: Layout
    traits: Sequence[Tensor]  # three, each [b], of what was measured
    precision: Tensor | None = None  # [b, f, n, n], of the fits' errors


class Features(NamedTuple):
    of_places: Sequence[Tensor]  # each broadcasts to [b, k, n]
    of_fits: Tensor  # [b, k, any]
    evidence: Tensor  # [b, k, f]: each fit's log-likelihood
    range_m: Tensor  # [b, k, n]


class DriveNetwork(nn.Module):
    quantity: int
    shift_m = 0.0  # as in `ErrorTable`

    def __init__(self, of_place: int, of_fits: int, fits: int) -> None:
        """How many `Features` there are of each kind. `forward` adds some that all networks have."""
        super().__init__()
        self.of_drive = mlp((OF_DRIVE, WIDTH, WIDTH + fits), nn.SiLU)
        self.of_place, self.hidden = nn.Linear(of_place + 5, WIDTH), nn.Linear(WIDTH, WIDTH)
        self.head = mlp((2 * WIDTH + of_fits + 2 + OF_DRIVE, 2 * WIDTH, 2 * WIDTH, 1), nn.SiLU)

    def survey(self, drives: Drives) -> Survey:
        raise NotImplementedError

    def features(self, known: Survey, dx: Tensor, dy: Tensor, walls: Tensor, blur_m: Tensor) -> Features:
        raise NotImplementedError

    def rise_m(self, z: np.ndarray, tx_height: float | None) -> np.ndarray:
        """`Drives.rise_m`, from the receivers' heights."""
        raise NotImplementedError

    def forward(self, known: Survey, dx: Tensor, dy: Tensor, walls: Tensor, blur_m: Tensor) -> Tensor:
        """Scores [b, k], from the offsets and the wall counts [b, k, n]. Each is of the ground within `blur_m`."""
        with torch.no_grad():
            own, traits = self.features(known, dx, dy, walls, blur_m[..., None]), _traits(known)[:, None]
            to_each, to_all, pooling = _geometry(known, dx, dy, own.range_m)
            of_places = stack(*own.of_places, *to_each, walls.sqrt() - 1)
        shift, trust = self.of_drive(traits).tensor_split([WIDTH], -1)
        hidden = nn.functional.silu(self.hidden(nn.functional.silu(self.of_place(of_places) + shift[:, None])))
        pooled = [(pooling @ hidden).flatten(2), own.of_fits, *to_all, traits.expand(-1, dx.shape[1], -1)]
        return 3 * self.head(torch.cat(pooled, -1))[..., 0] + (torch.sigmoid(trust - 2) * own.evidence).sum(-1)

    def score(self, readings: Sequence[Measurement], tx_height: float | None, walls: OccupancyMap | None) -> Score:
        """From the kept places' readings to the tensors that the network takes, and on to its score."""
        readings, device = _spread_out(readings), self.hidden.weight.device
        x, y, z, position_std = np.array([(own.x, own.y, own.z, own.position_std) for own in readings]).T
        values = [getattr(own, FIELDS[self.quantity]) for own in readings]
        by_place = [x - x.mean(), y - y.mean(), self.rise_m(z, tx_height), values, np.ones(len(x))]
        by_drive = [len({own.receiver for own in readings}), walls is not None]
        parts = (torch.as_tensor(np.array(own, np.float32)[:, None], device=device) for own in (by_place, by_drive))
        known = self.survey(Drives._make(own for part in parts for own in part))
        places_xy = torch.as_tensor(np.array([x, y])[..., None], device=device)
        unsure_m2 = float(np.mean(position_std**2)) + self.shift_m**2
        count = WallCounts(walls, zip(x.tolist(), y.tolist(), strict=True), device) if walls else lambda dx, dy: 0 * dx

        def score(xy: Tensor, std_m: Tensor) -> Tensor:
            dx, dy = (xy.T[:, None] - places_xy).float()  # in float64, since float32 cannot hold a UTM coordinate
            blur_m = (std_m**2 + unsure_m2).sqrt()
            return self(known, *(own.T[None] for own in (dx, dy, count(dx, dy))), blur_m[None])[0]

        chunk = PAIRS_PER_CHUNK // len(x)
        return lambda candidates: torch.cat(list(map(score, *(own.split(chunk) for own in candidates))))


def _traits(known: Survey) -> Tensor:
    """[b, OF_DRIVE]."""
    drives, layout, count = known.drives, known.layout, known.drives.is_heard.sum(1)
    sizes = count.log() - 3, layout.distinct[:, 0].log() - 2.5, layout.size_m[:, 0].clamp(2, 3000).log() / 2 - 2
    share_fixed = (drives.receivers / count).sqrt() * (drives.receivers > 1)
    return stack(*sizes, share_fixed, 2 * drives.has_walls - 1, *known.traits)


def _geometry(known: Survey, dx: Tensor, dy: Tensor, range_m: Tensor) -> tuple[list[Tensor], list[Tensor], Tensor]:
    """How a candidate lies to each place, and to all; and two sets of weights for the means over the places."""
    weight, is_heard = known.layout.weight[:, None], known.drives.is_heard[:, None]
    log_range, out_x, out_y = (range_m / known.layout.size_m[..., None]).log(), dx / range_m, dy / range_m
    mean_x, mean_y = ((weight * own).sum(-1, keepdim=True) for own in (out_x, out_y))
    nearest = (log_range + 99 * (1 - is_heard)).amin(-1, keepdim=True)
    loneliness = (weight * is_heard.sum(-1, keepdim=True) + 0.05).log()
    of_places = [log_range.clamp(max=3) + 0.5, log_range - nearest, loneliness, out_x * mean_x + out_y * mean_y]
    near_weight = weight * torch.exp(-2 * (log_range - nearest).clamp(min=0))
    pooling = torch.stack([weight.expand_as(dx), near_weight / near_weight.sum(-1, keepdim=True)], 2)
    return of_places, [nearest.clamp(max=3) + 1.5, 2 * torch.hypot(mean_x, mean_y) - 1], pooling


def regressed(gram: Tensor) -> tuple[Tensor, Tensor, Tensor]:
    """Least squares of the last column on the others, whose factors are of size 1, from their products [..., c, c].

    It gives those factors, the misfit and the log determinant. This is Gauss-Jordan elimination, for all at once: a
    library's solver would take the many small systems one by one.
    """
    gram, log_determinant = gram.movedim((-2, -1), (0, 1)).contiguous(), torch.zeros_like(gram[..., 0, 0])
    for row in range(len(gram) - 1):
        pivot = gram[row, row].clamp(min=0) + 1
        gram[row, row] = pivot
        scaled = gram[row] / pivot
        gram, log_determinant = gram - gram[:, row, None] * scaled, log_determinant + pivot.log()
        gram[row] = scaled
    return gram[:-1, -1].movedim(0, -1), gram[-1, -1].clamp(min=0), log_determinant


def _spread_out(readings: Sequence[Measurement]) -> Sequence[Measurement]:
    if len(readings) <= MOST_PLACES:
        return readings
    places = np.array([complex(own.x, own.y) for own in readings])
    latest = np.argsort([own.stamp for own in readings], kind="stable")[-LATEST:].tolist()
    # A slight tilt decides between places that are equally far, which rounding would otherwise do.
    gaps_m = np.abs(places - places[:, None]) * np.geomspace(1, 1.07, len(places))
    return [readings[index] for index in farthest_points(gaps_m, latest, MOST_PLACES)]
