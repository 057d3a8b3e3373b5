"""Silence as evidence: against closed forms, and against worlds in which the transmitter is drawn at random."""

import math
from dataclasses import replace

import numpy as np
import pytest
from rooms import GRID as ROOM_GRID
from rooms import room

from mccle_ros import Grid, Localizer, Measurement, Model, load_model
from mccle_ros.geometry.angles import Pose
from mccle_ros.inference import silence
from mccle_ros.inference.state.file import load_state, save_state
from mccle_ros.notices import Notice

GRID, REACH_M = Grid(0, 0, 60, 40, 0.5), 10.0


class Near(Model):
    def score(self, candidates, reading):
        return -((candidates - candidates.new_tensor([reading.x, reading.y])).norm(dim=1) - reading.range_m).square()


def silent(x, y, stamp=0.0, **more):
    return Measurement(stamp, x, y, 0.0, heard=False, **more)


def after(readings, model="generic", grid=GRID, **options):
    localizer = Localizer(load_model(model) if isinstance(model, str) else model, grid, reach=REACH_M, **options)
    localizer.update_many(readings)
    return localizer.posterior()


def at(posterior, x, y):
    """The probability there, as a share of the highest."""
    return posterior.probability[posterior.grid.cell_of(x, y)] / posterior.probability.max()


@pytest.mark.parametrize("model", ["default", "bearing", "generic", "mapped", Near()])
@pytest.mark.parametrize("tx_speed", [0.0, 1.0])
def test_a_silence_clears_the_ground_within_reach_and_no_more(model, tx_speed):
    assert after([], model, tx_speed=tx_speed).present == 0.5
    posterior = after([silent(20, 20)], model, tx_speed=tx_speed)
    assert at(posterior, 22, 21) < 0.03 and at(posterior, 29, 20) < 0.1 and at(posterior, 35, 20) > 0.99
    least, most = (1 - math.pi * reach_m**2 / GRID.size_m.prod() for reach_m in (1.2 * REACH_M, REACH_M))
    assert least / (1 + least) < posterior.present < most / (1 + most) and posterior.readings == 0


def test_many_silences_in_one_place_count_as_one():
    jitter = np.random.default_rng(0).normal(0, 0.05, (500, 2))
    once, often = after([silent(20, 20)]), after([silent(20 + x, 20 + y, t) for t, (x, y) in enumerate(jitter)])
    assert often.present == pytest.approx(once.present, abs=0.002)
    assert at(often, 20, 20) == pytest.approx(at(once, 20, 20), rel=0.01)


def test_silence_everywhere_says_that_nothing_is_there_until_it_is_heard():
    lanes = [silent(x, y) for y in (5, 15, 25, 35) for x in range(0, 61, 2)]
    assert after(lanes).present < 0.03
    assert after([*lanes, Measurement(1.0, 30, 20, 0, snr_db=-60)]).present == 1


def test_present_is_never_lower_than_the_truth_whatever_the_radio_does_beyond_its_reach():
    rng, path = np.random.default_rng(0), np.column_stack([np.linspace(5, 55, 26), np.full(26, 15)])
    range_m = np.linalg.norm(GRID.sample(rng, 4000)[:, None] - path, axis=2)
    # A hard edge just beyond the reach, and one transmitter in a hundred that is never heard.
    missed = np.mean((range_m.min(1) > 1.15 * REACH_M) | (rng.random(4000) < 0.01))
    assert 0 <= after([silent(*xy) for xy in path]).present - missed / (1 + missed) + 0.005 < 0.03


def test_a_silence_settles_a_mirror_image():
    ranges = [Measurement(x, x, 20, 0, range_m=math.hypot(30 - x, 12)) for x in range(24, 37, 3)]
    assert 0.4 < after(ranges).modes[0].mass < 0.6
    posterior = after([*ranges, silent(30, 6, 40.0)])
    assert posterior.modes[0].mass > 0.95 and math.dist(posterior.map_xy, (30, 32)) < 0.5


def test_lost_packets_among_heard_ones_do_not_push_the_transmitter_away():
    levels = [Measurement(x, x, 20, 0, snr_db=-40 - 20 * math.log10(math.hypot(30 - x, 3))) for x in range(22, 39)]
    lost = [silent(x + 0.5, 20, x + 0.5) for x in (25, 29, 33)]
    np.testing.assert_array_equal(after(levels + lost).probability, after(levels).probability)


