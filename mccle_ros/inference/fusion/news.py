"""How much of a reading is news, where its errors are shared in a way that the filters do not hold."""

import math
from collections.abc import Sequence
from typing import TypeVar

import numpy as np

from mccle_ros.geometry.angles import wrap
from mccle_ros.inference.fusion.places import Place
from mccle_ros.inference.fusion.setup import Setup
from mccle_ros.measurement import Measurement

# Beyond this many, the model's own error is all that is left. Further repeats only show whether the transmitter has
# moved, so some are judged: one in this many, or one in a few if they come slowly.
MAX_REPEATS, SLOW_REPEATS, SLOW_S = 64, 4, 1.0
MAX_UNSURE_REPEATS = 12  # an unsure position may hide a creep, which more repeats would take for evidence
OLD_GROUND_SHARE, OLD_GROUND_RANGE_SHARE = 0.35, 0.3  # of how far a shadow lasts; and at most of the range

# Among walls a reading is news only as far as the receiver has moved by a share of the range, or turned.
NEWS_SHARE, NEWS_RAD, LEAST_NEWS = 0.2, 1.0, 0.1
BLIND_NEWS = 0.75  # what a scorer without a map cannot know of the walls is the same for every reading
# A scorer that follows reflections draws more from each, and so errs more if the map or the material misleads it.
MAPPED_NEWS, SAME_RAY_NEWS, SAME_RAY_RAD = 0.45, 0.6, 0.2

Number = TypeVar("Number", float, np.ndarray)


def is_spare(setup: Setup, place: Place) -> bool:
    may_creep = setup.guesses.inferred and place.first.position_std and setup.model.spreads_rad is None
    return place.readings > (MAX_UNSURE_REPEATS if may_creep else MAX_REPEATS) and not setup.options.tx_speed


def is_due(place: Place, reading: Measurement) -> bool:
    """Whether a spare repeat is judged."""
    is_slow = place.readings % SLOW_REPEATS == 0 and abs(reading.stamp - place.judged_at) >= SLOW_S
    return is_slow or place.readings % MAX_REPEATS == 0


def is_old_ground(setup: Setup, reading: Measurement, earlier: Sequence[Measurement], radius_m: float) -> bool:
    """Whether the receiver has been here before. A shadow lies still, and the filters would take it for new."""
    way_m, last = 0.0, reading
    for other in reversed(earlier):
        way_m, last = way_m + math.hypot(other.x - last.x, other.y - last.y), other
        is_near = math.hypot(other.x - reading.x, other.y - reading.y, other.z - reading.z) < radius_m
        faces_alike = (
            not setup.model.front_to_back_db or abs(wrap(other.yaw - reading.yaw)) < setup.model.beamwidth_rad / 2
        )
        if is_near and faces_alike and way_m > 2 * radius_m:
            return True
    return False


def shares_errors(setup: Setup, reading: Measurement) -> bool:
    """With an earlier visit to its place."""
    declared = reading.yaw_std or reading.position_std or setup.model.spreads_rad is not None
    return not setup.options.tx_speed and bool(setup.guesses.inferred or declared)


def among_walls(setup: Setup, reading: Measurement, last: Measurement, place: Place, range_m: float) -> float:
    """The reading's weight. A reflection is no Gaussian error that a filter could hold, so it is tempered."""
    way_m = math.hypot(reading.x - last.x, reading.y - last.y) + setup.options.tx_speed * abs(
        reading.stamp - last.stamp
    )
    news = math.tanh(change(way_m, wrap(reading.yaw - last.yaw), range_m))
    if place.readings in (2, 4, 8) or place.readings % MAX_REPEATS == 0:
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
