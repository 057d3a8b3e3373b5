"""Whether bearings meet, cross or only share a direction."""

import math
from dataclasses import replace

import numpy as np
import pytest
from pyproj import Geod
from telemetry import HOME, STATIONS, bearings, log_of

from mccle_ros import load_model
from mccle_ros.geometry.angles import wrap
from mccle_ros.geometry.geography import Projection
from mccle_ros.offline.bearing_diagnosis import directions_of, plainly_meet, run_side_by_side, why_apart
from mccle_ros.offline.rays import Rays

MODEL = load_model("bearing")


def rays_of(rows, model=MODEL):
    return Rays.of(model, log_of(rows))


@pytest.mark.parametrize("count", [2, 3, 4, 6])
def test_honest_bearings_meet_and_cross(count):
    for seed in range(5):
        rays = rays_of(bearings(HOME, STATIONS[:count], 8.0, seed))
        assert not why_apart(rays) and not run_side_by_side(rays)


def test_one_wild_bearing_among_five_is_only_an_outlier():
    rows = bearings(HOME, STATIONS[:5])
    rows[2][2] += 100
    assert not plainly_meet(rays_of(rows)) and not why_apart(rays_of(rows))


def test_two_echoes_among_seven_rough_bearings_are_only_outliers():
    rows = np.array(bearings(HOME, [*STATIONS, HOME + 500], 0.0))
    rows[:, 2] += 86, 8, -15, 8, 2, 163, -16
    assert not why_apart(rays_of(rows))


@pytest.mark.parametrize("count", [3, 6])
@pytest.mark.parametrize(
    ("spoil", "cause"),
    [(lambda x, y, b: (x, y, b + 180), "turned by 180°"), (lambda x, y, b: (y, x, b), "if the axes are swapped")],
)
def test_the_cause_is_named(count, spoil, cause):
    rays = rays_of([spoil(*row) for row in bearings(HOME, STATIONS[:count])])
    assert not plainly_meet(rays) and cause in why_apart(rays) and why_apart(rays).count("they meet") == 1


def test_a_swapped_latitude_and_longitude_is_named():
    lon, lat, back = Geod(ellps="WGS84").fwd([8.0] * 5, [61.0] * 5, [10, 75, 160, 220, 300], [900] * 5)
    projection = Projection.about(np.array(lon), np.array(lat))
    x, y, _ = projection.to_plane(np.array(lon), np.array(lat))
    log = replace(log_of(np.column_stack([x, y, back])), projection=projection)
    assert "which column is the latitude" in why_apart(Rays.of(MODEL, log))
    assert "column" not in why_apart(Rays.of(MODEL, replace(log, has_device_positions=True)))


def test_angles_that_run_the_wrong_way_are_named():
    log = log_of(bearings(HOME))
    yaw = np.random.default_rng(0).uniform(-3, 3, len(log))
    log.rows["aoa"], log.rows["yaw"] = -wrap(log.rows["aoa"] + log.rows["yaw"] - yaw), yaw
    assert "--clockwise" in why_apart(Rays.of(MODEL, log))


def test_headings_that_point_only_roughly_inwards_do_not_meet_unless_that_error_is_declared():
    turned = [(x, y, b + turn) for (x, y, b), turn in zip(bearings(HOME, STATIONS[:4]), (30, 25, 35, 28), strict=True)]
    assert "a wrong column" in why_apart(rays_of(turned * 3))
    assert not why_apart(rays_of(turned), math.radians(30))


def test_bearings_along_one_line_share_a_direction_and_a_mirror_gives_two():
    along = HOME + np.outer(np.arange(8), (30, 40))
    rows = bearings(HOME + np.array([3000, 4000]), along, 2.0)
    assert run_side_by_side(rays_of(rows)) and not why_apart(rays_of(rows))
    assert directions_of(rays_of(rows)) == pytest.approx([math.atan2(4, 3)], abs=0.03)
    both = directions_of(rays_of([(0, 0, 30)], load_model("bearing", ambiguity="front-back")))
    assert sorted(np.degrees(both)) == pytest.approx([60, 240], abs=0.1)
    assert not directions_of(rays_of([(0, 0, angle) for angle in range(0, 360, 40)]))
