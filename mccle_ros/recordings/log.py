"""A recording in memory, and the options for reading one."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from mccle_ros.measurement import Measurement
from mccle_ros.messages.extra_fields import extra_of
from mccle_ros.notices import notify
from mccle_ros.recordings.text.headers import FIELDS, VAGUE
from mccle_ros.settings import Settings, setting

if TYPE_CHECKING:
    from mccle_ros.geometry.geography import Projection

MAX_ROWS = 5_000_000
MAX_IDS = 10_000
REPORTED_ROWS = 5
ROW = np.dtype(
    [(name, float) for name in ("time", "x", "y", "yaw", "aoa", "level", "position_std", "yaw_std", "tx_x", "tx_y")]
    + [("rx", np.int32), ("tx", np.int32)]
    + [(name, float) for name in ("z", "pitch", "roll", "range", "elevation", "tx_z")]
)


@dataclass(frozen=True)
class LogOptions(Settings):
    column: tuple[str, ...] = setting(
        (),
        "Names a column by title or number, as aoa=Azimuth or aoa=3. Repeated tx_id columns are joined. "
        f"NAME is one of {', '.join(name for name in FIELDS if name not in VAGUE)}. Any level, an SNR too, is rssi.",
        kind=list,
        placeholder="NAME=TITLE",
    )
    unit: tuple[str, ...] = setting(
        (), "Gives one column's unit, as rx_yaw=rad; may be repeated.", kind=list, placeholder="NAME=UNIT"
    )
    angle_unit: str = setting("auto", "For angles whose header gives no unit.", choices=("auto", "rad", "deg"))
    length_unit: str = setting("m", "For positions whose header gives no unit.", choices=("m", "cm", "mm", "km", "ft"))
    clockwise: bool = setting(False, "The angle of arrival runs clockwise.")
    compass: bool = setting(False, "In an x-y log, `heading` and `bearing` run clockwise from +y.")
    declination: float | None = setting(
        None, "Added to compass directions; east is positive.", "degrees", kind=float, low=-180, high=180
    )
    decimal: str = setting("auto", "The decimal mark.", choices=("auto", "point", "comma"))
    encoding: str = setting(
        "", "The text encoding, such as cp1251, where the file does not mark it.", placeholder="NAME"
    )
    date_order: str = setting("auto", "The order of day, month and year.", choices=("auto", "dmy", "mdy", "ymd"))
    sheet: str = setting("", "In a workbook: the sheet's name.", placeholder="NAME")
    anchors: str = setting(
        "", "A table of fixed receivers: rx_id, the position and, for angles, rx_yaw.", placeholder="FILE"
    )
    poses: str = setting("", "A GPX track, or a table, of the receiver's poses by time.", placeholder="FILE")
    poses_offset: float = setting(0.0, "Added to the times of --poses.", "s", low=-1e10, high=1e10)
    frequency_tolerance: float = setting(
        5000.0, "In a KrakenSDR log: frequencies this close are one transmitter.", "Hz", low=0, high=1e10
    )
    heading_from_track: bool = setting(
        False, "In a bag, or below 2 m/s in a KrakenSDR log: the receiver faces the way that it moves."
    )
    reading_topic: str = setting("", "In a bag: the readings' topic.", placeholder="TOPIC")
    reading_frame: str = setting("", "In a bag: the array's frame, instead of the readings' own.", placeholder="FRAME")
    stamp_on_arrival: bool = setting(False, "In a bag: go by the time of recording, and not by the messages' stamps.")
    pose_source: str = setting("auto", "In a bag: where poses come from.", choices=("auto", "topic", "tf", "gps"))
    pose_topic: str = setting("", "In a bag: the topic of the poses, or of the NavSatFix.", placeholder="TOPIC")
    frame_id: str = setting("", "In a bag: the frame of the result, which TF leads to.", placeholder="FRAME")
    imu_topic: str = setting("", "In a bag: with GPS, the Imu topic.", placeholder="TOPIC")
    imu_yaw_offset: float = setting(
        0.0, "In a bag: with GPS, added to the Imu's yaw, so that it is 0 facing east.", "rad", low=-7, high=7
    )
    mount_x: float = setting(0.0, "In a bag: how far the array is ahead of the pose.", "m", low=-1e3, high=1e3)
    mount_y: float = setting(0.0, "In a bag: how far the array is left of the pose.", "m", low=-1e3, high=1e3)
    mount_z: float = setting(0.0, "In a bag: how far the array is above the pose.", "m", low=-1e3, high=1e3)
    mount_yaw: float = setting(
        0.0, "In a bag: the boresight's angle from the pose's heading.", "rad", low=-math.tau, high=math.tau
    )
    mount_pitch: float = setting(
        0.0, "In a bag: the array's pitch, positive with the boresight down.", "rad", low=-1.571, high=1.571
    )
    mount_roll: float = setting(
        0.0, "In a bag: the array's roll, positive with the left side up.", "rad", low=-math.tau, high=math.tau
    )
    mount_base_frame: str = setting(
        "", "In a bag: the mount comes from TF, from this frame to the reading's.", placeholder="FRAME"
    )
    pose_up: str = setting("auto", "In a bag: the poses' vertical axis.", choices=("auto", "z", "y", "y-down"))
    pose_max_age: float = setting(
        1.0, "How far a reading may be from a pose of a bag or --poses.", "s", low=0, high=1e10
    )
    pose_latched: bool = setting(False, "In a bag: each pose stands until the next. AMCL's are known to.")
    pose_update_min_d: float | None = setting(
        None, "In a bag: how far the robot moves before a latched pose follows.", "m", kind=float, low=0, high=1e4
    )
    pose_update_min_a: float | None = setting(
        None, "In a bag: how far it turns before a latched pose follows.", "rad", kind=float, low=0, high=math.pi
    )
    pose_ignore_covariance: bool = setting(False, "In a bag: use poses as if they had no covariance.")
    optional_angle: bool = setting(False, "A row with a level may lack its angle, as one with a range always may.")
    skip_bad_rows: bool = setting(False, "Warn of bad rows and go on without them.")
    keeps_silences: bool = False  # a row of a table that has no value at all is kept
    keeps_further: bool = False  # further columns and fields are read into `Log.extra`, and may be all that is heard

    @property
    def declination_deg(self) -> float:
        return self.declination or 0.0


@dataclass(frozen=True)
class Log:
    """Rows of `ROW`, in metres and radians. An absent time, angle, level, range, elevation or truth is NaN."""

    rows: np.ndarray
    rx_ids: list[str]
    tx_ids: list[str]
    projection: "Projection | None" = None
    has_headings: bool = True  # if not, each yaw is a stand-in
    sense: str = ""  # of the file's own angles, if known: "counter-clockwise", "clockwise" or "compass"
    clockwise_flag: bool | None = False  # whether --clockwise was given; None if it has no effect on this log
    has_device_positions: bool = False  # in columns of a fixed order, which nobody can have swapped
    has_clocks: bool = False  # the file wrote times of day
    by_compass: bool = False  # its yaws come from compass directions, with +y taken for north
    is_front_back: bool = False  # the file says that each bearing may be 180° out
    lines: np.ndarray | None = None  # of each row in the file
    silences: "Log | None" = None  # of all transmitters, once they have been set apart from the rows
    has_local_times: bool = False  # the file wrote dates or times of day, and no zone
    extra: dict[str, np.ndarray] = field(default_factory=dict)  # each [n] or [n, m], with NaN where absent

    def __len__(self) -> int:
        return len(self.rows)

    def __getitem__(self, which: np.ndarray) -> "Log":
        lines, extra = None if self.lines is None else self.lines[which], {n: a[which] for n, a in self.extra.items()}
        return replace(self, rows=self.rows[which], lines=lines, extra=extra)

    @property
    def rx_pose(self) -> np.ndarray:
        return np.column_stack([self.rows[name] for name in ("x", "y", "yaw")])

    @property
    def tx_xy(self) -> np.ndarray:
        return np.column_stack([self.rows["tx_x"], self.rows["tx_y"]])

    def has(self, name: str) -> bool:
        """Whether any row has a value for this field."""
        return bool(np.isfinite(self.rows[name]).any())

    @property
    def has_times(self) -> bool:
        """Whether every row has a time. It counts from 1970 if the file gives dates, and else from the file's zero."""
        return bool(np.isfinite(self.rows["time"]).all())

    @property
    def tx_height(self) -> float | None:
        """The true height of one transmitter, if the log gives it."""
        return float(np.nanmedian(self.rows["tx_z"])) if self.has("tx_z") else None

    @property
    def has_extra(self) -> np.ndarray:
        """[n, names]: which rows have each further value."""
        present = [np.isfinite(rows).all(tuple(range(1, rows.ndim))) for rows in self.extra.values()]
        return np.array(present, bool).reshape(len(present), len(self)).T

    def with_silences_apart(self, noise_floor_db: float | None) -> "Log":
        """They are the rows with no value, or with a level at the floor."""
        is_silent = np.isnan([self.rows[name] for name in ("aoa", "level", "range")]).all(0) & ~self.has_extra.any(1)
        is_silent |= self.rows["level"] <= (-math.inf if noise_floor_db is None else noise_floor_db)
        if is_silent.all():
            raise ValueError("every row of the log is a silence, so there is no transmitter to locate")
        unheard = set(self.rows["tx"][is_silent].tolist()) - set(self.rows["tx"][~is_silent].tolist())
        if names := sorted(filter(None, (self.tx_ids[code] for code in unheard))):
            notify(f"{len(names):,} transmitters, such as {names[0]!r}, have only silences, and get no result")
        return replace(self[~is_silent], silences=self[is_silent]) if is_silent.any() else self

    def own_silences(self) -> "Log | None":
        """For the rows of one transmitter: the silences with its id, or with none."""
        if self.silences is None:
            return None
        codes = [self.rows["tx"][0], *(code for code, name in enumerate(self.tx_ids) if not name)]
        return self.silences[np.isin(self.silences.rows["tx"], codes)]

    def groups(self, labels: np.ndarray) -> Iterator["Log"]:
        order = np.argsort(labels, kind="stable")
        return (self[part] for part in np.split(order, np.flatnonzero(np.diff(labels[order])) + 1))

    def transmitters(self) -> Iterator[tuple[str, "Log"]]:
        """In order of first appearance."""
        return ((self.tx_ids[part.rows["tx"][0]], part) for part in self.groups(self.rows["tx"]))

    def measurements(self, heard: bool = True) -> Iterator[Measurement]:
        for start in range(0, len(self), 10_000):
            for index, row in enumerate(self.rows[start : start + 10_000].tolist(), start):
                time, x, y, yaw, aoa, level, position_std, yaw_std, _, _, rx, _, z, pitch, roll, range_m, up, _ = row
                aoa, level, range_m, up = (value if value == value else None for value in (aoa, level, range_m, up))
                stamp, extra = time if time == time else 0.0, extra_of(self.extra, index) if heard else {}
                head = stamp, x, y, yaw, aoa, level, position_std, yaw_std, self.rx_ids[rx]
                yield Measurement(*head, range_m, up, z, pitch, roll, extra, heard)


