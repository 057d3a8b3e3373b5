"""What a few of the kept readings say of many fixed spots, in one call of a scorer that follows the map."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import torch
from scipy.special import log_softmax, logsumexp

from mccle_ros.compute.threads import one_thread
from mccle_ros.geometry.angles import wrap
from mccle_ros.inference.fusion import news
from mccle_ros.inference.fusion.history import Entry
from mccle_ros.inference.fusion.setup import Setup
from mccle_ros.inference.likelihood.silence import log_cap
from mccle_ros.measurement import Measurement
from mccle_ros.models.kinds.mapped import Conditions, Mapped
from mccle_ros.models.scorer import Readings, to_polar

MOST_READINGS = 24
SILENT_WORTH = 0.3  # of a ray's
USUAL_ANGLE_ERROR_RAD = math.radians(1.5)
POWER_STEP, POWER_STEPS = 0.7, 3  # in deviations, and how many to each side


class Chosen(NamedTuple):
    reading: Measurement
    weight: float
    moved_m: float  # how far the transmitter may have gone since


class Hindsight(NamedTuple):
    """For each spot."""

    log_likelihood: np.ndarray
    power: np.ndarray  # in deviations of its prior, as the filters hold it
    power_var: np.ndarray


def choose(setup: Setup, entries: Sequence[Entry], now: float, range_m: float) -> list[Chosen]:
    """Each next reading is the one that is most unlike those before it, so a way that was driven twice counts once."""
    readings = [entry.reading for entry in reversed(entries)]
    x, y, yaw, stamp = np.array([(own.x, own.y, own.yaw, own.stamp) for own in readings]).T
    moved_m = setup.options.tx_speed * np.abs(now - stamp)
    worth = np.array([1 if entry.is_ray else SILENT_WORTH for entry in reversed(entries)])
    worth = worth / (1 + (moved_m / (news.NEWS_SHARE * range_m)) ** 2)
    novelty, nearest, chosen = np.ones(len(readings)), np.zeros(len(readings), int), list[Chosen]()
    while len(chosen) < MOST_READINGS and novelty.max() >= news.LEAST_NEWS:
        best = int((worth * novelty * (novelty >= news.LEAST_NEWS)).argmax())
        weight = news.tempered(setup, readings[best], readings[nearest[best]], novelty[best]) if chosen else 1.0
        chosen.append(Chosen(readings[best], weight, moved_m[best]))
        way_m = np.hypot(x - x[best], y - y[best]) + np.abs(moved_m - moved_m[best])
        own = np.tanh(news.change(way_m, wrap(yaw - yaw[best]), range_m))
        nearest[own < novelty], novelty = best, np.minimum(novelty, own)
    return chosen


def weigh(setup: Setup, chosen: Sequence[Chosen], xy: np.ndarray, std_m: float, share: np.ndarray) -> Hindsight:
    """Of spots [k, 2] that each stand for the ground within `std_m`, and for their `share` of the prior."""
    powers = POWER_STEP * np.arange(-POWER_STEPS, POWER_STEPS + 1) if setup.power_std_db else np.zeros(1)
    scores = _scores(setup, chosen, xy, std_m, powers)
    log_prior = log_softmax(-(powers**2) / 2)
    # An outlier scores the mean over the prior.
    means = np.einsum("pnk,p,k->n", scores, np.exp(log_prior), share)[:, None]
    heights = (1 - setup.outlier_rate) * scores / means + setup.outlier_rate
    caps = np.exp([log_cap(setup.model, reading, weight) for reading, weight, _ in chosen])
    heights = np.minimum(heights, (caps * heights.max((0, 2)))[:, None])
    joint = log_prior[:, None] + np.einsum("n,pnk->pk", [own.weight for own in chosen], np.log(heights))
    total = logsumexp(joint, 0)
    chances = np.exp(joint - total)
    power = powers @ chances
    within_step_var = (POWER_STEP / 2) ** 2 if setup.power_std_db else 1.0
    return Hindsight(total, power, powers**2 @ chances - power**2 + within_step_var)


@torch.inference_mode()
@one_thread()
def _scores(setup: Setup, chosen: Sequence[Chosen], xy: np.ndarray, std_m: float, powers: np.ndarray) -> np.ndarray:
    """[powers, readings, spots], as shares of each reading's highest."""
    model, own = setup.model, [reading for reading, _, _ in chosen]
    assert isinstance(model, Mapped)
    poses = np.array([(reading.x, reading.y, reading.yaw) for reading in own])
    readings = Readings.of(poses, [r.angle for r in own], [model.level_of(r) for r in own], model.device)
    undeclared_rad = USUAL_ANGLE_ERROR_RAD * setup.guesses.inferred
    blurs = [
        (0.0, math.hypot(std_m, reading.position_std, moved_m), math.hypot(reading.yaw_std, undeclared_rad))
        for reading, _, moved_m in chosen
    ]
    conditions = Conditions(model.plan, *readings.aoa.new_tensor(blurs).split(1, 1))
    ways = model.explain(*to_polar(xy[None], poses, model.device), readings, conditions)
    step_var = (POWER_STEP * setup.power_std_db / 2) ** 2
    scores = torch.stack([ways.log_score(conditions, power * setup.power_std_db, step_var) for power in powers])
    return np.exp((scores - scores.amax((0, 2), keepdim=True)).clamp(min=-200).cpu().numpy().astype(float))
