"""Each transmitter's life, from its first reading until it is forgotten. Only the worker's thread uses this."""

import math
from collections import deque
from collections.abc import Collection, Iterator
from dataclasses import asdict, dataclass, field, replace

from rclpy.node import Node

from mccle_ros.inference.localizer import Localizer
from mccle_ros.inference.posterior import Posterior
from mccle_ros.maps.occupancy import OccupancyMap
from mccle_ros.measurement import Measurement
from mccle_ros.models.model import Model
from mccle_ros.models.scorer import Scorer
from mccle_ros.planning.search import Robot
from mccle_ros.progress import doing
from mccle_ros.ros.common.conventions import topic_prefix
from mccle_ros.ros.common.faults import Faults, dropping
from mccle_ros.ros.common.messages import now_s
from mccle_ros.ros.localizer.consistency import Verdict
from mccle_ros.ros.localizer.grid_placement import Placement
from mccle_ros.ros.localizer.inputs.poses import Station
from mccle_ros.ros.localizer.inputs.silence import Listened
from mccle_ros.ros.localizer.inputs.synchronizer import PosedReading
from mccle_ros.ros.localizer.outputs.publishers import Outputs
from mccle_ros.ros.localizer.robots import Robots
from mccle_ros.ros.localizer.search_areas import SearchAreas
from mccle_ros.ros.localizer.settings import LocalizerSettings
from mccle_ros.ros.localizer.state_file import StateFile
from mccle_ros.ros.localizer.transmitter_ids import as_listed, awaited, is_wanted

WIDEN_PERIOD_S = 1.0
RECENT_LEVELS = 31


@dataclass
class Track:
    localizer: Localizer
    outputs: Outputs
    heard_at: float  # by the node's clock
    placement: Placement
    latest: PosedReading | None = None
    stamp: float | None = None  # of the latest reading or silence
    changed: bool = False
    has_moved: bool = False  # a robot has, since the plans were made
    is_placed: bool = False
    silent_s: float = 0.0  # the silence that the map allows for, if the transmitter moves
    misplacement: str = ""
    is_direction_only: bool = False
    # The verdict goes with the posterior that it is to judge, so that a reset replaces both at once.
    case: tuple[Verdict, Posterior | None] = field(default_factory=lambda: (Verdict(), None))

    @property
    def has_evidence(self) -> bool:
        return self.stamp is not None or self.localizer.readings > 0


