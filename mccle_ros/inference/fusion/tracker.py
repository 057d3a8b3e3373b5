"""Fusion under supervision: wrong stamps are taken back, and filters that have lost the transmitter are replaced."""

import math
from dataclasses import replace

from mccle_ros.inference.fusion import replays
from mccle_ros.inference.fusion.engine import Fusion
from mccle_ros.inference.fusion.setup import Setup
from mccle_ros.measurement import LIMITS, Measurement
from mccle_ros.timing.restarts import judge_stale
from mccle_ros.timing.stamps import is_leap, leap_was_false


class Tracker:
    def __init__(self, setup: Setup) -> None:
        self.fusion, self.doubt = Fusion(setup), replays.Doubt()
        self._stale_readings = 0
        # If the last reading's stamp leapt ahead: that reading, and all before it, in case the stamp was wrong.
        self._before_leap: tuple[Measurement, Fusion] | None = None

    def change(self, setup: Setup) -> None:
        history = self.fusion.history
        self.fusion, self._before_leap = replays.with_setup(self.fusion, setup), None
        if self.fusion.history is not history:  # the misfits have been explained
            self.doubt = replays.Doubt()

    def add(self, reading: Measurement) -> None:
        self._check_clock(reading, self.fusion.setup.options.tx_speed)
        self._fuse(reading)

    def _fuse(self, reading: Measurement) -> None:
        if (entry := self.fusion.add(reading)) is None:
            return
        self.doubt = self.doubt.after(entry)
        if self.doubt.is_due:
            fresh, self.doubt = replays.challenge(self.fusion, self.doubt), self.doubt.put_off()
            if fresh is not None:
                self.fusion, self.doubt = fresh, replays.Doubt()

    def _check_clock(self, reading: Measurement, speed: float) -> None:
        if self._before_leap is not None:
            (leapt, fusion), self._before_leap = self._before_leap, None
            # If this reading is on the old clock, the last one counts at that time, with its leap as position error.
            if leap_was_false(fusion.now, leapt.stamp, reading.stamp):
                doubt_m = math.hypot(leapt.position_std, speed * (leapt.stamp - fusion.now))
                self.fusion = fusion.copy()
                self._fuse(replace(leapt, stamp=fusion.now, position_std=min(doubt_m, LIMITS["position_std"][1])))
        self._stale_readings, has_restarted = judge_stale(self._stale_readings, reading.stamp, self.fusion.now)
        if has_restarted:
            self.fusion.now = reading.stamp
        if self.fusion.bank is not None and is_leap(reading.stamp, self.fusion.now):
            self._before_leap = reading, self.fusion.copy()
