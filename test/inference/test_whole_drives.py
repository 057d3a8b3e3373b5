"""`generic` with what it has learned from whole drives, in worlds that are written here and not in its simulator."""

import math
from dataclasses import replace

import numpy as np
import pytest
import torch
from rooms import GRID as ROOM_GRID
from rooms import room
from world import fuse, total_variation

from mccle_ros import Grid, Localizer, Measurement, load_model
from mccle_ros.learning.evaluation import judge
from mccle_ros.models.drives.levels import FITS, LevelNetwork
from mccle_ros.models.drives.network import Drives
from mccle_ros.models.wall_counts import WallCounts

GRID, MODEL = Grid(-200, -200, 200, 200, 4.0), load_model("generic")


def levels(places, values_db, **more):
    return [
        Measurement(i, at.real, at.imag, 0.0, snr_db=db, **more)
        for i, (at, db) in enumerate(zip(places, values_db, strict=True))
    ]


def scattered(rng, count, half_m):
    return rng.uniform(-half_m, half_m, (count, 2)) @ (1, 1j)


def judged(posterior, tx):
    return judge(posterior.grid, posterior.map_xy, posterior.probability, np.array([tx.real, tx.imag]))


def test_the_closed_form_fits_are_those_of_generalised_least_squares():
    rng = np.random.default_rng(0)
    places, level_db, walls = scattered(rng, 12, 20), rng.normal(-60, 8, 12), rng.integers(0, 4, 12).astype(float)
    columns = torch.tensor(np.array([places.real, places.imag, 0 * walls, level_db, 1 + 0 * walls])).float()[:, None]
    network, tx = LevelNetwork(), np.array([3 + 4j, -30 + 9j])
    known = network.survey(Drives(*columns, torch.ones(1), torch.ones(1)))
    offsets = torch.tensor(tx[:, None] - places)[None].cfloat()
    counts, weight = torch.tensor(walls).float().expand(1, 2, -1), known.layout.weight[0].numpy()
    evidence = network.features(known, offsets.real, offsets.imag, counts, torch.zeros(1, 2, 1)).evidence

    size_m, exact = math.sqrt(12) * places.std(), []
    for at in tx:
        path_db = -5 * np.log10(np.abs(at - places) ** 2 + 0.25 + (0.01 * size_m) ** 2)
        centred = np.array([level_db, path_db, -np.sqrt(walls)])
        level, path, shade = centred - (centred @ weight)[:, None]
        misfit, shared = level - 2.2 * path - 3 * shade, 900 + 0.49 * np.outer(path, path) + 9 * np.outer(shade, shade)
        out = (at - places) / np.sqrt(np.abs(at - places) ** 2 + 0.25 + (0.01 * size_m) ** 2)
        out -= out @ weight
        for white, lasting, length, lopsided in FITS:
            total = (
                shared
                + white**2 * np.eye(12)
                + lasting**2 * np.exp(-np.abs(places - places[:, None]) / size_m / length)
            )
            total += lopsided**2 * np.outer(out, out.conj()).real
            exact.append(-7.5 * math.log(misfit @ np.linalg.solve(total, misfit) + 4) - np.linalg.slogdet(total)[1] / 2)
    np.testing.assert_allclose(evidence[0, 0] - evidence[0, 1], np.subtract(exact[:4], exact[4:]), atol=2e-3)


def test_the_map_of_levels_ignores_their_order_their_zero_and_the_origin():
    rng = np.random.default_rng(1)
    places = scattered(rng, 30, 120)
    heard = levels(places, -25 * np.log10(np.abs(places - 40j)) + rng.normal(0, 4, 30))
    moved = [replace(own, stamp=-own.stamp, x=own.x + 5e5, snr_db=own.snr_db - 70) for own in heard]
    elsewhere = fuse(MODEL, moved, replace(GRID, x_min=5e5 - 200, x_max=5e5 + 200))
    assert total_variation(elsewhere.probability, fuse(MODEL, heard, GRID).probability) < 0.002


def lopsided(offset):
    return 5 * np.cos(np.angle(offset))