class Tracks:
    def __init__(
        self, node: Node, model: Model, settings: LocalizerSettings, given: Collection[str], faults: Faults
    ) -> None:
        """`given` names the parameters that the user has set."""
        self.model, self.settings = model, settings
        self.by_id: dict[str, Track] = {}
        self.readings_used = 0
        self.save_problem = ""
        self.areas = SearchAreas(model, settings, given, faults)
        self.levels_db: deque[float] = deque(maxlen=RECENT_LEVELS)  # for the diagnostics
        self._node = node
        self.robots = Robots(settings.reach)
        self._unsaved = False

        untagged = self._new_localizer()
        untagged.warm_up()
        self.backend = untagged.backend.name
        path, restore = settings.state.path, settings.state.restore
        frame = settings.pose.frame_on_earth(settings.frame_id)
        self.state = StateFile(path, frame, self._new_localizer, restore) if path else None
        restored = self.state.saved if self.state else {}
        for localizer in restored.values():
            self.areas.restore(localizer)
        for tx_id, localizer in {"": untagged, **restored}.items():
            self._open(tx_id, localizer).changed = bool(localizer.readings or localizer.silence.silent.places)
        if self.state:
            self.state.saved = {}

    def add(self, heard: PosedReading) -> None:
        reading = heard.measurement
        if not (is_silence := self.by_id[""].localizer.is_silence(reading)) and isinstance(self.model, Scorer):
            with dropping("no_angle" if reading.aoa is None else "no_snr"):
                self.model.require_usable(reading)
        track = self._track(heard.tx_id)
        self._move(heard.station, Robot(reading, heard.mount))
        if self.areas.place_themselves and not track.localizer.readings and not (is_silence and track.is_placed):
            self._place(track, reading)
        self._update(track, reading)
        if is_silence and not heard.tx_id:  # a driver that hears nothing has no id to give
            for other in self._with_the_awaited():
                if other is not track:
                    self._update(other, reading)
        elif not is_silence:
            if self.areas.place_themselves:
                track.placement.observe(reading)
            if reading.snr_db is not None:
                self.levels_db.append(reading.snr_db)
            track.heard_at, track.latest, track.silent_s = now_s(self._node), heard, 0.0
        self.readings_used += 1

    def listen(self, listened: Listened) -> None:
        """Between readings. The transmitters that `ids` lists are searched for before they are heard."""
        array = listened.robot.array
        for track in self._with_the_awaited():
            if self._awaits_place(track):
                self._place(track, array)
        self._move(listened.station, listened.robot)
        for tx_id, track in self.by_id.items():
            if listened.misses(tx_id):
                self._update(track, array)

    def give_up(self, view_xy: tuple[float, float]) -> None:
        self.robots.search.given_up_xy.append(view_xy)
        self._plan_anew()

    def follow(self, tx_id: str, track: Track) -> None:
        """One step at a time, so that readings are scored in between."""
        if not self.areas.place_themselves:
            return
        if grid := track.placement.better(track.localizer.posterior(), self.settings.fuse):
            with doing("going through the kept readings for a new grid"):
                self.areas.lay(track.localizer, grid)
            track.changed = self._unsaved = True
            self._node.get_logger().info(
                f"the grid of {topic_prefix(tx_id)} is now x {grid.x_min:.0f} to {grid.x_max:.0f}, "
                f"y {grid.y_min:.0f} to {grid.y_max:.0f}, in cells of {grid.resolution:g} m"
            )

    def cases(self) -> Iterator[tuple[Verdict, Posterior]]:
        """For the judge's thread."""
        for track in list(self.by_id.values()):
            verdict, posterior = track.case
            if posterior is not None:
                yield verdict, posterior

    def tidy(self) -> None:
        """Widen or forget the maps of those that have gone quiet."""
        now, timeout = now_s(self._node), self.settings.transmitter_timeout or math.inf
        speed = self.settings.tx_speed if self.settings.fuse else 0.0
        for tx_id, track in list(self.by_id.items()):
            # Heard before the sim clock began, or before it went back: count from now.
            track.heard_at = min(track.heard_at or now, now)
            silent_s = now - track.heard_at
            is_awaited = as_listed(tx_id, self.settings.ids) and (self.settings.reach or not track.localizer.readings)
            if tx_id and silent_s > timeout and not is_awaited and (track.silent_s or not track.changed):
                self.forget(tx_id, f"it has not been heard for {timeout:g} s (transmitter_timeout)")
            elif speed and track.localizer.readings and silent_s > 1.05 * track.silent_s + WIDEN_PERIOD_S:
                track.silent_s, track.changed = silent_s, True

    def forget(self, tx_id: str, reason: str) -> None:
        if track := self.by_id.pop(tx_id, None):
            self._node.get_logger().info(f"the posterior of {topic_prefix(tx_id)} is closed: {reason}")
            track.outputs.close()
            self._unsaved = True

    def reset(self) -> None:
        for track in self.by_id.values():
            track.changed, track.latest, track.stamp = track.has_evidence, None, None
            track.localizer.reset()
            track.outputs.withdraw()
            track.has_moved = track.outputs.snapshot is not None
            track.placement, track.case = self.areas.placement(), (Verdict(), None)
            track.silent_s, track.misplacement, track.is_placed, track.is_direction_only = 0.0, "", False, False
        self.robots = Robots(self.settings.reach)
        self.levels_db.clear()
        self._unsaved = True

    def use_settings(self, settings: LocalizerSettings) -> None:
        self.settings = settings
        for tx_id, track in list(self.by_id.items()):
            track.localizer.fuse = settings.fuse
            track.localizer.options = replace(track.localizer.options, tx_speed=settings.tx_speed)
            if not is_wanted(tx_id, settings.ids):
                self.forget(tx_id, "ids does not list it")
        self._redraw()

    def use_map(self, occupancy: OccupancyMap, model: Model | None = None) -> None:
        """`model` has this map's walls already, if giving them to it is slow."""
        # SLAM publishes its map every few seconds, changed or not.
        if (earlier := self.areas.occupancy) and earlier.same_as(occupancy):
            return
        self.model = model or self.model.with_map(occupancy)
        for track in self.by_id.values():
            track.localizer.use_model(self.model)
        with doing("applying the map"):
            self.areas.use_map(occupancy)
            for track in self.by_id.values():
                if not self._awaits_place(track):
                    self.areas.lay(track.localizer, track.localizer.grid)
        self._unsaved = True
        self._redraw()

    def save(self) -> None:
        if self.state and self._unsaved:
            try:
                with doing("saving the posteriors"):
                    self.state.save({tx_id: track.localizer for tx_id, track in self.by_id.items()})
                self._unsaved, self.save_problem = False, ""
            except (OSError, ValueError) as error:
                self.save_problem = f"the state cannot be saved: {error}"
                self._node.get_logger().error(self.save_problem, throttle_duration_sec=30.0)

    def close(self) -> None:
        self.save()
        for track in self.by_id.values():
            track.outputs.close()

    def _track(self, tx_id: str) -> Track:
        if tx_id in self.by_id:
            return self.by_id[tx_id]
        if listed := as_listed(tx_id, self.settings.ids):
            for other, track in list(self.by_id.items()):
                if as_listed(other, self.settings.ids) == listed and not track.localizer.readings:
                    self.forget(other, f"the driver spells its id as {tx_id}")
        return self._open(tx_id, self._new_localizer())

    def _with_the_awaited(self) -> list[Track]:
        """All tracks, once each id that `ids` lists has one."""
        for tx_id in awaited(self.settings.ids, self.by_id):
            self._open(tx_id, self._new_localizer())
        return list(self.by_id.values())

    def _update(self, track: Track, reading: Measurement) -> None:
        with dropping("invalid_value"):
            track.localizer.update(reading)
        track.stamp, track.changed, self._unsaved = reading.stamp, True, True

    def _move(self, station: Station, robot: Robot) -> None:
        if self.robots.move(station, robot):
            self._plan_anew()

    def _plan_anew(self) -> None:
        for track in self.by_id.values():
            track.has_moved = True

    def _awaits_place(self, track: Track) -> bool:
        return self.areas.place_themselves and not (track.is_placed or track.localizer.readings)

    def _place(self, track: Track, reading: Measurement) -> None:
        self.areas.lay(track.localizer, self.areas.first_grid(track.placement, reading))
        track.is_placed = True

    def _redraw(self) -> None:
        for track in self.by_id.values():
            track.changed |= track.has_evidence
            track.has_moved |= track.outputs.snapshot is not None

    def _new_localizer(self) -> Localizer:
        areas, settings = self.areas, self.settings
        return Localizer(self.model, areas.grid, areas.prior, fuse=settings.fuse, **asdict(settings.fusion))

    def _open(self, tx_id: str, localizer: Localizer) -> Track:
        self.by_id[tx_id] = Track(localizer, Outputs(self._node, tx_id), now_s(self._node), self.areas.placement())
        return self.by_id[tx_id]
