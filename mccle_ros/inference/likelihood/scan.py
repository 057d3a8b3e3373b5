"""Scans a learned scorer's table for one reading, on the model's device, and parts it into lobes and background."""

import math
from functools import lru_cache, partial
from typing import NamedTuple

import numpy as np
import torch

from mccle_ros.compute.threads import one_thread
from mccle_ros.geometry.angles import turned
from mccle_ros.inference.likelihood.fan import Fan
from mccle_ros.inference.likelihood.form import Likelihood, Reader, of_formula
from mccle_ros.inference.likelihood.lobes import fit
from mccle_ros.inference.likelihood.silence import log_cap
from mccle_ros.measurement import Measurement
from mccle_ros.models.scorer import CANDIDATES_PER_CHUNK, Readings, Scorer
from mccle_ros.radio.channel import MIN_RANGE_M

INNERMOST, BEYOND = 3e-3, 1.5  # of the model's reach; nepers beyond the grid, where a weak transmitter seems to be
LOWEST = 40.0  # nats below the best score
ALL_ROUND = np.linspace(-math.pi, math.pi, 60, endpoint=False)
LEAST_RING_STEP = 0.04
SHARP_RAD = 0.012  # a reading with so thin a ray is no false alarm, and scores nothing away from it


def likelihood_of(model: Scorer, reading: Measurement, radius_m: float, weight: float, floor: float) -> Likelihood:
    """`weight` tempers a learned score. A background that is everywhere under `floor` is left out."""
    snr_db = model.level_of(reading)
    peaks, widths = (row[0] for row in model.lobes(np.array([reading.aoa]), np.array([snr_db]), reading.receiver))
    if model.spreads_rad is not None:
        return of_formula(model, reading.receiver, snr_db, peaks)
    # Where the background is not read from the table, only its mean is needed.
    is_unread = model.knows_walls or (not model.among_walls and widths.max() < SHARP_RAD)
    fan = Fan(peaks, widths / math.sqrt(weight), ALL_ROUND[:: 5 if is_unread else 1])
    step = max(2 * (model.ring_step(snr_db) or 1.0), LEAST_RING_STEP)
    rings = _rings(INNERMOST * model.reach_m, radius_m, step)
    scores = model.scan(rings.ranges_m, fan.bearings, reading)[0]
    highest = float(scores.max()) + log_cap(model, reading, weight)
    top = min(float(scores.max()), highest)
    scores = ((scores - top) * np.float32(weight)).clip(np.float32(-LOWEST), np.float32(0))
    # Inside a window the background is at most what it is at the nearer edge.
    smooth_scores = np.minimum(scores[fan.edge_rows()], scores)
    smooth, in_windows = np.exp(smooth_scores), len(fan.offsets)
    excess = (np.exp(scores[:in_windows]) - smooth[:in_windows]).astype(float)

    ray_mean = fan.spacings @ excess @ rings.area_shares / math.tau
    smooth_mean = float(smooth[in_windows:].sum(0) @ rings.area_shares) / (len(smooth) - in_windows)
    mean = max(ray_mean + smooth_mean, 1e-13)
    lobes, rays = fit(excess / mean, fan, rings.log_ranges, floor)
    read: Reader
    if model.knows_walls:  # shadows and reflected rays are too sharp for the table
        read = partial(_scored, model, reading, fan, top + math.log(mean) / weight, highest, weight)
    else:
        read = partial(_looked_up, (smooth_scores, scores), fan.bearings, rings.log_ranges, mean)
    has_background = model.knows_walls or bool(smooth.max() > floor * mean)
    return Likelihood(lobes, rays, ray_mean / mean, read, has_background, smooth_mean / mean, step)


class _Rings(NamedTuple):
    log_ranges: np.ndarray
    ranges_m: np.ndarray
    area_shares: np.ndarray  # of the disc over which the mean is taken


@lru_cache(maxsize=16)
def _rings(inner_m: float, radius_m: float, step: float) -> _Rings:
    log_ranges = np.arange(math.log(inner_m), math.log(radius_m) + BEYOND, step)
    areas = np.exp(2 * log_ranges) * (log_ranges < math.log(radius_m))
    return _Rings(log_ranges, np.exp(log_ranges), areas / areas.sum())


def _looked_up(
    tables: tuple[np.ndarray, np.ndarray],
    bearings: np.ndarray,
    log_ranges: np.ndarray,
    mean: float,
    bearing: np.ndarray,
    log_range: np.ndarray,
    whole: np.ndarray,
) -> np.ndarray:
    """`tables` are logs, of the background and of the whole: interpolating those keeps a steep flank steep."""
    order = np.append(bearings.argsort(), [bearings.argmin()] * 2)
    logs = np.concatenate([table[order] for table in tables]).ravel()
    row = np.interp(turned(bearing), np.append(bearings[order[:-2]], math.pi), np.arange(len(order) - 1.0))
    row += whole * len(order)
    ring = (log_range - log_ranges[0]) / (log_ranges[1] - log_ranges[0])
    ring = np.minimum(np.maximum(ring, 0), len(log_ranges) - 1.001)
    below, inner = row.astype(np.intp), ring.astype(np.intp)
    index, outwards = below * len(log_ranges) + inner, ring - inner
    first, second = (
        (near := logs.take(start)) + outwards * (logs.take(start + 1) - near)
        for start in (index, index + len(log_ranges))
    )
    return np.exp(first + (row - below) * (second - first)) / mean


@torch.inference_mode()
@one_thread()
def _scored(
    model: Scorer,
    reading: Measurement,
    fan: Fan,
    mean_score: float,
    highest: float,
    weight: float,
    bearing: np.ndarray,
    log_range: np.ndarray,
    whole: np.ndarray,
) -> np.ndarray:
    bearing = np.where(whole, turned(bearing), fan.moved_out(bearing))
    points = np.stack([np.exp(log_range.clip(math.log(MIN_RANGE_M), 25)), bearing])
    readings = Readings.of(
        [(reading.x, reading.y, reading.yaw)], [reading.angle], [model.level_of(reading)], model.device
    )
    chunks = readings.aoa.new_tensor(points.reshape(2, 1, -1)).split(CANDIDATES_PER_CHUNK, -1)
    scores = torch.cat([model(*chunk, readings) for chunk in chunks], -1).cpu().numpy().reshape(bearing.shape)
    return np.exp(((np.minimum(scores, highest) - mean_score) * weight).clip(-LOWEST, LOWEST), dtype=float)
