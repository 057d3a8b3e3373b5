"""The engine against brute force, and its symmetries."""

import math
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from world import AREA, brute_force, fuse, hear, ring, total_variation

from mccle_ros import Grid, Localizer, Measurement, load_model

BACKENDS = ["numba", "torch"]


def test_without_fusion_the_map_is_that_of_direct_scoring(model):
    reading = Measurement(0, 20, 30, 0.1, 1.1, 22.0, yaw_std=0.02)
    found = fuse(model, [replace(reading, aoa=0.0), reading], fuse=False).probability
    assert total_variation(found, brute_force(model, AREA, [reading], 2, pose_samples=31)) < 0.02


@pytest.mark.parametrize(
    ("errors", "power_std_db", "grid", "subsamples", "pose_samples"),
    [
        ({}, 0.0, Grid(48, 48, 52, 52, 0.25), 20, 1),
        ({"yaw_std": 0.03}, 0.0, Grid(44, 44, 56, 56, 1.0), 6, 121),
        ({"position_std": 0.4}, 0.0, Grid(47, 47, 53, 53, 0.5), 4, 21),
        ({}, 3.0, Grid(48, 48, 52, 52, 0.25), 8, 1),
    ],
)
@pytest.mark.slow
def test_fused_readings_match_brute_force_integration(model, errors, power_std_db, grid, subsamples, pose_samples):
    """As closely as a sum of Gaussians can: the likelihood has a sharp edge in range."""
    readings = hear((50.3, 49.8), ring((50, 50), 40, 3, turn=1.2), **errors)
    prior = np.random.default_rng(0).uniform(0.2, 1, grid.shape)
    direct = brute_force(model, grid, readings, subsamples, power_std_db, prior, pose_samples)
    maps = [
        fuse(model, readings, grid, prior=prior, power_std_db=power_std_db, backend=b, errors="declared").probability
        for b in BACKENDS
    ]
    assert total_variation(maps[0], direct) < 0.08
    assert total_variation(*maps) < 1e-4


def scattered(seed, count, **errors):
    rng = np.random.default_rng(seed)
    poses = np.column_stack([AREA.sample(rng, count), rng.uniform(-math.pi, math.pi, count)])
    return hear(AREA.sample(rng), poses, seed, **errors)


@given(st.integers(0, 1000), st.integers(1, 8), st.floats(-1e6, 1e6), st.floats(-1e6, 1e6), st.integers(0, 3))
@pytest.mark.slow
def test_moving_and_turning_the_world_moves_the_map(model, seed, count, dx, dy, quarters):
    readings, turn = scattered(seed, count, yaw_std=0.01), 1j**quarters

    def moved(reading):
        xy = complex(reading.x - 50, reading.y - 50) * turn + complex(dx, dy)
        return replace(reading, x=xy.real, y=xy.imag, yaw=reading.yaw + quarters * math.pi / 2)

    there = fuse(model, map(moved, readings), Grid(dx - 50, dy - 50, dx + 50, dy + 50, 1.0))
    assert total_variation(np.rot90(there.probability, quarters), fuse(model, readings).probability) < 0.02


@given(st.floats(0, math.tau))
@pytest.mark.slow
def test_turning_by_any_angle_turns_the_estimate(model, angle):
    readings, turn, grid = (
        hear((7, 3), ring((0, 0), 30, 6), yaw_std=0.01),
        np.exp(1j * angle),
        Grid(-20, -20, 20, 20, 1),
    )
    turned = [
        replace(r, x=(complex(r.x, r.y) * turn).real, y=(complex(r.x, r.y) * turn).imag, yaw=r.yaw + angle)
        for r in readings
    ]
    assert abs(complex(*fuse(model, turned, grid).map_xy) - complex(*fuse(model, readings, grid).map_xy) * turn) < 0.03


@settings(max_examples=12)
@given(st.integers(0, 1000), st.sampled_from([2, 9, 48]), st.sampled_from([0.0, 0.03]))
@pytest.mark.slow
def test_the_order_of_independent_readings_hardly_matters(model, seed, count, yaw_std):
    readings, shuffled = scattered(seed, count, yaw_std=yaw_std), Localizer(model, AREA, errors="declared")
    for index in np.random.default_rng(seed).permutation(len(readings)):
        shuffled.update(readings[index])
    assert total_variation(shuffled.posterior().probability, fuse(model, readings, errors="declared").probability) < 0.1


