"""`mapped` on a grid that grows, beside a localizer that had the whole grid from the start."""

import math
from dataclasses import replace

import numpy as np
import pytest
from rooms import GRID, IMAGE, TX, heard_from, room

from mccle_ros import Grid, Localizer, Measurement, load_model
from mccle_ros.grid import Area
from mccle_ros.inference.state import load_state, save_state
from mccle_ros.maps.site import Site
from mccle_ros.models.kinds.mapped import Mapped
from mccle_ros.studies.estimators.usual import mapped_so_far, while_mapping
from mccle_ros.studies.worlds.circle import Drive
from mccle_ros.studies.worlds.persistent import INDOOR_DRIVES

PRIOR = room().free
PLACES = (11.0, 10.0), (11.5, 2.0), (12.0, 7.0), (11.0, 4.5), (12.5, 10.5), (12.0, 0.8)
DIRECT = [replace(heard_from(TX, *xy, stamp=stamp), yaw_std=0.02) for stamp, xy in enumerate(PLACES)]
SILENT = [Measurement(step, 3.0 + step % 3, 2.0 + step % 2, 2.0 * step, 0.3, 8.5) for step in range(12)]


@pytest.fixture(scope="module")
def mapped():
    return load_model("mapped", occupancy=room())


def up_to(x_max):
    return replace(GRID, x_max=x_max), PRIOR[:, : round(x_max / GRID.resolution)]


def fused(model, x_max, readings, **options):
    localizer = Localizer(model, *up_to(x_max), **options)
    localizer.update_many(readings)
    return localizer


def mass_near(localizer, xy, radius_m):
    return localizer.posterior().probability[np.linalg.norm(localizer.grid.centres() - xy, axis=-1) < radius_m].sum()


@pytest.mark.parametrize("step_m", [0.1, 1.0, 7.0])
def test_a_transmitter_beyond_the_grid_is_found_as_the_grid_grows(mapped, step_m):
    localizer = fused(mapped, 13.0, [replace(own, snr_db=own.snr_db + 8) for own in DIRECT], power_std_db=6.0)
    for x_max in np.arange(13 + step_m, 20.01, step_m):
        localizer.regrid(*up_to(round(x_max, 1)))
    posterior = localizer.posterior()
    assert mass_near(localizer, TX, 1.0) > 0.9 and posterior.credible_region()[GRID.cell_of(*TX)]
    assert posterior.power_db == pytest.approx(8, abs=3) and posterior.consistency.ok


def test_ground_that_the_readings_rule_out_leaves_the_posterior_as_it_was(mapped):
    localizer = fused(mapped, 17.0, DIRECT)
    before = localizer.posterior().probability
    localizer.regrid(GRID, PRIOR)
    assert np.abs(localizer.posterior().probability[:, :170] - before).sum() < 0.02


@pytest.mark.parametrize("step_m", [0.5, 5.0])
@pytest.mark.parametrize("readings", [SILENT, [heard_from(IMAGE, 5.0, 4.0, 7.0)]], ids=["silence", "echo"])
def test_new_ground_gets_the_share_that_it_would_have_had_from_the_start(mapped, readings, step_m):
    grown, whole = (fused(mapped, x_max, readings, power_std_db=6.0) for x_max in (15.0, 20.0))
    for x_max in np.arange(15 + step_m, 20.01, step_m):
        grown.regrid(*up_to(x_max))
    share, true_share = (own.posterior().probability[:, 150:].sum() for own in (grown, whole))
    assert 0.15 < true_share < 0.85 and share == pytest.approx(true_share, abs=0.12)


def test_a_wall_that_turns_out_to_be_floor_is_searched_too(mapped):
    blocked = PRIOR & (np.linalg.norm(GRID.centres() - TX, axis=-1) > 2)
    localizer = Localizer(mapped, GRID, blocked)
    localizer.update_many(DIRECT)
    localizer.regrid(GRID, PRIOR)
    assert mass_near(localizer, TX, 1.0) > 0.9


def test_a_grid_may_leave_all_of_the_old_ground(mapped):
    localizer = fused(mapped, 9.0, DIRECT)
    localizer.regrid(Grid(13, 0, 20, 12, 0.1))
    assert mass_near(localizer, TX, 1.0) > 0.9


@pytest.mark.filterwarnings("ignore:.*(SNR|snr)")
def test_a_reading_that_fits_nowhere_does_not_spoil_the_new_ground(mapped):
    localizer = fused(mapped, 13.0, [*DIRECT, Measurement(9.0, 2.0, 2.0, 1.0, 0.1, 190.0)])
    localizer.regrid(GRID, PRIOR)
    assert mass_near(localizer, TX, 1.0) > 0.9


def test_the_study_of_a_growing_map_ends_on_the_whole_grid(mapped):
    site, rng = Site(Area(*GRID.origin, *GRID.size_m), room()), np.random.default_rng(0)
    first = mapped_so_far(room(), np.array([PLACES[0]])).covering_grid(0.1)
    assert first.extent == pytest.approx((7, 15, 6, 12), abs=0.11)
    drive = Drive(INDOOR_DRIVES["route-slam"], DIRECT, np.tile(TX, (len(DIRECT), 1)), PRIOR)
    [(xy, probability)] = while_mapping(mapped, GRID, drive, [len(DIRECT)], rng, site, "infer")
    assert math.dist(xy, TX) < 0.5 and probability.shape == GRID.shape
    with pytest.raises(ValueError, match="needs walls"):
        next(while_mapping(mapped, GRID, drive, [len(DIRECT)], rng, Site(site.area), "infer"))


@pytest.mark.parametrize("tx_speed", [0.0, 0.1])
def test_several_receivers_go_on_with_the_new_filters_after_a_restart(mapped, tx_speed, tmp_path):
    named = [replace(own, receiver="abc"[index % 3]) for index, own in enumerate(DIRECT)]
    localizer = fused(mapped, 13.0, named, tx_speed=tx_speed)
    localizer.regrid(GRID, PRIOR)
    assert mass_near(localizer, TX, 1.5) > 0.9
    save_state(tmp_path / "state", {"": localizer}, "map")
    localizer = load_state(tmp_path / "state", lambda: Localizer(mapped, GRID, tx_speed=tx_speed), "map")[""]
    later = zip("abc", [(17.0, 9.0), (18.5, 5.0), (17.0, 1.0)], strict=True)
    localizer.update_many(replace(heard_from(TX, *xy, stamp=7.0), receiver=name) for name, xy in later)
    posterior = localizer.posterior()
    assert math.dist(posterior.map_xy, TX) < 0.3 and set(posterior.receivers) == set("abc")


def test_the_scorer_has_no_more_work_after_a_long_drive_than_after_a_short_one(mapped, monkeypatch):
    localizer = Localizer(mapped, *up_to(13.0))
    rng, scored, explain = np.random.default_rng(0), [], Mapped.explain

    def counted(model, range_m, *others):
        scored.append(range_m.numel())
        return explain(model, range_m, *others)

    monkeypatch.setattr(Mapped, "explain", counted)
    work = []
    for count in (64, 448):  # the first fill the places that are kept
        localizer.regrid(*up_to(13.0))
        for _ in range(count):
            place = rng.uniform((1, 1, -math.pi), (9, 11, math.pi))
            localizer.update(Measurement(localizer.readings, *place, 0.3, 8.5))
        scored.clear()
        localizer.regrid(GRID, PRIOR)
        localizer.posterior()
        work.append(sum(scored))
    assert 0 < work[1] < 1.1 * work[0]
