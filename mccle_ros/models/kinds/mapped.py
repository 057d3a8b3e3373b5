"""A scorer for any map. It explains a reading as the direct ray, as a reflection, or as neither.

Geometry says where each ray runs and how loud it would be. The network says how far to trust that: it gives the
weight, the width and the level of a few Gaussians for each explanation. It sees neither how far a candidate is off
a ray nor the power, so the errors of both can be added to those Gaussians in closed form.
"""

import copy
import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import torch
from torch import Tensor, nn
from torch.nn.functional import logsigmoid

from mccle_ros.grid import Area
from mccle_ros.maps.occupancy import OccupancyMap
from mccle_ros.maps.site import Site
from mccle_ros.measurement import Measurement
from mccle_ros.models.line_of_sight import ArrayPoses, LineOfSight, column
from mccle_ros.models.residuals import ANY_ANGLE_VAR, Assumptions, Candidates, Comparison, Gradient, Level, Residuals
from mccle_ros.models.tensors import Readings, hold, mlp, polar_of, stack, unit
from mccle_ros.models.walls.among_walls import AmongWalls
from mccle_ros.models.walls.legs import TRAITS, Legs, Rays, follow
from mccle_ros.models.walls.plan import Plan
from mccle_ros.radio.scenario import Scenario, Scene

RAYS, GAUSSIANS, BACKGROUNDS = 3, 3, 2  # the rays are the direct one, and one reflection off each set of faces
FEATURES = 24 + RAYS * (TRAITS + 5)
MOST_BLUR_M, MOST_BLUR_RAD = 0.7, 0.09  # that it was trained with
USUAL_RAD = math.radians(1.0)  # of an undeclared error of the heading
PROBES_ACROSS, PAIRS_PER_CHUNK = 20, 4096


class Conditions(NamedTuple):
    """What is believed besides the reading. Each tensor broadcasts to [n, k]."""

    plan: Plan
    power_db: Tensor  # above the scenario's
    blur_m: Tensor  # the deviation of the position's error, on each axis
    blur_rad: Tensor  # and of the heading's
    rays: Rays | None = None  # if they have been followed already

    def of_rows(self, rows: slice) -> "Conditions":
        rays = self.rays and Rays._make(Legs._make(column[rows] for column in legs) for legs in self.rays)
        return Conditions(self.plan, self.power_db[rows], self.blur_m[rows], self.blur_rad[rows], rays)


class Explanations(NamedTuple):
    """Of n readings for k candidates. The last axis counts Gaussians, and the one before it rays."""

    legs: list[Legs]
    miss_rad: Tensor  # [n, k, rays]: how far counter-clockwise of the measured angle the candidate would be heard
    path_m: Tensor
    log_weight: Tensor  # [n, k, rays, Gaussians]
    angle_var: Tensor
    surplus_db: Tensor  # the level that the candidate would give, less the measured one
    level_var: Tensor
    background: tuple[Tensor, Tensor, Tensor]  # the same three without an angle, [n, k, backgrounds]
    # No other explanation holds where the direct path is open and would have been louder.
    open_logit: Tensor  # [n, k]
    direct_surplus_db: Tensor
    direct_var: Tensor

    def log_not_drowned(self, power_var: float) -> Tensor:
        quieter = logsigmoid(-1.7 * self.direct_surplus_db / torch.sqrt(self.direct_var + power_var))
        return torch.logaddexp(logsigmoid(-self.open_logit), logsigmoid(self.open_logit) + quieter)

    def log_score(self, conditions: Conditions, power_var: float = 0.0) -> Tensor:
        """[n, k], for the power of the conditions, which may be off by this variance."""
        blur_var = conditions.blur_rad[..., None] ** 2 + (conditions.blur_m[..., None] / self.path_m) ** 2
        rays = self.log_weight + _log_normal(self.miss_rad[..., None], self.angle_var + blur_var[..., None])
        rays = rays + _log_normal(self.surplus_db, self.level_var + power_var)
        log_weight, surplus_db, level_var = self.background
        background = log_weight + _log_normal(surplus_db, level_var + power_var)
        others = torch.cat([rays[..., 1:, :].flatten(-2), background], -1)
        others = others + self.log_not_drowned(power_var)[..., None]
        return _log_sum(torch.cat([rays[..., 0, :], others], -1))

    def gaussians(self, conditions: Conditions, power_var: float, log_scale: Tensor) -> Tensor:
        """[5, n, k, Gaussians]: the weight; and the residual and the variance of the angle, and of the level."""
        other_weight, other_surplus_db, other_var = self.background
        log_weight = torch.cat([self.log_weight.flatten(-2), other_weight + math.log(ANY_ANGLE_VAR) / 2], -1)
        log_weight[..., GAUSSIANS:] += self.log_not_drowned(power_var)[..., None]
        angle_var = self.angle_var + ((conditions.blur_m[..., None] / self.path_m) ** 2)[..., None]
        parts = (
            (log_weight + log_scale[..., None]).clamp(-30, 30).exp(),
            nn.functional.pad(-self.miss_rad.repeat_interleave(GAUSSIANS, -1), (0, BACKGROUNDS)),
            nn.functional.pad(angle_var.flatten(-2), (0, BACKGROUNDS), value=ANY_ANGLE_VAR),
            -torch.cat([self.surplus_db.flatten(-2), other_surplus_db], -1),
            torch.cat([self.level_var.flatten(-2), other_var], -1),
        )
        return torch.stack(parts)


