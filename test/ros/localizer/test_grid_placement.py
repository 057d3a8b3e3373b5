"""A grid that places itself, and the warnings of one that is in the wrong place."""

import math
from dataclasses import replace

import numpy as np
import pytest
from world import ring

from mccle_ros import Grid, Localizer, Measurement, load_model
from mccle_ros.ros.localizer.grid_placement import MAX_SIDE_M, Placement, misplacement

UTM = np.array([500_000.0, 5_400_000.0])


def bearings(tx_xy, poses, seed=0, sign=1):
    rng = np.random.default_rng(seed)
    angles = [math.atan2(tx_xy[1] - y, tx_xy[0] - x) - yaw + rng.normal(0, 0.03) for x, y, yaw in poses]
    return [
        Measurement(100.0 + i, *pose, sign * math.remainder(angle, math.tau))
        for i, (pose, angle) in enumerate(zip(poses, angles, strict=True))
    ]


def follow(readings, **options):
    """The last posterior, and every grid that was used."""
    placement = Placement(**options)
    grids = [placement.first(readings[0])]
    localizer = Localizer(load_model("bearing"), grids[0])
    for reading in readings:
        localizer.update(reading)
        placement.observe(reading)
        while grid := placement.better(localizer.posterior()):
            localizer.regrid(grid)
            grids.append(grid)
            assert len(grids) < 20
    return localizer.posterior(), grids


def test_one_ray_does_not_make_it_grow():
    posterior, grids = follow(bearings((30, 5), [(0.0, 0.0, 0.0)] * 12))
    assert grids == [Grid(-50, -50, 50, 50, 0.25)]
    assert not misplacement(posterior, None, True)


@pytest.mark.slow
def test_it_grows_to_a_far_transmitter():
    tx_xy = UTM + np.array([900, -400])
    posterior, grids = follow(bearings(tx_xy, ring(UTM, 200, 30)))
    assert posterior.credible_region(0.99)[grids[-1].cell_of(*tx_xy)]
    assert grids[-1].shape == (400, 400) and not misplacement(posterior, None, True)


@pytest.mark.slow
def test_one_wild_pose_does_not_move_it_and_a_wild_first_pose_does_not_hold_it():
    tx_xy = UTM + np.array([-8, 5])
    for wild in (0, 9):
        readings = bearings(tx_xy, ring(UTM, 6, 30))
        readings[wild] = replace(readings[wild], x=0.0, y=0.0)
        posterior, grids = follow(readings)
        assert math.dist(posterior.map_xy, tx_xy) < 1 and grids[-1].resolution <= 0.5
        assert not wild or all(grid.cell_of(*tx_xy) for grid in grids)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(4))
def test_rays_that_never_meet_stop_it_at_a_limit_and_are_warned_of(seed):
    posterior, grids = follow(bearings((1e7, 0), [(0.0, y, 0.0) for y in np.linspace(0, 10, 20)], seed))
    assert 100 < grids[-1].size_m.max() <= 320
    assert "edge" in misplacement(posterior, None, True)


def test_a_given_resolution_holds_within_the_limits():
    near, far = Measurement(0, 3, 4, 0, range_m=5.0), Measurement(0, 1e8, -1e8, 0, range_m=1e8)
    assert Placement(resolution=0.1).first(near).resolution == 0.1
    for resolution in (0.025, 0.1, 1000.0):
        assert Placement(resolution=resolution).first(far).size_m.max() <= MAX_SIDE_M + 1e-3
