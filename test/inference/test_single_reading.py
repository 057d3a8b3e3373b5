"""The map of one reading, against scoring every point directly."""

import numpy as np
import pytest
from scipy import ndimage
from scipy.special import logsumexp, softmax
from world import AREA, brute_force, fuse, total_variation

from mccle_ros import Grid, Measurement, load_model

READING = Measurement(0, 20, 30, 0.1, 1.1, 22.0)


def alone(model, reading, grid, power_std_db=0.0, outlier_rate=1e-6, prior=None):
    return fuse(model, [reading], grid, fuse=False, power_std_db=power_std_db, outlier_rate=outlier_rate, prior=prior)


def distance(posterior, direct):
    return total_variation(posterior.probability, direct)


# Direct scoring lacks the 0.15 dB allowed for the network's own error, which blurs a strong reading's sharp range.
# A wide ray is partly Gaussians and partly a table, and the seam shows.
@pytest.mark.parametrize(
    ("snr_db", "aoa", "errors", "grid", "subsamples", "limit"),
    [
        (9.0, 0.3, {}, Grid(0, 0, 100, 100, 0.25), 1, 0.02),
        (13.0, -1.2, {}, Grid(0, 0, 100, 100, 0.5), 3, 0.025),
        (20.0, 1.2, {}, Grid(0, 30, 60, 100, 0.5), 4, 0.02),
        (33.0, 0.4, {}, Grid(60, 50, 110, 80, 1.0), 16, 0.045),
        (44.0, 0.3, {}, Grid(30, 34, 46, 42, 0.25), 32, 0.065),
        (55.0, -0.5, {}, Grid(24, 26.5, 28, 28.5, 0.25), 60, 0.065),
        (35.0, 0.3, {"yaw_std": 0.01}, Grid(50, 40, 100, 70, 0.25), 1, 0.05),
        (10.0, 0.3, {"yaw_std": 0.3}, Grid(-50, -20, 50, 80, 1.0), 2, 0.025),
        (22.0, 1.1, {"position_std": 1.0}, Grid(0, 50, 50, 100, 1.0), 1, 0.02),
    ],
)
@pytest.mark.slow
def test_the_map_matches_direct_scoring(model, snr_db, aoa, errors, grid, subsamples, limit):
    reading = Measurement(0, 20, 30, 0.1, aoa, snr_db, **errors)
    direct = brute_force(model, grid, [reading], subsamples, pose_samples=61 if "yaw_std" in errors else 15)
    assert distance(alone(model, reading, grid), direct) < limit


# Two Gaussians across a ray fit those of `paper` and `gauss-cart` only roughly.
@pytest.mark.parametrize(
    ("name", "limit"),
    [("bayes", 0.02), ("paper", 0.06), ("gauss-cart", 0.08), ("gauss-polar", 0.02), ("bearing", 0.02)],
)
@pytest.mark.slow
def test_every_model_matches_direct_scoring(name, limit):
    model = load_model(name)
    assert distance(alone(model, READING, AREA, outlier_rate=5e-4), brute_force(model, AREA, [READING], 6)) < limit


# A site model's shadows and reflected rays are not sums of a few Gaussians.
@pytest.mark.parametrize(
    ("name", "snr_db", "limit"),
    [("multipath", 9.0, 0.02), ("multipath", 32.0, 0.02), ("warehouse", 9.0, 0.08), ("warehouse", 32.0, 0.27)],
)
@pytest.mark.slow
def test_the_map_holds_among_walls(name, limit, snr_db):
    model, grid, reading = load_model(name), Grid(0, 0, 48, 30, 1.0), Measurement(0, 32.5, 14, 1.2, -0.5, snr_db)
    prior = load_model("warehouse").site.prior(grid)
    direct = brute_force(model, grid, [reading], 12, prior=prior)
    assert distance(alone(model, reading, grid, outlier_rate=5e-4, prior=prior), direct) < limit


