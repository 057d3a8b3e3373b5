"""The error recursion: for each candidate and noise hypothesis, a small Kalman filter over the errors.

The state z holds the errors, each in units of its own prior deviation. For one reading after another:

    prediction    z ← a z,  P ← a P aᵀ + (1 - a²)        a Gauss-Markov step, with the correlations a
    the error     e = H z  has the mean μ = H z and the covariance S = H P Hᵀ
    likelihood    Z = (1 - ε) ∫ L(e) N(e; μ, S) de + ε · outlier
    update        z ← z + P Hᵀ ∂log Z,  P ← P + P Hᵀ (∂²log Z) H P

L is the mixture of `Residuals`, and ∂ is along μ. So the filter takes on the mean and covariance of all explanations
of the reading together, which is assumed density filtering. e is one number, or two for an angle with its level.
fast_recursion.py is a faster copy for the CPU.

`nu` is an innovation. In shapes, n counts readings, h hypotheses, d the state's entries, p those of e,
m Gaussians and k candidates.
"""

import math
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor

from mccle_ros.models.residuals import ROOT_TAU, Level, Residuals

LEAST_OUTLIER = 1e-3  # of an outlier's likelihood, however far off it is
LASTING = 2  # its column in `Noise.by_reading`
ROUNDING = 1e-5  # of S: what float32 may have lost of the covariance counts as noise


class Noise(NamedTuple):
    """What the hypotheses say at each reading. It is small, and stays on the host until it is used."""

    size: np.ndarray  # [n, h, d]: H is this times the slope
    correlation: np.ndarray  # [n, h, d]: a
    white_mean: np.ndarray  # [n, h, m]
    white_var: np.ndarray  # [n, h, m]; or with a level [n, h, p]
    # [n, 5]: base_rate, per_outlier, lasting, in_run and tempering. The outlier rate is base_rate plus per_outlier
    # times the outliers so far. An outlier goes on with the chance `lasting`, and then has the likelihood in_run.
    by_reading: np.ndarray
    outlier_var: float  # an outlier is a wide Gaussian about the prediction, of height 1

    def of(self, readings: slice) -> "Noise":
        return Noise._make([*(own[readings] for own in self[:5]), self.outlier_var])


class Filters(NamedTuple):
    log_weight: Tensor  # [h, k]
    outliers: Tensor  # [h, 2, k]: how many readings were outliers, in expectation; and the chance that the last was
    mean: Tensor  # [h, d, k]
    covariance: Tensor  # [h, d, d, k]


def advance(filters: Filters, residuals: Residuals, slopes: Tensor, noise: Noise, keep: bool = True) -> Filters:
    """The filters after n readings, whose predictions have these slopes [n, p, d, k] along the state's entries.

    Without `keep`, only their weights are of use.
    """
    log_weight, (outliers, was_outlier), z, P = filters[0], filters[1].unbind(1), *filters[2:]
    size, a, white_mean, white_var = (torch.as_tensor(own[..., None], device=z.device) for own in noise[:4])
    transition, renewal = a[:, :, :, None] * a[:, :, None], torch.diag_embed(1 - a[..., 0] ** 2)[..., None]
    mixture = [own.expand(len(size), -1, -1) for own in residuals[:3]]
    for n, (base_rate, per_outlier, lasting, in_run, tempering) in enumerate(noise.by_reading.tolist()):
        z, P = a[n] * z, torch.addcmul(renewal[n], transition[n], P)
        H = size[n] * slopes[n, :, None]
        PH = (P * H[:, :, None]).sum(3)
        mean, S = (H * z).sum(2), (H * PH[:, None]).sum(3)

        residual, weight, variance = (own[n] for own in mixture)
        if residuals.level is None:
            innovation, S = residual - white_mean[n] - mean[0, :, None], S[0, 0].abs_().mul_(1 + ROUNDING)
            inlier = _gaussian(weight, innovation, variance + white_var[n] + S[:, None]).sum(2)
            outlier = _gaussian(math.sqrt(noise.outlier_var), innovation[:, 0], S + noise.outlier_var)
            outlier[0] += LEAST_OUTLIER
        else:
            inlier = _with_level(weight, residual, variance, residuals.level, n, mean, S, white_var[n])
            outlier = torch.eye(len(inlier), 1, device=z.device)[..., None]

        rate = outliers * per_outlier + base_rate
        explained, as_outlier = torch.lerp(inlier, outlier, rate), rate * outlier[0]
        if lasting:
            goes_on = was_outlier * lasting
            explained, as_outlier = explained * (1 - goes_on), as_outlier + goes_on * (in_run - as_outlier)
            explained[0] += goes_on * in_run
        Z, (first, second) = explained[0], (explained[1:] / explained[0]).split([len(H), len(H) ** 2])
        second = second.unflatten(0, (len(H), -1)).addcmul(first, first[:, None], value=-1)
        log_weight, was_outlier = log_weight.add(Z.log(), alpha=tempering), as_outlier / Z
        outliers = outliers + was_outlier
        z = z.add((PH * first[:, :, None]).sum(0), alpha=tempering)
        for left, right in zip(PH, (PH * second[:, :, :, None]).sum(1), strict=True):
            P = P.addcmul(left[:, None], right[:, :, None], value=tempering)
    return Filters(log_weight, torch.stack([outliers, was_outlier], 1), z, P)


