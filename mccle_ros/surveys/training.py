"""Trains on a log: fits ever richer models, and keeps one only if it does better on positions that it has not seen."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from tqdm import tqdm

from mccle_ros.compute import one_thread
from mccle_ros.learning.evaluation import summarise_judged
from mccle_ros.models.kinds.bearing import Bearing
from mccle_ros.models.kinds.calibrated import Calibrated
from mccle_ros.models.kinds.generic import Generic
from mccle_ros.models.options import AntennaOptions, BearingOptions
from mccle_ros.models.scorer import Scorer
from mccle_ros.offline.options import SearchOptions
from mccle_ros.recordings.log import Log
from mccle_ros.surveys import calibration, evaluation
from mccle_ros.surveys.mapping import LEAST_COVERAGE, Mapping, map_survey

FOLDS, LEAST_POSITIONS = 5, 3
MAX_HELD_OUT, MAX_FOR_MAPS = 60, 200  # problems for the localizer, and for a plain product of maps
# A few dozen positions can show that a map is too sure, hardly that it is far too shy.
SHARPNESSES = 0.35, 0.5, 0.7, 1.0, 1.4
LEAST_MAPPED_COVERAGE = 0.8


@dataclass(frozen=True)
class Training:
    model: Scorer
    positions: int
    before: dict[str, Any]  # the formula and the trained model, on held-out positions
    after: dict[str, Any]
    mapping: Mapping | None = None  # also if its maps were not kept


class _Problem(NamedTuple):
    fold: int
    log: Log
    options: SearchOptions


@one_thread()
def train_on_log(
    log: Log,
    search: SearchOptions,
    ambiguity: str = "none",
    seed: int = 0,
    antenna: AntennaOptions | None = None,
    with_maps: bool = True,
) -> Training:
    """If training does not help on held-out positions, the model is the formula itself: `bearing` or `generic`."""
    log, positions = evaluation.labelled(log)
    count, rng = int(positions.max()) + 1, np.random.default_rng(seed)
    if count < LEAST_POSITIONS:
        raise ValueError(
            f"the log has {count} transmitter positions; training needs {LEAST_POSITIONS}, to check itself on some"
        )
    has_angles = bool(np.isfinite(log.rows["aoa"]).all())
    if not with_maps and not has_angles:
        raise ValueError(f"the model '{Calibrated.kind}' needs an angle in every row; 'surveyed' needs none")
    generic = Generic(options := BearingOptions(ambiguity=ambiguity), antenna)
    is_plain = has_angles and not (with_maps and (log.has("range") or generic.antenna.beamwidth))
    model: Scorer = Bearing(options) if is_plain else generic

    folds, margin_m = rng.permutation(count)[positions] % FOLDS, evaluation.common_margin(log)
    has_level = bool(np.isfinite(log.rows["level"]).mean() > 0.5)
    fitted, problems = [], []
    for fold in range(folds.max() + 1):
        if has_angles:
            fitted.append(calibration.fit(log[folds != fold], positions[folds != fold], has_level, ambiguity, rng))
        for part in evaluation.problems(log[folds == fold], positions[folds == fold], rng, MAX_HELD_OUT // FOLDS):
            problems.append(_Problem(fold, part, evaluation.with_fixed_area(part, search, margin_m)))
    before = after = _judged([model] * FOLDS, problems)

    if fitted:
        sharpness, uses_level, judged = _best_calibration(fitted, problems, has_level)
        if _is_better(judged, after):
            model, after = calibration.fit(log, positions, has_level, ambiguity, rng), judged
            model.sharpness, model.uses_level = sharpness, uses_level
            if uses_level:
                model.snr_range_db = float(np.nanmin(log.rows["level"])), float(np.nanmax(log.rows["level"]))

    held_out = [
        (fold, part)
        for fold in range(folds.max() + 1)
        for part in evaluation.problems(log[folds == fold], positions[folds == fold], rng, MAX_FOR_MAPS // FOLDS)
    ]
    mapping = map_survey(log, positions, folds, held_out, generic, rng) if with_maps else None
    if mapping is not None:
        judged = _judged(mapping.without, problems)
        if _is_better(judged, after) and judged[:, 0].mean() >= min(LEAST_MAPPED_COVERAGE, after[:, 0].mean()):
            model, after = mapping.whole, judged
    if after is not before:
        model.provenance = {"readings": len(log), "positions": count, "seed": seed}
    return Training(model, count, summarise_judged(before), summarise_judged(after), mapping)


def _judged(by_fold: Sequence[Scorer], problems: list[_Problem]) -> np.ndarray:
    bar = tqdm(problems, f"{by_fold[0].kind}, held out", leave=False, disable=None)
    return np.array([evaluation.judge_fused(by_fold[own.fold], own.log, own.options) for own in bar])


def _best_calibration(
    by_fold: list[Calibrated], problems: list[_Problem], has_level: bool
) -> tuple[float, bool, np.ndarray]:
    """The sharpness, whether the level helps, and how the problems then fare."""
    choices = [(sharpness, uses_level) for uses_level in sorted({False, has_level}) for sharpness in SHARPNESSES]
    judged = np.empty((len(choices), len(problems), 3))
    for index, choice in enumerate(choices):
        for model in by_fold:
            model.sharpness, model.uses_level = choice
        judged[index] = _judged(by_fold, problems)
    coverage, log_mass = judged[..., 0].mean(1), judged[..., 2].mean(1)
    best = int(np.argmax(np.where(coverage >= min(LEAST_COVERAGE, coverage.max()), log_mass, -np.inf)))
    return *choices[best], judged[best]


def _is_better(judged: np.ndarray, simpler: np.ndarray) -> bool:
    """The best of several tries looks better than it is, so it must win by a standard error."""
    gains = judged[:, 2] - simpler[:, 2]
    return bool(gains.mean() > gains.std(ddof=1) / math.sqrt(len(gains)))
