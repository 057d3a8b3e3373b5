"""The look-up, threaded.

Squares go in blocks. For each table a first loop does the geometry, written so that it compiles to SIMD, and a second
does the scattered reads.
"""

import math
from typing import Any

import numpy as np
from numba import carray, prange, types
from numba.extending import intrinsic

from mccle_ros.inference.kernels.compiling import inlined, kernel, threaded
from mccle_ros.inference.kernels.maths import atan2, log
from mccle_ros.inference.lookup import BOX_VARIANCES, BOXES, SMALL_ERROR, Evidence

BLOCK = 128
MIN_THREADED_WORK = 1_500  # look-ups; for fewer, waking a thread costs more than it saves


def arguments(evidence: Evidence) -> tuple[Any, ...]:
    """For `score`. They point into the tables' memory, so `evidence` must outlive them."""
    addresses = np.array([table.addresses for table in evidence.tables], np.uint64).reshape(-1, 2)
    hypotheses, resolution = evidence.hypotheses, evidence.grid.resolution
    return (
        evidence.columns,
        addresses,
        hypotheses.range_scale,
        hypotheses.layer,
        evidence.level_blur,
        evidence.outlier_rate,
        resolution,
    )


@intrinsic
def _pointer(_: Any, address: Any) -> Any:
    # Tables differ in size, and a typed list of arrays takes seconds to compile at every start.
    pointer_type = types.CPointer(types.float64)
    return pointer_type(types.uint64), lambda context, builder, _, args: builder.inttoptr(
        args[0], context.get_value_type(pointer_type)
    )


@inlined
def _find_bins(edges: np.ndarray, angles: np.ndarray, rows: np.ndarray) -> None:
    """A binary search for all angles at once. One at a time, each step would wait for the load before it."""
    rows[:] = 0
    span = np.uint32(len(edges) - 1)
    while span > 1:
        half = np.uint32(span >> 1)
        for i in range(len(angles)):
            probe = np.uint32(rows[i] + half)
            rows[i] = probe if edges[probe] <= angles[i] else rows[i]
        span = np.uint32(span - half)


@inlined
def _between_rings(sums: np.ndarray, start: int, near: int, near_share: float, far: int, far_share: float) -> float:
    inner, outer = np.uint64(start + near), np.uint64(start + far)
    one = np.uint64(1)
    upper = sums[outer] + far_share * (sums[outer + one] - sums[outer])
    return upper - sums[inner] - near_share * (sums[inner + one] - sums[inner])


@kernel
def _add_sectors(
    mean: np.ndarray,
    work: np.ndarray,
    rows: np.ndarray,
    column: np.ndarray,
    edges: np.ndarray,
    sums: np.ndarray,
    scales: np.ndarray,
    layers: np.ndarray,
    level_blur: float,
) -> None:
    """mean[hypothesis, square] += weight * (the mean over the square's sector)."""
    count, range_m, bearing, half_m, weight = work.shape[1], work[0], work[1], work[2], work[3]
    half_rad, turns, shares_low, shares_high = work[4], work[5], work[6], work[7]
    ring_near, ring_far, factor, rows_low, rows_high = work[8], work[9], work[10], rows[0], rows[1]
    inner, step, rings, bearings = column[5], column[6], int(column[7]), int(column[8])
    first_edge, last_edge = edges[0], edges[bearings]
    _find_bins(edges, bearing, rows_low)
    for i in range(count):
        half_rad[i] = (edges[rows_low[i] + np.uint32(1)] - edges[rows_low[i]]) / 2
    for i in range(count):
        half = half_m[i] / math.sqrt(max(range_m[i] ** 2 - half_m[i] ** 2, (half_m[i] * (1 / math.pi)) ** 2))
        half = half_rad[i] = max(half, half_rad[i])
        under, over = 1.0 if bearing[i] - half < first_edge else 0.0, 1.0 if bearing[i] + half >= last_edge else 0.0
        shares_low[i], shares_high[i] = bearing[i] - half + math.tau * under, bearing[i] + half - math.tau * over
        turns[i] = under + over
    for angles, found in ((shares_low, rows_low), (shares_high, rows_high)):
        _find_bins(edges, angles, found)
        for i in range(count):
            angles[i] = (angles[i] - edges[found[i]]) / (edges[found[i] + np.uint32(1)] - edges[found[i]])

    least, stride = math.exp(max(step, level_blur) / 2), rings + 1
    for i in range(count):
        ring_near[i] = log(max(min(range_m[i] - half_m[i], range_m[i] / least), 1e-30) / inner) / step
        ring_far[i] = log(max(range_m[i] + half_m[i], range_m[i] * least) / inner) / step
        factor[i] = weight[i] / (2 * half_rad[i])
    for h in range(len(scales)):
        shift, start = log(scales[h]) / step, layers[h] * (bearings + 1) * stride
        for i in range(count):
            near, far = (
                min(max(ring_near[i] + shift, 0.0), rings - 1.0),
                min(max(ring_far[i] + shift, 1.0), float(rings)),
            )
            near_ring, far_ring = int(near), min(int(far), rings - 1)
            band = near_ring, near - near_ring, far_ring, far - far_ring
            first, last = start + int(rows_low[i]) * stride, start + int(rows_high[i]) * stride
            before = _between_rings(sums, first, band[0], band[1], band[2], band[3])
            before += shares_low[i] * (
                _between_rings(sums, first + stride, band[0], band[1], band[2], band[3]) - before
            )
            after = _between_rings(sums, last, band[0], band[1], band[2], band[3])
            after += shares_high[i] * (_between_rings(sums, last + stride, band[0], band[1], band[2], band[3]) - after)
            if turns[i]:
                after += turns[i] * _between_rings(sums, start + bearings * stride, band[0], band[1], band[2], band[3])
            mean[h, i] += factor[i] * (after - before) / (far - near)


