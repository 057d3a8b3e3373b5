"""Levels, ranges and elevations, with the model `generic`."""

import math
from dataclasses import replace

import numpy as np
import pytest
from world import fuse, ring, total_variation

from mccle_ros import Grid, Localizer, Measurement, load_model
from mccle_ros.inference.state import load_state, save_state
from mccle_ros.notices import Notice

TX = np.array([61.3, 42.7])


@pytest.fixture(scope="module")
def generic():
    return load_model("generic")


def ranges_m(poses, rise_m=0.0):
    return np.hypot(np.linalg.norm(TX - poses[:, :2], axis=1), rise_m)


def bearings(poses):
    return np.arctan2(*(TX - poses[:, :2]).T[::-1]) - poses[:, 2]


def readings(poses, z=0.0, anchors=False, **columns):
    rows = ({name: values[i] for name, values in columns.items()} for i in range(len(poses)))
    return [Measurement(i, *poses[i], **row, z=z, receiver=str(i) * anchors) for i, row in enumerate(rows)]


def covers(posterior):
    return posterior.credible_region()[posterior.grid.cell_of(*TX)]


def test_ranges_that_are_long_by_a_scale_or_behind_walls_find_the_transmitter_and_the_scale(generic):
    poses, rng = ring((50, 50), 30, 50), np.random.default_rng(0)
    heard = 1.06 * ranges_m(poses) + rng.normal(0, 0.1, 50) + (np.arange(50) % 5 == 2) * rng.uniform(1, 6, 50)
    posterior = fuse(generic, readings(poses, range_m=heard))
    assert math.dist(posterior.map_xy, TX) < 0.2 and covers(posterior)
    assert posterior.propagation["range_scale"] == pytest.approx(1.06, abs=0.01)
    assert posterior.receivers[""].offset_rad is None


def test_ranges_from_a_straight_road_leave_both_sides_open(generic):
    poses = np.column_stack([np.linspace(30, 80, 15), np.full(15, 55.0), np.zeros(15)])
    near, far = sorted(fuse(generic, readings(poses, range_m=ranges_m(poses))).modes, key=lambda mode: mode.xy[1])
    assert math.dist(near.xy, TX) < 0.5 and math.dist(far.xy, (TX[0], 110 - TX[1])) < 0.5
    assert near.mass == pytest.approx(0.5, abs=0.25)


def test_a_range_is_a_straight_line_through_three_dimensions(generic):
    poses = ring((58, 45), 8, 6)
    heard = readings(poses, z=6.0, anchors=True, range_m=ranges_m(poses, 5.0))
    assert math.dist(fuse(generic, heard, tx_height=1.0).map_xy, TX) < 0.1 < math.dist(fuse(generic, heard).map_xy, TX)


def test_an_elevation_gives_one_anchor_a_range_if_the_heights_are_known(generic):
    poses = np.array([[55.0, 40.0, 0.3]])
    [reading] = readings(poses, z=7.0, aoa=bearings(poses), elevation=np.arctan2(-6, ranges_m(poses)))
    assert math.dist(fuse(load_model("generic", spread=0.02), [reading], tx_height=1.0).map_xy, TX) < 0.5
    with pytest.warns(Notice, match="tx_height"):
        assert fuse(generic, [reading]).credible_area() > 500


@pytest.mark.parametrize("power_db", [-40.0, 35.0])
def test_levels_in_any_unit_give_the_position_and_the_exponent(generic, power_db):
    poses = np.vstack([ring((55, 45), 25, 12), ring((58, 42), 8, 8)])
    levels = power_db - 30 * np.log10(ranges_m(poses) / 10) + np.random.default_rng(0).normal(0, 1.5, 20)
    posterior = fuse(generic, readings(poses, snr_db=levels))
    assert math.dist(posterior.map_xy, TX) < 2.5 and covers(posterior) and posterior.consistency.ok
    for key, std_key, truth in (
        ("path_loss_exponent", "path_loss_exponent_std", 3),
        ("level_at_10m_db", "level_at_10m_std_db", power_db),
    ):
        assert abs(posterior.propagation[key] - truth) < 3 * posterior.propagation[std_key]


def test_one_level_says_nothing_of_where(generic):
    assert total_variation(fuse(generic, [Measurement(0, 40, 60, 0, snr_db=-70)]).probability, 1e-4) < 0.08


