"""Names what is wrong with a set-up, when another one explains the angles decisively better.

Each explanation is judged by its evidence under the model `bearing`, which allows for errors that last. That takes a
search of its own, so it is done only for those that lead on a quick screen.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cache
from itertools import compress
from typing import NamedTuple

import numpy as np

from mccle_ros.geometry.angles import wrap
from mccle_ros.grid import MAX_COORDINATE_M, Grid
from mccle_ros.inference.chain import Backend, Scoring
from mccle_ros.inference.cleaning import Cleaner
from mccle_ros.inference.diagnosis.screen import Screen
from mccle_ros.inference.error_estimates import estimates_of, learned_along
from mccle_ros.inference.grid_filter import Search
from mccle_ros.inference.moves import LEAST_READINGS, PROBES, one_by_one
from mccle_ros.inference.prior import Prior
from mccle_ros.inference.quadtree import samples_of
from mccle_ros.measurement import Measurement
from mccle_ros.models.kinds.bearing import Bearing
from mccle_ros.models.options import BearingOptions
from mccle_ros.models.residuals import Assumptions

# The lead over the set-up as given that each cause needs. Images, or a move, can explain away a long echo.
SETTING_NATS, AMBIGUITY_NATS, SEVERAL_NATS, MOVED_NATS = 7.0, 18.0, 2.0, 10.0
MOVING_FACTOR = 4.0  # on those: a transmitter that moves can mimic any set-up for a while
LEAST_FIT_NATS = 0.5  # for each reading, on the screen: a cause must be good in itself, and not only the least bad
LEAST_TURN_RAD = 0.3  # the model allows for a smaller one
MOVED = "the transmitter seems to have moved"
AMBIGUITIES = {
    "mirror": "a mirror between front and back, as a line of antennas has",
    "front-back": "a mirror image opposite each, as a loop antenna has",
}

Explanation = tuple[float, str]  # its log evidence less the lead that it needs, and its sentence


class Setup(NamedTuple):
    """A way to read the angles."""

    ambiguity: str
    sign: int = 1
    turn_rad: float = 0.0  # of the mount


class Angles:
    """Some readings, to be read in several ways. `tx_xy` is the estimate that they gave."""

    def __init__(self, readings: Sequence[Measurement], tx_xy: np.ndarray, backend: Backend) -> None:
        xy = np.array([(own.x, own.y) for own in readings])
        self._middle, self._backend = xy.mean(0), backend
        centred = (xy - self._middle).clip(-MAX_COORDINATE_M, MAX_COORDINATE_M)
        self.readings = [replace(own, x=x, y=y) for own, (x, y) in zip(readings, centred, strict=True)]
        # Not the user's grid: a transmitter beyond that must not look like a wrong set-up.
        tx = complex(*(tx_xy - self._middle))
        reach_m = min(2 * max(2 * np.abs(xy - self._middle).max(), abs(tx), 0.1), 1e7)
        self._prior = Prior(Grid(-reach_m, -reach_m, reach_m, reach_m, reach_m / 128), None, _model("none").device)
        self.screen = Screen(self.readings, tx, reach_m)

    def images(self, setup: Setup) -> np.ndarray:
        """[readings, images]: the directions that each may mean."""
        aoa = setup.sign * np.array([own.angle for own in self.readings])
        return _model(setup.ambiguity).lobes(aoa, np.zeros(len(aoa)))[0] + setup.turn_rad

    def search(self, setup: Setup, chosen: np.ndarray | None = None) -> Search:
        cleaner, scoring = Cleaner(), Scoring(_model(setup.ambiguity), Assumptions(), self._backend)
        visits = [
            cleaner.pass_through(replace(own, aoa=setup.sign * own.angle, yaw=wrap(own.yaw + setup.turn_rad))).visit
            for own in self.readings
        ]
        return one_by_one(scoring, self._prior, visits if chosen is None else compress(visits, chosen))

    def split(self, setup: Setup, is_first: np.ndarray) -> tuple[float, np.ndarray, np.ndarray]:
        """The log evidence if the readings are of two positions, and those."""
        first, second = self.search(setup, is_first), self.search(setup, ~is_first)
        return first.log_evidence + second.log_evidence, self._middle + first.best_xy, self._middle + second.best_xy

    def offset_rad(self, search: Search) -> float:
        """By which the receivers still read too high."""
        samples = samples_of(self._prior, search.tree, PROBES)
        found = estimates_of(learned_along(search.chain, samples), (own.receiver for own in self.readings), 0.0)
        return float(np.mean([own.offset_rad or 0.0 for own in found.receivers.values()]))


def find_cause(angles: Angles, ambiguity: str, is_moving: bool, among_walls: bool) -> str:
    """A sentence that names the cause and the setting to change, or nothing if the angles are fine as given."""
    given = Setup(ambiguity)
    # The screen's fit that an explanation must beat by its lead.
    bar = max(angles.screen.fit(angles.images(given)), LEAST_FIT_NATS * len(angles.readings) - SETTING_NATS)
    found = list(_other_setups(angles, given, bar, MOVING_FACTOR if is_moving else 1.0))
    if not is_moving and not among_walls:  # a reflection is a second transmitter
        found += _several(angles, given, bar)
    if not is_moving:
        found += _carried(angles, given, bar)
    return max(found)[1] if found and max(found)[0] > angles.search(given).log_evidence else ""


def moved(from_xy: np.ndarray, to_xy: np.ndarray) -> str:
    return f"{MOVED}, from near {_at(from_xy)} to {_at(to_xy)}: set tx_speed, or start afresh"


def _other_setups(angles: Angles, given: Setup, bar: float, factor: float) -> Iterator[Explanation]:
    flipped = given._replace(sign=-1)
    leads = {flipped: factor * SETTING_NATS}
    for changes, setup in enumerate((given, flipped), 1):
        turn_rad = angles.screen.best_turn(angles.images(setup))
        # With two images, half a turn is the same as none or as a flipped sign.
        if abs(math.remainder(turn_rad, math.tau if given.ambiguity == "none" else math.pi)) > LEAST_TURN_RAD:
            leads[setup._replace(turn_rad=turn_rad)] = changes * factor * SETTING_NATS
    if given.ambiguity == "none":
        # The model tosses a coin between the images, which a receiver that always reports the front one does not.
        is_front = np.mean(np.cos(angles.images(given)) > -0.02) > 0.97
        coins = math.log(2) * len(angles.readings) * is_front
        leads |= {Setup(own): factor * AMBIGUITY_NATS - coins for own in AMBIGUITIES}
    for setup, needed in leads.items():
        if angles.screen.fit(angles.images(setup)) - needed > bar:
            search = angles.search(setup)
            turn_rad = setup.turn_rad and wrap(setup.turn_rad - angles.offset_rad(search))
            yield search.log_evidence - needed, _advice(given, setup._replace(turn_rad=turn_rad))


def _several(angles: Angles, given: Setup, bar: float) -> Iterator[Explanation]:
    fit, chance = angles.screen.best_pair(angles.images(given))
    receivers = np.array([own.receiver for own in angles.readings])
    # Two transmitters take turns. If a receiver hears each for long, that is an echo, its own offset or a move.
    is_first, is_clear = chance > 0.5, np.abs(chance - 0.5) > 0.4
    turns = sum(np.diff(is_first[is_clear & (receivers == own)]).sum() for own in set(receivers))
    if fit - SEVERAL_NATS > bar and turns >= LEAST_READINGS:
        evidence, first_xy, second_xy = angles.split(given, is_first)
        # p(readings) = p(readings | split) p(split) / p(split | readings), and a coin decides the split.
        evidence -= np.log(2 * np.maximum(chance, 1 - chance)).sum()
        fault = f"more than one transmitter, such as near {_at(first_xy)} and {_at(second_xy)}, far better than one"
        cure = "give each reading its transmitter's id, unless one of them is a strong reflection"
        yield evidence - SEVERAL_NATS, f"the angles fit {fault}: {cure}"


def _carried(angles: Angles, given: Setup, bar: float) -> Iterator[Explanation]:
    """This only warns, so it may be bolder than `last_move`, which sets readings aside."""
    images = angles.images(given)
    fit, early = angles.screen.best_split(images)
    # The screen takes many an echo for a move, so it must show twice the lead.
    if fit - 2 * MOVED_NATS > bar and LEAST_READINGS <= early <= len(images) - LEAST_READINGS:
        evidence, from_xy, to_xy = angles.split(given, np.arange(len(images)) < early)
        yield evidence - MOVED_NATS, moved(from_xy, to_xy)


def _advice(given: Setup, setup: Setup) -> str:
    changes = []  # each fault, and its cure
    if setup.sign < 0:
        changes.append(("their sign flipped", "switch reading.clockwise (--clockwise for a log)"))
    if turn_rad := setup.turn_rad:
        turned = f"the mount turned {math.degrees(abs(turn_rad)):.0f}° to the {'left' if turn_rad > 0 else 'right'}"
        changes.append((turned, f"add {turn_rad:+.2f} rad to mount.yaw"))
    if (ambiguity := setup.ambiguity) != given.ambiguity:
        changes.append((AMBIGUITIES[ambiguity], f"set bearing.ambiguity (--ambiguity for a log) to {ambiguity}"))
    faults, cures = zip(*changes, strict=True)
    return f"the angles fit far better with {' and '.join(faults)}: {', and '.join(cures)}"


def _at(xy: np.ndarray) -> str:
    return f"({xy[0]:.1f}, {xy[1]:.1f})"


@cache
def _model(ambiguity: str) -> Bearing:
    return Bearing(BearingOptions(ambiguity=ambiguity))
