"""Radio maps: what they learn, where they are unsure, and when they are not used."""

import math
from dataclasses import replace

import numpy as np
import pytest
from scipy.special import softmax
from sites import MadeUpSite

from mccle_ros import Grid, Localizer, load_model
from mccle_ros.geometry.geography import Projection
from mccle_ros.learning.evaluation import judge, summarise_judged
from mccle_ros.models.quantities import ANGLE, ELEVATION, LEVEL, RANGE
from mccle_ros.models.radio_maps import Lattice, mean_power_db
from mccle_ros.models.store import FORMAT, fingerprint, save_model
from mccle_ros.notices import Notice
from mccle_ros.surveys import evaluation, kriging, stations
from mccle_ros.surveys.mapping import map_survey

SITE, GRID = MadeUpSite(), Grid(0, 0, 20, 20, 0.4)


def mapped(log):
    log, positions = evaluation.labelled(log)
    folds, rng = positions % 3, np.random.default_rng(0)
    held_out = [(0, part) for part in evaluation.problems(log[folds == 0], positions[folds == 0], rng, 20)]
    return map_survey(log, positions, folds, held_out, load_model("generic"), rng)


def probability(model, problem):
    rows, centres = problem.rows, GRID.centres().reshape(1, -1, 2).repeat(len(problem), 0)
    names = [problem.rx_ids[code] for code in rows["rx"]]
    scores = model.log_likelihood(centres, problem.rx_pose, rows["aoa"], rows["level"], names, rows["range"])
    return softmax(scores.sum(0)).reshape(GRID.shape)


@pytest.fixture(scope="module")
def model():
    return mapped(SITE.log(60, 0)).whole


@pytest.fixture(scope="module")
def reading():
    return next(SITE.log(1, 1).measurements())


@pytest.mark.slow
def test_a_survey_of_one_corner_does_not_draw_transmitters_there():
    model = mapped(SITE.log(60, 0, box=((0, 0), (0.4, 0.4)))).whole
    problems = [part for _, part in SITE.log(150, 1).transmitters()]
    maps = np.array([probability(model, part) for part in problems])
    in_corner = np.mean([part.tx_xy[0].max() < 8 for part in problems])
    assert maps[:, :20, :20].sum((1, 2)).mean() == pytest.approx(in_corner, abs=0.04)
    judged = [judge(GRID, np.zeros(2), own, part.tx_xy[0]) for own, part in zip(maps, problems, strict=True)]
    assert summarise_judged(np.array(judged))["coverage_90"] >= 0.85
    for own in model.maps.values():
        near, far = own.at(np.array([[4.0, 4.0], [19.0, 19.0]]), None)[1]
        assert far > 2 * near


@pytest.mark.slow
def test_a_campus_gets_the_map_of_a_room_at_its_own_scale(model):
    campus = mapped(MadeUpSite(side_m=2000.0).log(60, 0)).whole
    xy = np.random.default_rng(0).uniform(-10, 30, (100, 2))
    for key, own in model.maps.items():
        np.testing.assert_allclose(campus.maps[key].at(100 * xy, None), own.at(xy, None), rtol=0.02)


@pytest.mark.slow
@pytest.mark.parametrize("column", ["aoa", "range"])
def test_maps_of_angle_and_range_help_the_localizer(column):
    trained, judged = mapped(SITE.log(80, 0, [column], heights=(3.0, 1.0))).whole, []
    for _, problem in SITE.log(8, 1, [column], heights=(3.0, 1.0)).transmitters():
        options = evaluation.SearchOptions(area=(0, 0, 20, 20), resolution=0.1, tx_height=1.0)
        judged.append([evaluation.judge_fused(own, problem, options) for own in (load_model("generic"), trained)])
    summary = summarise_judged(np.array(judged))
    assert summary["mean_log_mass"][1] > summary["mean_log_mass"][0] + 0.5 and summary["coverage_90"][1] >= 0.75