@pytest.mark.slow
@pytest.mark.parametrize(("pattern_db", "floor_db"), [(lopsided, -math.inf), (lambda offset: 0, -58.0)])
def test_a_transmitter_that_is_louder_to_one_side_or_heard_only_nearby_is_covered(pattern_db, floor_db):
    results = []
    for rng in map(np.random.default_rng, range(30)):
        tx, places = scattered(rng, 1, 100)[0], scattered(rng, 400, 190)
        level_db = pattern_db(places - tx) - 30 * np.log10(np.abs(places - tx)) + rng.normal(0, 4, 400)
        heard = np.flatnonzero(level_db > floor_db)[:40]
        results.append(judged(fuse(MODEL, levels(places[heard], level_db[heard]), GRID), tx))
    covered, _, log_mass = np.mean(results, 0)
    assert covered >= 0.8 and log_mass + math.log(math.prod(GRID.shape)) > 2


def in_the_room(rng):
    """A transmitter beyond the partition, places on both sides, and whether the partition is between the two."""
    tx, places = complex(rng.uniform(12, 18), rng.uniform(1, 5)), rng.uniform((1, 1), (19, 7.5), (24, 2)) @ (1, 1j)
    return tx, places, places.real < 10


@pytest.mark.slow
@pytest.mark.parametrize("quantity", ["snr_db", "range_m"])
def test_the_right_map_helps_and_a_wrong_one_does_little_harm(quantity):
    wrong = replace(room(), walls=np.roll(room().walls, 55, 1))
    results = {name: [] for name in ("none", "right", "wrong")}
    for rng in map(np.random.default_rng, range(16)):
        tx, places, is_hidden = in_the_room(rng)
        level_db = -22 * np.log10(np.abs(places - tx)) - 10 * is_hidden + rng.normal(0, 2.5, 24)
        range_m = np.abs(places - tx) + 0.4 * is_hidden + rng.normal(0, 0.05, 24)
        values = level_db if quantity == "snr_db" else range_m
        heard = [Measurement(i, at.real, at.imag, 0.0, **{quantity: values[i]}) for i, at in enumerate(places)]
        for name, walls in zip(results, (None, room(), wrong), strict=True):
            results[name].append(judged(fuse(MODEL.with_map(walls), heard, ROOM_GRID), tx))
    none, right, wrong = (np.mean(own, 0) for own in results.values())
    assert right[2] > none[2] and wrong[2] > none[2] - 0.5 and min(right[0], wrong[0]) >= 0.8


@pytest.mark.slow
@pytest.mark.parametrize("tx_height", [None, 2.2])
def test_ranges_allow_for_a_height_that_is_given_roughly_or_not_at_all(tx_height):
    covered, grid = 0, Grid(-8, -8, 8, 8, 0.05)
    for rng in map(np.random.default_rng, range(12)):
        tx, places = scattered(rng, 1, 4)[0], scattered(rng, 20, 3)
        ranges_m = np.hypot(np.abs(places - tx), 1.6) + rng.normal(0, 0.04, 20)
        heard = [Measurement(i, at.real, at.imag, 0.0, range_m=ranges_m[i], z=0.3) for i, at in enumerate(places)]
        covered += judged(fuse(MODEL, heard, grid, tx_height=tx_height), tx)[0]
    assert covered >= 10


def ranges(places, values_m):
    return [Measurement(i, at.real, at.imag, 0.0, range_m=values_m[i]) for i, at in enumerate(places)]


@pytest.mark.slow
def test_ranges_that_come_the_long_way_round_an_obstacle_are_covered():
    results, grid = [], Grid(-25, -25, 25, 25, 0.25)
    for rng in map(np.random.default_rng, range(30)):
        tx, places = scattered(rng, 1, 8)[0], np.linspace(-22, 22, 40) + 6j * np.sin(np.linspace(0, 9, 40))
        # East of a pillar, the signal goes round by a point to the north.
        pillar, detour = tx + 6, tx + 6 + 14j
        is_hidden = (places.real > pillar.real) & (np.abs(np.angle(places - tx)) < 0.9)
        way_m = np.where(is_hidden, abs(detour - tx) + np.abs(places - detour), np.abs(places - tx))
        results.append(judged(fuse(MODEL, ranges(places, np.abs(way_m + rng.normal(0, 0.6, 40))), grid), tx))
    covered, errors_m, _ = np.transpose(results)
    assert covered.mean() >= 0.75 and np.median(errors_m) < 0.7


