"""The paper's receiver: a sampled matched filter on each element, then the peak over angle and delay."""

import math

import numpy as np

from mccle_ros.geometry.angles import wrap
from mccle_ros.radio.antenna import Array, climb
from mccle_ros.radio.channel import Paths
from mccle_ros.radio.scenario import Scenario

BEAM_OUTPUTS_PER_CHUNK = 1 << 20  # keeps the scan in cache, whatever the array and the window
SAMPLES_REFINED, LOBES_REFINED = 3, 2  # a coarse scan can misjudge which of two close peaks is higher


def receive(
    scenario: Scenario, paths: Paths, rx_yaw: np.ndarray, rng: np.random.Generator
) -> tuple[np.ndarray, np.ndarray]:
    """One reading for each pair: the angle of arrival from the boresight, and the SNR in dB."""
    chunk = max(1, BEAM_OUTPUTS_PER_CHUNK // (scenario.window_samples * len(_beams(scenario.array))))
    peaks = []
    for start in range(0, len(rx_yaw), chunk):
        pairs = slice(start, start + chunk)
        signal = matched_filter(scenario, paths[pairs], rx_yaw[pairs], rng.random(len(rx_yaw[pairs])))
        noise = rng.standard_normal((*signal.shape, 2), dtype=np.float32).view(np.complex64)[..., 0]
        peaks.append(find_peak(scenario.array, signal + noise * math.sqrt(0.5)))
    aoa, snr_db = zip(*peaks, strict=True)
    return np.concatenate(aoa), np.concatenate(snr_db)


def matched_filter(scenario: Scenario, paths: Paths, rx_yaw: np.ndarray, fractional_delay: np.ndarray) -> np.ndarray:
    """The noiseless output, [pairs, samples, elements], in units of the noise's amplitude.

    The first path arrives `fractional_delay` samples after the middle of the window.
    """
    bearing = wrap(paths.azimuth_rad - rx_yaw[:, None])
    level_db = scenario.tx_power_dbm - scenario.noise_dbm + scenario.element.gain_db(bearing, paths.elevation_rad)
    weights = (paths.gain * 10 ** (level_db / 20))[..., None] * scenario.array.steering(bearing, paths.elevation_rad)
    first_s = np.min(paths.delay_s, axis=1, keepdims=True, where=paths.gain != 0, initial=1.0)
    arrival = (paths.delay_s - first_s) * scenario.bandwidth_hz + fractional_delay[:, None]
    sample = np.arange(scenario.window_samples) - scenario.window_samples // 2
    pulses = np.sinc(arrival[:, None, :] - sample[:, None])
    return pulses.astype(np.complex64) @ weights.astype(np.complex64)


def find_peak(array: Array, output: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The angle and the SNR (dB) of the strongest beam in any sample of [pairs, samples, elements]."""
    pairs, samples, elements = output.shape
    beams = _beams(array)
    weights = array.steering(_angle(array, beams)).conj().T.astype(np.complex64)
    coarse = np.abs(output.reshape(-1, elements) @ weights).reshape(pairs, samples, -1)

    best_samples = np.argsort(-coarse.max(-1), axis=1)[:, :SAMPLES_REFINED, None]
    coarse = np.take_along_axis(coarse, best_samples, 1)
    snapshots = np.take_along_axis(output, best_samples, 1)[:, :, None, :]
    padded = np.pad(coarse, ((0, 0), (0, 0), (1, 1)))
    is_lobe = (coarse >= padded[..., :-2]) & (coarse >= padded[..., 2:])
    scan = beams[np.argsort(-coarse * is_lobe, axis=2)[..., :LOBES_REFINED]]

    def power(at: np.ndarray) -> np.ndarray:
        return np.abs(np.sum(array.steering(_angle(array, at)).conj() * snapshots, -1)) ** 2

    scan = climb(power, scan, beams[1] - beams[0], 1.0 if array.is_line else math.inf)  # a line's scan ends at ±90°
    heights = power(scan).reshape(pairs, -1)
    best = np.arange(pairs), heights.argmax(1)
    return wrap(_angle(array, scan.reshape(pairs, -1)[best])), 10 * np.log10(heights[best] / elements)


def _beams(array: Array) -> np.ndarray:
    """Scan positions from -1 to 1, about six to a beamwidth."""
    count = max(16, math.ceil(7 * array.aperture * (1 if array.is_line else math.pi)))
    return np.linspace(-1, 1, count)


def _angle(array: Array, scan: np.ndarray) -> np.ndarray:
    return np.arcsin(scan.clip(-1, 1)) if array.is_line else math.pi * scan