@kernel
def _score_block(squares: np.ndarray, scores: np.ndarray, evidence: tuple[Any, ...]) -> None:
    columns, addresses, scales, layers, level_blur, outlier_rate, resolution = evidence
    count = len(squares)
    x, y, side = squares[:, 0] * resolution, squares[:, 1] * resolution, squares[:, 2] * resolution
    work, rows, half_squared = np.empty((11, count)), np.empty((2, count), np.uint32), np.empty(count)
    range_m, bearing, half_m, weight = work[0], work[1], work[2], work[3]
    mean, total = np.empty((len(scales), count)), np.zeros((len(scales), count))
    smallest = side.min() if count else 0.0
    for t in range(len(columns)):
        column = columns[t]
        rx_x, rx_y, yaw, variance, vote = column[0], column[1], column[2], column[3], column[4]
        bearings, rings = int(column[8]), int(column[7])
        edges = carray(_pointer(addresses[t, 0]), bearings + 1)
        sums = carray(_pointer(addresses[t, 1]), (layers.max() + 1) * (bearings + 1) * (rings + 1))
        first_edge = edges[0]
        for i in range(count):
            dx, dy = x[i] - rx_x, y[i] - rx_y
            range_m[i] = max(math.sqrt(dx * dx + dy * dy), 1e-9)
            angle = atan2(dy, dx) - yaw
            bearing[i] = angle - math.tau * np.floor((angle - first_edge) / math.tau)
            half_squared[i] = (side[i] / 2 * max((abs(dx) + abs(dy)) / range_m[i], 1.0)) ** 2

        mean[:] = 0.0
        boxes = BOXES if variance > (SMALL_ERROR * smallest) ** 2 else 1
        for box in range(boxes):
            for i in range(count):
                blurred = variance > (SMALL_ERROR * side[i]) ** 2
                half_m[i] = math.sqrt(half_squared[i] + variance * (BOX_VARIANCES[box] if blurred else 3.0))
                weight[i] = 1 / boxes
            _add_sectors(mean, work, rows, column, edges, sums, scales, layers, level_blur)
        for h in range(len(scales)):
            for i in range(count):
                total[h, i] += vote * log(outlier_rate + (1 - outlier_rate) * max(mean[h, i], 0.0))
    for i in range(count):
        for h in range(len(scales)):
            scores[i, h] = total[h, i]


@threaded
def score(squares: np.ndarray, evidence: tuple[Any, ...]) -> np.ndarray:
    """The log-likelihood [n, hypotheses] of squares [n, 3]."""
    scores = np.empty((len(squares), len(evidence[2])))
    if scores.size * len(evidence[0]) < MIN_THREADED_WORK:
        for start in range(0, len(squares), BLOCK):
            _score_block(squares[start : start + BLOCK], scores[start : start + BLOCK], evidence)
    else:
        blocks = 2 * ((len(squares) + 2 * BLOCK - 1) // (2 * BLOCK))
        for block in prange(blocks):
            rows = slice(block * len(squares) // blocks, (block + 1) * len(squares) // blocks)
            _score_block(squares[rows], scores[rows], evidence)
    return scores
