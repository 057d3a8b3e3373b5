"""From messages to readings with poses. Runs on the executor's thread, and does nothing slow."""

import math
import time
from collections import deque
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import partial
from typing import Any

from rclpy.node import Node

from mccle_ros.geometry.angles import Pose
from mccle_ros.geometry.attitude import is_tilted, tilt_rad
from mccle_ros.geometry.geography import Datum
from mccle_ros.geometry.trajectory import Fix
from mccle_ros.measurement import Measurement
from mccle_ros.messages.measured import Detection, Measured
from mccle_ros.messages.poses import seconds
from mccle_ros.messages.receiver_positions import Place, by_receiver, fix_at
from mccle_ros.models.model import Model
from mccle_ros.models.scorer import Scorer
from mccle_ros.ros.common.conventions import usual_spelling
from mccle_ros.ros.common.faults import RECENT_S, Drop, Faults
from mccle_ros.ros.common.messages import now_s
from mccle_ros.ros.common.topics import steady_timer, subscribe
from mccle_ros.ros.common.transforms import Transforms
from mccle_ros.ros.localizer.inputs import readings
from mccle_ros.ros.localizer.inputs.pose_settings import ReceiverSettings
from mccle_ros.ros.localizer.inputs.poses import OWN_ROBOT, Poses, Station
from mccle_ros.ros.localizer.inputs.silence import PERIOD_S, SPOILT, Listened, SilenceWatch
from mccle_ros.ros.localizer.settings import MAX_RECEIVERS, LocalizerSettings
from mccle_ros.ros.localizer.transmitter_ids import as_listed
from mccle_ros.stamps import ReceiverWatch, RestartWatch, Skew, are_two_clocks, is_leap, name_clock

READING_TOPIC = "rx/measurement"
RETRY_S = 0.02
MAX_WAITING = 1024  # messages without a pose yet
MAX_NAME_LENGTH = 256
OVERFLOW = "a backlog of messages has filled the subscription's queue, and what DDS discards cannot be counted"


@dataclass(frozen=True)
class PosedReading:
    """A reading that is ready to be scored."""

    tx_id: str
    measurement: Measurement
    mount: Pose
    arrived_at: float  # monotonic
    datum: Datum | None = None  # where the grid is on Earth, if that is known
    station: Station = OWN_ROBOT
    placed_at: float = field(default_factory=time.monotonic)  # when it got its pose


@dataclass(frozen=True)
class _Waiting:
    frame: str  # picks the source of poses
    receiver: str
    place: Place | None
    stamp: float
    detections: list[Detection]
    arrived_at: float


