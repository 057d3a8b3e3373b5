"""A transmitter that moves: against the truth of simulated walks, and against closed forms."""

import math
from dataclasses import replace

import numpy as np
import pytest
import torch
from following import SPEED_M_S, follow
from rooms import GRID as ROOM
from rooms import heard_from, room
from scipy.linalg import expm
from world import total_variation

from mccle_ros import Grid, Localizer, Measurement, Model, load_model
from mccle_ros.inference.mixture import Mixture
from mccle_ros.inference.state import load_state, save_state
from mccle_ros.inference.tracking.motion import predicted, transition
from mccle_ros.inference.tracking.particles import Particles

HALL = Grid(0, 0, 30, 30, 0.1)
ANCHORS = np.array([(1, 1), (29, 2), (28, 29), (2, 28)], float)


class Ranging(Model):
    def score(self, candidates, reading):
        range_m = (candidates - candidates.new_tensor([reading.x, reading.y])).norm(dim=1)
        return -(((range_m - reading.range_m) / 0.2) ** 2) / 2


def walk(stamps):
    """Round a circle, at 1 m/s."""
    return 15 + 8 * np.column_stack([np.cos(stamps / 8), np.sin(stamps / 8)])


def ranges(stamps, tx_xy, anchors=ANCHORS, biases_m=None, noise_m=0.2):
    """The anchors take turns."""
    rng, readings = np.random.default_rng(0), []
    for index, (stamp, xy) in enumerate(zip(stamps, tx_xy, strict=True)):
        which = index % len(anchors)
        range_m = math.dist(xy, anchors[which]) + rng.normal(0 if biases_m is None else biases_m[which], noise_m)
        readings.append(Measurement(stamp, *anchors[which], 0, range_m=range_m, receiver=str(which)))
    return readings


def judged(localizer, readings, tx_xy, every):
    """The errors, and whether the region held, after the first quarter."""
    errors_m, held = [], []
    for index, (reading, xy) in enumerate(zip(readings, tx_xy, strict=True)):
        localizer.update(reading)
        if index % every == every - 1 and index > len(readings) / 4:
            posterior = localizer.posterior()
            errors_m.append(math.dist(posterior.map_xy, xy))
            held.append(posterior.credible_region()[localizer.grid.cell_of(*xy)])
    return np.array(errors_m), np.mean(held)


@pytest.mark.parametrize(("elapsed_s", "lasting_s"), [(0.01, 60), (0.25, 0.5), (30, 5)])
def test_the_motion_is_the_solution_of_its_differential_equation(elapsed_s, lasting_s):
    """By Van Loan's method."""
    drift, density = np.array([[0, 1], [0, -1 / lasting_s]]), np.diag([0, 1.3**2 / lasting_s])
    both = expm(elapsed_s * np.block([[-drift, density], [np.zeros((2, 2)), drift.T]]))
    F, Q = transition(elapsed_s, 1.3, lasting_s)
    assert pytest.approx(both[2:, 2:].T) == F and pytest.approx(both[2:, 2:].T @ both[:2, 2:], rel=1e-3) == Q


def test_narrowing_and_resampling_leave_the_belief_as_it_was():
    rng, count, covariance = np.random.default_rng(0), 20_000, np.array([[9, 4], [4, 3.0]])
    mixture = Mixture(np.ones(count) / count, np.zeros((count, 2)), np.tile(covariance, (count, 1, 1)))
    own = Particles.of(mixture, 2.0, torch.device("cpu")).narrowed(torch.tensor(0.5), rng)
    assert np.linalg.eigvalsh(own.covariance[:2, :2, 0]) == pytest.approx([0.5, 0.5], rel=1e-4)
    own = own.resampled(own.mean[0] / 4, count, rng)
    mean, found = own.moments(own.log_weight.softmax(0))
    assert mean.numpy() == pytest.approx(0, abs=0.1) and found[:2, :2].numpy() == pytest.approx(covariance, rel=0.05)


@pytest.mark.slow
@pytest.mark.parametrize("seed", [0, 1])
def test_a_follower_is_told_a_position_that_is_nearer_than_the_raw_reading(seed):
    readings, tx_xy, raw_xy, _ = follow(seed)
    localizer = Localizer(load_model("generic"), HALL, tx_speed=SPEED_M_S)
    errors_m, coverage = judged(localizer, readings, tx_xy, every=1)
    raw_m = np.linalg.norm(raw_xy - tx_xy, axis=1)[-len(errors_m) :]
    assert errors_m.mean() < raw_m.mean() and coverage > 0.85
    assert abs(localizer.posterior().receivers[""].offset_rad) < math.radians(3)
    assert localizer.posterior().consistency.ok


