"""Makes the model `surveyed`: radio maps from a whole survey, and from it without each fold."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import product

import numpy as np
from scipy.special import logsumexp
from tqdm import tqdm

from mccle_ros.grid import Area
from mccle_ros.models.kinds.bearing import FREEDOM
from mccle_ros.models.kinds.generic import Generic
from mccle_ros.models.kinds.surveyed import MAX_MAPS, Surveyed, log_density
from mccle_ros.models.quantities import ANGLE, ELEVATION, LEVEL, QUANTITIES, RANGE
from mccle_ros.models.radio_maps import RadioMap, Station
from mccle_ros.recordings.log import Log
from mccle_ros.surveys import kriging, stations
from mccle_ros.surveys.kriging import Field, Points

USUAL_EXPONENT, EXPONENT_STD, SCALE_STD = 2.2, 1.0, 0.03
WIDENINGS = 1.0, 1.4, 2.0, 3.0, 5.0, 10.0  # of the variance, since receivers share some of their errors
LEAST_COVERAGE = 0.9
RIVALS, RIVAL_SCALES = 1500, 8

HeldOut = Sequence[tuple[int, Log]]  # problems, each after its fold


@dataclass(frozen=True)
class Mapping:
    without: list[Surveyed]  # each fold
    whole: Surveyed
    fields: dict[int, Field]  # for each quantity
    widenings: dict[int, float]


def map_survey(
    log: Log, positions: np.ndarray, folds: np.ndarray, held_out: HeldOut, formula: Generic, rng: np.random.Generator
) -> Mapping | None:
    """None if no fixed receiver has heard enough positions."""
    survey, count = stations.survey_of(log), int(folds.max()) + 1
    heard: dict[int, dict[Station, Points]] = {}
    codes = np.unique(log.rows["rx"])
    for code in codes:
        own = log.rows["rx"] == code
        if (station := stations.station_of(part := log[own], survey)) is None:
            continue
        for quantity in QUANTITIES if survey.tx_height is not None else QUANTITIES[:ELEVATION]:
            ambiguity = formula.options.ambiguity
            if points := stations.points_of(part, positions[own], folds[own], station, survey, quantity, ambiguity):
                heard.setdefault(quantity, {})[station] = points
    if not heard:
        return None
    if (wanted := sum(map(len, heard.values()))) > MAX_MAPS:
        raise ValueError(
            f"the survey needs {wanted:,} radio maps, one a receiver and quantity; the limit is {MAX_MAPS:,}"
        )
    mapped = {station.name for own in heard.values() for station in own}
    survey = replace(survey, unmapped=tuple(sorted({log.rx_ids[code] for code in codes} - mapped)))

    fields, maps = {}, []
    for quantity, receivers in heard.items():
        fields[quantity], own_maps = _maps_of(quantity, receivers, survey.tx_height, count, rng)
        maps += own_maps
    models = [Surveyed(own, survey, formula.options, formula.antenna) for own in zip(*maps, strict=True)]
    widenings = _widenings(models, held_out, list(fields), _area_about(log.tx_xy), rng)
    for own_map in (own for model in models for own in model.maps.values()):
        own_map.table[1] += math.log(widenings[own_map.quantity])
    return Mapping(models[:-1], models[-1], fields, widenings)


def _maps_of(
    quantity: int, receivers: dict[Station, Points], tx_height: float | None, folds: int, rng: np.random.Generator
) -> tuple[Field, list[list[RadioMap]]]:
    """For each receiver, its maps without each fold and its whole map."""
    usual_range_m = float(np.median([station.usual_range_m for station in receivers]))
    slope = {LEVEL: (USUAL_EXPONENT, EXPONENT_STD), RANGE: (0.0, SCALE_STD * usual_range_m)}.get(quantity, (0.0, 0.0))
    field, tamed = kriging.fit_field(list(receivers.values()), *slope, rng)
    errors = [kriging.left_out_errors(*own, field) for own in zip(receivers.values(), tamed, strict=True)]
    usual, maps = kriging.student_variance(np.concatenate(errors), FREEDOM), []
    work = list(zip(receivers, tamed, errors, strict=True))
    for station, points, own_errors in tqdm(work, f"maps of {stations.COLUMNS[quantity]}", disable=None):
        lattice, scale = kriging.lattice_over(points.xy), kriging.student_variance(own_errors, FREEDOM, usual)
        nodes = lattice.nodes()
        kriged = kriging.krige(points, field, nodes, station.trend(quantity, nodes, tx_height), folds, scale)
        maps.append([RadioMap(station, quantity, own.offset, own.slope, lattice, own.table) for own in kriged])
    return field, maps


def _area_about(xy: np.ndarray) -> Area:
    margin_m = np.ptp(xy, axis=0).max() / 10
    return Area(*(xy.min(0) - margin_m), *(xy.max(0) + margin_m))


def _widenings(
    models: list[Surveyed], held_out: HeldOut, quantities: list[int], area: Area, rng: np.random.Generator
) -> dict[int, float]:
    """Those with the least sampled cross-entropy on held-out positions, among the ones whose regions cover enough.

    The maps' likelihoods are simply multiplied, which is far cheaper than the localizer.
    """
    choices = np.array(list(product(range(len(WIDENINGS)), repeat=len(quantities))))
    losses, covered = [], []
    for fold, problem in held_out:
        xy, log_weight = _rivals(problem.tx_xy.mean(0), area, rng)
        scores = _scores(models[fold], problem, quantities, xy)[np.arange(len(quantities)), choices].sum(1)
        log_mass = scores[:, 1:] + log_weight
        log_total = logsumexp(log_mass, 1, keepdims=True)
        losses.append(log_total[:, 0] - scores[:, 0])
        covered.append((np.exp(log_mass - log_total) * (scores[:, 1:] > scores[:, :1])).sum(1) < LEAST_COVERAGE)
    loss, coverage = np.mean(losses, 0), np.mean(covered, 0)
    # Chance alone takes a standard error off an honest coverage.
    least = LEAST_COVERAGE - math.sqrt(LEAST_COVERAGE * (1 - LEAST_COVERAGE) / len(losses))
    best = choices[np.where(coverage >= min(least, coverage.max()), loss, np.inf).argmin()]
    return {quantity: WIDENINGS[index] for quantity, index in zip(quantities, best, strict=True)}


def _rivals(tx_xy: np.ndarray, area: Area, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
    """The truth and then its rivals, drawn at every scale about it; and log weights that make them uniform."""
    stds_m = area.diagonal_m / 2 * 0.4 ** np.arange(RIVAL_SCALES)
    steps = rng.normal(size=(RIVALS, 2)) * np.resize(stds_m, RIVALS)[:, None]
    steps = steps[(np.abs(tx_xy + steps - area.origin - area.size_m / 2) < area.size_m / 2).all(1)]
    log_drawn = logsumexp(-(steps**2).sum(1)[:, None] / (2 * stds_m**2) - 2 * np.log(stds_m), 1)
    return np.vstack([tx_xy, tx_xy + steps]), -log_drawn


def _scores(model: Surveyed, problem: Log, quantities: list[int], xy: np.ndarray) -> np.ndarray:
    """[quantities, widenings, positions]."""
    scores = np.zeros((len(quantities), len(WIDENINGS), len(xy)))
    height = model.survey.tx_height if problem.tx_height is None else problem.tx_height
    for part in problem.groups(problem.rows["rx"]):
        for index, quantity in enumerate(quantities):
            if (own := model.maps.get((part.rx_ids[part.rows["rx"][0]], quantity))) is None:
                continue
            values = part.rows[stations.COLUMNS[quantity]][stations.is_at(part, own.station, model.survey)]
            if len(values := values[np.isfinite(values)]):
                middle = stations.circular_median(values) if quantity == ANGLE else stations.central(quantity, values)
                error, variance = model.errors(own, xy, middle, height)
                scores[index] += log_density(error, np.outer(WIDENINGS, variance))
    return scores
