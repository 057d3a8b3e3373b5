"""The look-up of `lookup.py` as one fused, threaded CPU kernel. It needs numba.

Squares go in blocks. For each table a first loop does the geometry, written so that it compiles to SIMD, and a second
does the scattered reads.
"""

import math
from typing import Any

import numpy as np
import torch
from numba import carray, config, njit, prange, set_num_threads, types
from numba.extending import intrinsic

from mccle_ros.inference.lookup import BOX_VARIANCES, BOXES, SMALL_ERROR, Evidence

BLOCK = 64
MIN_THREADED_WORK = 1500  # look-ups; for fewer, waking a thread costs more than it saves
_FAST = {"fastmath": True, "error_model": "numpy", "cache": True, "nogil": True}
_INLINE = {**_FAST, "inline": "always"}


class KernelLookup:
    def __init__(self, evidence: Evidence) -> None:
        self._evidence = evidence  # keeps alive the memory that the addresses point to
        addresses = np.array([(t.edges.data_ptr(), t.sums.data_ptr()) for t in evidence.tables], dtype=np.uint64)
        hypotheses = evidence.hypotheses
        set_num_threads(min(torch.get_num_threads(), config.NUMBA_NUM_THREADS))  # holds for the calling thread only
        self._work = len(addresses) * len(hypotheses)
        self._hypotheses = len(hypotheses)
        self._arguments = (
            evidence.columns,
            addresses,
            hypotheses.range_scale,
            hypotheses.layer,
            evidence.power_step,
            evidence.outlier_rate,
        )

    def __call__(self, squares: np.ndarray) -> np.ndarray:
        scores = np.empty((len(squares), self._hypotheses))
        run = _threaded if len(squares) * self._work >= MIN_THREADED_WORK else _score_block
        run(squares * self._evidence.grid.resolution, scores, *self._arguments)
        return scores


@intrinsic
def _pointer(_: Any, address: Any) -> Any:
    # Tables differ in size, and a typed list of arrays takes seconds to compile at every start.
    pointer_type = types.CPointer(types.float64)
    return pointer_type(types.uint64), lambda context, builder, _, args: builder.inttoptr(
        args[0], context.get_value_type(pointer_type)
    )


@njit(**_INLINE)
def _atan2(y: float, x: float) -> float:
    """Within 1e-8 rad. libm's would keep the loop scalar."""
    low, high = min(abs(x), abs(y)), max(abs(x), abs(y), 1e-300)
    folded = low > 0.41421356 * high
    t = (low - high if folded else low) / (low + high if folded else high)
    s = t * t
    angle = t * (1 + s * (-1 / 3 + s * (1 / 5 + s * (-1 / 7 + s * (1 / 9 + s * (-1 / 11 + s * (1 / 13 - s / 17.2)))))))
    angle += math.pi / 4 if folded else 0.0
    angle = math.pi / 2 - angle if abs(y) > abs(x) else angle
    angle = math.pi - angle if x < 0 else angle
    return -angle if y < 0 else angle


@njit(**_INLINE)
def _log(x: float) -> float:
    """Within 1e-9, for a positive normal number, and vectorisable too."""
    bits = np.float64(x).view(np.int64)
    exponent = (bits - 0x3FE6A09E667F3BCD) >> 52  # leaves a mantissa between 1/√2 and √2
    mantissa = np.int64(bits - (exponent << 52)).view(np.float64)
    t = (mantissa - 1) / (mantissa + 1)
    s = t * t
    return np.int32(exponent) * math.log(2) + 2 * t * (1 + s * (1 / 3 + s * (1 / 5 + s * (1 / 7 + s / 9))))


@njit(**_INLINE)
def _bin_of(edges: np.ndarray, angle: float) -> np.int64:
    row, span = np.uint64(0), np.uint64(len(edges) - 1)
    while span > 1:
        half = span >> np.uint64(1)
        row += half * np.uint64(edges[row + half] <= angle)
        span -= half
    return np.int64(row)


@njit(**_INLINE)
def _between_rings(sums: np.ndarray, start: int, near: int, near_share: float, far: int, far_share: float) -> float:
    inner, outer = np.uint64(start + near), np.uint64(start + far)
    one = np.uint64(1)
    upper = sums[outer] + far_share * (sums[outer + one] - sums[outer])
    return upper - sums[inner] - near_share * (sums[inner + one] - sums[inner])