@pytest.mark.slow
@pytest.mark.parametrize(("half_m", "noise_m"), [(2, 0.01), (300, 5.0), (3000, 3.0), (3000, 40.0)])
def test_ranges_are_covered_on_a_table_and_across_a_county(half_m, noise_m):
    results, grid = [], Grid(-half_m, -half_m, half_m, half_m, half_m / 200)
    for rng in map(np.random.default_rng, range(12)):
        tx, places = scattered(rng, 1, 0.8 * half_m)[0], scattered(rng, 20, 0.8 * half_m)
        heard = ranges(places, np.abs(np.abs(places - tx) + rng.normal(0, noise_m, 20)))
        results.append(judged(fuse(MODEL, heard, grid), tx))
    covered, errors_m, _ = np.transpose(results)
    assert covered.sum() >= 10 and np.median(errors_m) < noise_m + 2 * grid.resolution


def test_one_poor_pose_does_not_blur_a_drive_of_ranges():
    rng, grid = np.random.default_rng(0), Grid(-10, -10, 10, 10, 0.05)
    places = scattered(rng, 20, 8)
    heard = ranges(places, np.abs(places - 2j) + rng.normal(0, 0.05, 20))
    heard[0] = replace(heard[0], x=heard[0].x + 30, position_std=50.0)
    posterior = fuse(MODEL, heard, grid)
    assert math.dist(posterior.map_xy, (0, 2)) < 0.1 and posterior.credible_area() < 0.3


def test_ranges_below_zero_give_a_map():
    heard = ranges(np.exp(1j * np.arange(9.0)), np.full(9, -1.5))
    assert fuse(MODEL, heard, GRID).probability.sum() == pytest.approx(1, abs=1e-4)


def test_a_high_outlier_rate_has_an_effect_on_many_ranges():
    places = scattered(np.random.default_rng(0), 10, 100)
    heard = ranges(places, np.abs(places))
    low, high = (fuse(MODEL, heard, GRID, outlier_rate=rate).entropy for rate in (0.1, 0.5))
    assert high > low


def test_wall_counts_are_those_of_the_geometry():
    counts = WallCounts(room(), [(5.0, 4.0)], torch.device("cpu"))
    dx, dy = torch.tensor([[[3.0, 10, 20, 7]], [[0.0, 0, 0, 7]]])
    assert counts(dx, dy).tolist() == [[0, 1, 2, 0]]


def test_a_map_that_comes_later_scores_the_kept_levels_again():
    tx, places, is_hidden = in_the_room(np.random.default_rng(0))
    heard = levels(places, -22 * np.log10(np.abs(places - tx)) - 10 * is_hidden)
    localizer, with_walls = Localizer(MODEL, ROOM_GRID), load_model("generic", occupancy=room())
    localizer.update_many(heard)
    before = localizer.posterior().probability
    localizer.use_model(MODEL.with_map(room()))
    after = localizer.posterior().probability
    assert total_variation(after, before) > 0.02 and MODEL.floor_plan is None
    np.testing.assert_allclose(after, fuse(with_walls, heard, ROOM_GRID).probability, rtol=1e-4)


def test_ordinary_loss_through_walls_is_no_contradiction():
    rng = np.random.default_rng(0)
    places = np.linspace(-40, 40, 60) + 3j * np.sin(np.arange(60) / 3)
    walls = np.abs(places.real - 20) // 4
    heard = levels(places, -22 * np.log10(np.abs(places - 20 - 5j)) - 6 * walls + rng.normal(0, 4, 60))
    assert fuse(MODEL, heard, GRID).consistency.ok
