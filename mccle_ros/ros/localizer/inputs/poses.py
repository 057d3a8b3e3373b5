"""Where each receiver's array was when it heard a reading: from its source of poses, or from the configuration."""

from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple

from rclpy.node import Node

from mccle_ros.discovery import modules_in
from mccle_ros.geometry.trajectory import Fix
from mccle_ros.messages.poses import is_apart
from mccle_ros.ros.common.faults import Drop, Faults
from mccle_ros.ros.common.messages import now_s
from mccle_ros.ros.common.transforms import Transforms
from mccle_ros.ros.localizer.inputs import pose_sources
from mccle_ros.ros.localizer.inputs.pose_settings import GPS_TYPE, ReceiverSettings
from mccle_ros.ros.localizer.inputs.pose_source import PoseSource
from mccle_ros.ros.localizer.settings import LocalizerSettings

POSE_TOPIC = "rx/pose"
BASE_FRAME = "base_link"
_NO_SETTINGS = ReceiverSettings()


class Station(NamedTuple):
    """A robot with all its receivers, named by the topic of its poses; or a fixed anchor."""

    name: str
    is_fixed: bool = False


OWN_ROBOT = Station("")


class Poses:
    def __init__(
        self,
        node: Node,
        settings: LocalizerSettings,
        receivers: Mapping[str, ReceiverSettings],
        tf: Transforms,
        faults: Faults,
        on_pose: Callable[[], None],
    ) -> None:
        _check_gps(settings, receivers)
        tf.datum = tf.datum or settings.pose.gps.given_datum
        self.settings = settings
        self._node, self._receivers, self._tf = node, receivers, tf
        kinds = modules_in(pose_sources)

        self._distinct: dict[tuple[str, str], PoseSource] = {}
        self._unmounted: tuple[str, str] | None = None  # the latest array taken to be at a child frame, and that frame

        def source(kind: str, topic: str) -> PoseSource:
            if (key := (kind, node.resolve_topic_name(topic))) not in self._distinct:
                self._distinct[key] = kinds[kind].Source(node, settings, topic, tf, faults, on_pose)
            return self._distinct[key]

        # By a receiver's `pose_topic`, which is empty for those that share the common source.
        topics = dict.fromkeys(receiver.pose_topic for receiver in receivers.values() if receiver.pose_topic)
        self._sources = {topic: source("topic", topic) for topic in topics}
        self._sources[""] = source(settings.pose.chosen_source, POSE_TOPIC)

    @property
    def stations(self) -> dict[Station, str]:
        """Each with a receiver that stands for it. Until the own robot's has been heard from, that is its base."""
        named = {self.station_of(receiver): receiver for receiver in self._receivers}
        return {OWN_ROBOT: self.settings.mount.base_frame or BASE_FRAME} | named

    def station_of(self, receiver: str) -> Station:
        own, resolved = self._receivers.get(receiver, _NO_SETTINGS), self._node.resolve_topic_name
        if own.pose:
            return Station(receiver, is_fixed=True)
        return (
            Station(own.pose_topic)
            if own.pose_topic and resolved(own.pose_topic) != resolved(POSE_TOPIC)
            else OWN_ROBOT
        )

    def latest_stamp(self, receiver: str) -> float | None:
        own = self._receivers.get(receiver, _NO_SETTINGS)
        return now_s(self._node) if own.pose else self._sources[own.pose_topic].latest_stamp(receiver, self.settings)

    def locate(self, receiver: str, stamp: float, last_try: bool) -> Fix:
        """The array's fix in the grid's frame. Before the last try, a Drop means "not yet"."""
        settings, own = self.settings, self._receivers.get(receiver, _NO_SETTINGS)
        placement = own.placement
        if placement and own.pose:
            return replace(placement, stamp=stamp)
        mount = placement or settings.mount.offset
        source = self._sources[own.pose_topic]
        fix = source.fix(receiver, stamp, settings, last_try)
        if settings.mount.base_frame and not own.mount and not source.gives_array:
            base = source.child_frame or settings.mount.base_frame
            mount = self._tf.fix_near(receiver, base, stamp, last_try).mounted(mount)
        elif source.child_frame and not own.mount:
            self._unmounted = None if is_apart(mount) else (receiver, source.child_frame)
        return fix.mounted(mount)

    def silent_topics(self) -> list[str]:
        """Pose topics that have never been heard. Fixed anchors need none."""
        anchored = any(receiver.pose for receiver in self._receivers.values())
        return [name for own, source in self._sources.items() if own or not anchored for name in source.silent_topics()]

    def problems(self) -> list[str]:
        found = [problem for source in self._distinct.values() for problem in source.problems(self.settings)]
        with suppress(Drop):
            if self._unmounted and is_apart(self._tf.fix_of(*self._unmounted, None)):
                found.append(
                    "TF holds the array's frame '{0}' apart from '{1}', whose poses these are, and that is not "
                    "applied: set mount.base_frame to {1}".format(*self._unmounted)
                )
        return found

    def notes(self) -> list[str]:
        return [source.note for source in self._distinct.values() if source.note]

    def close(self) -> None:
        for source in self._distinct.values():
            for subscription in source.subscriptions:
                self._node.destroy_subscription(subscription)


def _check_gps(settings: LocalizerSettings, receivers: Mapping[str, ReceiverSettings]) -> None:
    """A first fix is somewhere else at each start, so nothing that has coordinates already may depend on it."""
    pose = settings.pose
    if pose.chosen_source != "gps":
        return
    if pose.type == GPS_TYPE and any(own.pose_topic for own in receivers.values()):
        raise ValueError(f"parameter pose.type: a receiver's pose_topic cannot be a {GPS_TYPE}, as it has no heading")
    placed = {
        "state.path": settings.state.path,
        "map.topic": settings.map.topic,
        "a receiver's pose or pose_topic": any(own.pose or own.pose_topic for own in receivers.values()),
    }
    for name in (name for name, is_set in placed.items() if is_set):
        if not pose.gps.datum:
            raise ValueError(
                f"with GPS, {name} needs the parameter pose.gps.datum: [latitude, longitude] of the origin, "
                "which would otherwise be somewhere else at each start"
            )
        if settings.tx_height is not None and pose.gps.altitude is None:
            raise ValueError(f"with GPS and tx_height, {name} needs the parameter pose.gps.altitude")
