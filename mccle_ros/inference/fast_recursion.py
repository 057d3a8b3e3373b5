"""recursion.py for the CPU, as one loop that numba compiles. It takes `WIDTH` candidates at a time.

Threads share the hypotheses out among them.
"""

import math
import os
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from functools import cache, partial
from typing import Any

import numpy as np
import torch
from numba import njit
from torch import Tensor

from mccle_ros.inference import recursion
from mccle_ros.inference.recursion import Filters, Noise
from mccle_ros.inference.simd import (
    WIDTH,
    absolute,
    aligned,
    all_below,
    cached,
    exp,
    is_below,
    lanes,
    least,
    load,
    log,
    most,
    sqrt,
    store,
)
from mccle_ros.models.residuals import Residuals

STEPS_A_THREAD = 5000  # of one filter each: fewer take less time than waking a thread does


def advance(
    filters: Filters, residuals: Residuals, slopes: Tensor, noise: Noise, keep: bool = True, threads: int = 1
) -> Filters:
    (readings, _, size, count), level = slopes.shape, residuals.level
    # Its rows are the residual, its weight and its variance; then the level's residual and variance.
    mixture = np.empty((readings, 5 if level else 3, residuals.weight.shape[1], count), np.float32)
    for row, part in enumerate([*residuals[:3], *(level[:2] if level else ())]):
        mixture[:, row] = part.numpy()
    # Its rows are the shear and the floor; then the censored part's height, threshold and variance.
    background = np.zeros((readings, 5 if level else 0, count), np.float32)
    for row, own in enumerate([level.shear, level.floor, *(level.censored or ())] if level else ()):
        background[:, row] = 0 if own is None else own.numpy()

    shapes = (count,), (2, count * keep), (size, count * keep), (size, size, count * keep)
    after = tuple(np.zeros((len(filters.mean), *shape), np.float32) for shape in shapes)
    # An entry of no size, which no earlier reading has touched, stays as it is. The others move to the front.
    before = tuple(own.numpy() for own in filters)
    is_live = noise.size.any(0) | before[2].any(2)
    terms = np.argsort(~is_live, kind="stable"), is_live.sum(1), *noise[:5]
    # numba's cache watches only this file, so the constants of another come as arguments.
    constants = noise.outlier_var, recursion.LEAST_OUTLIER, 1 + recursion.ROUNDING
    parts: tuple[Any, ...] = before, after, slopes.numpy(), mixture, background
    if count < WIDTH:  # the lanes are filled up with copies
        wide: list[Any] = [tuple(map(_filled, part)) if isinstance(part, tuple) else _filled(part) for part in parts]
        parts, after = tuple(wide), wide[1]
    shares = max(min(threads, readings * count * len(filters.mean) // STEPS_A_THREAD), 1)
    _shared(partial(_advance, *parts, bool(level and level.censored), *terms, *constants, shares), shares)
    return Filters(*(torch.from_numpy(np.ascontiguousarray(own[..., :count])) for own in after))


@cache
def _helpers(process: int) -> ThreadPoolExecutor:
    """For each process, since threads do not survive a fork."""
    return ThreadPoolExecutor(thread_name_prefix="mccle-recursion")


def _shared(work: Callable[[int], None], shares: int) -> None:
    """A share that no other thread has begun is done here, so that a busy core holds nothing up."""
    futures = {}
    with suppress(RuntimeError):  # once the main thread has ended, a pool takes no more work
        for share in range(1, shares):
            futures[share] = _helpers(os.getpid()).submit(work, share)
    for share in range(shares):
        if share not in futures or futures[share].cancel():
            work(share)
        else:
            futures[share].result()


def _filled(array: np.ndarray) -> np.ndarray:
    return array.take(np.arange(WIDTH), -1, mode="clip") if array.shape[-1] else array


@njit(forceinline=True, _nrt=False)
def _gaussian(weight: Any, innovation: Any, variance: Any) -> Any:
    root = 1 / sqrt(variance)
    scaled = innovation * root * root
    likelihood = exp(-0.5 * least(scaled * innovation, 100)) * root * weight
    return likelihood, likelihood * scaled, likelihood * (scaled * scaled - root * root)


@njit(forceinline=True, _nrt=False)
def _normal(score: Any) -> Any:
    """Φ and its derivative, by Abramowitz and Stegun, 26.2.17."""
    density, t = exp(-0.5 * score * score) * (1 / math.sqrt(math.tau)), 1 / (1 + 0.2316419 * absolute(score))
    tail = density * t * (0.319381530 + t * (-0.356563782 + t * (1.781477937 + t * (-1.821255978 + t * 1.330274429))))
    return tail + is_below(0, score) * (1 - 2 * tail), density


@njit(forceinline=True, _nrt=False)
def _alone(mixture: Any, n: int, k: int, mean: Any, S: Any, white_mean: Any, white_var: Any, hypothesis: int) -> Any:
    Z = first = second = lanes(0)
    for m in range(mixture.shape[2]):
        innovation = load(mixture, (n, 0, m, k)) - white_mean[n, hypothesis, m] - mean
        variance = load(mixture, (n, 2, m, k)) + white_var[n, hypothesis, m] + S
        own = _gaussian(load(mixture, (n, 1, m, k)), innovation, variance)
        Z, first, second = Z + own[0], first + own[1], second + own[2]
    return Z, first, second


@njit(forceinline=True, _nrt=False)
def _with_level(mixture: Any, background: Any, is_censored: bool, n: int, k: int, mean: Any, S: Any) -> Any:
    (angle, level), (angle_var, across, own_var), shear = mean, S, load(background, (n, 0, k))
    expected, covariance, Z = level + shear * angle, across + shear * angle_var, load(background, (n, 1, k))
    level_var = absolute(own_var + shear * (across + covariance))
    by_angle = by_level = by_angles = by_both = by_levels = lanes(0)
    for m in range(mixture.shape[2]):
        nu, nu_var = load(mixture, (n, 0, m, k)) - angle, angle_var + load(mixture, (n, 2, m, k))
        if all_below(70 * nu_var, nu * nu):  # a ray that is far from all these candidates
            continue
        inverse = 1 / nu_var
        regression = covariance * inverse
        level_nu = load(mixture, (n, 3, m, k)) - expected - regression * nu
        level_inverse = 1 / (absolute(level_var - regression * covariance) + load(mixture, (n, 4, m, k)))
        scaled, level_scaled, lever = nu * inverse, level_nu * level_inverse, shear - regression
        height = sqrt(inverse * level_inverse) * load(mixture, (n, 1, m, k))
        likelihood = exp(-0.5 * least(scaled * nu + level_scaled * level_nu, 100)) * height
        scaled += lever * level_scaled
        Z, by_angle, by_level = Z + likelihood, by_angle + likelihood * scaled, by_level + likelihood * level_scaled
        by_angles += likelihood * (scaled * scaled - inverse - lever * lever * level_inverse)
        by_both += likelihood * (scaled * level_scaled - lever * level_inverse)
        by_levels += likelihood * (level_scaled * level_scaled - level_inverse)
    if is_censored:
        height, scale = load(background, (n, 2, k)), 1 / sqrt(level_var + load(background, (n, 4, k)))
        score = most(least((load(background, (n, 3, k)) - expected) * scale, 9), -9)
        below, density = _normal(score)
        first = -1 * height * density * scale
        second = first * score * scale
        Z, by_angle, by_level = Z + height * below, by_angle + shear * first, by_level + first
        by_angles, by_both, by_levels = by_angles + shear * shear * second, by_both + shear * second, by_levels + second
    return Z, by_angle, by_level, by_angles, by_both, by_levels


@njit(forceinline=True, _nrt=False)
def _earlier(array: Any, index: Any) -> Any:
    """Filters that have had no reading are alike for all candidates, and hold only the one that `index` then names."""
    return load(array, index) if array.shape[-1] > 1 else lanes(array[index])


@cached
def _advance(
    before: Any, after: Any, slopes: Any, mixture: Any, background: Any, is_censored: bool,
    order: Any, lives: Any, size: Any, correlation: Any, white_mean: Any, white_var: Any, by_reading: Any,
    outlier_var: float, least_outlier: float, rounding: float, shares: int, share: int,
) -> None:  # fmt: skip
    readings, parts, states, count = slopes.shape
    work = aligned(states + 5, states)
    z, H, PH, P = work[0], work[1:3], work[3:5], work[5:]
    for first_lane in range(0, count, WIDTH):
        k = min(first_lane, count - WIDTH)  # the last lanes overlap those before
        old = k if before[0].shape[1] > 1 else 0
        for hypothesis in range(share, len(order), shares):
            live = order[hypothesis, : lives[hypothesis]]
            log_weight = _earlier(before[0], (hypothesis, old))
            outliers, was_outlier = _earlier(before[1], (hypothesis, 0, old)), _earlier(before[1], (hypothesis, 1, old))
            for i in range(len(live)):
                store(z, (i, 0), _earlier(before[2], (hypothesis, live[i], old)))
                for j in range(i + 1):
                    store(P, (i, j, 0), _earlier(before[3], (hypothesis, live[i], live[j], old)))
            for n in range(readings):
                for i in range(len(live)):
                    a = correlation[n, hypothesis, live[i]]
                    if a != 1:
                        store(z, (i, 0), a * load(z, (i, 0)))
                        for j in range(len(live)):
                            store(P, (max(i, j), min(i, j), 0), a * load(P, (max(i, j), min(i, j), 0)))
                        store(P, (i, i, 0), a * load(P, (i, i, 0)) + (1 - a * a))
                mean = level = S = across = own_var = lanes(0)
                for p in range(parts):
                    for i in range(len(live)):
                        store(H, (p, i, 0), size[n, hypothesis, live[i]] * load(slopes, (n, p, live[i], k)))
                    for i in range(len(live)):
                        row = lanes(0)
                        for j in range(i):
                            row += load(P, (i, j, 0)) * load(H, (p, j, 0))
                        for j in range(i, len(live)):
                            row += load(P, (j, i, 0)) * load(H, (p, j, 0))
                        store(PH, (p, i, 0), row)
                        own = load(H, (p, i, 0))
                        if p == 0:
                            mean, S = mean + own * load(z, (i, 0)), S + own * row
                        else:
                            level, own_var = level + own * load(z, (i, 0)), own_var + own * row
                            across += own * load(PH, (0, i, 0))
                S = absolute(S) * rounding

                rate, tempering = outliers * by_reading[n, 1] + by_reading[n, 0], by_reading[n, 4]
                goes_on = was_outlier * by_reading[n, 2]
                inlier, rate, in_run = (1 - rate) * (1 - goes_on), rate * (1 - goes_on), goes_on * by_reading[n, 3]
                if parts == 1:
                    Z, first, second = _alone(mixture, n, k, mean, S, white_mean, white_var, hypothesis)
                    innovation = load(mixture, (n, 0, 0, k)) - white_mean[n, hypothesis, 0] - mean
                    wide = _gaussian(math.sqrt(outlier_var), innovation, S + outlier_var)
                    outlier = rate * (wide[0] + least_outlier) + in_run
                    Z = inlier * Z + outlier
                    inverse = 1 / Z
                    first = (inlier * first + rate * wide[1]) * inverse
                    second = ((inlier * second + rate * wide[2]) * inverse - first * first) * tempering
                    for i in range(len(live)):
                        own = load(PH, (0, i, 0))
                        store(z, (i, 0), load(z, (i, 0)) + own * (first * tempering))
                        own *= second
                        for j in range(i + 1):
                            store(P, (i, j, 0), load(P, (i, j, 0)) + own * load(PH, (0, j, 0)))
                else:
                    level_var = absolute(own_var) * rounding + white_var[n, hypothesis, 1]
                    both = S + white_var[n, hypothesis, 0], across, level_var
                    sums = _with_level(mixture, background, is_censored, n, k, (mean, level), both)
                    outlier = rate + in_run
                    Z = inlier * sums[0] + outlier
                    inverse = 1 / Z
                    as_inlier = inlier * inverse
                    first, by_level = sums[1] * as_inlier, sums[2] * as_inlier
                    second, by_both = sums[3] * as_inlier - first * first, sums[4] * as_inlier - first * by_level
                    by_levels = sums[5] * as_inlier - by_level * by_level
                    for i in range(len(live)):
                        own, other = load(PH, (0, i, 0)) * tempering, load(PH, (1, i, 0)) * tempering
                        store(z, (i, 0), load(z, (i, 0)) + own * first + other * by_level)
                        own, other = own * second + other * by_both, own * by_both + other * by_levels
                        for j in range(i + 1):
                            entry = load(P, (i, j, 0)) + own * load(PH, (0, j, 0)) + other * load(PH, (1, j, 0))
                            store(P, (i, j, 0), entry)
                log_weight, was_outlier = log_weight + tempering * log(Z), outlier * inverse
                outliers += was_outlier

            store(after[0], (hypothesis, k), log_weight)
            if after[1].size:
                store(after[1], (hypothesis, 0, k), outliers)
                store(after[1], (hypothesis, 1, k), was_outlier)
                for i in range(states):
                    store(after[3], (hypothesis, i, i, k), 1)
                for i in range(len(live)):
                    store(after[2], (hypothesis, live[i], k), load(z, (i, 0)))
                    for j in range(i + 1):
                        store(after[3], (hypothesis, live[i], live[j], k), load(P, (i, j, 0)))
                        store(after[3], (hypothesis, live[j], live[i], k), load(P, (i, j, 0)))