@njit(**_FAST)
def _add_sectors(
    mean: np.ndarray,
    work: np.ndarray,
    count: int,
    column: np.ndarray,
    edges: np.ndarray,
    sums: np.ndarray,
    scales: np.ndarray,
    layers: np.ndarray,
    power_step: float,
) -> None:
    """mean[hypothesis, square] += weight * (the mean over the square's sector)."""
    range_m, bearing, half_m, weight = work[0], work[1], work[2], work[3]
    half_rad, turns, rows_low, shares_low, rows_high, shares_high = work[4], work[5], work[6], work[7], work[8], work[9]
    ring_near, ring_far, factor = work[10], work[11], work[12]
    inner, outer, step, rings, bearings = column[5], column[6], column[7], int(column[8]), int(column[9])
    for i in range(count):
        half_rad[i] = half_m[i] / math.sqrt(max(range_m[i] ** 2 - half_m[i] ** 2, (half_m[i] / math.pi) ** 2))
    for i in range(count):
        row = _bin_of(edges, bearing[i])
        half = half_rad[i] = max(half_rad[i], (edges[row + 1] - edges[row]) / 2)
        low, high = bearing[i] - half, bearing[i] + half
        under, over = low < edges[0], high >= edges[bearings]
        low, high, turns[i] = low + math.tau * under, high - math.tau * over, 1.0 * under + 1.0 * over
        row_low, row_high = _bin_of(edges, low), _bin_of(edges, high)
        rows_low[i], shares_low[i] = row_low, (low - edges[row_low]) / (edges[row_low + 1] - edges[row_low])
        rows_high[i], shares_high[i] = row_high, (high - edges[row_high]) / (edges[row_high + 1] - edges[row_high])

    growth, least_depth, stride = math.exp(step), max(step, power_step) / 2, rings + 1
    for h in range(len(scales)):
        scale, start = scales[h], layers[h] * (bearings + 1) * stride
        for i in range(count):
            depth = max(half_m[i], range_m[i] * least_depth)
            near = min(max((range_m[i] - depth) * scale, inner), outer / growth)
            far = min(max((range_m[i] + depth) * scale, inner * growth), outer)
            ring_near[i] = min(max(_log(near / inner) / step, 0.0), rings)
            ring_far[i] = min(max(_log(far / inner) / step, 0.0), rings)
            factor[i] = weight[i] / (half_rad[i] * (far * far - near * near))
        for i in range(count):
            near_ring, far_ring = min(int(ring_near[i]), rings - 1), min(int(ring_far[i]), rings - 1)
            band = near_ring, ring_near[i] - near_ring, far_ring, ring_far[i] - far_ring
            first, last = start + int(rows_low[i]) * stride, start + int(rows_high[i]) * stride
            before = _between_rings(sums, first, band[0], band[1], band[2], band[3])
            before += shares_low[i] * (
                _between_rings(sums, first + stride, band[0], band[1], band[2], band[3]) - before
            )
            after = _between_rings(sums, last, band[0], band[1], band[2], band[3])
            after += shares_high[i] * (_between_rings(sums, last + stride, band[0], band[1], band[2], band[3]) - after)
            if turns[i]:
                after += turns[i] * _between_rings(sums, start + bearings * stride, band[0], band[1], band[2], band[3])
            mean[h, i] += factor[i] * (after - before)


@njit(**_FAST)
def _score_block(
    squares: np.ndarray,
    scores: np.ndarray,
    columns: np.ndarray,
    addresses: np.ndarray,
    scales: np.ndarray,
    layers: np.ndarray,
    power_step: float,
    outlier_rate: float,
) -> None:
    count = len(squares)
    x, y, side = squares[:, 0].copy(), squares[:, 1].copy(), squares[:, 2].copy()
    work, half_squared = np.empty((13, count)), np.empty(count)
    range_m, bearing, half_m, weight = work[0], work[1], work[2], work[3]
    mean, total = np.empty((len(scales), count)), np.zeros((len(scales), count))
    smallest = side.min() if count else 0.0
    for t in range(len(columns)):
        column = columns[t]
        rx_x, rx_y, yaw, variance, vote = column[0], column[1], column[2], column[3], column[4]
        bearings, rings = int(column[9]), int(column[8])
        edges = carray(_pointer(addresses[t, 0]), bearings + 1)
        sums = carray(_pointer(addresses[t, 1]), (layers.max() + 1) * (bearings + 1) * (rings + 1))
        first_edge = edges[0]
        for i in range(count):
            dx, dy = x[i] - rx_x, y[i] - rx_y
            range_m[i] = max(math.sqrt(dx * dx + dy * dy), 1e-9)
            angle = _atan2(dy, dx) - yaw
            bearing[i] = angle - math.tau * np.floor((angle - first_edge) / math.tau)
            half_squared[i] = (side[i] / 2 * max((abs(dx) + abs(dy)) / range_m[i], 1.0)) ** 2

        mean[:] = 0.0
        boxes = BOXES if variance > (SMALL_ERROR * smallest) ** 2 else 1
        for box in range(boxes):
            for i in range(count):
                blurred = variance > (SMALL_ERROR * side[i]) ** 2
                half_m[i] = math.sqrt(half_squared[i] + variance * (BOX_VARIANCES[box] if blurred else 3.0))
                weight[i] = 1 / boxes
            _add_sectors(mean, work, count, column, edges, sums, scales, layers, power_step)
        for h in range(len(scales)):
            for i in range(count):
                total[h, i] += vote * _log(outlier_rate + (1 - outlier_rate) * max(mean[h, i], 0.0))
    for i in range(count):
        for h in range(len(scales)):
            scores[i, h] = total[h, i]


@njit(parallel=True, **_FAST)
def _threaded(
    squares: np.ndarray,
    scores: np.ndarray,
    columns: np.ndarray,
    addresses: np.ndarray,
    scales: np.ndarray,
    layers: np.ndarray,
    power_step: float,
    outlier_rate: float,
) -> None:
    for block in prange((len(squares) + BLOCK - 1) // BLOCK):
        rows = slice(block * BLOCK, (block + 1) * BLOCK)
        _score_block(squares[rows], scores[rows], columns, addresses, scales, layers, power_step, outlier_rate)
