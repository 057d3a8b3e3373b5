"""Gathers a formula's repeats before they are fused. A place stays open while more may come from it."""

from dataclasses import replace

from mccle_ros.geometry.jitter import Steadier
from mccle_ros.inference.fusion.places import same_place
from mccle_ros.models.repeats import MAX_MERGED, merged
from mccle_ros.inference.fusion.setup import Setup
from mccle_ros.inference.fusion.tracker import Tracker
from mccle_ros.measurement import Measurement

MAX_OPEN = 64
MAX_STATIONS = 16  # of one receiver that goes from one to the next and comes back, as anchors without names seem to
EARLY_READINGS = 16


class Gathering:
    def __init__(self, setup: Setup) -> None:
        self.tracker = Tracker(setup)  # without the open places
        self.open: dict[str, list[list[Measurement]]] = {}  # for each receiver, each of its open places' readings
        self._steadier = Steadier()
        self._early: list[Measurement] | None = []  # all readings, while they are few and none has jittered
        self._whole: Tracker | None = None

    @property
    def setup(self) -> Setup:
        return self.tracker.fusion.setup

    def places(self) -> list[list[Measurement]]:
        return [repeats for own in self.open.values() for repeats in own]

    def whole(self) -> Tracker:
        """With the open places. It is never changed afterwards."""
        if self._whole is None:
            self._whole = self.tracker.copy()
            for repeats in self.places():
                self._whole.add(merged(self.setup.model, repeats))
        return self._whole

    def change(self, setup: Setup) -> None:
        self.tracker.change(setup)
        self._whole = None

    def go_on_from_saved(self) -> None:
        """`tracker` and `open` have been filled from outside."""
        self._early = self._whole = None

    def add(self, reading: Measurement) -> None:
        steadied = self._steadier.steadied(reading.receiver, reading.stamp, reading.x, reading.y, reading.position_std)
        early = self._early
        self._early = [*early, reading] if early is not None and len(early) < EARLY_READINGS and not steadied else None
        if steadied:
            reading = replace(reading, x=steadied[0], y=steadied[1], position_std=steadied[2])
            if early:  # jitter shows only after some readings, and those have taken it for driving
                self.tracker, self.open, self._whole = Tracker(self.setup), {}, None
                for other in early:
                    if other.receiver != reading.receiver:
                        self._gather(other)
        self._gather(reading)

    def _gather(self, reading: Measurement) -> None:
        options = self.setup.options
        if self.setup.model.spreads_rad is None or options.tx_speed:
            for receiver in list(self.open):
                self._close(receiver)
            self.tracker.add(reading)
        else:
            own = self.open.get(reading.receiver, [])
            if len(own) == 1 and not same_place(own[0][0], reading, options):
                own = self._reopened(reading) or own
            if repeats := next((repeats for repeats in own if same_place(repeats[0], reading, options)), None):
                repeats.append(reading)
                del repeats[1:-MAX_MERGED]  # the first marks the place
            else:
                if own and not 1 < len(own) < MAX_STATIONS:
                    self._close(reading.receiver)
                while len(self.places()) >= MAX_OPEN:
                    self._close(next(iter(self.open)))
                self.open.setdefault(reading.receiver, []).append([reading])
        self._whole = None

    def _reopened(self, reading: Measurement) -> list[list[Measurement]]:
        """If this is an early return to a place, the receiver goes round stations. All of them open again."""
        fusion, name = self.tracker.fusion, reading.receiver
        closed = [entry.reading for entry in fusion.history.recent] if fusion.history.count < MAX_STATIONS else []
        if not closed or self.tracker.restarted or not fusion.places.find(reading).readings:
            return []
        self.tracker, self._whole = Tracker(self.setup), None
        for other in closed:
            if other.receiver != name:
                self.tracker.add(other)
        self.open[name] = [[other] for other in closed if other.receiver == name] + self.open[name]
        return self.open[name]

    def _close(self, receiver: str) -> None:
        own = self.open.pop(receiver)
        if self._whole is not None and not self.open:
            self.tracker = self._whole.copy()  # the last map has done this very step
        else:
            for repeats in own:
                self.tracker.add(merged(self.setup.model, repeats))
        self._whole = None
