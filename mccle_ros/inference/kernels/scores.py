"""From a reading to its table. Most of a strong reading's lattice holds nothing, and is passed over."""

import math

import numpy as np
from numba.extending import register_jitable

from mccle_ros.inference import polar
from mccle_ros.inference.kernels.compiling import kernel
from mccle_ros.inference.kernels.maths import exp
from mccle_ros.inference.scores import MAX_LOG_RATIO
from mccle_ros.models.default import KNOT_CENTRE_DB, KNOT_SCALE_DB, SNR_KNOT_DB, SNR_LIMITS_DB
from mccle_ros.units import NEPERS_PER_DB

NEGLIGIBLE = 1e-7  # of the mean likelihood, and so far below any outlier floor
LOWEST = 60.0  # nats below the best score

for _function in (polar.lattice_step, polar.distinct, polar.bin_edges, polar.blurred_bearings):
    register_jitable(_function)
bearings_for = kernel(polar.bearings_for)


@kernel
def default_scores(
    table: np.ndarray,
    phase_positions: np.ndarray,
    bearings: np.ndarray,
    at_one_metre_db: np.ndarray,
    loss_db: np.ndarray,
    aoa: float,
    snr_db: float,
    scores: np.ndarray,
) -> None:
    """`Default.score_table` for one reading, into scores [bearings, rings]."""
    clamped = min(max(snr_db, SNR_LIMITS_DB[0]), SNR_LIMITS_DB[1])
    position, half_amplitude = (clamped - SNR_LIMITS_DB[0]) / SNR_KNOT_DB, math.exp(NEPERS_PER_DB * clamped) / 2
    below = min(int(position), len(table) - 2)
    at_snr = table[below] + np.float32(position - below) * (table[below + 1] - table[below])
    rows, columns = at_snr.shape
    profile, where = np.empty(columns + 1, np.float32), np.empty(len(loss_db), np.float32)
    rows_per_unit, elements = (rows - 1) / math.asinh(half_amplitude), len(phase_positions)
    for b in range(len(bearings)):
        dx, dy, real, imaginary = math.cos(bearings[b]) - math.cos(aoa), math.sin(bearings[b]) - math.sin(aoa), 0.0, 0.0
        for m in range(elements):
            phase = dx * phase_positions[m, 0] + dy * phase_positions[m, 1]
            real, imaginary = real + math.cos(phase), imaginary + math.sin(phase)
        mismatch = math.sqrt(max(1 - (real**2 + imaginary**2) / elements**2, 0.0))
        row = math.asinh(mismatch * half_amplitude) * rows_per_unit
        lower = min(int(row), rows - 2)
        share, first, second = np.float32(row - lower), at_snr[lower], at_snr[lower + 1]
        for c in range(columns):
            profile[c] = first[c] + share * (second[c] - first[c])
        profile[columns] = profile[columns - 1]

        surplus, half = np.float32(at_one_metre_db[b] - snr_db - KNOT_CENTRE_DB), np.float32((columns - 1) / 2)
        for r in range(len(loss_db)):
            x = surplus - loss_db[r]
            where[r] = half + half * x / (np.float32(KNOT_SCALE_DB) + abs(x))
        out = scores[b]
        for r in range(len(loss_db)):
            column = np.uint32(where[r])
            out[r] = profile[column] + (where[r] - np.float32(column)) * (
                profile[column + np.uint32(1)] - profile[column]
            )


@kernel
def _ratio(values: np.ndarray, edges: np.ndarray, shares: np.ndarray) -> np.ndarray:
    """`Scores.ratio` in place, given each ring's share of the mean. Returns each bearing's best."""
    layers, bearings, rings = values.shape
    peaks = np.full(bearings, -np.inf, np.float32)
    for layer in range(layers):
        for b in range(bearings):
            # On their bits, positive floats order as integers do, and an integer maximum vectorises.
            row, best = values[layer, b], np.int32(2**31 - 1)
            for r in range(rings):
                best = min(best, np.float32(max(np.float32(512) - row[r], np.float32(0))).view(np.int32))
            peaks[b] = max(peaks[b], np.float32(512) - np.int32(best).view(np.float32))
    top, mean = peaks.max(), 0.0
    for layer in range(layers):
        for b in range(bearings):
            row, total = values[layer, b], np.float32(0)
            for r in range(rings):
                row[r] = exp(max(row[r] - top, np.float32(-LOWEST)))
                total += row[r] * shares[r]
            mean += total * (edges[b + 1] - edges[b]) / (math.tau * layers)
    scale = np.float32(1 / max(mean, math.exp(-MAX_LOG_RATIO)))
    values *= scale
    return np.exp(np.maximum(peaks - top, -LOWEST)) * scale


@kernel
def _blurred(
    density: np.ndarray, peaks: np.ndarray, edges: np.ndarray, bearings: np.ndarray, yaw_std: float
) -> np.ndarray:
    """The density at new bearings, averaged over the heading error."""
    layers, _, rings = density.shape
    out, scale = np.zeros((layers, len(bearings), rings), np.float32), 1 / (math.sqrt(2) * min(yaw_std, 3.0))
    for b in np.flatnonzero(peaks > NEGLIGIBLE):
        middle, half = (edges[b] + edges[b + 1]) / 2, (edges[b + 1] - edges[b]) / 2
        for a in range(len(bearings)):
            distance = abs(bearings[a] - middle)
            distance = min(distance, abs(math.tau - distance))
            if (distance - half) * scale > 5:
                continue
            weight = math.erfc((distance - half) * scale) - math.erfc((distance + half) * scale)
            for image in (math.tau - distance, math.tau + distance):
                if yaw_std >= 0.5:
                    weight += math.erfc((image - half) * scale) - math.erfc((image + half) * scale)
            share = np.float32(weight / 2)
            if share * peaks[b] > NEGLIGIBLE:
                for layer in range(layers):
                    source, target = density[layer, b], out[layer, a]
                    for r in range(rings):
                        target[r] += share * max(source[r], np.float32(1e-12))
    return out


@kernel
def _running_sums(density: np.ndarray, edges: np.ndarray) -> np.ndarray:
    layers, bearings, rings = density.shape
    sums = np.empty((layers, bearings + 1, rings + 1))
    for layer in range(layers):
        sums[layer, 0] = 0.0
        for b in range(bearings):
            row, before, after, total = density[layer, b], sums[layer, b], sums[layer, b + 1], 0.0
            after[0], width = 0.0, edges[b + 1] - edges[b]
            for r in range(rings):
                total += row[r]
                after[r + 1] = before[r + 1] + width * total
    return sums


@kernel
def summed(values: np.ndarray, ticks: np.ndarray, shares: np.ndarray, yaw_std: float) -> tuple[np.ndarray, np.ndarray]:
    edges = polar.bin_edges(ticks)
    peaks = _ratio(values, edges, shares)
    if yaw_std >= polar.TICK_RAD:
        ticks = polar.blurred_bearings(ticks, peaks, yaw_std)
        values, edges = _blurred(values, peaks, edges, ticks * polar.TICK_RAD, yaw_std), polar.bin_edges(ticks)
    return edges, _running_sums(values, edges)
