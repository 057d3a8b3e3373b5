"""Without tx_speed, a tag that walks among fixed anchors is reported, and one that stands still is not."""

import math

import numpy as np
import pytest
from world import fuse

from mccle_ros import Grid, Measurement, load_model

HALL, ROUNDS = Grid(-2, -2, 22, 18, 0.2), 100
ANCHORS = [complex(x, y) for x in (0, 7, 13, 20) for y in (0, 8.5, 16)]
PROGRESS = np.linspace(0, 1, ROUNDS)
WAYS = {
    "still": np.full(ROUNDS, 6 + 5j),
    "across": 3 + 4j + (14 + 7j) * PROGRESS,
    "round": 10 + 8j + 6 * np.exp(1j * math.tau * PROGRESS),  # it ends where it began
}
# Each kind's model, what it measures of the way to the tag, each anchor's own offset, and the noise.
KINDS = {
    "aoa": ("bearing", np.angle, 0.1, 0.1),
    "range_m": ("generic", abs, 0.1, 0.1),
    "snr_db": ("generic", lambda way: -40 - 20 * math.log10(abs(way)), 3.0, 2.5),
}


def judged(kind, way, seed):
    rng, (model, measure, offset_std, noise_std) = np.random.default_rng(seed), KINDS[kind]
    offsets, readings = rng.normal(0, offset_std, len(ANCHORS)), []
    for stamp, tag in enumerate(WAYS[way]):
        for index, anchor in enumerate(ANCHORS):
            heard = {"aoa": None, kind: measure(tag - anchor) + rng.normal(offsets[index], noise_std)}
            readings.append(Measurement(stamp / 2, anchor.real, anchor.imag, 0.0, receiver=str(index), **heard))
    return fuse(load_model(model), readings, HALL).consistency


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("way", ["across", "round"])
@pytest.mark.slow
def test_a_tag_that_walks_is_reported_with_the_setting(kind, way):
    for seed in range(3):
        consistency = judged(kind, way, seed)
        assert not consistency.ok and "moved" in consistency.message and "set tx_speed" in consistency.message


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.slow
def test_a_tag_that_stands_still_is_not(kind):
    assert all(judged(kind, "still", seed).ok for seed in range(5))
