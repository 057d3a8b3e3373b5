"""Drives and logs that tempt an estimator to be sure of the wrong place, or to blame the wrong thing."""

import json
import math
import re
from dataclasses import replace

import numpy as np
import pytest
from own_models import sense
from world import AREA, fuse, hear, ring

from mccle_ros import Grid, Localizer, Measurement, load_model
from mccle_ros.studies.worlds.any_length import ANY_LENGTH_DRIVES

TX = (61.3, 42.7)


def covers(posterior, tx_xy):
    return bool(posterior.credible_region(0.9)[posterior.grid.cell_of(*tx_xy)])


def driven(name, runs):
    """For each run, its posterior and the truth."""
    kind, model = ANY_LENGTH_DRIVES[name], load_model("bearing")
    drives = (kind.simulate(np.random.default_rng(seed)) for seed in range(runs))
    return [(fuse(model, drive.readings, kind.grid), drive.tx_xy[-1]) for drive in drives]


@pytest.mark.slow
def test_a_car_among_patches_of_echoes_is_covered_and_is_not_blamed():
    runs = driven("car", 12)
    assert sum(covers(*run) for run in runs) >= 9
    assert all(posterior.consistency.ok for posterior, _ in runs)


@pytest.mark.slow
def test_an_undeclared_drift_of_the_gyro_is_covered():
    assert sum(covers(*run) for run in driven("gyro", 40)) >= 30


@pytest.mark.parametrize("seed", range(4))
def test_two_strong_wild_readings_at_the_start_count_as_outliers(model, seed):
    rng, poses = np.random.default_rng(seed), ring(TX, 25, 18)
    wild = [Measurement(index, *poses[index], rng.uniform(-1.5, 1.5), rng.uniform(40, 48)) for index in range(2)]
    good = hear(TX, poses[2:], seed, start=2)
    posterior, clean = fuse(model, wild + good), fuse(model, good)
    assert math.dist(posterior.map_xy, clean.map_xy) < 0.1 and covers(posterior, TX)
    assert posterior.consistency.ok and posterior.consistency.misfits == 2
    assert posterior.receivers[""].spread_rad < math.radians(1)


def rounds_at(receivers, kind, noises, seed):
    """Fixed receivers all over the area. In each round each of them takes a reading, with that round's noise."""
    rng = np.random.default_rng(seed)
    poses = np.column_stack([AREA.sample(rng, receivers), rng.uniform(-math.pi, math.pi, receivers)])
    return [
        [
            replace(own, stamp=lap + index / receivers, receiver=f"anchor {index}")
            for index, own in enumerate(sense(TX, poses, (kind,), 100 * seed + lap, noise))
        ]
        for lap, noise in enumerate(noises)
    ]


@pytest.mark.parametrize("receivers", [64, 65, 200])
@pytest.mark.slow
def test_many_fixed_receivers_outlive_a_first_round_that_is_off(receivers):
    model, grid, held = load_model("bearing"), Grid(0, 0, 100, 100, 0.25), 0
    for seed in range(6):
        first, *later = rounds_at(receivers, "aoa", [1.0] * 4, seed)
        localizer = Localizer(model, grid)
        localizer.update_many(replace(own, aoa=own.aoa + 0.3) for own in first)
        localizer.posterior()
        localizer.update_many(own for lap in later for own in lap)
        posterior = localizer.posterior()
        assert math.dist(posterior.map_xy, TX) < 1.0 and len(posterior.receivers) == receivers
        held += covers(posterior, TX)
    assert held >= 4


@pytest.mark.slow
def test_levels_at_200_fixed_receivers_are_all_used_and_only_some_are_kept():
    localizer = Localizer(load_model("generic"), AREA)
    for lap in rounds_at(200, "snr_db", [1.0] * 40, 0):
        localizer.update_many(lap)
    posterior = localizer.posterior()
    assert posterior.readings == 8000 and len(posterior.kept_readings) <= 4200 and len(posterior.receivers) == 200
    assert covers(posterior, TX) and math.dist(posterior.map_xy, TX) < 3


@pytest.mark.slow
@pytest.mark.filterwarnings("default::mccle_ros.notices.Notice")
def test_a_tag_that_is_collected_at_the_end_of_a_log_is_reported_with_both_places(mccle, tmp_path):
    anchors, places, count = np.array([(0, 0), (30, 0), (30, 20), (0, 20)]), [(8.0, 6.0), (24.0, 15.0)], 30_250
    which = np.arange(count) % 4
    range_m = np.linalg.norm(np.repeat(places, [count - 250, 250], 0) - anchors[which], axis=1)
    range_m += np.random.default_rng(0).normal(0, 0.1, count)
    rows = (
        f"{row / 10},A{own},{anchors[own, 0]},{anchors[own, 1]},{range_m[row]:.3f}" for row, own in enumerate(which)
    )
    (tmp_path / "tag.csv").write_text("\n".join(["stamp,receiver,x,y,range_m", *rows]))
    code, output, errors = mccle("locate", tmp_path / "tag.csv", "--json")
    assert code == 0, errors
    warning = " ".join(json.loads(output)["warnings"])
    named = np.array(re.findall(r"\((-?[\d.]+), (-?[\d.]+)\)", warning), float)
    assert "moved" in warning
    np.testing.assert_allclose(named, places, atol=1.0, err_msg=warning)


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.slow
def test_the_warning_of_several_transmitters_claims_no_number(seed):
    three = np.array([(30.0, 70.0), (65.0, 30.0), (72.0, 68.0)])[np.random.default_rng(seed).integers(3, size=90)]
    consistency = fuse(load_model("bearing"), sense(three, ring((50, 50), 42, 90), seed=seed, noise=0.6)).consistency
    assert not consistency.ok and "more than one transmitter" in consistency.message
    assert not re.search(r"\b(two|three|both)\b", consistency.message)
