"""A model that the package has never seen is fused as it scores, and is named if it misbehaves."""

import math
from dataclasses import replace

import numpy as np
import pytest
import torch
from own_models import LIGHT_M_S, TimeDifference, TwoLobes, direct_map, sense
from world import AREA, REFERENCE, fuse, ring, total_variation

from mccle_ros import Grid, Localizer, Measurement, Model
from mccle_ros.geometry.angles import wrap
from mccle_ros.models.scenario_scorer import ScenarioScorer

TX = (61.3, 42.7)


def through_both_lobes(poses, seed=0):
    readings = sense(TX, poses, seed=seed)
    return [replace(own, aoa=wrap(own.aoa - 2 * (index % 4 == 3))) for index, own in enumerate(readings)]


@pytest.mark.parametrize("errors", ["infer", "declared"])
@pytest.mark.parametrize("count", [1, 2, 5, 30])
def test_a_model_with_two_unequal_lobes_is_taken_at_its_word(count, errors):
    readings = through_both_lobes(ring((50, 50), 30, 30)[:count])
    posterior = fuse(TwoLobes(), readings, errors=errors)
    assert total_variation(posterior.probability, direct_map(TwoLobes(), AREA, readings)) < 0.05
    assert posterior.consistency.ok


@pytest.mark.parametrize("count", [1, 2, 6])
def test_a_model_may_read_nothing_but_extra(count):
    rng, readings = np.random.default_rng(0), []
    for index, (x, y, _) in enumerate(ring((50, 50), 35, 6)[:count]):
        tdoa_s = (math.dist(TX, (x, y)) - math.dist(TX, (45, 55)) + rng.normal(0, 0.5)) / LIGHT_M_S
        readings.append(Measurement(index, x, y, 0, extra={"tdoa": tdoa_s, "other": (45, 55)}))
    direct = direct_map(TimeDifference(), AREA, readings, 6)
    assert total_variation(fuse(TimeDifference(), readings).probability, direct) < 0.05


@pytest.mark.parametrize("count", [60, 100])
@pytest.mark.slow
def test_a_long_drive_is_fused_as_faithfully_as_a_short_one(count):
    readings, grid = through_both_lobes(ring((50, 50), 30, count)), Grid(40, 20, 80, 60, 0.25)
    posterior = fuse(TwoLobes(), readings, grid)
    assert total_variation(posterior.probability, direct_map(TwoLobes(), grid, readings, 3)) < 0.05


def test_repeats_at_one_place_count_once():
    readings = through_both_lobes(ring((50, 50), 30, 12)[:3])
    repeated = [readings[0]] * 40 + [readings[1]] * 3 + [readings[2], replace(readings[0], stamp=9)]
    assert total_variation(fuse(TwoLobes(), repeated).probability, direct_map(TwoLobes(), AREA, readings)) < 0.05


class BackLobe(ScenarioScorer):
    """It also hears straight behind, where a line of elements has no image."""

    kind = "back-lobe"

    def forward(self, range_m, bearing, readings):
        miss = bearing - readings.aoa
        of_angle = torch.logaddexp((miss.cos() - 1) / 0.02**2, math.log(0.4) + (-miss.cos() - 1) / 0.03**2)
        return of_angle - 0.5 * ((readings.snr_db - 60 + 20 * range_m.log10()) / 2) ** 2


def heard_by_back_lobe(poses, seed):
    """It hears a transmitter that is behind it as if it were ahead."""
    rng, readings = np.random.default_rng(seed), []
    for own in sense(TX, poses, seed=seed, noise=0.4):
        level_db = 60 - 20 * math.log10(math.dist(TX, (own.x, own.y))) + rng.normal(0, 2)
        readings.append(replace(own, aoa=math.atan(math.tan(own.aoa)), snr_db=level_db))
    return readings


@pytest.mark.parametrize("count", [1, 2, 6])
def test_a_networks_back_lobe_is_fused_as_it_scores(count):
    model, readings = BackLobe(REFERENCE), heard_by_back_lobe(ring((50, 50), 25, 12, 1.7)[:count], 0)
    direct = direct_map(model, AREA, readings, 5)
    assert total_variation(fuse(model, readings, errors="declared").probability, direct) < 0.05


@pytest.mark.slow
def test_a_networks_back_lobe_is_no_contradiction():
    model, warnings = BackLobe(REFERENCE), []
    for seed in range(4):
        posterior = fuse(model, heard_by_back_lobe(ring((50, 50), 25, 20, 1.3 + 0.2 * seed), seed))
        assert math.dist(posterior.map_xy, TX) < 1.5
        warnings += [] if posterior.consistency.ok else [posterior.consistency.message]
    assert not warnings


class Faulty(TwoLobes):
    """It spoils the scores of a reading that is marked."""

    def __init__(self, spoil):
        super().__init__()
        self.spoil = spoil

    def score(self, candidates, reading):
        scores = super().score(candidates, reading)
        return self.spoil(scores) if reading.extra else scores


