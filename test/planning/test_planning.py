import math
from dataclasses import replace

import numpy as np
import pytest
from scipy.special import logsumexp
from scipy.stats import spearmanr
from world import AREA, fuse, hear, ring

from mccle_ros import Measurement
from mccle_ros.geometry.angles import Pose, wrap
from mccle_ros.maps.occupancy import OccupancyMap
from mccle_ros.planning.floor import Floor
from mccle_ros.planning.goal import approach_goal, keepout_mask
from mccle_ros.planning.views import information_gain, leg_gain, next_view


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


@pytest.mark.parametrize("power_std_db", [0.0, 6.0])
@pytest.mark.slow
def test_the_gain_of_a_leg_is_how_much_its_readings_shrink_the_map(model, power_std_db):
    tx, earlier = (60.0, 50.0), [(10 + 2 * x, 50 + x, 0.0) for x in range(6)]
    along = np.arange(1.0, 9.0)[:, None] * 3
    legs = np.array([(22, 56, yaw) + along * (math.cos(yaw), math.sin(yaw), 0) for yaw in (0.0, 0.7, -0.9, 1.3, 3.0)])

    def after(readings):
        return fuse(model, [replace(r, yaw_std=0.035) for r in readings], power_std_db=power_std_db, errors="declared")

    gains, shrunk = [], []
    for seed in range(16):
        before = after(heard := hear(tx, earlier, seed=seed))
        # A gain is a mean over the posterior. So a leg hears a sample of it, at the power that fits the earlier levels.
        (sample,), middle = before.sample(1, seed), np.mean(earlier, 0)[:2]
        power_db = 20 * math.log10(math.dist(sample, middle) / math.dist(tx, middle)) if power_std_db else 0.0
        more = [hear(sample, leg, seed=100 + seed, power_db=power_db, start=len(earlier)) for leg in legs]
        gains.append(leg_gain(model, before, legs, yaw_std=0.035))
        shrunk.append([before.entropy - after(heard + own).entropy for own in more])
    gains, shrunk = np.mean(gains, 0), np.mean(shrunk, 0)
    np.testing.assert_allclose(gains, shrunk, atol=0.4)
    assert np.ptp(shrunk) > 1


@pytest.mark.parametrize("mount_yaw", [0.0, math.pi / 2, math.pi])
def test_the_suggested_leg_keeps_the_transmitter_in_the_beam_of_a_turned_array(model, mount_yaw):
    posterior = fuse(model, [replace(r, yaw_std=0.035) for r in hear((50, 95), [(50, y, 1.5) for y in (20, 25, 30)])])
    view = next_view(model, posterior, Pose(50, 30, 1.5), 8.0, yaw_std=0.035, mount_yaw=mount_yaw)
    assert abs(wrap(math.atan2(view.y - 30, view.x - 50) + mount_yaw - math.pi / 2)) < 1.4


def test_the_suggested_leg_does_not_pass_through_a_wall_that_the_robot_could_go_round(model):
    posterior = fuse(model, [replace(r, yaw_std=0.035) for r in hear((50, 95), [(50, y, 1.5) for y in (20, 25, 30)])])
    walls = np.zeros((200, 200), bool)
    walls[64, 60:140] = True  # at y = 32, from x = 30 to 70
    floor = Floor(OccupancyMap(walls, np.zeros_like(walls), 0.5, Pose(0, 0, 0)), 0.3)
    free, walled = (next_view(model, posterior, Pose(50, 30, 1.5), 8.0, 0.0, 0.035, own) for own in (None, floor))
    assert walled.y < 32 < free.y


def test_the_goal_stands_off_and_the_mask_grows_by_its_margin(model):
    posterior = fuse(model, hear((60.5, 40.5), ring((50, 50), 30, 12)))
    np.testing.assert_allclose(approach_goal(posterior, Pose(60.5, 10, 0), 3.0), (60.5, 37.5, math.pi / 2), atol=0.1)
    expected = np.linalg.norm(AREA.centres() - (60.5, 40.5), axis=-1) <= 5
    np.testing.assert_array_equal(keepout_mask(posterior, 0.9, 5.0), expected)
