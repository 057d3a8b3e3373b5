"""TF, where it is installed. Look-ups never wait, since that would block the executor."""

from dataclasses import replace
from importlib.util import find_spec
from typing import Any

from rclpy.node import Node
from rclpy.time import Time

from mccle_ros.geometry.geography import Datum
from mccle_ros.geometry.trajectory import ALIGNED, Fix
from mccle_ros.messages.poses import seconds, spatial
from mccle_ros.ros.common.faults import Drop, dropping
from mccle_ros.ros.common.messages import header


def tf_available() -> bool:
    return find_spec("tf2_ros") is not None


class Transforms:
    """Listens from the first look-up on, so that a node that needs no TF pays nothing for it."""

    def __init__(self, node: Node) -> None:
        self._node = node
        self._available = tf_available()
        self._buffer: Any = None
        self._listener: Any = None
        # Where the grid's frame is on Earth. Kept here, since the maps outlast a deactivation and the sources do not.
        self.datum: Datum | None = None

    def listen(self) -> None:
        if self._buffer is None and self._available:
            import tf2_ros

            self._buffer = tf2_ros.Buffer()
            self._listener = tf2_ros.TransformListener(self._buffer, self._node)

    def fix_of(self, frame: str, within: str, stamp: float | None, cause: str = "wrong_frame") -> Fix:
        """Where `frame` is within another frame, at a stamp or at the latest."""
        frame, within = frame.lstrip("/"), within.lstrip("/")
        if frame == within:
            return ALIGNED
        self.listen()
        if self._buffer is None:
            raise Drop("wrong_frame", f"wrong frame: '{frame}' is not '{within}', and tf2_ros is not installed")
        import tf2_ros

        try:
            when = Time() if stamp is None else Time.from_msg(header(stamp, "").stamp)
            found = self._buffer.lookup_transform(within, frame, when)
        except tf2_ros.TransformException as error:
            raise Drop(
                cause, f"{cause.replace('_', ' ')}: no transform from '{frame}' to '{within}': {error}"
            ) from None
        with dropping("invalid_pose"):
            fix = spatial(found.transform.translation, found.transform.rotation)
        return replace(fix, stamp=seconds(found.header.stamp))

    def fix_near(self, frame: str, within: str, stamp: float, last_try: bool) -> Fix:
        try:
            return self.fix_of(frame, within, stamp)
        except Drop:
            if not last_try:
                raise
            # Corrections such as map to odom change slowly and come seldom, so the latest will do.
            return self.fix_of(frame, within, None)

    def clear(self) -> None:
        """After the clock has gone back, TF would refuse everything as old."""
        if self._buffer is not None:
            self._buffer.clear()

    def close(self) -> None:
        if self._listener is not None:
            self._listener.unregister()
        self._buffer = self._listener = None
