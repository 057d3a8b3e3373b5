"""The parameters that say where each receiver is."""

import math
from dataclasses import dataclass

from mccle_ros.discovery import names_in
from mccle_ros.geometry.angles import Pose
from mccle_ros.geometry.geography import Datum
from mccle_ros.geometry.trajectory import AMCL_UPDATE_M, AMCL_UPDATE_RAD, Fix
from mccle_ros.grid import MAX_COORDINATE_M
from mccle_ros.messages.gps_imu import MAX_ALTITUDE_M
from mccle_ros.messages.poses import POSE_TYPES
from mccle_ros.ros.localizer.inputs import pose_sources
from mccle_ros.settings import Settings, group, setting

GPS_TYPE = "NavSatFix"


@dataclass(frozen=True)
class GpsSettings(Settings):
    fix_topic: str = setting("gps/fix", "The NavSatFix topic.")
    imu_topic: str = setting("imu/data", "The Imu topic, which gives the heading and the tilt.")
    datum: tuple[float, ...] = setting(
        (), "Latitude and longitude of the grid's origin; empty for the first fix.", "degrees", low=-360, high=360
    )
    altitude: float | None = setting(
        None,
        "The altitude that heights count from; unset, it is the first fix's.",
        "m",
        kind=float,
        low=-MAX_ALTITUDE_M,
        high=MAX_ALTITUDE_M,
    )
    declination: float = setting(0.0, "Magnetic declination; east is positive.", "degrees", low=-180, high=180)
    yaw_offset: float = setting(
        0.0, "Added to the Imu's yaw, so that it is 0 facing east.", "rad", low=-math.tau, high=math.tau
    )
    assumed_std: float = setting(1.0, "Position error of a fix that has no covariance.", "m", low=0, high=1e4)

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.datum and (len(self.datum) != 2 or abs(self.datum[0]) > 90):
            raise ValueError(
                f"datum must be [latitude, longitude], not {list(self.datum)}; x always points east, "
                "and the altitude is a parameter of its own"
            )
        for name in ("fix_topic", "imu_topic"):
            if not getattr(self, name):
                raise ValueError(f"{name} must name a topic")

    @property
    def given_datum(self) -> Datum | None:
        return Datum(self.datum[0], self.datum[1], self.altitude) if self.datum else None


@dataclass(frozen=True)
class PoseSettings(Settings):
    source: str = setting(
        "topic",
        "`rx/pose`, TF from the grid's frame to the reading's, or GPS with an IMU.",
        choices=names_in(pose_sources),
    )
    type: str = setting(
        "PoseStamped", "Message type of `rx/pose`; NavSatFix chooses the source gps.", choices=(*POSE_TYPES, GPS_TYPE)
    )
    latched: bool = setting(False, "Subscribe transient-local and let the last pose stand, as `/amcl_pose` needs.")
    wait: float = setting(0.25, "How long a reading waits for a later pose.", "s", low=0, high=30, live=True)
    max_age: float = setting(1.0, "How far a reading may be from the nearest pose.", "s", low=0, high=1e6, live=True)
    update_min_d: float | None = setting(
        None,
        f"How far the robot moves before a latched pose follows; unset, {AMCL_UPDATE_M} for AMCL's type, else 0.",
        "m",
        kind=float,
        low=0,
        high=1e4,
    )
    update_min_a: float | None = setting(
        None,
        f"How far it turns before a latched pose follows; unset, {AMCL_UPDATE_RAD} for AMCL's type, else 0.",
        "rad",
        kind=float,
        low=0,
        high=math.pi,
    )
    ignore_covariance: bool = setting(False, "Use poses as if they had no covariance.")
    gps: GpsSettings = group(GpsSettings)

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.type == GPS_TYPE and self.source == "tf":
            raise ValueError(f"type {GPS_TYPE} and pose.source tf exclude each other: give one")

    @property
    def chosen_source(self) -> str:
        return "gps" if self.type == GPS_TYPE else self.source

    def frame_on_earth(self, frame_id: str) -> str:
        """The frame's name with, for GPS, its given datum. Positions agree only between frames that agree in this."""
        if self.chosen_source != "gps" or not self.gps.datum:
            return frame_id
        place = [*self.gps.datum, *([] if self.gps.altitude is None else [self.gps.altitude])]
        return f"{frame_id} at {', '.join(map(str, place))}"


@dataclass(frozen=True)
class MountSettings(Settings):
    x: float = setting(0.0, "The array, ahead of the pose.", "m", low=-1e3, high=1e3, live=True)
    y: float = setting(0.0, "The array, left of the pose.", "m", low=-1e3, high=1e3, live=True)
    z: float = setting(0.0, "The array, above the pose.", "m", low=-1e3, high=1e3, live=True)
    pitch: float = setting(0.0, "Positive with the boresight down.", "rad", low=-1.571, high=1.571, live=True)
    roll: float = setting(0.0, "Positive with the left side up.", "rad", low=-math.tau, high=math.tau, live=True)
    yaw: float = setting(0.0, "The boresight, from the pose's heading.", "rad", low=-math.tau, high=math.tau, live=True)
    base_frame: str = setting("", "If set, the offset comes from TF: from this frame to the reading's.")

    @property
    def offset(self) -> Fix:
        return Fix(0.0, Pose(self.x, self.y, self.yaw), z=self.z, pitch=self.pitch, roll=self.roll)


@dataclass(frozen=True)
class ReceiverSettings(Settings):
    frame_id: str = setting("", "The `frame_id` of its readings, if that is not its name.")
    topic: str = setting("", "A topic of its own for readings, besides `rx/measurement`.")
    pose_topic: str = setting("", "A topic of its own for poses, of type `pose.type`.")
    pose: tuple[float, ...] = setting(
        (), "A fixed anchor's x, y and yaw.", "m, m, rad", low=-MAX_COORDINATE_M, high=MAX_COORDINATE_M
    )
    mount: tuple[float, ...] = setting((), "Its own x, y and yaw in place of `mount`.", "m, m, rad", low=-1e3, high=1e3)
    z: float = setting(0.0, "The height of its `pose` or, without one, of its `mount`.", "m", low=-1e5, high=1e5)
    pitch: float = setting(0.0, "The pitch of its `pose` or `mount`.", "rad", low=-1.571, high=1.571)
    roll: float = setting(0.0, "The roll of its `pose` or `mount`.", "rad", low=-math.tau, high=math.tau)

    def __post_init__(self) -> None:
        super().__post_init__()
        for name in ("pose", "mount"):
            if len(values := getattr(self, name)) not in (0, 3):
                raise ValueError(f"{name} must be [x, y, yaw], not {list(values)}")
        if self.pose and self.pose_topic:
            raise ValueError("pose and pose_topic exclude each other: give one")
        if (self.z or self.pitch or self.roll) and not (self.pose or self.mount):
            raise ValueError("z, pitch and roll belong to this receiver's pose or mount: give one of those too")

    @property
    def placement(self) -> Fix | None:
        """An anchor's array in the grid's frame, or else its own mount, if it has either."""
        if not (self.pose or self.mount):
            return None
        fix = Fix(0.0, Pose(*self.pose or self.mount), z=self.z, pitch=self.pitch, roll=self.roll)
        return fix.mounted(Fix(0.0, Pose(*self.mount))) if self.pose and self.mount else fix