@pytest.mark.parametrize("model", ["generic", "mapped"])
@pytest.mark.parametrize("turn", [0.0, 0.7])
def test_a_wall_may_hide_the_transmitter(model, turn):
    origin = Pose(0.0, 0.0, turn)
    rx, behind, far_behind, in_the_open = (origin.compose(Pose(x, 3, 0))[:2] for x in (8, 12, 16, 2))
    posterior = after([silent(*rx)], load_model(model, occupancy=room(origin)), Grid(-10, 0, 20, 25, 0.1))
    assert at(posterior, *in_the_open) < 0.03 and 0.45 < at(posterior, *behind) < 0.55
    assert at(posterior, *far_behind) > 0.99


def test_walls_that_come_later_apply_to_earlier_silences():
    localizer = Localizer(load_model("bearing"), ROOM_GRID, reach=REACH_M)
    localizer.update(silent(8, 3))
    before = localizer.posterior().present
    localizer.use_model(localizer.model.with_map(room()))
    assert localizer.posterior().present > before + 0.1


def test_a_receiver_high_above_hears_less_of_the_ground():
    assert at(after([silent(20, 20, z=30.0)], tx_height=0.0), 20, 20) > 0.99


def test_a_transmitter_that_moves_may_have_come_since():
    readings = [silent(20, 20), silent(50, 20, stamp=30.0)]
    assert at(after(readings), 20, 20) < 0.03
    posterior = after(readings, tx_speed=1.0)
    assert at(posterior, 20, 20) > 0.99 and at(posterior, 50, 20) < 0.03


@pytest.mark.parametrize(
    ("model", "level_db", "options"), [("mapped", 9.0, {}), ("generic", -95, {"noise_floor_db": -92})]
)
def test_noise_is_silence(model, level_db, options):
    noise = [Measurement(x, x, 20, 0, aoa=math.sin(x), snr_db=level_db) for x in range(10, 50, 5)]
    posterior, truly = after(noise, model, **options), after([silent(own.x, own.y) for own in noise], model)
    assert posterior.present == truly.present < 0.4 and posterior.readings == 0


def test_without_a_reach_silence_and_noise_prove_nothing():
    localizer = Localizer(load_model("default"), GRID)
    with pytest.warns(Notice, match="set reach"):
        localizer.update(silent(20, 20))
    assert np.ptp(localizer.posterior().probability) < 1e-9
    localizer.update(Measurement(1.0, 20, 20, 0, aoa=0.3, snr_db=9.0))
    assert localizer.posterior().present == 0.5


def test_the_map_does_not_depend_on_when_it_was_asked_for(tmp_path):
    readings = [silent(x, 12, x) for x in range(5, 40, 2)] + [Measurement(41.0, 40, 12, 0, aoa=0.5)]
    localizer = Localizer(load_model("bearing"), replace(GRID, x_max=30), reach=REACH_M)
    for reading in readings:
        localizer.update(reading)
        localizer.posterior()
    localizer.regrid(GRID)
    save_state(tmp_path / "state", {"": localizer})
    restored = load_state(tmp_path / "state", lambda: Localizer(localizer.model, GRID, reach=REACH_M))[""]
    for own in localizer, restored:
        np.testing.assert_allclose(own.posterior().probability, after(readings, "bearing").probability, rtol=1e-5)
    localizer.reset()
    assert restored.posterior().present == 1 and localizer.posterior().present == 0.5


def test_the_places_of_a_long_search_are_thinned_and_not_forgotten(monkeypatch):
    monkeypatch.setattr(silence, "MAX_PLACES", 100)
    localizer = Localizer(load_model("generic"), GRID, reach=REACH_M)
    localizer.update_many(silent(x / 2, y) for y in (5, 15, 25, 35) for x in range(121))
    assert len(localizer.silence.silent.places) <= 100 and localizer.posterior().present < 0.03


def test_bad_silences_are_refused():
    with pytest.raises(ValueError, match="heard must be True or False"):
        Measurement(0, 0, 0, 0, heard="no")
    with pytest.raises(ValueError, match="reach"):
        Localizer(load_model("generic"), GRID, reach=-1)


def test_a_silence_from_a_pose_that_is_unsure_clears_less():
    presents = [after([silent(20, 20, position_std=std_m)]).present for std_m in (0.0, 2.0, 500.0)]
    assert presents[0] < presents[1] < presents[2] == 0.5
