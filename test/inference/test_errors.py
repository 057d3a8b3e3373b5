"""Errors that readings share are estimated, reported, and kept from making the map too sure."""

import math
from dataclasses import replace

import numpy as np
import pytest
from scipy.special import softmax
from world import AREA, REFERENCE, fuse, hear, ring, total_variation

from mccle_ros import Grid, Localizer, Measurement, load_model
from mccle_ros.radio.channel import FreeSpace
from mccle_ros.studies.fusion import study_drive
from mccle_ros.studies.wrong_setups import study_wrong_setups

TX = np.array([61.3, 42.7])


@pytest.fixture(scope="module")
def bearing():
    return load_model("bearing")


def bearings(tx_xy, positions, noise_deg, offset_deg=0.0, seed=0, **fields):
    errors = np.radians(offset_deg + np.random.default_rng(seed).normal(0, noise_deg, len(positions)))
    angles = np.arctan2(*(tx_xy - np.array(positions)).T[::-1]) + errors
    return [Measurement(i, *positions[i], 0.0, angles[i], **fields) for i in range(len(positions))]


def covers(posterior, tx_xy):
    return posterior.credible_region()[posterior.grid.cell_of(*tx_xy)]


@pytest.mark.parametrize(
    ("name", "log_mass"),
    [("default-bias", -3.1), ("default-undeclared", -3.1), ("default-fading", -3.7), ("bearing-bias", -5.2)],
)
@pytest.mark.slow
def test_the_region_is_honest_where_errors_persist(name, log_mass):
    """A short run of `mccle evaluate --drives`, with room for the scatter of 30 runs."""
    model = load_model(name.partition("-")[0])
    result = study_drive(name, model, REFERENCE, FreeSpace(REFERENCE), 30, 5, alone=True)["mccle"]
    assert result["coverage_90"][-1] >= 0.8 and result["mean_log_mass"][-1] >= log_mass - 0.5


@pytest.mark.slow
def test_wrong_set_ups_are_covered_or_named(bearing):
    names = ["wrong-sign", "turned-mount", "two-transmitters", "loop-closure", "noisy-receiver"]
    results = study_wrong_setups(bearing, 6, 5, names)
    assert all(results[name]["named"] >= 5 / 6 for name in names[:3])
    assert results["loop-closure"]["covered"] >= 5 / 6 and results["noisy-receiver"]["reported"] == 0


def test_each_receivers_offset_spread_and_outliers_are_reported(bearing):
    good = bearings(TX, ring((50, 50), 30, 120)[:, :2], 2, offset_deg=4, receiver="good")
    poor = bearings(TX, ring((55, 45), 25, 120)[:, :2], 5, offset_deg=-6, seed=1, receiver="poor")
    poor[2::7] = [replace(reading, aoa=reading.aoa + 2) for reading in poor[2::7]]
    posterior = fuse(bearing, good + poor)
    for name, (offset_deg, spread_deg, share) in {"good": (4, 2, 0), "poor": (-6, 5, 1 / 7)}.items():
        found = posterior.receivers[name]
        assert abs(found.offset_rad - math.radians(offset_deg)) < 3 * found.offset_std_rad < math.radians(7)
        assert math.degrees(found.spread_rad) == pytest.approx(spread_deg, rel=0.35)
        assert found.outlier_share == pytest.approx(share, abs=0.04)
    assert covers(posterior, TX) and posterior.consistency.ok


def test_a_learned_scorer_finds_an_undeclared_compass_bias(model):
    posterior = fuse(model, [replace(r, yaw=r.yaw + 0.05) for r in hear(TX, ring((50, 50), 30, 30))])
    assert posterior.receivers[""].offset_rad == pytest.approx(0.05, abs=0.005)
    assert math.dist(posterior.map_xy, TX) < 0.3


def test_a_few_precise_bearings_get_a_small_region(bearing):
    stations, grid = ring((0, 0), 600, 6)[:, :2], Grid(-1000, -1000, 1000, 1000, 4)
    precise, rough = (fuse(bearing, bearings(np.zeros(2), stations, noise), grid) for noise in (1, 15))
    assert covers(precise, (0, 0)) and precise.credible_area() < 2500 < rough.credible_area() / 20


def test_declared_bearings_match_the_product_of_their_likelihoods():
    model, readings = load_model("bearing", spread=0.06), bearings(TX, ring((50, 50), 40, 5)[:, :2], 3)
    centres = AREA.centres().reshape(1, -1, 2)
    direct = softmax(sum(model.log_likelihood(centres, [(r.x, r.y, r.yaw)], [r.aoa])[0] for r in readings))
    assert total_variation(fuse(model, readings, errors="declared").probability.ravel(), direct) < 0.1


@pytest.mark.parametrize("name", ["default", "bearing"])
def test_going_round_the_same_stations_again_is_no_news(name):
    once = hear(TX, ring((50, 50), 30, 4), yaw_std=0.03)
    again = [replace(reading, stamp=4 * lap + reading.stamp) for lap in range(20) for reading in once]
    first, later = (fuse(load_model(name), readings) for readings in (once, again))
    assert later.readings == 80 and later.credible_area() > 0.8 * first.credible_area()


def test_a_pose_that_only_jitters_does_not_average_out_what_wanders(bearing):
    spots = np.random.default_rng(0).normal((20, 50), 0.3, (200, 2))
    readings = bearings(TX, spots, 1, position_std=0.3, yaw_std=0.05)
    column = fuse(bearing, readings).probability[:, 61]
    assert math.sqrt(np.cov(np.arange(100), aweights=column, bias=True)) > 0.8 * 0.05 * 41


def test_a_jump_in_the_pose_is_counted_and_widens_the_map(bearing):
    readings = bearings(TX, [(20 + 0.5 * step, 20.0) for step in range(62)], 1)
    jumped = [replace(reading, y=reading.y + 3) for reading in readings[:60]] + readings[60:]
    steady, broken = fuse(bearing, readings), fuse(bearing, jumped)
    assert (steady.pose_jumps, broken.pose_jumps) == (0, 1)
    assert covers(broken, TX) and broken.credible_area() > 1.5 * steady.credible_area()


@pytest.mark.parametrize("name", ["default", "bearing"])
@pytest.mark.slow
def test_a_transmitter_beyond_the_grid_is_reported_and_found_once_the_grid_grows(name):
    poses, tx_xy = ring((50, 50), 15, 150), np.array([88.4, 55.4])
    localizer = Localizer(load_model(name), Grid(25, 25, 75, 75, 1.0), max_places=32)
    localizer.update_many(hear(tx_xy, poses) if name == "default" else bearings(tx_xy, poses[:, :2], 2))
    assert not localizer.posterior().consistency.ok
    localizer.regrid(AREA)
    posterior = localizer.posterior()
    assert covers(posterior, tx_xy) and posterior.credible_area() < 100 and posterior.consistency.ok


def test_a_transmitter_that_is_carried_off_unannounced_is_followed_and_reported(bearing):
    poses, there = ring((50, 50), 30, 100)[:, :2], TX + np.array([-15, 12])
    later = [replace(reading, stamp=reading.stamp + 100) for reading in bearings(there, poses[:40] + 0.5, 2)]
    posterior = fuse(bearing, bearings(TX, poses, 2) + later)
    assert math.dist(posterior.map_xy, there) < 3 and "moved" in posterior.consistency.message
