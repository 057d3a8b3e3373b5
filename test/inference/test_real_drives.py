"""What real poses and real routes do, and which each once gave a wrong answer that looked sure."""

import math
from dataclasses import replace

import numpy as np
import pytest
from world import AREA, fuse, hear, ring

from mccle_ros import Grid, Localizer, Measurement, load_model

TX = np.array([61.3, 42.7])


def heard_by(name, poses, tx_xy=TX, seed=0, **fields):
    poses = np.array(poses, float)
    if name == "default":
        return hear(tx_xy, poses, seed, **fields)
    angles = np.arctan2(*(tx_xy - poses[:, :2]).T[::-1]) - poses[:, 2]
    angles += np.random.default_rng(seed).normal(0, 0.03, len(poses))
    return [Measurement(fields.get("start", 0) + i, *poses[i], angles[i]) for i in range(len(poses))]


def covers(posterior, tx_xy=TX):
    return posterior.credible_region(0.95)[posterior.grid.cell_of(*tx_xy)]


@pytest.mark.parametrize("name", ["default", "bearing"])
@pytest.mark.parametrize(("step_m", "jitter_m", "std_m"), [(0, 0.3, 0), (0, 0.05, 0), (0.003, 1, 1), (0.003, 0, 1)])
def test_a_position_that_jitters_is_no_parallax(name, step_m, jitter_m, std_m):
    noise = np.random.default_rng(1).normal(0, jitter_m, (200, 2))
    readings = heard_by(name, [(35, 40 + step_m * i, 0.2) for i in range(200)])
    readings = [
        replace(r, stamp=r.stamp / 100, x=r.x + dx, y=r.y + dy, position_std=std_m)
        for r, (dx, dy) in zip(readings, noise, strict=True)
    ]
    posterior = fuse(load_model(name), readings, power_std_db=6.0)
    assert covers(posterior) and posterior.consistency.ok


@pytest.mark.slow
@pytest.mark.parametrize("name", ["default", "bearing"])
def test_odometry_that_drifts_is_covered_and_named(name):
    poses, drifted = ring((55, 45), 20, 126)[:100], np.radians(0.1) * np.arange(100)
    steps = np.diff(poses[:, 0] + 1j * poses[:, 1]) * np.exp(1j * drifted[1:])
    believed = complex(*poses[0, :2]) + np.append(0, steps.cumsum())
    rows = zip(heard_by(name, poses), believed, drifted, strict=True)
    posterior = fuse(load_model(name), [replace(r, x=at.real, y=at.imag, yaw=r.yaw + turn) for r, at, turn in rows])
    assert covers(posterior)
    if name == "default":  # a coarse receiver cannot tell a drift from its other errors
        assert "drifts by +0.1" in posterior.consistency.message.replace("0.09", "0.1")


@pytest.mark.parametrize("name", ["default", "bearing"])
@pytest.mark.parametrize("named", [True, False])
@pytest.mark.slow
def test_fixed_anchors_follow_a_transmitter_that_is_carried_off(name, named):
    anchors, there = ring((50, 50), 35, 4), TX + np.array([-15, 12])
    readings = heard_by(name, np.tile(anchors, (70, 1))) + heard_by(name, np.tile(anchors, (64, 1)), there, start=280)
    readings = [replace(r, receiver=str(index % 4) * named) for index, r in enumerate(readings)]
    assert "moved" in (soon := fuse(load_model(name), readings[:400])).consistency.message or covers(soon, there)
    assert math.dist(fuse(load_model(name), readings).map_xy, there) < 2


def test_a_large_offset_is_reported(model):
    readings = [replace(r, yaw=r.yaw + 0.3) for r in hear(TX, ring((50, 50), 30, 30))]
    assert "mount" in fuse(model, readings).consistency.message


def test_readings_that_point_into_what_the_prior_rules_out_are_reported():
    prior = np.linalg.norm(AREA.centres() - TX, axis=-1) > 6
    posterior = fuse(load_model("bearing"), heard_by("bearing", ring((50, 50), 30, 30)), prior=prior)
    assert "the prior rules out" in posterior.consistency.message


@pytest.mark.slow
def test_a_grid_that_grows_a_cell_at_a_time_finds_what_lay_beyond_it(model):
    localizer, tx_xy = Localizer(model, Grid(30, 30, 70, 70, 0.25), max_places=8), np.array([81.1, 52.1])
    localizer.update_many(hear(tx_xy, ring((50, 50), 12, 20)))
    for x_max in np.arange(70.25, 84, 0.25):
        localizer.regrid(Grid(30, 30, x_max, 70, 0.25))
    assert math.dist(localizer.posterior().map_xy, tx_xy) < 0.6


@pytest.mark.slow
def test_pacing_about_in_one_shadow_does_not_average_it_out():
    rng = np.random.default_rng(0)
    spots = np.vstack([np.linspace((10, 10), (30, 70), 30), (30, 70) + 1.5 * np.sin(np.outer(range(90), (0.5, 0.37)))])
    covariance = 36 * np.exp(-np.linalg.norm(spots[:, None] - spots, axis=-1) / 10) + 4 * np.eye(len(spots))
    levels = rng.multivariate_normal(-25 * np.log10(np.linalg.norm(spots - TX, axis=1)), covariance)
    readings = [Measurement(i, *spots[i], 0.0, snr_db=levels[i]) for i in range(len(spots))]
    before, after = (fuse(load_model("generic"), readings[:count]) for count in (40, 120))
    assert covers(after) and after.credible_area() > 0.7 * before.credible_area()
