"""Poses from a topic of type `pose.type`."""

from typing import Any

from mccle_ros.geometry.trajectory import Fix
from mccle_ros.messages.poses import AMCL_TYPE, POSE_TYPES, fix_of, update_steps
from mccle_ros.ros.common.faults import Drop
from mccle_ros.ros.common.messages import now_s
from mccle_ros.ros.common.topics import HEAR_ALL, LATCHED
from mccle_ros.ros.localizer.inputs.pose_settings import GPS_TYPE
from mccle_ros.ros.localizer.inputs.pose_source import PoseSource, RecentPoses
from mccle_ros.ros.localizer.inputs.readings import message_type
from mccle_ros.ros.localizer.settings import LocalizerSettings


class Source(PoseSource):
    def start(self, settings: LocalizerSettings) -> None:
        self._recent = RecentPoses(self.topic)
        kind = message_type(f"{POSE_TYPES[settings.pose.type]}/msg/{settings.pose.type}")
        self.listen(kind, self.topic, self._on_message, LATCHED if settings.pose.latched else HEAR_ALL)

    def fix(self, receiver: str, stamp: float, settings: LocalizerSettings, last_try: bool) -> Fix:
        pose = settings.pose
        update = update_steps(pose.type, pose.update_min_d, pose.update_min_a) if pose.latched else (0.0, 0.0)
        try:
            fix = self._recent.at(stamp, pose.max_age, pose.latched, last_try, update)
        except Drop as drop:
            if drop.cause == "no_pose" and pose.type == AMCL_TYPE and not pose.latched:
                raise Drop(drop.cause, f"{drop}; /amcl_pose needs pose.latched") from None
            raise
        return fix.within(self.tf.fix_near(fix.frame_id, settings.frame_id, stamp, last_try)) if fix.frame_id else fix

    def latest_stamp(self, receiver: str, settings: LocalizerSettings) -> float | None:
        return now_s(self.node) if settings.pose.latched else self._recent.latest_stamp

    def silent_topics(self) -> list[str]:
        return [] if self._recent.trajectory else [self.topic]

    def problems(self, settings: LocalizerSettings) -> list[str]:
        if self._recent.trajectory:
            return []
        publishers = self.node.get_publishers_info_by_topic(self.subscriptions[0].topic_name)
        kinds = {publisher.topic_type.rpartition("/")[2] for publisher in publishers} - {settings.pose.type}
        return [
            f"{self.topic} has the type {kind}: set pose.type to it" for kind in sorted(kinds & {*POSE_TYPES, GPS_TYPE})
        ]

    def _on_message(self, message: Any) -> None:
        self._recent.add(fix_of(message, self.ignore_covariance))
        self.child_frame = getattr(message, "child_frame_id", "")
