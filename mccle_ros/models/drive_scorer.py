"""From the kept places' readings to the tensors that the network of whole drives takes."""

from collections.abc import Callable, Sequence

import numpy as np
import torch
from torch import Tensor

from mccle_ros.maps.occupancy import OccupancyMap
from mccle_ros.measurement import Measurement
from mccle_ros.models.drive_network import MOST_PLACES, DriveNetwork, Drives, survey
from mccle_ros.models.residuals import Candidates
from mccle_ros.models.wall_counts import WallCounts

LATEST = MOST_PLACES // 4  # are always among those that the network gets: a robot that closes in needs them most
PAIRS_PER_CHUNK = 8192  # the activations then stay in a CPU's cache


def scorer_of(
    network: DriveNetwork,
    readings: Sequence[Measurement],
    tx_height: float | None,
    walls: OccupancyMap | None,
    device: torch.device,
) -> Callable[[Candidates], Tensor]:
    readings = _spread_out(readings)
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


def _spread_out(readings: Sequence[Measurement]) -> Sequence[Measurement]:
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
