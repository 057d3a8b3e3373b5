"""A map as tensors that rays can be cast at. Positions count from the map's middle, as float32 cannot hold UTM.

There is no matrix product of tensors here: a GPU may round its inputs to TF32, which has three digits.
"""

import math

import numpy as np
import torch
from torch import Tensor, nn

from mccle_ros.geometry.angles import ORIGIN
from mccle_ros.maps.occupancy import OccupancyMap
from mccle_ros.maps.walls import Faces, drawn_faces, smoothed_faces
from mccle_ros.models.tensors import hold

FAR_M = 1000.0  # how far a ray goes that meets no wall
UNKNOWN_CELLS_ACROSS, UNKNOWN_SAMPLES = 256, 6
ELEMENTS_PER_CHUNK = 1 << 16  # rays times faces, to stay in a CPU's cache
LEAST_FAN = 128  # rays from one point, and faces, from which on it pays to sort the rays
MOST_CROSSINGS = 1 << 21
NO_MAP = OccupancyMap(np.zeros((1, 1), bool), np.ones((1, 1), bool), 1.0, ORIGIN)


class Mirrors(nn.Module):
    """One set of faces. The last is a backstop for rays that miss the others."""

    ends: Tensor
    lines: Tensor
    normals: Tensor
    traits: Tensor

    def __init__(self, faces: Faces, middle_xy: np.ndarray) -> None:
        super().__init__()
        (ax, ay), (bx, by) = (faces.ends - middle_xy).transpose(1, 2, 0)
        ones = np.ones(len(ax))
        # The sides of a ray that the two ends lie on, and the ray's distance, are linear in these.
        lines = [[ay, -ax, ones], [by, -bx, ones], [ay - by, bx - ax, ax * by - ay * bx]]
        normals = np.append(faces.directions[:, ::-1] * (1, -1), np.zeros((1, 2)), 0)
        traits = np.column_stack([np.log(np.hypot(bx - ax, by - ay) + 0.02), np.log(faces.roughness_m + 0.01) + 3])
        traits = np.append(traits, [[-4.0, 0.0]], 0)
        hold(self, ends=[[ax, bx], [ay, by]], lines=lines, normals=normals, traits=traits)

    def cast(self, start: Tensor, direction: Tensor, within_m: Tensor | None = None) -> tuple[Tensor, Tensor, Tensor]:
        """Of rays [..., 2]: the distance to the first face, which face that is, and how many lie `within_m`."""
        start, direction = torch.broadcast_tensors(start, direction)
        shape, count = start.shape[:-1], self.lines.shape[-1]
        if not count:
            return start.new_full(shape, FAR_M), start.new_zeros(shape, dtype=torch.long), start.new_zeros(shape)
        start, direction = start.reshape(-1, 2), direction.reshape(-1, 2)
        moment = direction[:, 1:] * start[:, :1] - direction[:, :1] * start[:, 1:]
        parts, step = [], max(1, ELEMENTS_PER_CHUNK // count)
        for rows in (slice(first, first + step) for first in range(0, len(start), step)):
            one, other = (_affine(direction[rows], self.lines[end], moment[rows]) for end in (0, 1))
            # As the inverse of the distance, a face that is missed or behind is simply not positive.
            nearness = (other - one).div_(_affine(start[rows], self.lines[2], self.lines[2, 2]))
            nearness.mul_(one.mul_(other).le_(0)).nan_to_num_(0.0)
            nearest, face = nearness.max(1)
            crossed = nearest if within_m is None else nearness.mul_(within_m.reshape(-1, 1)[rows]).gt_(1).sum(1)
            parts.append((nearest, face, crossed))
        nearest, face, crossed = (torch.cat(column).reshape(shape) for column in zip(*parts, strict=True))
        return *self._hit(nearest, face), crossed

    def cast_fans(self, start: Tensor, direction: Tensor, within_m: Tensor) -> tuple[Tensor, Tensor, Tensor]:
        """`cast` for rays [n, k, 2] from starts [n, 1, 2]. Each face is tried only with the rays that point at it."""
        (fans, rays), count = direction.shape[:2], self.lines.shape[-1]
        if min(rays, count) < LEAST_FAN:
            return self.cast(start, direction, within_m)
        angle, order = torch.atan2(direction[..., 1], direction[..., 0]).sort(1)
        one, other = torch.atan2(self.ends[1] - start[..., 1:], self.ends[0] - start[..., :1]).unbind(1)
        low, high = torch.minimum(one, other), torch.maximum(one, other)
        is_behind = high - low > math.pi  # it lies across the direction in which the angles wrap round
        first, after = (torch.searchsorted(angle, own) for own in (low, high))
        first, met = torch.where(is_behind, after, first), torch.where(is_behind, rays - after + first, after - first)
        if met.sum() > MOST_CROSSINGS:
            return self.cast(start, direction, within_m)

        # One entry for each ray and each face that it meets.
        first, met = first.flatten(), met.flatten()
        pair = torch.repeat_interleave(met)
        fan, face = pair // count, pair % count
        rank = torch.arange(len(pair), device=pair.device) + (first - met.cumsum(0) + met)[pair]
        ray = fan * rays + order.flatten()[fan * rays + rank % rays]
        (dx, dy), offset = direction.flatten(0, 1)[ray].T, _affine(start[:, 0], self.lines[2], self.lines[2, 2])
        nearness = (-(dx * self.lines[2, 0, face] + dy * self.lines[2, 1, face]) / offset.flatten()[pair]).nan_to_num_()
        blank = direction.new_zeros(fans * rays)
        nearest = blank.scatter_reduce(0, ray, nearness, "amax")
        face_if_nearest = torch.where(nearness == nearest[ray], face, count)
        face = (blank.long() + count).scatter_reduce_(0, ray, face_if_nearest, "amin")
        crossed = blank.index_add(0, ray, (nearness * within_m.flatten()[ray] > 1).float())
        return *self._hit(nearest.view(fans, rays), face.view(fans, rays)), crossed.view(fans, rays)

    def _hit(self, nearness: Tensor, face: Tensor) -> tuple[Tensor, Tensor]:
        return 1 / nearness.clamp(min=1 / FAR_M), torch.where(nearness > 1 / FAR_M, face, self.lines.shape[-1])


class Plan(nn.Module):
    """Nothing of it is saved with a model. Making one takes a while on a large map, and any thread may do that."""

    traits: Tensor
    _unknown: Tensor
    _to_cells: Tensor

    def __init__(self, occupancy: OccupancyMap | None = None) -> None:
        super().__init__()
        self.occupancy, occupancy = occupancy, occupancy or NO_MAP
        rows, columns = occupancy.walls.shape
        self.middle_xy = occupancy.to_world(np.array([columns, rows]) / 2)
        self.size_m = 0.0 if occupancy is NO_MAP else max(rows, columns) * occupancy.resolution
        drawn, smoothed = drawn_faces(occupancy), smoothed_faces(occupancy)
        self.drawn, self.smoothed = Mirrors(drawn, self.middle_xy), Mirrors(smoothed, self.middle_xy)

        lengths_m = np.linalg.norm(smoothed.ends[:, 1] - smoothed.ends[:, 0], axis=1)
        roughness_m = lengths_m @ smoothed.roughness_m / max(lengths_m.sum(), 1e-9)
        traits = [
            float(len(drawn.ends) > 0),
            min(roughness_m / occupancy.resolution, 2.0) * 2,
            np.clip(math.log(drawn.tolerance_m / 0.1), -1.5, 1.5) * (len(drawn.ends) > 0),
        ]
        stride = math.ceil(max(rows, columns) / UNKNOWN_CELLS_ACROSS)
        cos, sin = math.cos(occupancy.origin.yaw), math.sin(occupancy.origin.yaw)
        to_cells = np.array([[cos, -sin], [sin, cos], np.array([columns, rows]) * occupancy.resolution / 2])
        unknown = np.pad(occupancy.unknown[::stride, ::stride], 1, constant_values=True)
        hold(self, traits=traits, _unknown=unknown, _to_cells=to_cells / (stride * occupancy.resolution))

    def in_sight(self, from_xy: np.ndarray, to_xy: np.ndarray) -> np.ndarray:
        """Whether no wall stands between positions [n, 2] and one other, all in the map's frame."""
        way = self.traits.new_tensor(to_xy - from_xy)
        length_m = way.norm(dim=-1).clamp(min=1e-6)
        free_m = self.drawn.cast(way.new_tensor(from_xy - self.middle_xy), way / length_m[:, None])[0]
        return (free_m >= length_m).cpu().numpy()

    def is_unknown(self, xy: Tensor) -> Tensor:
        """1 or 0 for positions [..., 2]. All beyond the map is unknown."""
        rows, columns = self._unknown.shape
        column, row = _affine(xy, self._to_cells, self._to_cells[2] + 1).unbind(-1)
        return self._unknown[row.clamp(0, rows - 1).long(), column.clamp(0, columns - 1).long()]

    def unknown_share(self, start: Tensor, end: Tensor) -> Tensor:
        """Of the straight ways between positions [..., 2]."""
        shares = (torch.arange(UNKNOWN_SAMPLES, device=start.device)[:, None] + 0.5) / UNKNOWN_SAMPLES
        return self.is_unknown(start[..., None, :] + shares * (end - start)[..., None, :]).mean(-1)


def _affine(xy: Tensor, matrix: Tensor, offset: Tensor) -> Tensor:
    """xy [..., 2] times the matrix's first two rows, plus the offset."""
    return (xy[..., :1] * matrix[0]).addcmul_(xy[..., 1:], matrix[1]).add_(offset)