@pytest.mark.slow
def test_without_a_height_the_surveys_own_is_used():
    log = SITE.log(20, 0, ["range", "elevation"], heights=(5.0, 1.0))
    model, reading = mapped(log).whole, next(log.measurements())
    xy = np.array([[reading.x + 3, reading.y]])
    given, unknown = (model.learned(RANGE, reading, height)(xy)[0] for height in (1.0, None))
    assert unknown - given == pytest.approx(5 - 3)
    assert model.learned(ELEVATION, reading, 1.0) and model.learned(ANGLE, reading, 1.0) is None


@pytest.mark.parametrize("change", [{"x": -1.0}, {"yaw": 9.0}, {"receiver": "new"}])
def test_a_moved_or_unknown_receiver_gets_the_formula_and_one_warning(model, reading, change):
    model, other = type(model)(list(model.maps.values()), model.survey), replace(reading, **change)
    assert model.learned(LEVEL, reading, None) is not None
    with pytest.warns(Notice, match=f"'{other.receiver}' .* gets the formula"):
        assert model.learned(LEVEL, other, None) is None
    localizers = [Localizer(own, GRID) for own in (model, load_model("generic"))]
    for localizer in localizers:
        localizer.update(other)
    np.testing.assert_array_equal(*(own.posterior().probability for own in localizers))
    scores = model.log_likelihood(np.eye(2)[None], [[other.x, other.y, other.yaw]], None, [-60], other.receiver)
    assert not scores.any()


def test_a_receiver_that_moves_gets_no_map():
    log = SITE.log(12, 0)
    log.rows["x"] += (log.rows["rx"] == 2) * log.rows["tx"]
    model = mapped(log).whole
    assert model.survey.unmapped == ("rx2",) and len(model.maps) == 5
    assert model.learned(LEVEL, list(log.measurements())[2], None) is None
    log.rows["x"] += log.rows["tx"]
    assert mapped(log) is None


def test_a_heading_or_height_that_the_survey_lacks_is_not_compared(reading):
    model = mapped(replace(SITE.log(12, 0), has_headings=False)).whole
    assert model.learned(LEVEL, replace(reading, yaw=9.0, z=2.0), None) is not None


def test_maps_follow_the_origin_of_a_log_with_latitudes(reading):
    first, second = Projection(48.0, 11.0), Projection(48.001, 11.002)
    model = mapped(replace(SITE.log(12, 0), projection=first)).whole
    xy = np.array([[reading.x, reading.y], [5.0, 6.0]])
    moved = np.column_stack(second.to_plane(*first.to_lon_lat(xy).T[::-1])[:2])
    learned = model.in_frame(second).learned(LEVEL, replace(reading, x=moved[0, 0], y=moved[0, 1]), None)
    np.testing.assert_allclose(learned(moved), model.learned(LEVEL, reading, None)(xy), rtol=1e-3)


def test_a_folds_map_is_that_of_the_other_points():
    rng = np.random.default_rng(0)
    points = kriging.Points(rng.random((30, 2)), rng.normal(size=30), rng.normal(size=30), np.arange(30) % 2)
    field, nodes = kriging.Field(0.3, 1.0, 0.2, 0.5, 2.0, 1.0, 0.4), rng.random((3, 4, 2))
    without = kriging.krige(points, field, nodes, nodes[..., 0], 2, 1.0)[0]
    rest = kriging.krige(points.take(points.fold == 1), field, nodes, nodes[..., 0], 2, 1.0)[-1]
    for first, second in zip(without, rest, strict=True):
        np.testing.assert_allclose(first, second, atol=1e-5)


def test_a_table_is_read_at_its_nodes_and_far_beyond():
    lattice = Lattice(5e6, -3.0, 0.5, 7, 4)
    table = np.random.default_rng(0).random((1, *lattice.shape))
    np.testing.assert_allclose(lattice.look_up(table, lattice.nodes()), table, atol=3e-3)
    assert lattice.look_up(table, np.array([[-1e8, 1e8]])) == pytest.approx(table[0, -1, 0], abs=3e-3)