@pytest.mark.parametrize("model", [load_model("generic"), Ranging()], ids=["generic", "own"])
def test_fixed_anchors_give_the_position_and_the_velocity(model):
    stamps = np.arange(160) / 8
    localizer = Localizer(model, HALL, tx_speed=1.0)
    assert localizer.posterior().velocity is None
    errors_m, coverage = judged(localizer, ranges(stamps, walk(stamps)), walk(stamps), every=4)
    assert np.median(errors_m) < 0.3 and coverage > 0.8
    posterior, velocity = localizer.posterior(), np.diff(walk(stamps[-2:]), axis=0)[0] * 8
    miss = posterior.velocity - velocity
    assert np.linalg.norm(miss) < 0.5 and miss @ np.linalg.solve(posterior.velocity_covariance, miss) < 9
    assert math.dist(localizer.posterior(stamps[-1] + 1).mean_xy, posterior.mean_xy + posterior.velocity) < 0.3


@pytest.mark.parametrize("model", [load_model("generic"), Ranging()], ids=["generic", "own"])
def test_a_transmitter_that_is_lost_is_found_again(model):
    stamps = np.arange(120) / 8
    tx_xy = np.where(stamps[:, None] < 10, walk(stamps), 30 - walk(stamps))
    localizer = Localizer(model, HALL, tx_speed=1.0)
    track = localizer.follow(ranges(stamps, tx_xy))
    assert math.dist(localizer.posterior().map_xy, tx_xy[-1]) < 0.7
    before = next(point for point in track if point.stamp > 9)
    assert math.dist(before.xy, walk(np.array([before.stamp]))[0]) < 0.7


@pytest.mark.slow
def test_the_smoothed_track_is_whole_honest_and_nearer_than_the_estimates_on_the_way():
    stamps, model = np.arange(640) / 8, load_model("generic")
    readings = ranges(stamps, walk(stamps))
    errors_m = judged(Localizer(model, HALL, tx_speed=1.0), readings[:240], walk(stamps[:240]), every=4)[0]
    track = Localizer(model, HALL, tx_speed=1.0).follow(readings)
    times, xy, velocity, covariance = map(np.array, zip(*track, strict=True))
    assert times == pytest.approx(stamps[1::2])
    miss = xy - walk(times)
    assert np.median(np.linalg.norm(miss, axis=1)) < 0.8 * np.median(errors_m)
    assert np.mean(np.einsum("ni,nij,nj->n", miss, np.linalg.inv(covariance), miss) < 4.6) > 0.85
    assert np.median(np.linalg.norm(velocity, axis=1)) == pytest.approx(1, abs=0.1)
    with pytest.raises(ValueError, match="tx_speed"):
        Localizer(model, HALL).follow(readings)


@pytest.mark.slow
def test_more_anchors_than_a_particle_has_room_for_are_followed_honestly_and_saved(tmp_path):
    rng, stamps = np.random.default_rng(1), np.arange(1200) / 120
    readings = ranges(stamps, walk(stamps), rng.uniform(0, 30, (60, 2)), rng.normal(0, 0.5, 60), 0.1)
    localizer = Localizer(model := load_model("generic"), HALL, tx_speed=1.0)
    errors_m, coverage = judged(localizer, readings, walk(stamps), every=60)
    assert np.median(errors_m) < 0.3 and coverage > 0.7 and len(localizer.posterior().receivers) == 60
    save_state(tmp_path / "state", {"": localizer})
    restored = load_state(tmp_path / "state", lambda: Localizer(model, Grid(), tx_speed=1.0))[""]
    assert total_variation(restored.posterior().probability, localizer.posterior().probability) < 1e-4
    assert (tmp_path / "state").stat().st_size < 1e6


@pytest.mark.parametrize("anchors", [4, 12])
def test_a_state_is_small_even_in_the_first_steps_which_have_the_most_particles(anchors, tmp_path):
    stamps, localizer = np.arange(30) / 48, Localizer(load_model("generic"), HALL, tx_speed=1.0)
    localizer.update_many(ranges(stamps, walk(stamps), np.random.default_rng(0).uniform(0, 30, (anchors, 2))))
    save_state(tmp_path / "state", {"": localizer})
    assert (tmp_path / "state").stat().st_size < 1e6


