"""Dropped filters cannot come back. So where they are missed, fresh ones go through the kept readings."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from mccle_ros.inference.filters.bank import XY
from mccle_ros.inference.fusion import new_ground
from mccle_ros.inference.fusion.engine import Fusion
from mccle_ros.inference.fusion.ground import Ground
from mccle_ros.inference.fusion.history import RECENT, Entry
from mccle_ros.inference.fusion.setup import Setup

TOLERATED_SHARE, ALARM = 0.3, 2.0  # of misfits among the rays; and how many more than that start a trial
ODDS = 5.0  # nats by which the fresh filters must win
LEAST_NEW_MASS = 1e-3


class Doubt(NamedTuple):
    """A run of readings with too many misfits, found by a cumulative sum."""

    excess: float = 0.0
    readings: int = 0
    next_trial: int = 0

    def after(self, entry: Entry) -> "Doubt":
        excess = self.excess + entry.is_misfit - TOLERATED_SHARE * (entry.is_ray or entry.is_misfit)
        return Doubt(min(excess, 4 * ALARM), self.readings + 1, self.next_trial) if excess > 0 else Doubt()

    @property
    def is_due(self) -> bool:
        return self.excess >= ALARM and self.readings >= self.next_trial

    def put_off(self) -> "Doubt":
        """Ever longer, so that trials never cost more than twice what the readings themselves do."""
        return self._replace(next_trial=self.readings + min(self.readings, RECENT))


def challenge(fusion: Fusion, doubt: Doubt) -> Fusion | None:
    """Fresh filters on the doubtful readings alone, if they foresee them far better: the transmitter is elsewhere."""
    entries = fusion.history.recent[-doubt.readings :]
    fresh = _replayed(fusion.setup, entries)
    gain = sum(entry.log_likelihood for entry in fresh.history.recent) - sum(entry.log_likelihood for entry in entries)
    return fresh if gain > ODDS else None


def with_setup(fusion: Fusion, setup: Setup) -> Fusion:
    """The filters know no cells, and stay. But if the kept readings point to ground that is new, those decide."""
    old, is_same, fusion = fusion.searched, setup.prior.same_as(fusion.setup.prior), fusion.copy()
    fusion.setup = setup
    if fusion.bank is None or is_same:
        return fusion
    fusion.use(fusion.bank)
    if not _opens_ground(old, setup.prior):
        # Ground that closes may lose its filters. Ground that opens too little to show must add up.
        fusion.searched = setup.prior if _opens_ground(setup.prior, old) else old
        return fusion
    if not (entries := fusion.history.entries(fusion.last_jump)):
        return fusion
    fusion.searched = setup.prior
    if setup.model.follows_map:
        new_ground.take_in(fusion, old, entries)
        return fusion
    fresh = _replayed(setup, entries)
    assert fresh.bank is not None
    if fresh.mass() @ setup.prior.opens(old, fresh.bank.mean[XY].T) < LEAST_NEW_MASS:
        return fusion
    fresh.pose_jumps = fusion.pose_jumps
    return fresh


def _replayed(setup: Setup, entries: Sequence[Entry]) -> Fusion:
    fresh = Fusion(setup)
    for entry in entries:
        fresh.add(entry.reading)
    return fresh


def _opens_ground(old: Ground, new: Ground) -> bool:
    steps = np.linspace(0.001, 0.999, 40)
    points = new.grid.origin + np.stack(np.meshgrid(steps, steps), -1).reshape(-1, 2) * new.grid.size_m
    return bool(new.opens(old, points).any())