@pytest.mark.parametrize("name", ["default", "bearing"])
@pytest.mark.slow
def test_one_by_one_or_all_at_once_gives_the_same_map(name):
    model = load_model(name)
    readings = hear((60, 40), ring((50, 50), 30, 3).repeat(40, 0), yaw_std=0.01)
    stepwise = Localizer(model, AREA)
    for reading in readings:
        stepwise.update(reading)
        stepwise.posterior()
    assert total_variation(stepwise.posterior().probability, fuse(model, readings).probability) < 0.02


def test_the_estimate_does_not_depend_on_the_resolution(model):
    readings = hear((33.37, 61.81), ring((50, 50), 25, 12, turn=1.0), yaw_std=0.005)
    fine, *others = (fuse(model, readings, Grid(0, 0, 100, 100, size)) for size in (0.05, 0.7, 10.0))
    for other in others:
        np.testing.assert_allclose(other.map_xy, fine.map_xy, atol=0.02)
        np.testing.assert_allclose(other.covariance, fine.covariance, atol=0.05 * fine.covariance.max())


@pytest.mark.parametrize(
    "grid", [Grid(0, 0, 1, 1, 5), Grid(0, 0, 3000, 1, 1), Grid(-7.3, 2.1, 0.4, 90, 0.3), Grid(0, 0, 1e6, 1e6, 1e3)]
)
@pytest.mark.parametrize("options", [{}, {"tx_speed": 2.0, "power_std_db": 4.0}])
def test_odd_grids_and_far_receivers_give_a_proper_map(model, grid, options):
    readings = [Measurement(t, x, 0.5, 0.0, 0.2, 30.0, position_std=t) for t, x in enumerate([0.5, -30.0, 9e7])]
    posterior = fuse(model, readings, grid, **options)
    assert posterior.probability.shape == grid.shape
    assert posterior.probability.min() > 0
    assert posterior.probability.sum(dtype=float) == pytest.approx(1, abs=1e-5)
    assert grid.cell_of(*posterior.map_xy) is not None


def extreme(*values):
    return st.sampled_from(values) | st.floats(min(values), max(values))


@settings(max_examples=100)
@given(
    st.sampled_from(["default", "bearing", "multipath", "generic"]),
    st.sampled_from(
        [{}, {"errors": "declared"}, {"tx_speed": 1000.0, "power_std_db": 30.0}, {"tx_speed": 1e-6}, {"tx_height": 0.0}]
    ),
    st.lists(
        st.builds(
            Measurement,
            stamp=extreme(-1e12, 0.0, 1.0, 1e12),
            x=extreme(-1e8, 0.0, 50.0, 1e8),
            y=st.sampled_from([0.0, 50.0]),
            yaw=extreme(-1e6, 0.0, 1e6),
            aoa=extreme(-4.0, 0.0, math.pi / 2, 4.0),
            snr_db=extreme(-300.0, 12.0, 75.0, 300.0),
            position_std=st.sampled_from([0.0, 1e-9, 1.0, 1e6]),
            yaw_std=st.sampled_from([0.0, 0.1, 1e3]),
            receiver=st.sampled_from("ab"),
            range_m=st.sampled_from([None, -10.0, 0.0, 20.0, 1e8]),
            elevation=st.sampled_from([None, 0.0, -math.pi / 2]),
            z=st.sampled_from([0.0, 30.0, -1e8]),
            pitch=st.sampled_from([0.0, math.pi / 2]),
        ),
        min_size=1,
        max_size=8,
    ),
)
@pytest.mark.filterwarnings("ignore::mccle_ros.notices.Notice", "error::RuntimeWarning")
@pytest.mark.slow
def test_any_valid_readings_give_a_proper_map(name, options, readings):
    localizer = Localizer(load_model(name), AREA, **options)
    for reading in readings:
        localizer.update(reading)
    posterior = localizer.posterior()
    assert posterior.probability.sum(dtype=float) == pytest.approx(1, abs=1e-4)
    errors = [value for own in posterior.receivers.values() for value in vars(own).values()]
    errors += posterior.propagation.values()
    assert np.isfinite([*posterior.map_xy, *posterior.covariance.flat, posterior.power_db, *errors]).all()
    assert posterior.consistency.message