class Synchronizer:
    """Exists while the node is active."""

    def __init__(
        self,
        node: Node,
        settings: LocalizerSettings,
        model: Model,
        receivers: Mapping[str, ReceiverSettings],
        tf: Transforms,
        faults: Faults,
        deliver: Callable[[list[PosedReading]], None],
        start_afresh: Callable[[], None],
        listened: Callable[[Listened], None],
    ) -> None:
        self._node, self._faults, self._deliver, self._start_afresh = node, faults, deliver, start_afresh
        self.poses = Poses(node, settings, receivers, tf, faults, self._on_pose)
        self._silences = SilenceWatch(self.poses, listened)
        self._quantities, self._has_elevations = model.quantities, False
        self._takes_further, self._is_directional = not isinstance(model, Scorer), bool(model.front_to_back_db)
        self.messages, self._skew = 0, Skew()
        self._waiting: deque[_Waiting] = deque()
        self._tf, self._restarts = tf, ReceiverWatch[list[PosedReading]](MAX_RECEIVERS)
        self._arrivals = RestartWatch[float]()
        self._most_tilt_rad = 0.0  # among the tilted readings that the maps hold

        kind = readings.message_type(settings.reading.type)
        self._receivers = receivers
        topics = {node.resolve_topic_name(READING_TOPIC): (READING_TOPIC, [""])}  # with the receivers that use each
        for name, own in receivers.items():
            if own.topic:
                topics.setdefault(node.resolve_topic_name(own.topic), (own.topic, []))[1].append(name)
        overflow = partial(faults.record, Drop("overload", OVERFLOW), 0)
        self._subscriptions = [
            subscribe(node, kind, topic, partial(self._on_reading, names), on_full=overflow)
            for topic, names in topics.values()
        ]
        # On steady time: a reading must not be stranded when a bag ends and the sim clock stops.
        self._timer = steady_timer(node, RETRY_S, self._retry)
        self._timer.cancel()
        self._looking = node.create_timer(PERIOD_S, self._silences.look)  # for poses that come with no callback

    @property
    def queued(self) -> int:
        """Readings that wait for a pose."""
        return sum(len(waiting.detections) for waiting in self._waiting)

    def problems(self) -> list[str]:
        """What is amiss with the inputs, though nothing is dropped for it."""
        found = self._skew.problems(RECENT_S) + self.poses.problems()
        if self._takes_further:  # what it makes of heights is its own affair
            return found
        if self._most_tilt_rad and self.poses.settings.tx_height is None:
            found.append(
                f"a receiver has been tilted by {math.degrees(self._most_tilt_rad):.0f}°, and tx_height is unset: "
                "the transmitter is taken to be at the receiver's own height"
            )
        if self._has_elevations and self.poses.settings.tx_height is None:
            found.append("the readings have elevations, which are not used while tx_height is unset")
        return found

    def forget_waiting(self) -> None:
        self._faults.count("reset", self.queued)
        self._waiting.clear()
        self._most_tilt_rad = 0.0
        self._restarts = ReceiverWatch(MAX_RECEIVERS)

    def close(self) -> None:
        self.forget_waiting()
        self._node.destroy_timer(self._timer)
        self._node.destroy_timer(self._looking)
        self.poses.close()
        for subscription in self._subscriptions:
            self._node.destroy_subscription(subscription)

    def _on_pose(self) -> None:
        self._retry(only_oldest=True)
        self._silences.look()

    def _receiver_of(self, frame_id: str, on_topic: list[str]) -> str:
        """A topic of its own names a receiver. On one that is shared, the frame does."""
        named = [name for name in on_topic if name]
        return named[0] if len(named) == 1 and (on_topic == named or frame_id not in self._receivers) else frame_id

    def _on_reading(self, on_topic: list[str], message: Any) -> None:
        self.messages += 1
        settings, now = self.poses.settings.reading, now_s(self._node)
        stamp, frame_id = (
            (seconds(message.header.stamp), message.header.frame_id) if hasattr(message, "header") else (now, "")
        )
        frame = self._receiver_of(frame_id, on_topic)
        try:
            if is_leap(stamp, max(now, time.time()), settings.max_lead):
                raise Drop(
                    "clock_mismatch",
                    f"two clocks: a reading is from the future ({stamp:.1f} s); the node is on {name_clock(now)}",
                )
            if len(frame_id) > MAX_NAME_LENGTH:
                raise Drop("malformed", f"a frame_id is longer than {MAX_NAME_LENGTH} characters")
            rows = readings.columns(message, settings, self._quantities, self._takes_further)
        except Drop as drop:
            self._faults.record(drop)
            self._silences.hear(frame, stamp, [SPOILT])
            return
        # TF refuses all that is older than what it holds, so after a loop no reading would get far enough to show one.
        if self._arrivals.observe(stamp, stamp):
            self._tf.clear()
        detections = []
        for row in rows:
            with self._faults.recording():
                detections.append(readings.detection(row, settings, self._quantities, bool(self.poses.settings.reach)))
        if self.poses.settings.reach:  # a listed id has its topics and its silences before the driver has spelt it
            detections = [self._respelt(own) for own in detections]
        ids = [own.tx_id for own in detections if own.measured != Measured()]
        self._silences.hear(frame, stamp, [*ids, *[SPOILT] * (len(detections) < len(rows))])
        self._skew.observe(frame, stamp, now)
        is_anchor = self.poses.station_of(frame).is_fixed  # the parameters overrule what its driver says
        for name, place, group in by_receiver(frame, ((None if is_anchor else d.place, d) for d in detections)):
            self._offer(_Waiting(frame, name, place, stamp, group, time.monotonic()))

    def _respelt(self, detection: Detection) -> Detection:
        listed = as_listed(detection.tx_id, self.poses.settings.ids)
        return detection._replace(tx_id=usual_spelling(listed)) if listed else detection

    def _offer(self, waiting: _Waiting) -> None:
        if not self._settle(waiting, last_try=False):
            self._waiting.append(waiting)
            if len(self._waiting) > MAX_WAITING:
                self._settle(self._waiting.popleft(), last_try=True)
            if self._timer.is_canceled():
                self._timer.reset()

    def _retry(self, only_oldest: bool = False) -> None:
        overdue = time.monotonic() - self.poses.settings.pose.wait
        still: list[_Waiting] = []
        while self._waiting and not (only_oldest and still):
            waiting = self._waiting.popleft()
            # Only the timer gives up: while poses stream in, the one that is needed may be next.
            if not self._settle(waiting, last_try=waiting.arrived_at <= overdue and not only_oldest):
                still.append(waiting)
        self._waiting.extendleft(reversed(still))
        if not self._waiting:
            self._timer.cancel()

    def _locate(self, waiting: _Waiting, last_try: bool) -> tuple[Fix, Station]:
        needs_heading = self._is_directional or any(own.measured.aoa is not None for own in waiting.detections)
        if waiting.place and not needs_heading:
            return fix_at(waiting.place, waiting.stamp), Station(waiting.receiver, is_fixed=True)
        fix = self.poses.locate(waiting.frame, waiting.stamp, last_try)
        return fix_at(waiting.place, waiting.stamp, fix) if waiting.place else fix, self.poses.station_of(waiting.frame)

    def _settle(self, waiting: _Waiting, last_try: bool) -> bool:
        """Deliver or drop; False if a pose may still come."""
        settings = self.poses.settings
        try:
            fix, station = self._locate(waiting, last_try)
            fix = fix.widened(settings.position_std, settings.yaw_std)
            readings_there = [
                (d.tx_id, d.measured.at(fix, waiting.stamp, waiting.receiver)) for d in waiting.detections
            ]
        except (Drop, ValueError) as error:
            if last_try:
                drop = error if isinstance(error, Drop) else Drop("invalid_pose", str(error))
                now = now_s(self._node)
                if drop.cause == "no_pose" and settings.pose.source == "tf" and are_two_clocks(waiting.stamp, now):
                    clocks = f"readings are on {name_clock(waiting.stamp)}, the node on {name_clock(now)}"
                    drop = Drop("clock_mismatch", f"two clocks: {clocks}; {drop}")
                self._faults.record(drop, len(waiting.detections))
            return last_try

        heard = [PosedReading(*own, fix.mount, waiting.arrived_at, self._tf.datum, station) for own in readings_there]
        if since_restart := self._restarts.observe(waiting.receiver, waiting.stamp, heard):
            self._node.get_logger().warning(f"the clock went back to {waiting.stamp:.1f} s: starting afresh")
            self._start_afresh()
        if is_tilted(fix.pitch, fix.roll):
            self._most_tilt_rad = max(self._most_tilt_rad, tilt_rad(fix.pitch, fix.roll))
        self._has_elevations |= any(d.measured.elevation is not None for d in waiting.detections)
        for batch in since_restart or [heard]:
            self._deliver(batch)
        return True