def _gaussian(weight: Tensor | float, innovation: Tensor, variance: Tensor) -> Tensor:
    """The likelihood, and its first and second derivative."""
    inverse = variance.reciprocal()
    scaled = innovation * inverse
    likelihood = (scaled * innovation).clamp_(max=100).mul_(-0.5).exp_() * inverse.sqrt() * weight
    return torch.stack([likelihood, likelihood * scaled, likelihood * (scaled * scaled - inverse)])


def _with_level(
    weight: Tensor, residual: Tensor, variance: Tensor, level: Level, n: int, mean: Tensor, S: Tensor, white_var: Tensor
) -> Tensor:
    """[7, h, k]: the likelihood, its 2 first derivatives and its 4 second ones. The level is judged given the angle."""
    shear, angle_var = level.shear[n], S[0, 0].abs() * (1 + ROUNDING) + white_var[:, 0]
    expected, covariance = mean[1].addcmul(shear, mean[0]), S[0, 1].addcmul(shear, angle_var)
    level_var = (S[1, 1] * (1 + ROUNDING) + white_var[:, 1]).addcmul_(shear, S[0, 1] + covariance).abs_()
    expected, covariance, level_var = expected[:, None], covariance[:, None], level_var[:, None]

    nu, inverse = residual - mean[0, :, None], (angle_var[:, None] + variance).reciprocal_()
    regression = covariance * inverse
    level_nu = level.residual[n] - expected - regression * nu
    level_inverse = 1 / ((level_var - regression * covariance).abs_() + level.variance[n])
    scaled, level_scaled, lever = nu * inverse, level_nu * level_inverse, shear - regression
    exponent = (scaled * nu).addcmul_(level_scaled, level_nu).clamp_(max=100).mul_(-0.5)
    likelihood, scaled = exponent.exp_() * (inverse * level_inverse).sqrt_() * weight, scaled + lever * level_scaled
    mixed = scaled * level_scaled - lever * level_inverse
    by_angle, by_level = scaled**2 - inverse - lever**2 * level_inverse, level_scaled**2 - level_inverse
    one = torch.ones_like(mixed)
    total = (likelihood * torch.stack([one, scaled, level_scaled, by_angle, mixed, mixed, by_level])).sum(2)

    if level.floor is not None:
        total[0] += level.floor[n]
    if level.censored is not None:
        height, threshold, own_var = (own[n] for own in level.censored)
        scale = (level_var[:, 0] + own_var).rsqrt_()
        score = ((threshold - expected[:, 0]) * scale).clamp_(-9, 9)
        first = (score * score).mul_(-0.5).exp_() * scale / -ROOT_TAU
        second = first * score * scale
        parts = torch.special.ndtr(score), shear * first, first, shear**2 * second, *[shear * second] * 2, second
        total += height * torch.stack(parts)
    return total