class Mapped(AmongWalls):
    kind = "mapped"
    knows_walls = follows_map = True
    max_tempering = 0.38  # it draws more from each reading, and so errs more if the map or the material misleads it
    silence_cap = 0.4
    budget = AmongWalls.budget._replace(squares=1000)
    _starts: Tensor

    def __init__(self, scenario: Scenario) -> None:
        super().__init__(scenario)
        self.plan = Plan()
        # What the outputs are before training: log weight, log width, level and log deviation; then the others.
        ray = [[-1.0, 0.0, 0.2, 0.7], [-2.0, 1.2, 0.4, 1.4], [-3.0, 2.4, 0.6, 2.0]]
        starts = [*np.ravel([ray] * RAYS), -1.0, 2.0, 2.3, -1.0, 4.0, 2.8, 0.0, 0.4, 1.2]
        hold(self, _starts=starts)
        self.network = mlp((FEATURES, 128, 96, len(starts)), nn.SiLU)

    @classmethod
    def untrained(cls, scenario: Scenario, site: Site) -> "Mapped":
        """Of the scenario it keeps the radio."""
        return cls(replace(scenario, name="any map", area=Area(), scene=Scene()))

    def with_map(self, occupancy: OccupancyMap | None) -> "Mapped":
        """The same network with these walls. This model stays as it is."""
        shared = {id(self.plan): Plan(occupancy).to(self.device), id(self.floor_plan): self.floor_plan}
        model = copy.deepcopy(self, shared)
        model.floor_plan = occupancy
        return model

    def forward(
        self, range_m: Tensor, bearing: Tensor, readings: Readings, conditions: Conditions | None = None
    ) -> Tensor:
        nothing = range_m.new_zeros(1, 1)
        conditions = conditions or Conditions(self.plan, nothing, nothing, nothing)
        return self.explain(range_m, bearing, readings, conditions).log_score(conditions)

    def explain(self, range_m: Tensor, bearing: Tensor, readings: Readings, conditions: Conditions) -> Explanations:
        plan, power_db, blur_m, blur_rad, rays = conditions
        origin, direction = origin_of(plan, readings), unit(readings.yaw + bearing)
        xy = origin + range_m[..., None] * direction
        features, misses, paths = [_of_sight(range_m, bearing, xy, readings, conditions)], [], []
        legs: list[Legs] = []
        for choices in rays or follow(self.scenario, plan, origin, readings):
            if legs:
                leg = choices.picked(choices.plausibility(xy, power_db, blur_m, blur_rad).max(1).indices)
            else:
                ahead = direction[..., :1] * choices.cos[:, None] + direction[..., 1:] * choices.sin[:, None]
                leg = choices.picked(ahead.argmax(-1))
            along_m, left_m = leg.offsets(xy[..., 0], xy[..., 1])
            path_m = torch.hypot(along_m, left_m).clamp(min=0.05)
            features += [leg.traits, _of_leg(plan, leg, along_m, path_m, range_m, xy)]
            legs.append(leg)
            misses.append(torch.atan2(left_m, along_m) * (1 - 2 * (leg.bounces % 2)))
            paths.append(path_m)

        outputs = self.network(torch.cat(features, -1)) + self._starts
        of_rays, of_background, of_direct = outputs.split([RAYS * GAUSSIANS * 4, BACKGROUNDS * 3, 3], -1)
        weight, width, level, spread = of_rays.unflatten(-1, (RAYS, GAUSSIANS, 4)).unbind(-1)
        path_m, heard_db = torch.stack(paths, -1), readings.snr_db - power_db + 20 * torch.log10(range_m)
        surplus_db = stack(*(leg.surplus_db + power_db for leg in legs)) - 20 * torch.log10(path_m)
        other_weight, other_level, other_spread = of_background.unflatten(-1, (BACKGROUNDS, 3)).unbind(-1)
        other_surplus_db = (self.scenario.snr_at_one_metre_db(bearing * 0) - heard_db)[..., None] - 8 * other_level
        return Explanations(
            legs,
            torch.stack(misses, -1),
            path_m,
            2 * weight,
            stack(*(leg.width_rad for leg in legs))[..., None] ** 2 * _variance(width),
            surplus_db[..., None] - 5 * level,
            _variance(spread),
            (2 * other_weight, other_surplus_db, _variance(other_spread)),
            3 * of_direct[..., 0],
            self.scenario.snr_at_one_metre_db(bearing) - heard_db - 5 * of_direct[..., 1],
            _variance(of_direct[..., 2]),
        )

    def prepare(self, readings: Sequence[Measurement], assumptions: Assumptions) -> list[Any]:
        """Each reading's rays; its mean score over the map, which is what an outlier scores; and its cap."""
        plan, own = self.plan, self.readings_of(readings)
        rays, side_m = follow(self.scenario, plan, origin_of(plan, own), own), plan.size_m or self.reach_m
        steps = ((torch.arange(PROBES_ACROSS, device=self.device) + 0.5) / PROBES_ACROSS - 0.5) * side_m
        dx, dy = (torch.cartesian_prod(steps, steps) - origin_of(plan, own) * bool(plan.size_m)).unbind(-1)
        none = torch.zeros_like(own.aoa)
        conditions = Conditions(plan, none, none + side_m / PROBES_ACROSS / 2, none, rays)
        scores = self.explain(*polar_of(dx, dy, own.yaw), own, conditions).log_score(conditions)
        log_mean = scores.logsumexp(1, keepdim=True) - 2 * math.log(PROBES_ACROSS)
        caps = column([cap if cap < 1 else math.inf for cap in self.caps(readings, assumptions)], self.device)
        caps = caps.log() + scores.amax(1, keepdim=True)
        each = (conditions.of_rows(slice(row, row + 1)).rays for row in range(len(readings)))
        return list(zip(each, log_mean, caps, strict=True))

    def compare(self, readings: Sequence[Measurement], prepared: Sequence[Any], assumptions: Assumptions) -> Comparison:
        """The position's error and a candidate's own ground only blur each ray, since each runs another way."""
        all_rays, *others = zip(*prepared, strict=True)
        rays = Rays._make(Legs._make(map(torch.cat, zip(*legs, strict=True))) for legs in zip(*all_rays, strict=True))
        log_mean, log_cap = map(torch.stack, others)
        own, arrays = self.readings_of(readings), ArrayPoses(readings, None, self.device)
        usual_rad = USUAL_RAD * assumptions.infers_errors
        declared = [(math.hypot(one.yaw_std, usual_rad), one.position_std) for one in readings]
        (blur_rad, position_std), power_var = column(np.transpose(declared), self.device), assumptions.power_std_db**2

        def explained(xy: Tensor, std_m: Tensor) -> Tensor:
            sight = LineOfSight(arrays, Candidates(xy, std_m))
            conditions = Conditions(self.plan, 0 * blur_rad, torch.hypot(position_std, std_m), blur_rad, rays)
            ways = self.explain(*polar_of(sight.dx, sight.dy, own.yaw), own, conditions)
            log_scale = (log_cap - ways.log_score(conditions, power_var)).clamp(max=0) - log_mean
            return ways.gaussians(conditions, power_var, log_scale)

        def at(candidates: Candidates) -> tuple[list[Residuals], None]:
            chunks = zip(*(part.split(max(PAIRS_PER_CHUNK // len(readings), 1)) for part in candidates), strict=True)
            weight, miss_rad, angle_var, *of_level = torch.cat([explained(*own) for own in chunks], 2).transpose(2, 3)
            still = Gradient(*[torch.zeros_like(weight[:, 0])] * 4)
            level = Level(*of_level, still.x, still)  # type: ignore[call-arg]
            return [Residuals(miss_rad, weight, angle_var, still, (weight.new_ones(1),), level)], None

        return Comparison([self.channel(len(readings), assumptions)], at)

    def in_sight(self, rx_xy: np.ndarray, tx_xy: np.ndarray) -> np.ndarray:
        return self.plan.in_sight(rx_xy, tx_xy)


def origin_of(plan: Plan, readings: Readings) -> Tensor:
    return stack(readings.x - plan.middle_xy[0], readings.y - plan.middle_xy[1]).float()


def _of_sight(range_m: Tensor, bearing: Tensor, xy: Tensor, readings: Readings, conditions: Conditions) -> Tensor:
    """The reading, the map as a whole, and what lies on the straight way to the candidate."""
    plan, aoa, snr_db = conditions.plan, readings.aoa, readings.snr_db.clamp(5, 80)
    origin, direction = origin_of(plan, readings), unit(readings.yaw + bearing)
    first_m, face, crossed = plan.drawn.cast_fans(origin, direction, range_m)
    is_hidden = (crossed > 0).float()
    return stack(
        *(torch.log(range_m.clamp(0.3, 300)) - 2.5, snr_db / 15 - 2, 2 * torch.sigmoid(snr_db - 11), aoa.cos()),
        *(bearing.cos(), bearing.sin().abs(), (bearing - aoa).cos(), (bearing + aoa).cos()),
        *((2 * (bearing - aoa)).cos(), torch.log((bearing.sin() - aoa.sin()).abs() + 0.2)),
        *(2 * is_hidden - 1, crossed.clamp(max=12).sqrt() - 1, crossed % 2, torch.log(first_m / range_m).clamp(-3, 1)),
        *(torch.tanh(first_m - range_m), *(is_hidden[..., None] * plan.drawn.traits[face] / 2).unbind(-1)),
        *(plan.is_unknown(xy), 2 * plan.unknown_share(origin, xy), *plan.traits),
        2 * (conditions.blur_m / MOST_BLUR_M).clamp(max=1).sqrt(),
        2 * (conditions.blur_rad / MOST_BLUR_RAD).clamp(max=1).sqrt(),
    )


def _of_leg(plan: Plan, leg: Legs, along_m: Tensor, path_m: Tensor, range_m: Tensor, xy: Tensor) -> Tensor:
    """Where along its leg the candidate lies."""
    start = stack(leg.image_x + leg.start_m * leg.cos, leg.image_y + leg.start_m * leg.sin)
    return stack(
        torch.log(path_m / range_m).clamp(0, 4),
        torch.asinh(3 * (along_m - leg.start_m)).clamp(min=-3) / 2,
        torch.asinh(3 * (leg.end_m - along_m)).clamp(-5, 5) / 2,
        torch.log(leg.start_m + 0.3).clamp(max=6) / 2 - 1,
        2 * plan.is_unknown((start + xy) / 2),
    )


def _variance(log_deviation: Tensor) -> Tensor:
    return torch.exp(2 * log_deviation.clamp(-2, 6))


def _log_normal(miss: Tensor, variance: Tensor) -> Tensor:
    return -(miss**2 / variance + torch.log(variance)) / 2


def _log_sum(terms: Tensor) -> Tensor:
    """Hopeless terms would get denormal gradients, which slow a CPU down."""
    return torch.logsumexp(terms.clamp(min=terms.detach().amax(-1, keepdim=True) - 25), -1)
