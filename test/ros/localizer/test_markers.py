"""What the markers look like in the view that is fitted to them."""

import math
from dataclasses import replace

import numpy as np
import pytest
from visualization_msgs.msg import Marker
from world import fuse, hear, ring

from mccle_ros import Grid, Measurement, load_model
from mccle_ros.geometry.angles import ORIGIN, Pose
from mccle_ros.ros.common.conventions import pixel_m
from mccle_ros.ros.common.messages import header
from mccle_ros.ros.harness.viewer import view_of
from mccle_ros.ros.localizer.inputs.synchronizer import PosedReading
from mccle_ros.ros.localizer.outputs.snapshot import Snapshot
from mccle_ros.ros.localizer.outputs.topics.markers import TOPICS
from mccle_ros.ros.localizer.settings import LocalizerSettings

WORLDS = {  # the grid, the transmitter, and the radius of the drive about it
    "room": (Grid(0, 0, 10, 10, 0.05), (6.0, 4.0), 3.0),
    "room in a grid that placed itself": (Grid(-50, -50, 50, 50, 0.25), (6.0, 4.0), 4.0),
    "far from the origin": (Grid(9000, -7100, 9100, -7000, 0.5), (9060.0, -7040.0), 30.0),
    "5 km": (Grid(-2500, -2500, 2500, 2500, 25), (600.0, 400.0), 1500.0),
}


def draw(model, grid, readings, **options):
    latest = PosedReading("", readings[-1], ORIGIN, 0.0) if readings[-1].heard else None
    posterior, robot = fuse(model, readings, grid, **options), Pose(readings[-1].x, readings[-1].y, readings[-1].yaw)
    now = Snapshot(posterior, header(0.0, "map"), latest, LocalizerSettings(), model, lambda: None, "tx", 0.0, robot)
    return TOPICS["markers"].make(now)


def points_xy(marker):
    return np.array([(marker.pose.position.x + own.x, marker.pose.position.y + own.y) for own in marker.points])


@pytest.fixture(scope="module", params=WORLDS)
def world(request):
    grid, tx_xy, radius_m = WORLDS[request.param]
    readings = [Measurement(float(i), *pose, aoa=-0.3) for i, pose in enumerate(ring(tx_xy, radius_m, 12))]
    drawn = draw(load_model("bearing"), grid, readings)
    return drawn.markers[1:], view_of("tx", drawn), np.array(tx_xy), radius_m


def test_the_drive_fills_the_view_and_text_has_its_size_on_the_screen(world):
    markers, view, tx_xy, radius_m = world
    assert (view.scene.origin < tx_xy - radius_m).all() and (view.scene.size_m > 2 * radius_m).all()
    assert 2 * radius_m / pixel_m(view.scene) > 200 and math.dist(view.answer_xy, tx_xy) < radius_m / 10
    assert (
        max(max(abs(point.x), abs(point.y)) for own in markers for point in own.points)
        < 1024 + 2 * view.scene.diagonal_m
    )
    texts = [own for own in markers if own.type == Marker.TEXT_VIEW_FACING]
    assert all(12 < own.scale.z / pixel_m(view.scene) < 20 for own in texts)
    assert 6 <= sum(own.ns == "coordinates" for own in texts) <= 18


def test_each_line_and_label_is_bright_and_lies_on_a_wider_black_one(world):
    markers = [own for own in world[0] if own.ns != "scale"]
    assert {"robot", "modes", "mode_masses", "region_50", "region_90", "bearing"} < {own.ns for own in markers}
    for under, over in zip(markers[::2], markers[1::2], strict=True):
        assert (under.color.r, under.color.g, under.color.b, under.color.a) == (0, 0, 0, 1) and over.color.g > 0.8
        assert under.scale.x > max(over.scale.x, over.scale.z) and under.pose.position.z < over.pose.position.z


def test_nothing_covers_the_peak(world):
    markers, view = world[0][1:], world[1]
    for edge, marker in zip(markers[::2], markers[1::2], strict=True):
        start, end = (points_xy(edge) - view.answer_xy).reshape(-1, 2, 2).transpose(1, 0, 2)
        if marker.ns.startswith("region"):  # it may pass by the peak, along a cell's side
            assert edge.scale.x < np.ptp(start, axis=0).min() / 4
        else:
            along = np.clip(-(start * (end - start)).sum(1) / ((end - start) ** 2).sum(1), 0, 1)
            nearest_m = np.linalg.norm(start + along[:, None] * (end - start), axis=1).min()
            assert nearest_m - edge.scale.x / 2 > 10 * pixel_m(view.scene)


def test_the_ray_of_a_reading_that_is_only_noise_is_faint(model):
    (loud,) = hear((60, 50), [(40, 50, 0)])
    alphas = [
        next(marker.color.a for marker in draw(model, Grid(), [own]).markers if marker.ns == "bearing")
        for own in (loud, replace(loud, snr_db=model.scenario.noise_peak_db))
    ]
    assert alphas[0] == 1 and alphas[1] < 0.4


def test_silence_alone_shows_the_robot_and_no_estimate():
    drawn = draw(load_model("bearing"), Grid(), [Measurement(0.0, 20, 30, 0, heard=False)], reach=10.0)
    assert {own.ns for own in drawn.markers[1:]} == {"scale", "coordinates", "robot", "summary", "edges"}
    assert view_of("tx", drawn).answer_xy is None and drawn.markers[-1].text == "nothing heard"
