"""A scorer that knows its site: what the receiver can see, and where the walls send the measured ray."""

import math
from typing import Any

import torch
from torch import Tensor, nn

from mccle_ros.geometry.angles import wrap
from mccle_ros.grid import MAX_CELLS
from mccle_ros.maps.site import Site, pack_map, unpack_map
from mccle_ros.maps.walls import MAX_SEGMENTS, wall_segments
from mccle_ros.models.kinds import multipath
from mccle_ros.models.scenario_scorer import ScenarioScorer
from mccle_ros.models.scorer import CANDIDATES_PER_CHUNK
from mccle_ros.models.tensors import Readings, mlp, stack, unit
from mccle_ros.radio.scenario import Scenario

BOUNCES = 3
LEAST_WIDTH = 0.02  # of a reflected ray, as seen from the receiver: the localizer's table can hold none thinner
ELEMENTS_PER_CHUNK = 1 << 19


class SiteScorer(multipath.Multipath):
    """The map and its walls are buffers, so they are saved with the weights. Lengths are from the area's corner.

    No feature is a position. With a thousand transmitter positions to train on, a network would learn those.
    """

    kind = "site"
    allows_unknown_power = False
    knows_walls = True
    max_tempering = 0.7
    half_window = 3  # reflected rays cross the direct one, and stay in the table
    cells: Tensor
    walls: Tensor

    def __init__(self, scenario: Scenario, placement: dict[str, Any], segments: int) -> None:
        super().__init__(scenario)
        rows, columns = placement["shape"]
        if not (0 <= segments <= MAX_SEGMENTS and 0 < rows * columns <= MAX_CELLS):
            raise ValueError("its map is too large")
        self._placement = placement
        self.register_buffer("cells", torch.zeros(rows, columns, dtype=torch.uint8))
        self.register_buffer("walls", torch.zeros(segments, 2, 2))
        self.network = mlp((multipath.FEATURES + 3 + 3 * BOUNCES, 96, 48, 1), nn.SiLU)

    @classmethod
    def untrained(cls, scenario: Scenario, site: Site) -> "SiteScorer":
        if site.occupancy is None:
            raise ValueError("the model 'site' needs a data set of a scenario with a scene")
        (placement, cells), walls = pack_map(site.occupancy), wall_segments(site.occupancy) - scenario.area.origin
        model = cls(scenario, placement, len(walls))
        model.cells[:], model.walls[:] = torch.from_numpy(cells), torch.from_numpy(walls)
        return model

    @property
    def site(self) -> Site:
        return Site(self.scenario.area, unpack_map(self._placement, self.cells.cpu().numpy()))

    def forward(self, range_m: Tensor, bearing: Tensor, readings: Readings) -> Tensor:
        step = max(1, ELEMENTS_PER_CHUNK // (len(bearing) * (len(self.walls) + 1)))
        origin, sights = self._origin(readings), []
        for ranges, bearings in zip(range_m.split(step, 1), bearing.split(step, 1), strict=True):
            hits = self._hits(origin, unit(readings.yaw + bearings))
            sights.append(stack((hits < ranges[..., None]).sum(-1).float(), hits.amin(-1)))
        crossed, first_wall_m = torch.cat(sights, 1).unbind(-1)
        return self._score(range_m, bearing, crossed, first_wall_m, readings)

    def score_tables(self, range_m: Tensor, bearing: Tensor, readings: Readings) -> Tensor:
        """Walls are met once for each bearing, not for each range."""
        hits = self._hits(self._origin(readings), unit(readings.yaw + bearing.flatten(1))).sort(-1).values
        hits = hits.view(*bearing.shape[:3], -1)
        crossed = torch.searchsorted(hits, range_m.expand(*hits.shape[:3], -1).contiguous()).float()
        parts = torch.broadcast_tensors(range_m, bearing, crossed, hits[..., :1])
        chunks = (own.flatten(1).split(max(CANDIDATES_PER_CHUNK // len(own), 1), 1) for own in parts)
        scores = [self._score(*chunk, readings) for chunk in zip(*chunks, strict=True)]  # type: ignore[call-arg]
        return torch.cat(scores, 1).view(crossed.shape)

    def _score(
        self, range_m: Tensor, bearing: Tensor, crossed: Tensor, first_wall_m: Tensor, readings: Readings
    ) -> Tensor:
        xy = self._origin(readings) + range_m[..., None] * unit(readings.yaw + bearing)
        clear = torch.log(first_wall_m / range_m).clamp(-3, 1)
        sight = stack((crossed == 0).float() * 2 - 1, crossed.clamp(max=8) / 3 - 1, clear)
        direct = multipath.features(self.scenario, range_m, bearing, readings)
        return 2 * self.network(torch.cat([direct, sight, self._echoes(xy, range_m, readings)], -1))[..., 0]

    def _echoes(self, xy: Tensor, range_m: Tensor, readings: Readings) -> Tensor:
        """Follows the measured ray, and its mirror image, from wall to wall.

        For each bounce: how near the candidate lies to that leg, at two scales, and the level that it would then give.
        """
        arrival = wrap(torch.cat([readings.aoa, math.pi - readings.aoa], 1)) if self.is_line else readings.aoa
        start, direction = self._origin(readings).expand(-1, arrival.shape[1], -1), unit(readings.yaw + arrival)
        headroom_db = (self.scenario.snr_at_one_metre_db(arrival) - readings.snr_db)[..., None]
        width = (multipath.ray_width(readings.snr_db) / arrival.cos().abs().clamp(min=0.2))[..., None]
        normals = (self.walls[:, 1] - self.walls[:, 0]).flip(-1) * self.walls.new_tensor([1, -1])
        normals = torch.cat([nn.functional.normalize(normals, dim=-1), normals.new_zeros(1, 2)])
        travelled, echoes = torch.zeros_like(headroom_db), []
        for bounce in range(BOUNCES + 1):
            length, wall = self._hits(start, direction).min(-1, keepdim=True)
            if bounce:
                dx, dy = xy[:, None, :, 0] - start[..., :1], xy[:, None, :, 1] - start[..., 1:]
                along = (dx * direction[..., :1] + dy * direction[..., 1:]).clamp(min=0).minimum(length)
                miss_m = torch.hypot(dx - along * direction[..., :1], dy - along * direction[..., 1:])
                path_m = travelled + along + 0.1
                miss = miss_m / (width * path_m + LEAST_WIDTH * range_m[:, None] + 0.1)
                surplus_db = headroom_db - 20 * torch.log10(path_m)
                # A reflection cannot be louder than the same length of free space, which rules out most mirror images.
                near, ray = (torch.sigmoid(surplus_db / 2 + 1) / (1 + miss**2 / 8)).max(1, keepdim=True)
                echoes += [3 * near, 3 * near * torch.exp(-(miss.gather(1, ray).clamp(max=8) ** 2) / 2)]
                echoes.append(near * surplus_db.gather(1, ray).clamp(-10, 50) / 8)
            start, travelled, normal = start + (length - 1e-3) * direction, travelled + length, normals[wall[..., 0]]
            direction = direction - 2 * (direction * normal).sum(-1, keepdim=True) * normal
        return torch.cat(echoes, 1).transpose(1, 2)

    def _hits(self, start: Tensor, direction: Tensor) -> Tensor:
        """How far rays [n, k, 2] go to each wall, [n, k, walls + 1]. The last is a backstop, far off, for a miss."""
        far = 10 * self.reach_m
        edge = self.walls[:, 1] - self.walls[:, 0]
        x, y = self.walls[:, 0, 0] - start[..., :1], self.walls[:, 0, 1] - start[..., 1:]
        across = direction[..., :1] * edge[:, 1] - direction[..., 1:] * edge[:, 0]
        distance = (x * edge[:, 1] - y * edge[:, 0]) / across
        where = (x * direction[..., 1:] - y * direction[..., :1]) / across
        distance = torch.where((distance > 0) & (distance < far) & ((where - 0.5).abs() <= 0.5), distance, far)
        return nn.functional.pad(distance, (0, 1), value=0.99 * far)

    def _origin(self, readings: Readings) -> Tensor:
        area = self.scenario.area
        return stack(readings.x - area.x_min, readings.y - area.y_min).float()

    def description(self) -> dict[str, Any]:
        return {**super().description(), "map": self._placement, "segments": len(self.walls)}

    @classmethod
    def from_description(cls, description: dict[str, Any]) -> "SiteScorer":
        return cls(Scenario.from_header(description["scenario"]), description["map"], description["segments"])

    warn_of_other_scenario = ScenarioScorer.warn_of_other_scenario
