"""Takes one reading after another into the bank, at a cost that does not grow: see docs/concepts/fusion.md."""

import copy
import math
from typing import TypeVar

import numpy as np

from mccle_ros.geometry.angles import Pose
from mccle_ros.geometry.jumps import JUMP_WINDOW, find_jump
from mccle_ros.inference.filters import motion, upkeep
from mccle_ros.inference.filters.bank import UNDECIDED, XY, Bank, X, Y, guess_row, normalised
from mccle_ros.inference.filters.clue_guesses import WILD_LEVELS
from mccle_ros.inference.filters.resting import MAX_RESTING, switch
from mccle_ros.inference.filters.seeds import seed
from mccle_ros.inference.filters.terms import Setting
from mccle_ros.inference.fusion import news, reflections, update
from mccle_ros.inference.fusion.history import Entry, History
from mccle_ros.inference.fusion.parts import NO_TERRAIN, Part, clues_of, parts_of, terrain_of
from mccle_ros.inference.fusion.places import Place, Places, same_place
from mccle_ros.inference.fusion.setup import Setup
from mccle_ros.inference.fusion.trail import Odometer, Step, Trail, follow
from mccle_ros.measurement import Measurement
from mccle_ros.models.clues import ANGLE, LEVEL
from mccle_ros.radio.decibels import NEPERS_PER_DB

FILTERS, FEWER_FILTERS, SHRINK_READINGS = (4000, 400), (2500, 150), 11.0  # at first, and in the end
MOST_DECIDED = 30_000
MERGE_EVERY, OVERFULL = 4, 1.5
FAR_SHARE = 0.03  # of the range
BEND_READINGS = 4
LEAST_SUPPORT = 1e-4  # a filter in a wall or off the grid is kept for a while, since the prior may change
AGEING = 1.0, 0.06, 0.5  # by how much an angle, a level and a range each let the bank shrink
SILENT_AGE = 11.0  # the most that silence alone ages the bank of `mapped`
WILD_EVERY, WILD_CHANCE = 4, 0.003  # levels that have been steady may turn wild
SURVEYED_POWER_DB = 1.5  # how far the power may be from that of a survey, at least
LOST_SHARE = 0.5  # of the grid's diagonal: a transmitter that may have gone this far may be anywhere

T = TypeVar("T")