def test_a_long_walk_is_merged_to_the_limit(monkeypatch):
    monkeypatch.setattr(stations, "MAX_POINTS", 40)
    log = SITE.log(300, 0)
    log = log[log.rows["rx"] == 0]
    survey, positions = stations.survey_of(log), np.arange(300)
    points = stations.points_of(log, positions, positions % 2, stations.station_of(log, survey), survey, LEVEL, "none")
    assert 15 < len(points.value) <= 40 and set(points.fold) == {0, 1}


def test_repeats_are_merged_by_their_power_and_a_wild_one_is_clipped():
    assert mean_power_db([-60, -90]) == pytest.approx(-75 + 12 - 3, abs=0.02)
    assert mean_power_db([-60, -60, -60, -200]) == pytest.approx(-60 + 10 * math.log10(0.75))
    assert mean_power_db([-60] * 19 + [127]) < -57


def test_the_file_holds_the_model_and_damage_is_refused(model, tmp_path):
    save_model(model, path := tmp_path / "model")
    problem, loaded = SITE.log(1, 1), load_model(path)
    assert fingerprint(loaded) == fingerprint(model)
    np.testing.assert_array_equal(probability(loaded, problem), probability(model, problem))
    header, arrays = FORMAT.read(path)
    first, *rest = header["maps"]
    damages = {"clue": 9}, {"lattice": {**first["lattice"], "rows": 10**9}}, {"station": {**first["station"], "x": "a"}}
    cases = [({**header, "maps": [first | damage, *rest]}, arrays) for damage in damages]
    cases += [({**header, "maps": rest}, arrays), (header, {name: own * 1e3 for name, own in arrays.items()})]
    for case in cases:
        FORMAT.write(path, *case)
        with pytest.raises(ValueError, match="is not a usable model"):
            load_model(path)


def test_log_likelihood_names_what_is_wrong(model):
    candidates, pose = np.zeros((1, 3, 2)), SITE.rx_pose[:1]
    with pytest.raises(ValueError, match="at least one of aoa, snr_db and range_m"):
        model.log_likelihood(candidates, pose, None, [math.nan], "rx0")
    with pytest.raises(ValueError, match="range_m must be finite"):
        model.log_likelihood(candidates, pose, range_m=[math.inf])


def test_the_localizer_merges_levels_as_the_survey_did(model, reading):
    repeats, merged = Localizer(model, GRID), Localizer(model, GRID)
    repeats.update_many(replace(reading, snr_db=level_db) for level_db in (-60, -70, -70))
    merged.update(replace(reading, snr_db=mean_power_db([-60, -70, -70])))
    np.testing.assert_allclose(repeats.posterior().probability, merged.posterior().probability, atol=1e-6)


@pytest.mark.slow
def test_a_turned_mount_that_the_survey_has_learned_is_not_reported():
    site = MadeUpSite(receivers=9)
    survey, later = site.log(50, 0, ["aoa"]), site.log(3, 1, ["aoa"])
    for log in (survey, later):
        log.rows["aoa"] += 2.0
    model, options = mapped(survey).whole, evaluation.SearchOptions(area=(0, 0, 20, 20), resolution=0.2)
    assert all(evaluation.locate(model, part, options).consistency.ok for _, part in later.transmitters())


def test_a_log_with_another_origin_is_located_with_the_maps():
    first, second = Projection(48.0, 11.0), Projection(48.001, 11.002)
    model, log = mapped(replace(SITE.log(12, 0), projection=first)).whole, SITE.log(1, 1)
    log.rows["x"], log.rows["y"], _ = second.to_plane(*first.to_lon_lat(log.rx_pose[:, :2]).T[::-1])
    # A receiver that seemed to have been moved would give a warning, which is an error here.
    assert evaluation.locate(model, replace(log, projection=second), evaluation.SearchOptions(margin=5)).readings == 6