@pytest.mark.slow
def test_an_unknown_power_blurs_the_range_and_is_inferred(model):
    assert distance(alone(model, READING, AREA, 3.0), brute_force(model, AREA, [READING], 2, 3.0)) < 0.02
    powers_db, offset = np.linspace(-12, 12, 49), Grid(resolution=0.5).centres().reshape(1, -1, 2) - (20, 30)
    scores = [model.log_likelihood((20, 30) + offset / 10 ** (p / 20), [(20, 30, 0.1)], [1.1], [22]) for p in powers_db]
    share = softmax(logsumexp(scores, (1, 2)) - (powers_db / 3) ** 2 / 2)
    posterior, power_db = alone(model, READING, AREA, 3.0), share @ powers_db
    assert posterior.power_db == pytest.approx(power_db, abs=0.1)
    assert posterior.power_std_db == pytest.approx(np.sqrt(share @ (powers_db - power_db) ** 2), abs=0.1)


def test_a_bearing_that_misses_the_grid_speaks_for_a_wide_spread():
    model, reading, points = load_model("bearing"), Measurement(0, -50, 50, 0, 1.2), AREA.centres().reshape(1, -1, 2)
    evidence = [
        logsumexp(load_model("bearing", spread=float(spread)).log_likelihood(points, [(-50, 50, 0)], [1.2]))
        for spread in model.spreads_rad
    ]
    expected_rad = softmax(evidence + model.layer_log_prior) @ model.spreads_rad
    (errors,) = alone(model, reading, AREA).receivers.values()
    assert expected_rad > 1.2 * np.exp(model.layer_log_prior) @ model.spreads_rad
    assert errors.spread_rad == pytest.approx(expected_rad, rel=0.1)


def test_a_reading_that_fits_nowhere_on_the_grid_leaves_the_map_even(model):
    posterior = alone(model, Measurement(0, -200, 50, 1.0, 0.2, 50.0), AREA, outlier_rate=5e-4)
    np.testing.assert_allclose(posterior.probability, 1e-4, rtol=0.1)


@pytest.mark.parametrize("name", ["default", "bearing"])
@pytest.mark.parametrize(
    "grid", [Grid(0, 0, 1, 1, 5), Grid(0, 0, 3000, 1, 1), Grid(-7.3, 2.1, 0.4, 90, 0.3), Grid(0, 0, 1e6, 1e6, 1e4)]
)
def test_odd_grids_and_far_receivers_give_a_proper_map(name, grid):
    model = load_model(name)
    for x, position_std, yaw_std, power_std_db in [(0.5, 0, 0, 0), (-30, 1, 9, 4), (9e7, 2, 0, 4), (0, 1e6, 1e-5, 30)]:
        reading = Measurement(0, x, 0.5, 0.0, 0.2, 30.0, position_std, yaw_std)
        posterior = alone(model, reading, grid, power_std_db)
        assert posterior.probability.shape == grid.shape and posterior.probability.min() > 0
        assert posterior.probability.sum(dtype=float) == pytest.approx(1, abs=1e-5)
        assert grid.cell_of(*posterior.map_xy) is not None and np.isfinite(posterior.covariance).all()


@pytest.mark.parametrize("fuses", [False, True])
@pytest.mark.parametrize(("snr_db", "yaw_std"), [(16.0, 0.0), (22.0, 0.035), (30.0, 0.035)])
def test_the_first_map_is_smooth_with_one_peak_on_each_ray(model, snr_db, yaw_std, fuses):
    reading = Measurement(0, 50, 50, 0.1, 1.0, snr_db, yaw_std=yaw_std)
    mass = fuse(model, [reading], Grid(-50, -50, 150, 150, 0.5), fuse=fuses).probability
    # A slanted ridge ripples from cell to cell, so a peak must be the highest of a few cells about it.
    peaks = mass[(mass == ndimage.maximum_filter(mass, 9)) & (mass > 0.05 * mass.max())]
    # A fused ray has only three Gaussians along it, which may leave a shoulder with a shallow dip.
    summits = set()
    for height in peaks:
        parts = ndimage.label(mass >= (0.9 if fuses else 1.0) * height, np.ones((3, 3)))[0]
        summits.update(ndimage.maximum_position(mass, parts, part) for part in parts[mass == height])
    assert 1 <= len(summits) <= 2