SPOILS = {
    "NaN": (lambda scores: scores * math.nan, "NaN"),
    "one NaN": (lambda scores: torch.cat([scores[1:], scores[:1] * math.nan]), "NaN"),
    "+inf": (lambda scores: scores + math.inf, "inf"),
    "a column": (lambda scores: scores[:, None], "shape"),
    "too few": (lambda scores: scores[1:], "shape"),
    "one number": (lambda scores: scores.sum(), "shape"),
    "an array": (lambda scores: scores.numpy(), "ndarray"),
    "nothing": (lambda scores: None, "NoneType"),
}


@pytest.mark.parametrize("fault", SPOILS)
def test_a_model_that_returns_no_proper_scores_is_named_and_changes_nothing(fault):
    (spoil, word), (first, second, third) = SPOILS[fault], sense(TX, ring((50, 50), 30, 3))
    localizer, bad = Localizer(Faulty(spoil), AREA), replace(third, extra={"spoil": 1})
    localizer.update(first)
    with pytest.raises(ValueError, match=f"'Faulty'.*{word}"):
        localizer.update(bad)
    with pytest.raises(ValueError, match=f"'Faulty'.*{word}"):
        localizer.update_many([second, bad])
    assert localizer.posterior().kept_readings == [first] and localizer.latest_stamp == first.stamp
    np.testing.assert_array_equal(localizer.posterior().probability, fuse(TwoLobes(), [first]).probability)


def test_a_nan_on_a_small_patch_cannot_leave_the_localizer_stuck():
    class Patchy(TwoLobes):
        def score(self, candidates, reading):
            range_m = (candidates - candidates.new_tensor([reading.x, reading.y])).norm(dim=1)
            return super().score(candidates, reading) + 0 * (range_m - reading.extra.get("blind_m", 0)).sqrt()

    localizer, (first, second) = Localizer(Patchy(), AREA), sense(TX, [(20, 20, 0), (80, 20, 0)])
    localizer.update(first)
    with pytest.raises(ValueError, match=r"'Patchy'.*NaN"):
        localizer.update(replace(second, extra={"blind_m": 1.0}))
        localizer.posterior()
    np.testing.assert_array_equal(localizer.posterior().probability, fuse(TwoLobes(), [first]).probability)


def test_a_reading_without_what_the_model_reads_is_refused_by_name():
    localizer = Localizer(TimeDifference(), AREA)
    with pytest.raises(ValueError, match=r"'TimeDifference'.*tdoa"):
        localizer.update(Measurement(0, 1, 2, 0, extra={"other": (3, 4)}))
    assert localizer.posterior().readings == 0


@pytest.mark.parametrize(
    "value",
    [math.nan, math.inf, "3", None, 1j, 10**400, (1.0, math.nan), (1.0, "2"), [[1.0]], np.ones((2, 2)), {"a": 1}],
)
def test_a_bad_extra_is_refused_by_name(value):
    with pytest.raises(ValueError, match=r"extra\['tdoa'\]"):
        Measurement(0, 1, 2, 0, extra={"fine": 1.0, "tdoa": value})


@pytest.mark.parametrize("extra", [None, [("tdoa", 1.0)], {3: 1.0}, {"spectrum": np.zeros(100_000)}, {}])
def test_extra_must_be_a_small_mapping_with_names(extra):
    with pytest.raises(ValueError, match="extra"):
        Measurement(0, 1, 2, 0, extra=extra)


def test_extra_is_copied_so_that_its_maker_may_fill_it_again():
    extra = {"tdoa": 2e-8, "other": [45, 55], "spectrum": np.ones(2)}
    localizer = Localizer(TimeDifference(), AREA)
    localizer.update(Measurement(0, 20, 30, 0, extra=extra))
    extra["tdoa"], extra["other"][0], extra["spectrum"][0] = 0.0, 0, 0
    (kept,) = localizer.posterior().kept_readings
    assert kept.extra == {"tdoa": 2e-8, "other": (45, 55), "spectrum": (1, 1)}


class Within(Model):
    def score(self, candidates, reading):
        range_m = (candidates - candidates.new_tensor([reading.x, reading.y])).norm(dim=1)
        return torch.where(range_m < reading.range_m, -range_m / 20, -math.inf)


@pytest.mark.parametrize("radius_m", [12.0, 30.0])
def test_a_score_of_minus_infinity_rules_ground_out(radius_m):
    readings = [Measurement(index, x, 50, 0, range_m=radius_m) for index, x in enumerate([40, 58])]
    posterior, direct = fuse(Within(), readings), direct_map(Within(), AREA, readings, 8)
    assert total_variation(posterior.probability, direct) < 0.05 and posterior.probability[direct == 0].sum() < 0.005
    assert np.isfinite([*posterior.map_xy, *posterior.covariance.flat, posterior.entropy]).all()


def test_readings_that_rule_out_everything_together_leave_a_proper_map():
    posterior = fuse(Within(), [Measurement(index, x, 50, 0, range_m=10) for index, x in enumerate([20, 80])])
    assert posterior.probability.sum(dtype=float) == pytest.approx(1, abs=1e-5)
    assert AREA.cell_of(*posterior.map_xy) is not None
