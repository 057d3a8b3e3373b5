"""Poses from TF: from the grid's frame to the reading's."""

from mccle_ros.geometry.trajectory import Fix
from mccle_ros.ros.common.faults import Drop
from mccle_ros.ros.common.messages import now_s
from mccle_ros.ros.localizer.inputs.pose_source import PoseSource
from mccle_ros.ros.localizer.settings import LocalizerSettings


class Source(PoseSource):
    gives_array = True

    def fix(self, receiver: str, stamp: float, settings: LocalizerSettings, last_try: bool) -> Fix:
        if not receiver:
            raise Drop("no_pose", "no pose: with pose.source tf, a reading needs a frame_id")
        return self.tf.fix_of(receiver, settings.frame_id, stamp, "no_pose")

    def latest_stamp(self, receiver: str, settings: LocalizerSettings) -> float | None:
        try:
            return self.tf.fix_of(receiver, settings.frame_id, None).stamp or now_s(self.node)  # a static one has none
        except Drop:
            return None
