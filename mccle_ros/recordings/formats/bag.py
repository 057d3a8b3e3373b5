"""A bag of ROS 1 or ROS 2. It holds the node's inputs, which are paired by the node's rules."""

import re
from dataclasses import replace
from pathlib import Path

import numpy as np

from mccle_ros.messages.receiver_positions import fix_at
from mccle_ros.notices import notify
from mccle_ros.recordings.bags.container import is_bag, opened_bag
from mccle_ros.recordings.bags.frames import Frames, NoPose
from mccle_ros.recordings.bags.gathering import Heard, gather
from mccle_ros.recordings.bags.gps import GpsPoses
from mccle_ros.recordings.bags.poses import BY_TRACK, AnchorPoses, Poses, TfPoses, TopicPoses
from mccle_ros.recordings.bags.readings import Readings
from mccle_ros.recordings.bags.topics import choose_topics
from mccle_ros.recordings.extras import stacked
from mccle_ros.recordings.idle_flags import only_heeded, tell_of_idle_flags
from mccle_ros.recordings.log import ROW, BadRows, Ids, Log, LogOptions, row_of
from mccle_ros.recordings.plausibility import check_lengths
from mccle_ros.recordings.pose_files import PoseFile
from mccle_ros.recordings.tables.reading import ROW_FLAGS
from mccle_ros.recordings.text.headers import column_flag

IS_TEXT = False
NAME = "a bag"
OWN_FLAGS = ROW_FLAGS | {"clockwise", "reading_topic", "reading_frame", "stamp_on_arrival"}
FLAGS = OWN_FLAGS | TopicPoses.FLAGS | GpsPoses.FLAGS | AnchorPoses.FLAGS
recognises = is_bag


def read(path: Path, options: LogOptions, bad: BadRows) -> Log:
    pose_file = PoseFile(options) if options.anchors else None
    frames, readings = Frames(options.pose_max_age), Readings(options, pose_file.names() if pose_file else ())
    with opened_bag(path) as bag:
        try:
            chosen = choose_topics(bag.topics, options)
        except ValueError as error:
            raise ValueError(f"{path}: {error}") from None
        if chosen.source == "gps":
            poses: Poses = GpsPoses(path, options, frames, bool(chosen.imu))
        else:
            poses = {"tf": TfPoses, "topic": TopicPoses}.get(chosen.source, Poses)(path, options, frames)
        heard = gather(bag, chosen, poses, readings, options, bad)
    if not any(each.readings for each in heard):
        raise ValueError(
            f"{path} holds no readings on {chosen.reading}{' before it is cut off' * bag.is_cut}: if it should, "
            "name their field, as in --column aoa=FIELD or --column range=FIELD"
        )
    if bag.is_cut:
        notify(f"{path} is cut off, as if its recorder was killed, and was read as far as it goes")
    has_angles = "aoa" in readings.columns
    if anchors := pose_file.read("aoa" * has_angles) if pose_file else None:
        poses = AnchorPoses(path, options, frames, anchors.log)
    if receivers := list(dict.fromkeys(each.receiver for each in heard if each.needs_pose)):
        poses.finish(receivers)
        frames.used.clear()  # so far they served only for advice
        poses.inspect(receivers[0], [each.stamp or 0.0 for each in heard if each.receiver == receivers[0]], has_angles)
    else:
        poses.has_headings = False
    if has_angles and receivers and not poses.has_headings:
        lack = "GPS fixes and no Imu" if chosen.source == "gps" else "poses whose quaternion is all zeros"
        raise ValueError(f"{path} has {lack}, so there is no heading, which angles need. {BY_TRACK}")
    if poses.projection and any(each.place for each in heard):
        raise ValueError(f"{path}: rx_x and rx_y cannot be combined with GPS fixes, since their origin is not known")
    log = _placed(path, chosen.reading, heard, poses, bad)

    for name, count in (+readings.left_out).items():
        notify(f"{path}: {count:,} values of the field '{name}' are absurd or in another unit, and are left out")
    for field in [name for name in readings.unread if not re.search("elev|err|std|var|type", name)][:1]:
        notify(f"{path}: the field {field!r} is not used; if it is the angle, give {column_flag('aoa', field)}")
    shares_pose = chosen.source in ("topic", "gps") and "rx_id" not in readings.columns and not heard[0].place
    if shares_pose and log.rx_ids[1:] and not log.tx_ids[1:] and not has_angles:
        notify(
            f"{path}: the frames {log.rx_ids[0]!r} and {log.rx_ids[1]!r} are read as receivers on the robot, which "
            "hear one transmitter; if each names an anchor, give --column tx_id=header.frame_id"
        )
    check_lengths(path, log, (anchors.columns if anchors else {}) | readings.columns)
    only_heeded(path, options, OWN_FLAGS | poses.FLAGS, f"a bag with the pose source '{chosen.source}'")
    own = options if anchors else replace(options, compass=False, declination=None)  # neither is about a column
    # A message's lengths are metres unless --unit or their name says otherwise, whatever --length-unit is.
    columns = {n: replace(c, unit=c.unit or "m") if c.kind == "length" else c for n, c in readings.columns.items()}
    tell_of_idle_flags(path, own, columns, anchors.columns if anchors else {})
    return log


def _placed(path: Path, topic: str, heard: list[Heard], poses: Poses, bad: BadRows) -> Log:
    rows, extras, rx_ids, tx_ids = [], [], Ids(), Ids()
    unplaced, first = 0, ""
    for each in heard:
        number, stamp, _, receiver, readings, place, name = each
        assert stamp is not None
        try:
            if place:
                fix = fix_at(place, stamp, poses.fix(receiver, stamp) if each.needs_pose else None)
            else:
                fix = poses.fix(name if poses.options.anchors else receiver, stamp)
            measurements = [(own.measured.at(fix, stamp), own.tx_id) for own in readings]
        except NoPose as error:
            unplaced, first = unplaced + 1, first or f"{topic} message {number}: {error}"
        except ValueError as error:
            bad.add(f"{topic} message {number}", str(error))
        else:
            rows += [row_of(m, rx_ids.code(name or receiver), tx_ids.code(tx_id)) for m, tx_id in measurements]
            extras += [m.extra for m, _ in measurements]
    for frame in sorted(poses.frames.used & poses.frames.faults.keys()):
        bad.add(f"the transform to {frame!r}", poses.frames.faults[frame])
    if not rows:
        raise ValueError(f"{path} holds no reading with a pose; {first or bad.first[0]}")
    if unplaced:
        notify(f"{path}: {unplaced:,} messages have no pose near their stamp, and are left out; the first is {first}")
    names = dict.fromkeys(name for own in extras for name in own)
    has_headings = poses.has_headings and not poses.doubts_headings
    log = Log(np.array(rows, ROW), list(rx_ids.codes), list(tx_ids.codes), poses.projection, has_headings)
    return replace(log, extra=stacked({name: [own.get(name, np.nan) for own in extras] for name in names}))
