"""How much of a reading is news, where its errors are shared in a way that the filters do not hold."""

import math
from typing import TypeVar

import numpy as np

from mccle_ros.geometry.angles import wrap
from mccle_ros.inference.fusion.places import Place
from mccle_ros.inference.fusion.setup import Setup
from mccle_ros.measurement import Measurement

REPEATS_FOR_NEWS = 64  # a receiver that stays is still heard, once in so many readings

# Among walls a reading is news only as far as the receiver has moved by a share of the range, or turned.
NEWS_SHARE, NEWS_RAD, LEAST_NEWS = 0.2, 1.0, 0.1
BLIND_NEWS = 0.75  # what a scorer without a map cannot know of the walls is the same for every reading
# A scorer that follows reflections draws more from each, and so errs more if the map or the material misleads it.
MAPPED_NEWS, SAME_RAY_NEWS, SAME_RAY_RAD = 0.45, 0.6, 0.2

Number = TypeVar("Number", float, np.ndarray)


def among_walls(setup: Setup, reading: Measurement, last: Measurement, place: Place, range_m: float) -> float:
    """The reading's weight. A reflection is no Gaussian error that a filter could hold, so it is tempered."""
    way_m = math.hypot(reading.x - last.x, reading.y - last.y) + setup.options.tx_speed * abs(
        reading.stamp - last.stamp
    )
    news = math.tanh(change(way_m, wrap(reading.yaw - last.yaw), range_m))
    if place.readings in (2, 4, 8) or place.readings % REPEATS_FOR_NEWS == 0:
        news = max(news, LEAST_NEWS)
    return tempered(setup, reading, last, news) if news >= LEAST_NEWS else 0.0


def change(way_m: Number, turn_rad: Number, range_m: float) -> Number:
    """How far the view has changed between two poses. From about 1 on, their reflections are unrelated."""
    return way_m / (NEWS_SHARE * range_m) + abs(turn_rad) / NEWS_RAD


def tempered(setup: Setup, reading: Measurement, last: Measurement, news: float) -> float:
    if setup.model.follows_map:
        return news * MAPPED_NEWS * (SAME_RAY_NEWS if _is_same_ray(setup, reading, last) else 1)
    return news * (1 if setup.model.knows_walls else BLIND_NEWS)


def _is_same_ray(setup: Setup, reading: Measurement, last: Measurement) -> bool:
    """Whether both may have come from one direction, however the receiver has turned."""
    now, before = (
        own.yaw + setup.model.lobes(np.array([own.angle]), np.array([setup.model.level_of(own)]))[0]
        for own in (reading, last)
    )
    return bool((np.abs(wrap(now - before.T)) < SAME_RAY_RAD).any())
