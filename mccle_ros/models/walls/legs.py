"""Follows the measured ray from wall to wall. Each straight leg is a ray from a mirror image of the receiver."""

import math
from typing import NamedTuple

import torch
from torch import Tensor

from mccle_ros.geometry.angles import wrap
from mccle_ros.models.tensors import Readings, stack, unit
from mccle_ros.models.walls.plan import Mirrors, Plan
from mccle_ros.radio.scenario import Scenario

BOUNCES = 3
PERMITTIVITY = 5.24  # of concrete, by ITU-R P.2040. The network learns how far other walls are from it.
BACK_OFF_M = 0.005  # a ray starts this far before the face that it left
LEVEL_DB = 11.0  # about how far a reflection's level may be from Fresnel's law
TRAITS = 9


class Legs(NamedTuple):
    """Each is [n, legs]; or [n, k], once a leg has been picked for each candidate."""

    image_x: Tensor
    image_y: Tensor
    cos: Tensor  # of the leg's direction
    sin: Tensor
    start_m: Tensor  # from the image
    end_m: Tensor
    bounces: Tensor
    arrival: Tensor  # from the heading
    width_rad: Tensor  # by the radio's own noise
    surplus_db: Tensor  # the level of a transmitter 1 m from the image, less the measured one
    traits: Tensor  # [..., TRAITS], for the network

    def picked(self, leg: Tensor) -> "Legs":
        rows = torch.arange(len(leg), device=leg.device)[:, None]
        table = torch.cat([torch.stack(self[:-1], -1), self.traits], -1).flatten(0, 1)
        chosen = table.index_select(0, (rows * self.cos.shape[1] + leg).flatten()).unflatten(0, leg.shape)
        return Legs._make([*chosen[..., :-TRAITS].permute(2, 0, 1).contiguous(), chosen[..., -TRAITS:]])

    def offsets(self, x: Tensor, y: Tensor) -> tuple[Tensor, Tensor]:
        """Along the leg from the image, and to its left."""
        dx, dy = x - self.image_x, y - self.image_y
        return dx * self.cos + dy * self.sin, dy * self.cos - dx * self.sin

    def plausibility(self, xy: Tensor, power_db: Tensor, blur_m: Tensor, blur_rad: Tensor) -> Tensor:
        """[n, legs, k], from 0 to 1. It is rough, but enough to pick the leg that may explain a candidate [n, k, 2]."""
        legs, (x, y) = Legs(*(column[..., None] for column in self)), xy.permute(2, 0, 1)[:, :, None].contiguous()
        along_m, left_m = legs.offsets(x, y)
        path_m = along_m.clamp(legs.start_m, legs.end_m)
        width_m = ((legs.width_rad + 0.01 * legs.bounces + blur_rad[:, None]) * path_m).add_(blur_m[:, None] + 0.05)
        miss = along_m.sub_(path_m).square_().addcmul_(left_m, left_m).div_(width_m.square_()).add_(3)
        level = path_m.add_(0.1).log_().mul_(-20 / math.log(10)).add_(legs.surplus_db + power_db[:, None])
        return (3 * 0.75**legs.bounces) / miss.mul_(level.square_().div_(2 * LEVEL_DB**2).add_(1).square_())


class Rays(NamedTuple):
    direct: Legs
    drawn: Legs  # reflected off the walls as the map has them
    smoothed: Legs


def follow(scenario: Scenario, plan: Plan, origin: Tensor, readings: Readings) -> Rays:
    """From origins [n, 1, 2]."""
    drawn, smoothed = (_legs(scenario, plan, mirrors, origin, readings) for mirrors in (plan.drawn, plan.smoothed))
    return Rays(drawn[0], joined(drawn[1:]), joined(smoothed[1:]))


def joined(parts: list[Legs]) -> Legs:
    return Legs(*(torch.cat(columns, 1) for columns in zip(*parts, strict=True)))


def _legs(scenario: Scenario, plan: Plan, mirrors: Mirrors, origin: Tensor, readings: Readings) -> list[Legs]:
    arrival, width_rad = _arrivals(scenario, readings)
    start, direction = origin.expand(-1, arrival.shape[1], -1), unit(readings.yaw + arrival)
    gain_db = scenario.element.gain_db(arrival)
    surplus_db = scenario.snr_at_one_metre_db(arrival) - readings.snr_db
    start_m = loss_db = unknown = torch.zeros_like(arrival)
    shortest, roughest, legs = torch.full_like(arrival, 4.0), torch.full_like(arrival, -2.0), []
    for bounce in range(BOUNCES + 1):
        length_m, face, _ = mirrors.cast(start, direction)
        image, bounces, traits = start - start_m[..., None] * direction, start_m * 0 + bounce, mirrors.traits[face]
        own = stack(
            *(bounces - 2, (bounces == 1).float(), loss_db / 8 - 1, shortest / 2, roughest, 3 * unknown),
            *(gain_db / 12, torch.log(width_rad) / 2 + 2, traits[..., 0] / 2),
        )
        geometry = *image.unbind(-1), *direction.unbind(-1), start_m, start_m + length_m
        legs.append(Legs._make([*geometry, bounces, arrival, width_rad, surplus_db - loss_db, own]))
        if bounce == BOUNCES:
            break
        end, normal = start + (length_m[..., None] - BACK_OFF_M) * direction, mirrors.normals[face]
        cos = (direction * normal).sum(-1)
        inside = torch.sqrt(PERMITTIVITY - 1 + cos**2)
        loss_db = loss_db - 20 * torch.log10((inside - cos.abs()) / (inside + cos.abs()))  # Fresnel's law
        unknown = torch.maximum(unknown, plan.unknown_share(start, end))
        shortest, roughest = torch.minimum(shortest, traits[..., 0]), torch.maximum(roughest, traits[..., 1])
        start, start_m, direction = end, start_m + length_m, direction - 2 * cos[..., None] * normal
    return legs


def _arrivals(scenario: Scenario, readings: Readings) -> tuple[Tensor, Tensor]:
    """The directions that a reading may have come from, and their spreads, both [n, arrivals]."""
    array = scenario.array
    spread = (10 ** (-readings.snr_db / 20) / (math.sqrt(2) * array.aperture)).clamp(max=0.5) + 0.002
    if not array.is_line:
        return readings.aoa, spread
    # Elements over half a wavelength apart add aliases. One that does not exist repeats the measured angle.
    most = math.ceil(2 * array.spacing_wavelengths - 1e-6) - 1
    sine = readings.aoa.sin() + torch.arange(-most, most + 1, device=spread.device) / array.spacing_wavelengths
    front = torch.asin(torch.where(sine.abs() <= 1, sine, readings.aoa.sin()))
    spread = spread / torch.maximum(front.cos(), spread.sqrt())
    return wrap(torch.cat([front, math.pi - front], 1)), spread.repeat(1, 2)
