"""The scorer for any map."""

import math

import numpy as np
import pytest
import torch
import yaml
from rooms import IMAGE, TX, heard_from, room

from mccle_ros import load_model
from mccle_ros.geometry.angles import Pose
from mccle_ros.learning.evaluation import assess, summarise
from mccle_ros.maps.buildings import random_building
from mccle_ros.maps.damage import STANDARD, damaged
from mccle_ros.maps.nav2_files import write_nav2_map
from mccle_ros.maps.walls import wall_segments
from mccle_ros.models.store import fingerprint
from mccle_ros.models.walls.plan import FAR_M, LEAST_FAN, Plan
from mccle_ros.radio.ray_tracing import open_channel
from mccle_ros.radio.scenario import load_scenario
from mccle_ros.radio.simulation import draw_examples

ECHO = heard_from(IMAGE, 5.0, 4.0, loss_db=7.0)
CANDIDATES = np.array([TX, TX + np.array([2.0, 2.0]), [5.0, 10.0], [12.0, 2.0]])


def scores(model, candidates=CANDIDATES, pose=ECHO):
    return model.log_likelihood([candidates], [[pose.x, pose.y, pose.yaw]], [ECHO.aoa], [ECHO.snr_db])[0]


def test_rays_meet_the_walls_where_solving_for_each_wall_says():
    occupancy, rng = random_building(5), np.random.default_rng(0)
    plan = Plan(occupancy)
    ends = wall_segments(occupancy) - plan.middle_xy
    starts, angles = rng.uniform(-4, 4, (40, 2)), rng.uniform(0, math.tau, 40)
    directions = np.column_stack([np.cos(angles), np.sin(angles)])
    given = (torch.tensor(each, dtype=torch.float32) for each in (starts, directions, np.full(40, 15.0)))
    first_m, _, crossed = plan.drawn.cast(*given)
    for index, (start, direction) in enumerate(zip(starts, directions, strict=True)):
        solved = [np.linalg.solve(np.column_stack([direction, a - b]), a - start) for a, b in ends]
        hits_m = [far for far, share in solved if far > 0 and 0 <= share <= 1]
        assert float(first_m[index]) == pytest.approx(min(hits_m, default=FAR_M), rel=1e-3)
        assert crossed[index] == sum(far < 15 for far in hits_m)


def test_fans_of_rays_meet_what_each_ray_meets_alone():
    rng = np.random.default_rng(1)
    mirrors = Plan(damaged(room(), STANDARD._replace(ragged=0.3), rng)).drawn
    start = torch.tensor(rng.uniform(-12, 12, (5, 1, 2)), dtype=torch.float32)
    angle, within_m = torch.tensor(rng.uniform([[[-math.pi]], [[0]]], [[[math.pi]], [[20]]], (2, 5, 400))).float()
    rays = start, torch.stack([angle.cos(), angle.sin()], -1), within_m
    assert min(400, mirrors.lines.shape[-1]) >= LEAST_FAN
    (first_m, face, crossed), (true_m, true_face, true_crossed) = mirrors.cast_fans(*rays), mirrors.cast(*rays)
    # In float32, a ray that grazes a corner may pass on either side.
    agree = torch.isclose(first_m, true_m, rtol=1e-3) & (face == true_face) & (crossed == true_crossed)
    assert agree.float().mean() > 0.995 and true_crossed.max() > 4 and true_m.max() == pytest.approx(FAR_M)


def test_a_reflection_points_at_the_transmitter_only_with_the_map():
    blind = load_model("mapped")
    sighted = blind.with_map(room())
    assert (scores(sighted)[0] - scores(sighted)[1:] > 3).all()
    assert (scores(blind)[0] - scores(blind)[1:] < 3).any()
    assert blind.plan.occupancy is None and fingerprint(blind) == fingerprint(sighted)


def test_the_score_does_not_depend_on_where_the_map_lies():
    far, model = Pose(512_000.0, 5_431_000.0, 0.7), load_model("mapped")
    moved = np.array([far.compose(Pose(*xy, 0.0))[:2] for xy in CANDIDATES])
    there = scores(model.with_map(room(far)), moved, far.compose(Pose(ECHO.x, ECHO.y, ECHO.yaw)))
    np.testing.assert_allclose(there, scores(model.with_map(room())), atol=0.02)


def test_a_nav2_map_as_the_scenario_gives_its_walls(tmp_path):
    occupancy, path = room(), tmp_path / "room.yaml"
    write_nav2_map(path, occupancy.covering_grid(0.1), occupancy.walls.astype(float))
    path.write_text(yaml.safe_dump({"image": "room.pgm", "resolution": 0.1, "origin": [0, 0, 0]}))
    expected = scores(load_model("mapped", occupancy=occupancy))
    np.testing.assert_allclose(scores(load_model("mapped", scenario=path)), expected, atol=1e-4)


@pytest.mark.slow
def test_in_a_building_that_it_never_saw_it_is_honest_and_ahead_of_multipath(sionna):
    scenario = load_scenario("building-2")
    site = (channel := open_channel(scenario)).site
    examples = draw_examples(scenario, channel, 1024, np.random.default_rng(0))[:512]
    maps = site.occupancy, damaged(site.occupancy, STANDARD, np.random.default_rng(0))
    models = [load_model("multipath"), *(load_model("mapped", occupancy=each) for each in maps)]
    blind, true, worn = (summarise(assess(model, site, examples, "random"), "random") for model in models)
    assert true["loss"] < blind["loss"] - 0.9 and worn["loss"] < blind["loss"]
    assert true["coverage_90"] > 0.85 and worn["coverage_90"] > 0.85