def test_when_posteriors_are_asked_for_makes_no_difference_and_nor_does_the_backend():
    stamps, model = np.arange(24) / 8, load_model("generic")
    readings = ranges(stamps, walk(stamps))
    asked, batch, plain = (Localizer(model, HALL, tx_speed=1.0, backend=name) for name in ("auto", "auto", "torch"))
    judged(asked, readings, walk(stamps), every=1)
    for localizer in (batch, plain):
        localizer.update_many(readings)
    assert np.array_equal(asked.posterior().probability, batch.posterior().probability)
    assert math.dist(plain.posterior().mean_xy, batch.posterior().mean_xy) < 0.1


@pytest.mark.slow
@pytest.mark.parametrize("name", ["mapped", "multipath"])
def test_the_models_for_walls_follow_a_transmitter_through_a_room(name):
    model, stamps = load_model(name, occupancy=room()), np.arange(40) / 2
    tx_xy = np.column_stack([13 + 0.25 * stamps, 3 + 0.2 * stamps])
    rx_xy = np.tile([(11.0, 10.0), (19.0, 1.0), (11.0, 1.0)], (14, 1))
    readings = [
        replace(heard_from(tx_xy[index], *rx_xy[index], stamp=stamp), receiver=str(index % 3))
        for index, stamp in enumerate(stamps)
    ]
    errors_m, coverage = judged(Localizer(model, ROOM, tx_speed=0.4), readings, tx_xy, every=2)
    assert np.median(errors_m) < 0.6 and coverage > 0.85


@pytest.mark.slow
def test_two_anchors_in_a_wide_grid_do_not_lose_a_tag_to_distant_places_that_their_offsets_could_explain():
    anchors, errors_m = {"a": (0, 0, 0.785), "b": (10, 0, 2.356)}, []
    for seed in range(1, 24, 2):
        rng = np.random.default_rng(seed)
        localizer = Localizer(load_model("generic"), Grid(-100, -100, 100, 100, 0.5), tx_speed=1.0, tx_height=1.0)
        tx_xy, offsets = rng.uniform(2, 8, 2), rng.normal(0, [0.05, 0.1], (2, 2))
        for stamp in np.arange(40) / 4:
            for (name, (x, y, yaw)), offset in zip(anchors.items(), offsets, strict=True):
                true = math.atan2(tx_xy[1] - y, tx_xy[0] - x) - yaw, math.atan2(-1, math.dist(tx_xy, (x, y)))
                aoa, elevation = true + offset + rng.normal(0, 0.04, 2)
                localizer.update(Measurement(stamp, x, y, yaw, aoa, receiver=name, z=2, elevation=elevation))
        errors_m.append(math.dist(localizer.posterior().map_xy, tx_xy))
    assert max(errors_m) < 5


def test_a_long_silence_widens_the_map_as_much_as_many_short_ones():
    start = Particles.of(Mixture(np.ones(999), np.zeros((999, 2)), np.zeros((999, 2, 2))), 1.0, torch.device("cpu"))
    rng, stepped = np.random.default_rng(0), start
    for _ in range(60):
        stepped = predicted(stepped.resampled(stepped.log_weight, 999, rng), 0.5, 1.0, rng)
    at_once, in_steps = (
        own.moments(own.log_weight.softmax(0))[1][0, 0].sqrt() for own in (predicted(start, 30, 1.0, rng), stepped)
    )
    assert float(at_once) == pytest.approx(float(in_steps), rel=0.2)


def test_a_track_that_is_given_out_is_a_copy():
    localizer, stamps = Localizer(load_model("generic"), HALL, tx_speed=1.0), np.arange(9) / 8
    last = localizer.follow(ranges(stamps, walk(stamps)))[-1]
    last.xy[:] += 50
    assert localizer.posterior(9.0).track[-1].xy == pytest.approx(last.xy - 50)


def test_a_model_that_fails_on_one_step_does_not_block_the_later_ones():
    class Fussy(Ranging):
        def score(self, candidates, reading):
            is_refused = reading.stamp == 1 and len(candidates) == self.budget.particles
            return super().score(candidates, reading) * (math.nan if is_refused else 1)

    localizer, stamps = Localizer(Fussy(), Grid(0, 0, 30, 31, 0.1), tx_speed=1.0), np.arange(12) / 4
    readings = ranges(stamps, walk(stamps))
    with pytest.raises(ValueError, match="NaN"):
        localizer.update_many(readings[:6])
    localizer.update_many(readings[6:])
    assert math.dist(localizer.posterior().map_xy, walk(stamps)[-1]) < 1
