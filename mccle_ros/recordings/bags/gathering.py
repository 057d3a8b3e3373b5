"""One pass through a bag, which hands the poses to their source and keeps what was heard."""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from itertools import groupby
from typing import Any, NamedTuple

import numpy as np

from mccle_ros.messages.measured import Detection
from mccle_ros.messages.poses import placeholder_notice, seconds
from mccle_ros.messages.receiver_positions import Place, by_receiver
from mccle_ros.notices import notify
from mccle_ros.recordings.bags.container import Bag
from mccle_ros.recordings.bags.decoding import Decoder
from mccle_ros.recordings.bags.frames import MAX_TRANSFORMS
from mccle_ros.recordings.bags.poses import Poses
from mccle_ros.recordings.bags.readings import LikeDegrees, Readings
from mccle_ros.recordings.bags.topics import Chosen, possible_readings
from mccle_ros.recordings.extras import MAX_NUMBERS, check_room
from mccle_ros.recordings.log import MAX_ROWS, REPORTED_ROWS, BadRows, LogOptions

MAX_POSES = 2_000_000
OTHER_CLOCK_S = 5.0  # more than a pose takes to reach the recorder
TF_GLANCE = 200  # messages, where TF only serves to notice a mount or a map


class Heard(NamedTuple):
    number: int
    stamp: float | None  # None without a header
    logged: float
    receiver: str
    readings: list[Detection]
    place: Place | None = None  # of the receiver, if the readings carry it
    name: str = ""  # of the receiver, if the readings name or place it

    @property
    def needs_pose(self) -> bool:
        return self.place is None or any(each.measured.aoa is not None for each in self.readings)


@dataclass
class _Tally:
    """A topic whose every message is bad has one cause, which skipping them does not mend."""

    count: int = 0
    faults: int = 0
    first: list[tuple[int, ValueError]] = field(default_factory=list)
    degrees: tuple[int, ValueError] | None = None

    def add(self, error: ValueError) -> None:
        self.faults += 1
        if len(self.first) < REPORTED_ROWS:
            self.first.append((self.count, error))
        if isinstance(error, LikeDegrees):
            self.degrees = self.degrees or (self.count, error)


def gather(
    bag: Bag, chosen: Chosen, poses: Poses, readings: Readings, options: LogOptions, bad: BadRows
) -> list[Heard]:
    """Each message that is kept has a stamp on the poses' clock."""
    needs_tf = chosen.source == "tf" or bool(options.frame_id or options.mount_base_frame)
    decoder, needed = Decoder(bag.path), {chosen.reading, chosen.pose, chosen.imu, *(chosen.tf if needs_tf else ())}
    for topic in bag.topics:
        if topic.name in needed:
            decoder.prepare(topic)
    heard: list[Heard] = []
    clock: list[tuple[float, float]] = []  # when a pose was recorded, and its stamp
    tallies: dict[str, _Tally] = {}
    placeholders: dict[str, str] = {}
    kept, room = 0, MAX_NUMBERS
    for topic, logged, data in bag.messages({*needed, *chosen.tf}):
        tally = tallies.setdefault(topic.name, _Tally())
        tally.count += 1
        if topic.name not in needed and tally.count > TF_GLANCE:
            continue
        try:
            message = decoder.decode(topic, data)
            if topic.name == chosen.reading:
                whole = _heard(tally.count, logged, message, options)
                whole = whole._replace(readings=list(readings.of(message, topic, whole.receiver)))
                heard += _by_receiver(whole)
                kept += len(whole.readings) or 1
                room -= sum(np.size(own) for each in whole.readings for own in (each.measured.extra or {}).values())
            elif topic.name in chosen.tf:
                is_static = topic.name.endswith("tf_static")
                stamps = [_stamp(each, logged, options) for each in message.transforms]
                poses.frames.add(message, is_static)
                clock += [(logged, stamp) for stamp in stamps[:1] if chosen.source == "tf" and not is_static]
            else:
                stamp = _stamp(message, logged, options)
                poses.add(topic, message)
                if not options.pose_ignore_covariance and (notice := placeholder_notice(message)):
                    placeholders[topic.name] = notice
                clock.append((logged, stamp))
        except ValueError as error:
            tally.add(error)
        check_room(room)
        is_pose = topic.name in (chosen.pose, chosen.imu)
        if kept > MAX_ROWS or poses.frames.is_overfull or (is_pose and tally.count > MAX_POSES):
            limits = f"{MAX_ROWS:,} readings, {MAX_POSES:,} poses or {MAX_TRANSFORMS:,} transforms"
            raise ValueError(f"{bag.path}: {topic.name} has more than the limit of {limits}")
    for name in sorted(needed & tallies.keys()):
        _report(bag, chosen, name, tallies[name], bad)
    for name, notice in placeholders.items():
        notify(f"{bag.path}: on {name}, {notice}")
    if len(clock) > 1 and not any(stamp for _, stamp in clock):
        notify(f"{bag.path}: all poses are stamped zero, so the last serves for all readings: give --stamp-on-arrival")
    return _on_the_poses_clock(heard, clock)


def _report(bag: Bag, chosen: Chosen, name: str, tally: _Tally, bad: BadRows) -> None:
    degrees = None if bad.skip else tally.degrees
    if degrees or tally.faults == tally.count:
        number, error = degrees or tally.first[0]
        others = [topic.name for topic in possible_readings(bag.topics) if topic.name != name]
        elsewhere = f". If the readings are on another topic, give --reading-topic NAME, of {', '.join(others)[:200]}"
        is_in_doubt = bool(others) and name == chosen.reading and not degrees
        raise ValueError(f"{bag.path}, {name} message {number}: {error}{elsewhere * is_in_doubt}")
    for number, error in tally.first:
        bad.add(f"{name} message {number}", str(error))
    bad.count += tally.faults - len(tally.first)


def _heard(number: int, logged: float, message: Any, options: LogOptions) -> Heard:
    header = getattr(message, "header", None)
    if not hasattr(getattr(header, "stamp", None), "nanosec"):
        return Heard(number, None, logged, options.reading_frame, [])
    receiver = options.reading_frame or getattr(header, "frame_id", "")
    return Heard(number, _stamp(message, logged, options), logged, receiver, [])


def _by_receiver(whole: Heard) -> Iterator[Heard]:
    for name, place, placed in by_receiver(whole.receiver, ((each.place, each) for each in whole.readings)):
        for rx_id, own in groupby(placed, lambda each: each.rx_id):
            yield whole._replace(name=rx_id or name, place=place, readings=list(own))


def _stamp(message: Any, logged: float, options: LogOptions) -> float:
    """With --stamp-on-arrival, this changes the message's stamp too."""
    stamp = message.header.stamp
    if options.stamp_on_arrival:
        stamp = message.header.stamp = replace(stamp, sec=int(logged), nanosec=round(logged % 1 * 1e9))
    return seconds(stamp)


def _on_the_poses_clock(heard: list[Heard], clock: list[tuple[float, float]]) -> list[Heard]:
    """A reading without a stamp has the time of its recording. Poses of a simulation count another time."""
    is_unset = len(heard) > 1 and not any(each.stamp for each in heard)
    logged, stamps = np.array(sorted(clock) or [(0.0, 0.0)]).T
    ahead_s = stamps - logged if abs(np.median(stamps - logged)) > OTHER_CLOCK_S else np.zeros(len(logged))
    return [
        each._replace(stamp=each.logged + float(np.interp(each.logged, logged, ahead_s)))
        if each.stamp is None or is_unset
        else each
        for each in heard
    ]