def blank_rows(count: int) -> np.ndarray:
    rows = np.zeros(count, ROW)
    for name in ("time", "aoa", "level", "range", "elevation", "tx_x", "tx_y", "tx_z"):
        rows[name] = np.nan
    return rows


def row_of(m: Measurement, rx: int, tx: int) -> tuple[float, ...]:
    """A reading as a row of `ROW`, without a truth."""
    aoa, level, range_m, up = (math.nan if v is None else v for v in (m.aoa, m.snr_db, m.range_m, m.elevation))
    head = m.stamp, m.x, m.y, m.yaw, aoa, level, m.position_std, m.yaw_std, math.nan, math.nan
    return *head, rx, tx, m.z, m.pitch, m.roll, range_m, up, math.nan


@dataclass
class Ids:
    """Numbers ids in order of first appearance."""

    codes: dict[str, int] = field(default_factory=dict)

    def code(self, text: str) -> int:
        code = self.codes.setdefault(text, len(self.codes))
        if code >= MAX_IDS:
            raise ValueError(f"the log has more than {MAX_IDS:,} different ids: is the right column named as the id?")
        return code


@dataclass
class BadRows:
    """Stops at the first bad row or, if told to skip them, counts them for one warning."""

    path: Path
    skip: bool
    count: int = 0
    first: list[str] = field(default_factory=list)
    hint: str = " (--skip-bad-rows goes on without such rows)"

    def add(self, where: str, problem: str) -> None:
        if not self.skip:
            raise ValueError(f"{self.path}, {where}: {problem}{self.hint}")
        self.count += 1
        if len(self.first) < REPORTED_ROWS:
            self.first.append(f"{where}: {problem}")

    def report(self) -> None:
        if self.count:
            more = "; ..." if self.count > len(self.first) else ""
            rows = "row" if self.count == 1 else "rows"
            notify(f"{self.path}: skipped {self.count:,} bad {rows}: {'; '.join(self.first)}{more}")