class Fusion:
    def __init__(self, setup: Setup) -> None:
        options = setup.options
        self.setup = setup
        self.searched = setup.prior  # the ground that the filters are known to have looked at
        self.bank: Bank | None = None  # until the first reading
        self.log_support = np.zeros(0)  # the prior's weight under each filter
        self.age = 0.0  # about how many rays the filters have had; the bank shrinks with it
        self.now = -math.inf  # the time that the bank describes
        self.trails: dict[str, Trail] = {}
        self.poses: dict[str, tuple[Measurement, ...]] = {}  # each receiver's last few
        self.places, self.history = Places(options), History(options.kept_places)
        self.pose_jumps, self.last_jump = 0, 0  # how many, and the history's count at the last

    def copy(self) -> "Fusion":
        other = copy.copy(self)
        other.trails, other.poses, other.places = dict(self.trails), dict(self.poses), self.places.copy()
        return other

    def use(self, bank: Bank) -> None:
        self.bank, self.log_support = bank, self.log_support_of(bank)

    def mass(self) -> np.ndarray:
        """Each filter's share of the posterior, with the prior taken roughly."""
        assert self.bank is not None
        return normalised(self.bank.log_weight + self.log_support)[0]

    def add(self, reading: Measurement) -> Entry | None:
        """None if the reading is a repeat that was passed over."""
        self.wait_until(reading.stamp)
        if self.bank is None:
            self.searched = self.setup.prior
            self.use(seed(self.setup.prior.grid, Pose(reading.x, reading.y, reading.yaw), self.setup.model))
        self._notice_jump(reading)
        trail, place = self.trails.get(reading.receiver), self.places.find(reading)
        self.places.keep(place := place._replace(readings=place.readings + 1))
        if not (weight := self._news(reading, trail, place)):
            return None
        is_repeat = trail is not None and same_place(trail.place, reading, self.setup.options)
        onward, step = follow(trail, reading, is_repeat)
        bank, log_support, entry = self._updated(onward, step, weight)
        self.history = self.history.adding(entry)
        if entry.is_ray or self._ages_in_silence():
            self.age += AGEING[clues_of(self.setup, reading)[0]]
        self._tidy(bank, log_support)
        _remember(self.trails, reading.receiver, onward)
        return entry

    def wait_until(self, stamp: float) -> None:
        """The transmitter moves on. If it may have gone anywhere, nothing is known of it any more."""
        speed, elapsed_s = self.setup.options.tx_speed, stamp - self.now
        if self.bank is not None and elapsed_s > 0:
            if speed * elapsed_s > LOST_SHARE * self.setup.prior.grid.diagonal_m:
                self.bank, self.trails, self.age = None, {}, 0.0
            else:
                self.bank = motion.move(self.bank, speed, elapsed_s)
        self.now = max(self.now, stamp)

    def _ages_in_silence(self) -> bool:
        """Among walls it rules out much. But on a whole building's hidden floor, a small bank would leave holes."""
        model = self.setup.model
        return self.age < SILENT_AGE if model.follows_map else model.among_walls

    def _notice_jump(self, reading: Measurement) -> None:
        poses = (*self.poses.get(reading.receiver, ())[1 - JUMP_WINDOW :], reading)
        _remember(self.poses, reading.receiver, poses)
        if self.bank is not None and (jump := find_jump(poses)):
            self.use(motion.widen(switch(self.bank, reading.receiver), jump))
            if trail := self.trails.get(reading.receiver):
                self.trails[reading.receiver] = trail._replace(odometer=Odometer())
            if jump.chance > 0.5:
                self.pose_jumps, self.last_jump = self.pose_jumps + 1, self.history.count

    def _news(self, reading: Measurement, trail: Trail | None, place: Place) -> float:
        if not self.setup.model.among_walls or trail is None or self.bank is None:
            return 1.0
        return news.among_walls(self.setup, reading, trail.latest, place, self._range_m(reading))

    def _range_m(self, reading: Measurement) -> float:
        """The transmitter's, as a root mean square."""
        assert self.bank is not None
        x, y = self.bank.mean[XY]
        return math.sqrt(self.mass() @ ((x - reading.x) ** 2 + (y - reading.y) ** 2)) + 1e-6

    def _updated(self, trail: Trail, step: Step, weight: float) -> tuple[Bank, np.ndarray, Entry]:
        assert self.bank is not None
        reading = trail.latest
        bank, log_support = switch(self.bank, reading.receiver), self.log_support
        if self.history.count % MERGE_EVERY == 0 or self._has_come_far(reading):
            bank = upkeep.split(bank, reading.x, reading.y, self._most_filters() // 2)
        parts, setting = parts_of(self.setup, reading, weight), self._setting(trail, step, weight)
        if self.setup.model.follows_map:
            outcome = reflections.updated(self.setup, bank, self.log_support_of(bank), parts[0].sizes, setting, reading)
            return outcome.bank, self.log_support_of(outcome.bank), Entry(self.history.count, reading, *outcome[1:])
        foreseen, misfits = 0.0, list[bool]()
        for part in parts:
            own = self._for_part(setting, part, reading, is_first=not misfits)
            bank = self._decided(self._reconsidered(bank, part), part, own)
            before = bank.log_weight + (log_support if len(bank) == len(log_support) else self.log_support_of(bank))
            own = own._replace(terrain=terrain_of(part.learned, bank))
            updated, misfit = update.updated(self.setup.backend, bank, part.sizes, own, part.likelihood)
            mass, log_total = normalised(before + updated.log_weight - bank.log_weight)
            foreseen += log_total - normalised(before)[1]
            misfits.append(bool(mass @ misfit > 0.5))
            updated.log_weight[:] -= updated.log_weight.max()
            bank, log_support = updated, self.log_support_of(updated)
            if part is not parts[-1]:  # or the guesses of one clue would multiply all those of the next
                bank = upkeep.thin(bank, bank.log_weight + log_support, self._most_filters())
                log_support = self.log_support_of(bank)
        is_ray = bool(parts[0].likelihood.ray_share > 0.5)
        return bank, log_support, Entry(self.history.count, reading, foreseen, misfits[0], is_ray)

    def _for_part(self, setting: Setting, part: Part, reading: Measurement, is_first: bool) -> Setting:
        if not is_first:
            setting = setting._replace(pose_m=math.inf)  # the pose's error has wandered already
        if part.clue == ANGLE:
            return setting
        options, trail = self.setup.options, self.trails.get(reading.receiver)
        if trail is not None:  # what lies between the two changes, whichever of them moves
            way_m = setting.way_m + options.tx_speed * abs(reading.stamp - trail.latest.stamp) / 2
            setting = setting._replace(
                is_new_place=True, way_m=way_m, pose_m=setting.pose_m if setting.way_m else math.inf
            )
        return setting._replace(clue=part.clue, power_std=math.hypot(options.power_std_db, SURVEYED_POWER_DB))

    def _has_come_far(self, reading: Measurement) -> bool:
        """Since the last reading, whichever receiver's it was: far enough to change how wide a filter looks."""
        if not self.history.recent or self.bank is None:
            return True
        last, best_xy = self.history.recent[-1].reading, self.bank.mean[XY, self.bank.log_weight.argmax()]
        here = reading.x, reading.y
        return math.dist(here, (last.x, last.y)) > FAR_SHARE * math.dist(here, best_xy)

    def _setting(self, trail: Trail, step: Step, weight: float) -> Setting:
        options, guesses, reading = self.setup.options, self.setup.guesses, trail.latest
        noise_share = guesses.position_noise_share
        noise_m2 = noise_share * reading.position_std**2
        # An error that is new shows in the position itself. Expecting more would favour whatever lies far away.
        if len(poses := self.poses[reading.receiver]) > 1:
            noise_m2 = min(noise_m2, math.hypot(reading.x - poses[-2].x, reading.y - poses[-2].y) ** 2 / 4)
        # If a reading is late, the distance that the transmitter may have moved since adds to its position error.
        late_m = options.tx_speed * (self.now - reading.stamp)
        earlier = [entry.reading for entry in self.history.some(BEND_READINGS)]
        return Setting(
            ANGLE,
            NO_TERRAIN,
            reading.x,
            reading.y,
            reading.yaw,
            self.setup.view(reading, trail.lowest_z),
            np.array([complex(other.x, other.y) for other in earlier or [reading]]),
            *step,
            *trail.odometer,
            guesses.pose_m,
            reading.position_std * math.sqrt(1 - noise_share),
            noise_m2 + late_m**2,
            reading.yaw_std,
            self.setup.power_std_db * NEPERS_PER_DB,
            self.setup.outlier_rate,
            weight,
            guesses.inferred,
        )

    def _reconsidered(self, bank: Bank, part: Part) -> Bank:
        is_due = self.history.count % WILD_EVERY == WILD_EVERY - 1 and self.setup.guesses.inferred
        if part.clue != LEVEL or part.log_prior is None or not is_due:
            return bank
        mass = normalised(bank.log_weight + self.log_support_of(bank))[0]
        return upkeep.reconsider(bank, mass, guess_row(LEVEL), WILD_LEVELS, WILD_CHANCE)

    def _decided(self, bank: Bank, part: Part, setting: Setting) -> Bank:
        row = guess_row(part.clue)
        hit = bank.guess[row] == UNDECIDED
        if part.log_prior is None or not hit.any() or not len(part.likelihood.rays.bearing):
            return bank
        if self.setup.guesses.inferred and part.clue != LEVEL:
            waiting = bank.take(np.flatnonzero(hit))
            hit[hit] = update.on_ray(self.setup.backend, waiting, part.sizes, setting, part.likelihood)
        if not hit.any():
            return bank
        bank = upkeep.decide(bank, hit, row, part.log_prior)
        return upkeep.thin(bank, bank.log_weight, MOST_DECIDED) if len(bank) > MOST_DECIDED else bank

    def _tidy(self, bank: Bank, log_support: np.ndarray) -> None:
        most = self._most_filters()
        if len(bank) > OVERFULL * most or self.history.count % MERGE_EVERY == 0:
            bank = upkeep.merge(upkeep.thin(bank, bank.log_weight + log_support, 2 * most))
            log_support = self.log_support_of(bank)
            thinned = upkeep.thin(bank, bank.log_weight + log_support, most)
            if thinned is not bank:
                bank, log_support = thinned, self.log_support_of(thinned)
        self.bank, self.log_support = bank, log_support

    def _most_filters(self) -> int:
        """The first rays leave most open, of the position and of the guesses."""
        model = self.setup.model
        # Few modes last where the rays are sharp and direct, or where motion keeps blurring them into one.
        needs_fewer = model.spreads_rad is None or len(model.clues) == 1
        most, fewest = FEWER_FILTERS if needs_fewer and not model.among_walls else FILTERS
        return fewest + round((most - fewest) / (1 + (self.age / SHRINK_READINGS) ** 2))

    def log_support_of(self, bank: Bank) -> np.ndarray:
        half_m = 1.5 * np.sqrt(bank.covariance[X, X] + bank.covariance[Y, Y])
        return np.log(np.maximum(self.setup.prior.mean_near(bank.mean[XY].T, half_m), LEAST_SUPPORT))


def _remember(by_receiver: dict[str, T], receiver: str, value: T) -> None:
    """As many as the bank holds errors for, the longest unheard first."""
    by_receiver.pop(receiver, None)
    by_receiver[receiver] = value
    if len(by_receiver) > MAX_RESTING + 1:
        del by_receiver[next(iter(by_receiver))]