def test_an_antenna_that_turns_on_the_spot_gives_a_direction():
    poses = np.column_stack([np.full((18, 2), 30.0), np.arange(18) * math.tau / 18])
    off_axis = np.angle(np.exp(1j * bearings(poses)))
    levels = -60 - np.minimum(12 * off_axis**2, 15) + np.random.default_rng(0).normal(0, 1, 18)
    posterior = fuse(load_model("generic", beamwidth=1.0, front_to_back_db=15), readings(poses, snr_db=levels))
    angles = np.arctan2(*(posterior.sample(500, 0) - 30).T[::-1]) - math.atan2(*(TX - 30)[::-1])
    assert abs(np.median(angles)) < 0.1 and np.quantile(np.abs(angles), 0.8) < 0.25


def test_a_weak_quantity_does_not_spoil_a_strong_one(generic):
    poses, rng = ring((50, 50), 30, 12), np.random.default_rng(0)
    alone = readings(poses, aoa=bearings(poses) + rng.normal(0, 0.02, 12))
    with_nonsense = [replace(reading, snr_db=rng.uniform(-90, -60)) for reading in alone]
    assert total_variation(fuse(generic, with_nonsense).probability, fuse(generic, alone).probability) < 0.15
    assert total_variation(fuse(load_model("bearing"), alone).probability, fuse(generic, alone).probability) < 0.05


@pytest.mark.parametrize("options", [{}, {"tx_speed": 0.5}, {"backend": "torch"}])
@pytest.mark.slow
def test_all_quantities_from_several_receivers_survive_saving_and_agree_on_both_backends(generic, tmp_path, options):
    poses, grid = ring((50, 50), 30, 4), Grid(40, 20, 90, 70, 0.5)
    quantities = {"aoa": bearings(poses), "range_m": ranges_m(poses), "snr_db": -20 * np.log10(ranges_m(poses))}
    heard, saved = readings(poses, anchors=True, **quantities), Localizer(generic, grid, **options)
    saved.update_many(heard[:3])
    save_state(tmp_path / "state", {"": saved})
    restored = load_state(tmp_path / "state", lambda: Localizer(generic, grid, **options))[""]
    restored.update(heard[3])
    whole = fuse(generic, heard, grid, **{**options, "backend": "numba"})
    assert total_variation(restored.posterior().probability, whole.probability) < 0.02 and covers(whole)


def test_a_reading_with_nothing_for_the_model_is_refused_by_name(model):
    with pytest.raises(ValueError, match="at least one of aoa, snr_db and range_m"):
        Measurement(0, 0, 0, 0, elevation=0.1)
    for needs_angle in (model, load_model("bearing")):
        with pytest.raises(ValueError, match=r"needs aoa.*'generic'"):
            fuse(needs_angle, [Measurement(0, 0, 0, 0, snr_db=20.0, range_m=3.0)])


@pytest.mark.slow
def test_a_signal_that_begins_to_drop_out_does_not_make_the_map_sure():
    """Steady at first, so that the outlier rate is low by the time that it is needed."""
    model, grid, tx_xy, covered = load_model("generic"), Grid(-300, -300, 300, 300, 4.0), np.array([-40.0, 190.0]), 0
    poses = np.vstack([ring((0, 0), 60, 100), ring((0, 0), 35, 100)])
    for rng in map(np.random.default_rng, range(6)):
        levels = -20 * np.log10(np.linalg.norm(poses[:, :2] - tx_xy, axis=1)) + rng.normal(0, 3, 200)
        levels[100:] -= 30 * (rng.random(25) < 0.5).repeat(4)
        readings = [Measurement(i, *poses[i], snr_db=levels[i], z=30.0) for i in range(200)]
        posterior = fuse(model, readings, grid, tx_height=0.0)
        covered += posterior.credible_region(0.95)[grid.cell_of(*tx_xy)]
        assert "drops out" in posterior.consistency.message
    assert covered >= 5


def test_an_antennas_delay_that_depends_on_direction_is_allowed_for():
    anchors, grid = ring((0, 0), 8, 40)[:, :2], Grid(-1, -1, 1, 1, 0.01)
    ranges_m = 8 + 0.08 * anchors[:, 0] / 8
    readings = [Measurement(i, *anchors[i], 0.0, range_m=ranges_m[i], receiver=str(i)) for i in range(40)]
    assert fuse(load_model("generic"), readings, grid).credible_region()[grid.cell_of(0, 0)]
