"""Which readings are kept and used, where a dense drive passes over most of them."""

import math
import warnings
from dataclasses import replace

import numpy as np
import pytest
from world import AREA, fuse

from mccle_ros import Grid, Localizer, Measurement, load_model

TX = (30.0, 40.0)


def bearing(stamp, x, y, **more):
    return Measurement(stamp, x, y, 0.0, math.atan2(TX[1] - y, TX[0] - x), **more)


def test_a_climb_after_a_drive_is_kept():
    way = [(0.6 * step, 0.0) for step in range(50)] + [(29.4, 0.5 * step) for step in range(1, 41)]
    readings = [
        Measurement(stamp, x, 0.0, 0.0, z=z, range_m=math.dist((x, 0, z), (*TX, 0))) for stamp, (x, z) in enumerate(way)
    ]
    heights = [own.z for own in fuse(load_model("generic"), readings, tx_height=0.0).kept_readings]
    assert max(heights) >= 19 and np.diff(sorted(heights)).max() <= 1


@pytest.mark.parametrize("steps", range(200, 209, 2))
def test_two_receivers_that_take_turns_both_keep_the_place_where_they_stop(steps):
    way = [0.1 * step for step in range(steps)] + [0.1 * steps] * 10
    readings = [
        bearing(0.2 * stamp, x, y, receiver=name) for stamp, x in enumerate(way) for name, y in (("a", 0), ("b", 0.3))
    ]
    kept = fuse(load_model("bearing"), readings).kept_readings
    assert all(sum(own.receiver == name and own.x > way[-1] - 0.11 for own in kept) >= 9 for name in "ab")


@pytest.mark.parametrize("steps", range(130, 137))
def test_a_jump_carries_every_earlier_place_into_the_new_frame(steps):
    readings = [bearing(0.2 * step, 0.15 * step, 0.6 * (step >= steps)) for step in range(steps + 3)]
    posterior = fuse(load_model("bearing"), readings)
    assert posterior.pose_jumps == 1 and min(own.y for own in posterior.kept_readings) > 0.5


def test_elevations_count_beside_levels():
    rng, grid, tx = np.random.default_rng(0), Grid(0, 0, 20, 20, 0.1), np.array([12.0, 7.0])
    readings = []
    for stamp, xy in enumerate(rng.uniform(0, 20, (16, 2))):
        range_m = math.dist(xy, tx)
        level_db, elevation = -20 * math.log10(range_m) + rng.normal(0, 5), math.atan2(6, range_m) + rng.normal(0, 0.02)
        readings.append(Measurement(stamp, *xy, 0.0, snr_db=level_db, elevation=elevation))
    both = fuse(load_model("generic"), readings, grid, tx_height=6.0)
    levels = fuse(load_model("generic"), [replace(own, elevation=None) for own in readings], grid, tx_height=6.0)
    assert math.dist(both.map_xy, tx) < 0.5 and both.credible_area(0.9) < levels.credible_area(0.9) / 5


def test_each_kind_of_unused_reading_gets_its_own_notice_once():
    localizer = Localizer(load_model("generic"), AREA)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        for stamp in range(3):
            localizer.update(Measurement(stamp, 0.0, 0.0, 0.0, heard=False))
            localizer.update(bearing(stamp, stamp, 0.0, elevation=0.1))
    assert [str(own.message).rpartition(": ")[2] for own in caught] == ["set reach", "set tx_height"]


def test_a_silence_fades_although_nothing_has_been_heard():
    localizer = Localizer(load_model("bearing"), AREA, tx_speed=1.0, reach=30.0)
    localizer.update(Measurement(0.0, 50.0, 50.0, 0.0, heard=False))
    assert localizer.posterior().present < 0.45 and localizer.posterior(1000.0).present == 0.5
