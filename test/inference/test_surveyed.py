"""A survey's radio maps in the estimator, against scoring each cell by the model's own likelihood."""

import numpy as np
import pytest
from scipy.special import softmax
from sites import MadeUpSite
from world import fuse, total_variation

from mccle_ros import Grid, load_model, posteriors
from mccle_ros.models.kinds.surveyed import POWER_STD_DB
from mccle_ros.surveys import evaluation
from mccle_ros.surveys.mapping import map_survey


@pytest.mark.slow
def test_what_a_survey_has_shown_is_used_as_the_likelihood_that_it_is():
    site, grid, rng = MadeUpSite(), Grid(0, 0, 20, 20, 0.2), np.random.default_rng(0)
    log, positions = evaluation.labelled(site.log(60, 0))
    folds = positions % 3
    held_out = [(0, part) for part in evaluation.problems(log[folds == 0], positions[folds == 0], rng, 20)]
    model = map_survey(log, positions, folds, held_out, load_model("generic"), rng).whole
    readings = list({own.receiver: own for own in site.log(1, 1).measurements()}.values())

    centres, powers_db = grid.centres().reshape(1, -1, 2).repeat(len(readings), 0), np.linspace(-6, 6, 25)
    poses, names = [(own.x, own.y, own.yaw) for own in readings], [own.receiver for own in readings]
    levels_db = np.array([own.snr_db for own in readings])
    scores = [model.log_likelihood(centres, poses, None, levels_db - db, names).sum(0) for db in powers_db]
    direct = softmax(np.array(scores) - (powers_db[:, None] / POWER_STD_DB) ** 2 / 2).sum(0)
    one_grid = model.log_likelihood(centres[0], poses, None, levels_db - powers_db[0], names)
    np.testing.assert_array_equal(one_grid.sum(0), scores[0])
    alone = posteriors(model, grid, poses, None, levels_db - powers_db[0], receiver=names).flatten(1).numpy()
    assert max(map(total_variation, alone, softmax(one_grid, 1))) < 0.05
    assert total_variation(direct, 1 / direct.size) > 0.5
    assert total_variation(fuse(model, readings, grid, errors="declared").probability.ravel(), direct) < 0.1


@pytest.mark.slow
def test_a_survey_of_ranges_counts_however_many_anchors_there_are():
    site, grid, rng = MadeUpSite(receivers=9), Grid(0, 0, 20, 20, 0.1), np.random.default_rng(0)
    log, positions = evaluation.labelled(site.log(90, 0, ("range",)))
    folds, generic = positions % 3, load_model("generic")
    held_out = [(0, part) for part in evaluation.problems(log[folds == 0], positions[folds == 0], rng, 10)]
    model = map_survey(log, positions, folds, held_out, generic, rng).whole
    walks = [site.log(1, seed, ("range",)) for seed in range(1, 7)]
    surveyed, plain = (
        np.mean([np.linalg.norm(fuse(own, walk.measurements(), grid).map_xy - walk.tx_xy[0]) for walk in walks])
        for own in (model, generic)
    )
    assert surveyed < 0.7 * plain
