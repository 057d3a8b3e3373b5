"""Judges training itself: each part of a log's positions is located by a model that was trained on the rest."""

from typing import Any

import numpy as np
from tqdm import tqdm

from mccle_ros.models.options import AntennaOptions
from mccle_ros.offline.options import SearchOptions
from mccle_ros.recordings.log import Log
from mccle_ros.surveys import evaluation
from mccle_ros.surveys.baselines import Fingerprints
from mccle_ros.surveys.training import LEAST_POSITIONS, train_on_log


def evaluate_folds(
    log: Log, search: SearchOptions, count: int, ambiguity: str, antenna: AntennaOptions, seed: int, readings: int
) -> dict[str, Any]:
    """As the fused part of `evaluate_log`, with `fingerprints` on the same split if the log has levels."""
    log, positions = evaluation.labelled(log)
    rng, total = np.random.default_rng(seed), int(positions.max()) + 1
    if total < count or total * (count - 1) // count < LEAST_POSITIONS:
        raise ValueError(
            f"the log has {total} transmitter positions: too few for {count} folds that each leave {LEAST_POSITIONS}"
        )
    folds, margin_m = rng.permutation(total)[positions] % count, evaluation.common_margin(log)
    kinds, judged, errors_m = [], [], []
    for fold in tqdm(range(count), "folds", disable=None):
        rest, held_out = log[folds != fold], log[folds == fold]
        model = train_on_log(rest, search, ambiguity, seed, antenna).model
        kinds.append(model.kind)
        fingerprints = Fingerprints(rest, positions[folds != fold]) if rest.has("level") else None
        most = evaluation.MAX_PROBLEMS // count
        for problem in evaluation.problems(held_out, positions[folds == fold], rng, most, readings):
            own = evaluation.with_fixed_area(problem, search, margin_m)
            judged.append(evaluation.judge_beside_baselines(model, problem, own))
            if fingerprints and problem.has("level"):
                errors_m.append(fingerprints.error_m(problem))
    result: dict[str, Any] = {"folds": count, "models": kinds, **evaluation.summarise_maps(judged)}
    if errors_m:
        result["fingerprints"] = {"problems": len(errors_m), "median_error_m": float(np.median(errors_m))}
    return result
