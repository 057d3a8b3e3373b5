"""The tracker's belief: weighted particles, each of which is a Kalman filter over the motion and the errors.

In shapes, k counts particles and d the state's entries. The first four are x, y, vx and vy, in metres and seconds.
The others are errors, each in units of its prior deviation, as in the error recursion.
"""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import torch
from torch import Tensor
from torch.nn.functional import pad

from mccle_ros.geometry.jumps import Jump
from mccle_ros.inference.error_estimates import on_host
from mccle_ros.inference.mixture import Mixture
from mccle_ros.inference.places import JUMP_STD_SHARE
from mccle_ros.models.errors import POWER
from mccle_ros.models.quantities import QUANTITIES
from mccle_ros.models.residuals import Candidates

XY, VELOCITY, MOTION = slice(0, 2), slice(2, 4), slice(0, 4)
STEP_S = 0.25  # the readings of so long a time are taken together
MOST_ENTRIES = 44  # which has room for the errors of about 17 receivers of one kind


@dataclass(frozen=True)
class Particles:
    """The last axis of each tensor counts particles. None is ever changed, so whoever holds one has a snapshot."""

    errors: Mapping[str, int]  # each one's entry, the longest unused first
    outliers: Mapping[str, Tensor]  # [2, k] of each receiver and quantity, as in `Filters`
    log_weight: Tensor  # [k], without the prior
    mean: Tensor  # float64 [d, k]
    covariance: Tensor  # [d, d, k]
    quantile: Tensor  # [quantities, k], from 0 to 1: picks a noise hypothesis from each table, by its prior

    @staticmethod
    def of(
        mixture: Mixture, speed_m_s: float, device: torch.device, motion: tuple[np.ndarray, np.ndarray] | None = None
    ) -> "Particles":
        """One for each Gaussian. It knows nothing but the position, or the mean and covariance of all its `motion`."""
        count = len(mixture.weight)
        mean, covariance = np.zeros((4, count)), np.zeros((4, 4, count), np.float32)
        mean[XY], covariance[XY, XY] = mixture.xy.T, mixture.covariance.transpose(1, 2, 0)
        covariance[2, 2] = covariance[3, 3] = speed_m_s**2 / 2
        if motion:
            mean[:], covariance[:] = motion
        parts = np.log(mixture.weight + 1e-300), mean, covariance, np.zeros((len(QUANTITIES), count))
        return Particles({}, {}, *(torch.as_tensor(part, device=device) for part in parts))

    def with_any_hypotheses(self, rng: np.random.Generator) -> "Particles":
        return replace(self, quantile=torch.as_tensor(rng.random(self.quantile.shape), device=self.mean.device))

    def with_power(self, mean_db: float, std_db: float, prior_std_db: float) -> "Particles":
        """For particles that know nothing of it yet."""
        if not prior_std_db:
            return self
        own = self.holding([POWER])
        own.mean[-1], own.covariance[-1, -1] = mean_db / prior_std_db, (std_db / prior_std_db) ** 2
        return own

    def __len__(self) -> int:
        return len(self.log_weight)

    @cached_property
    def candidates(self) -> Candidates:
        variance = (self.covariance[0, 0] + self.covariance[1, 1]) / 2
        return Candidates(self.mean[XY].T, variance.clamp_(min=1e-12).sqrt_())

    def moments(self, chance: Tensor) -> tuple[Tensor, Tensor]:
        """The mean [4] and the covariance [4, 4] of the motion, if the particles have these probabilities."""
        mean = self.mean[MOTION] @ chance
        apart = self.mean[MOTION] - mean[:, None]
        return mean, (apart * chance) @ apart.T + self.covariance[MOTION, MOTION].double() @ chance

    def holding(self, names: Iterable[str]) -> "Particles":
        """With an entry for each of these errors. A new one starts at its prior, if need be in the longest unused."""
        wanted = dict.fromkeys(names)
        errors, reused = {name: entry for name, entry in self.errors.items() if name not in wanted}, []
        size = known = len(self.mean)
        for name in wanted:
            if name in self.errors:
                errors[name] = self.errors[name]
            elif size < MOST_ENTRIES:
                errors[name], size = size, size + 1
            else:
                errors[name] = errors.pop(next(iter(errors)))
                reused.append(errors[name])
        if size == known and not reused:
            return replace(self, errors=errors)
        correlation = self.covariance.new_ones(size, len(self))
        correlation[[*reused, *range(known, size)]] = 0
        more = 0, 0, 0, size - known  # from the last axis on: no further particles, and the new entries
        mean, covariance = pad(self.mean, more), pad(self.covariance, more + more[2:])
        return replace(self, mean=mean, covariance=covariance, errors=errors).faded(correlation)

    def faded(self, a: Tensor) -> "Particles":
        """The Gauss-Markov prediction of the errors, with the correlations a [d, k]."""
        covariance = (self.covariance * a).mul_(a[:, None])
        covariance.diagonal().add_((1 - a * a).T)
        return replace(self, mean=self.mean * a, covariance=covariance)

    def laid_out_as(self, other: "Particles") -> "Particles":
        """For particles that hold no errors yet."""
        return replace(self.holding(other.errors), errors=other.errors)

    def after(self, jump: Jump) -> "Particles":
        """A jump of the pose may have moved the frame, and with it each position."""
        way = torch.view_as_real(jump.way(torch.complex(*self.mean[XY]))).T
        mean, covariance = self.mean.clone(), self.covariance.clone()
        mean[XY] += jump.chance * way
        covariance[XY, XY].diagonal().add_(JUMP_STD_SHARE**2 * way.square().sum(0)[:, None])
        return replace(self, mean=mean, covariance=covariance)

    def joined(self, other: "Particles") -> "Particles":
        """Both must have entries for the same errors."""
        tensors = (torch.cat(pair, -1) for pair in zip(self.tensors, other.tensors, strict=True))
        outliers = {
            name: torch.cat([own, other.outliers.get(name, own.new_zeros(2, len(other)))], 1)
            for name, own in self.outliers.items()
        }
        return Particles(self.errors, outliers, *tensors)

    def resampled(self, log_worth: Tensor, count: int, rng: np.random.Generator) -> "Particles":
        """Systematic resampling in proportion to `log_worth`. The weights make up for that, so the belief stays."""
        chance = log_worth.softmax(0)
        shares = torch.as_tensor((np.arange(count) + rng.random()) / count, device=chance.device)
        drawn = torch.searchsorted(chance.cumsum(0), shares).clamp_(max=len(self) - 1)
        tensors = (self.log_weight - (chance * count).log(), *self.tensors[1:])
        outliers = {name: own.index_select(-1, drawn) for name, own in self.outliers.items()}
        taken = (own.gather(-1, drawn.expand(*own.shape[:-1], -1)) for own in tensors)
        return Particles(self.errors, outliers, *taken)

    def narrowed(self, most_m2: Tensor, rng: np.random.Generator) -> "Particles":
        """No position's variance is then above `most_m2`, in any direction.

        Each particle draws the part of its error that is too much, and takes that as known. On average the belief
        stays as it was. With no limit a particle is an extended Kalman filter, and with a limit of zero a point.
        """
        (xx, xy), (_, yy) = self.covariance[XY, XY]
        angle = torch.atan2(2 * xy, xx - yy) / 2
        cos, sin = angle.cos(), angle.sin()
        axes = torch.stack([cos, sin, -sin, cos]).view(2, 2, 1, -1)
        along = (axes * self.covariance[XY]).sum(1)  # [2, d, k]: each entry's covariance with the position on each axis
        variance = (axes[:, :, 0] * along[:, XY]).sum(1).clamp_(min=1e-12)
        drawn = along * ((1 - most_m2 / variance).clamp_(min=0) / variance).sqrt_()[:, None]
        noise = torch.as_tensor(rng.standard_normal((2, 1, len(self))), device=angle.device)
        covariance = self.covariance.addcmul(drawn[0], drawn[0, :, None], value=-1)
        covariance.addcmul_(drawn[1], drawn[1, :, None], value=-1)
        return replace(self, mean=self.mean + (drawn * noise).sum(0), covariance=covariance)

    def mixture(self) -> Mixture:
        weight, xy, covariance = self.log_weight.softmax(0), self.mean[XY].T, self.covariance[XY, XY].permute(2, 0, 1)
        return Mixture(*map(on_host, (weight, xy, covariance)))

    @property
    def tensors(self) -> tuple[Tensor, Tensor, Tensor, Tensor]:
        return self.log_weight, self.mean, self.covariance, self.quantile
