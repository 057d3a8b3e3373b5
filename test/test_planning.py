import math

import numpy as np
import pytest
from scipy.special import logsumexp
from scipy.stats import spearmanr
from world import AREA, REFERENCE, fuse, hear, ring

from mccle_ros import Grid, Measurement
from mccle_ros.angles import Pose
from mccle_ros.occupancy import OccupancyMap
from mccle_ros.planning.goal import approach_goal, keepout_mask
from mccle_ros.planning.views import information_gain
from mccle_ros.radio.channel import FreeSpace
from mccle_ros.studies.seeking import search


def test_the_information_gain_is_that_of_simulated_readings(model):
    posterior = fuse(model, [Measurement(0, 10, 50, 0, 0.0, 35.0, yaw_std=0.1)])
    views = np.array([(x, y, yaw) for x, y in [(5, 50), (10, 90), (95, 5)] for yaw in (0.0, 1.6, math.pi, -1.6)])
    samples, simulated = posterior.sample(96, 1), []
    for view in views:
        readings = hear(samples, [view] * 96)
        scores = model.log_likelihood(
            np.tile(samples, (96, 1, 1)), [view] * 96, [r.aoa for r in readings], [r.snr_db for r in readings]
        )
        simulated.append(np.mean(scores.diagonal() - logsumexp(scores, 1) + math.log(96)))
    gains = information_gain(model, posterior, views)
    assert spearmanr(gains, simulated)[0] > 0.9
    np.testing.assert_allclose(gains, simulated, atol=0.6)


def test_seeking_finds_a_transmitter_on_the_far_side_sooner_than_a_sweep(model):
    (seeking_s, covered), (sweep_s, _) = (
        search(model, REFERENCE, FreeSpace(REFERENCE), seek, [7]) for seek in (True, False)
    )
    assert covered and seeking_s < sweep_s


def test_the_goal_stands_off_and_the_mask_grows_by_its_margin(model):
    posterior = fuse(model, hear((60.5, 40.5), ring((50, 50), 30, 12)))
    np.testing.assert_allclose(approach_goal(posterior, Pose(60.5, 10, 0), 3.0), (60.5, 37.5, math.pi / 2), atol=0.1)
    expected = np.linalg.norm(AREA.centres() - (60.5, 40.5), axis=-1) <= 5
    np.testing.assert_array_equal(keepout_mask(posterior, 0.9, 5.0), expected)


@pytest.mark.parametrize("resolution", [0.1, 0.7, 3.0])
def test_a_turned_map_is_resampled_by_area(resolution):
    walls = np.kron(np.random.default_rng(0).random((6, 9)) < 0.4, np.ones((20, 20), bool))
    occupancy, grid = (
        OccupancyMap(walls, np.zeros_like(walls), 0.15, Pose(3.0, -4.0, 0.6)),
        Grid(-9, -6, 27, 27, resolution),
    )
    points = grid.centres()[:, :, None] + np.random.default_rng(1).uniform(-0.5, 0.5, (100, 2)) * resolution
    local = (points - (3, -4)) @ np.array([[math.cos(0.6), -math.sin(0.6)], [math.sin(0.6), math.cos(0.6)]]) / 0.15
    column, row = np.floor(local).astype(int).transpose(3, 0, 1, 2)
    expected = np.pad(walls, 1)[row.clip(-1, 120) + 1, column.clip(-1, 180) + 1].mean(-1)
    assert np.abs(occupancy.share_of_cells(walls, grid, outside=False) - expected).mean() < 0.015
