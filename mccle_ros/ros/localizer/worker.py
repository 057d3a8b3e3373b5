"""Scores and publishes on a thread of its own, so that the executor keeps hearing and counting under any load."""

import math
import threading
import time
from collections import deque
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from functools import partial

from mccle_ros.maps.occupancy import OccupancyMap
from mccle_ros.models.kinds.mapped import Mapped
from mccle_ros.ros.common.conventions import topic_prefix
from mccle_ros.ros.common.faults import Drop, Faults
from mccle_ros.ros.localizer.consistency import ConsistencyWatch
from mccle_ros.ros.localizer.display import Display
from mccle_ros.ros.localizer.inputs.silence import Listened
from mccle_ros.ros.localizer.inputs.synchronizer import PosedReading
from mccle_ros.ros.localizer.settings import LocalizerSettings
from mccle_ros.ros.localizer.tracks import Tracks
from mccle_ros.ros.localizer.transmitter_ids import Admission, as_listed, is_wanted

IDLE_S = 0.05
SLOW_S, MAX_REST_S = 0.1, 1.0  # maps that take longer than the first are followed by as long a rest, up to the second
MAX_BACKLOG = 10_000  # readings that may wait for slow maps, beyond reading.queue


class Worker:
    def __init__(self, tracks: Tracks, display: Display, faults: Faults) -> None:
        self.tracks, self.display, self._faults = tracks, display, faults
        self.active = False  # publishes only while it is
        self._readings: deque[PosedReading] = deque()
        self._batch: deque[PosedReading] = deque()  # taken from the queue, and not yet scored
        self._ids_heard: set[str] = set()  # of those that `ids` lists
        self._listened: deque[Listened] = deque(maxlen=MAX_BACKLOG)
        self.settings = tracks.settings  # the newest, which `tracks` gets by a command
        restored = {tx_id: track.localizer.readings for tx_id, track in tracks.by_id.items()}
        self._admission = Admission(
            {i: count for i, count in restored.items() if is_wanted(i, self.settings.ids)}, time.monotonic()
        )
        self._consistency = ConsistencyWatch(tracks.cases, faults)
        self._commands: dict[str, Callable[[], None]] = {}
        self._wake = threading.Condition()
        self._stopping = False
        self._showing_since: float | None = None  # while no reading is being scored
        self._reading_cost_s = math.inf
        # Giving a large map's walls to the model `mapped` is slow, so that has a thread too.
        self._walls_thread = ThreadPoolExecutor(1, "mccle-walls")
        self._mapped = tracks.model if isinstance(tracks.model, Mapped) else None
        self._newest_map: OccupancyMap | None = None
        self._thread = threading.Thread(target=self._run, name="mccle-worker", daemon=True)
        self._thread.start()

    @property
    def queued(self) -> int:
        return len(self._readings) + len(self._batch)

    @property
    def backlog_s(self) -> float:
        """How long the oldest reading has waited to be scored."""
        with self._wake:
            oldest = next(iter(self._batch or self._readings), None)
        return time.monotonic() - oldest.placed_at if oldest else 0.0

    def unheard_ids(self) -> list[str]:
        return [listed for listed in self.settings.ids if listed not in self._ids_heard]

    def submit(self, readings: list[PosedReading]) -> None:
        """When the queue is full the oldest make way, so the map stays fresh. One message always fits."""
        settings, now_s = self.settings, time.monotonic()
        limit, most_ids = settings.reading.queue, settings.max_transmitters
        wanted = [heard for heard in readings if is_wanted(heard.tx_id, settings.ids)]
        self._ids_heard |= {listed for heard in wanted if (listed := as_listed(heard.tx_id, settings.ids))}
        with self._wake:
            # Ids beyond the limit are turned away here, or a flood of them would push good readings out.
            admitted = 0
            for heard in wanted:
                has_map, displaced = self._admission.hear(heard.tx_id, heard.measurement.stamp, now_s, most_ids)
                if displaced is not None:
                    kept = deque(other for other in self._readings if other.tx_id != displaced)
                    self._faults.count("too_many_transmitters", len(self._readings) - len(kept))
                    self._readings = kept
                    reason = f"it is the least heard, and makes way for {topic_prefix(heard.tx_id)}"
                    self.command(f"forget {displaced}", partial(self.tracks.forget, displaced, reason))
                if has_map:
                    self._readings.append(heard)
                    admitted += 1
            excess = max(len(self._readings) - max(limit + self._backlog(now_s), admitted), 0)
            for _ in range(excess):
                self._readings.popleft()
            self._wake.notify()
        if len(wanted) < len(readings):
            self._faults.count("unlisted_id", len(readings) - len(wanted))
        if admitted < len(wanted):
            detail = f"an id is new, and max_transmitters is {most_ids}; list the wanted ones in ids"
            self._faults.record(Drop("too_many_transmitters", detail), len(wanted) - admitted)
        if excess:
            self._faults.record(
                Drop("overload", f"readings come faster than they are scored (queue of {limit})"), excess
            )

    def listened(self, listened: Listened) -> None:
        with self._wake:
            self._listened.append(listened)

    def command(self, name: str, action: Callable[[], None]) -> None:
        """Run before the next readings. A newer command replaces a waiting one of the same name."""
        with self._wake:
            self._commands[name] = action
            self._wake.notify()

    def use_settings(self, settings: LocalizerSettings) -> None:
        self.settings = settings
        self.command("settings", partial(self.tracks.use_settings, settings))

    def use_map(self, occupancy: OccupancyMap) -> None:
        """Readings are scored with the last map meanwhile. Of maps that come too fast, the newest counts."""
        self._newest_map = occupancy
        if self._mapped is None:
            self.command("map", partial(self.tracks.use_map, occupancy))
        else:
            self._walls_thread.submit(self._take_up_walls)

    def reset(self) -> None:
        with self._wake:
            self._faults.count("reset", len(self._readings))
            self._readings.clear()
            self._listened.clear()
            self._admission.reset()
            self.command("reset", self.tracks.reset)
            self.command("empty the list", self.display.listing.clear)

    def close(self) -> None:
        """Finish the queue, publish and save."""
        self._walls_thread.shutdown(cancel_futures=True)
        with self._wake:
            self._stopping = True
            self._wake.notify()
        self._thread.join()
        self._consistency.close()
        self.tracks.close()
        self.display.listing.close()

    def _take_up_walls(self) -> None:
        """A map is delivered together with its walls, so that the ground which it opens is judged with them."""
        assert self._mapped is not None and self._newest_map is not None
        newest, present = self._newest_map, self._mapped.plan.occupancy
        with self._faults.recording():
            try:
                if present is None or not present.same_as(newest):
                    self._mapped = self._mapped.with_map(newest)
            except ValueError as error:
                raise Drop("too_large", f"the model keeps its last walls: {error}") from None
        self.command("map", partial(self.tracks.use_map, newest, self._mapped))

    def _backlog(self, now_s: float) -> int:
        """Waiting for a slow map, in or out, is no overload: as many more may wait as can be scored in that time."""
        if self._showing_since is None:
            return 0
        return int(min(max(now_s - self._showing_since, SLOW_S) / self._reading_cost_s, MAX_BACKLOG))

    def _run(self) -> None:
        # Rates are in wall time: it is a screen and a network that must not be flooded, however fast a simulation runs.
        publish_at = rest_until = saved_at = time.monotonic()
        stopping = False
        while not stopping:
            with self._wake:
                if not (self._readings or self._commands or self._stopping):
                    until_due = max(publish_at, rest_until) - time.monotonic()
                    waiting = self.active and any(track.changed for track in self.tracks.by_id.values())
                    self._wake.wait(min(max(until_due, 0), IDLE_S) if waiting else IDLE_S)
                work = list(self._commands.values())
                count, between, stopping = len(self._readings), list(self._listened), self._stopping
                self._batch.extend(self._readings)
                self._showing_since = time.monotonic() if work else None
                self._commands.clear()
                self._readings.clear()
                self._listened.clear()
            for action in work:
                self._guarded(action)
            start_s, self._showing_since = time.thread_time(), None
            while self._batch:
                self._guarded(partial(self.tracks.add, self._batch[0]))
                with self._wake:
                    self._batch.popleft()
            if count:
                self._reading_cost_s = max(time.thread_time() - start_s, 1e-6) / count
            for listened in between:
                self._guarded(partial(self.tracks.listen, listened))
            with self._wake:
                self._showing_since = time.monotonic()
                self._admission.keep_only({*self.tracks.by_id, *(heard.tx_id for heard in self._readings)})
            settings, now = self.tracks.settings, time.monotonic()
            due, start_s = now >= max(publish_at, rest_until) or stopping, time.thread_time()
            if self.active and due and self._guarded(self.display.publish):
                if (cost_s := time.thread_time() - start_s) > SLOW_S:
                    rest_until = time.monotonic() + min(cost_s, MAX_REST_S)
                period = 1 / settings.publish.rate
                publish_at = (publish_at if now - publish_at < period / 4 else now) + period
            publish_at = min(publish_at, now + 1 / settings.publish.rate)
            if self.active:
                self._guarded(self.display.catch_up)
                self._guarded(self.tracks.tidy)
            if now - saved_at >= settings.state.period:
                self._guarded(self.tracks.save)
                saved_at = time.monotonic()

    def _guarded(self, action: Callable[[], bool | None]) -> bool | None:
        with self._faults.recording():
            return action()
        return None
