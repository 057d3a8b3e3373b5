"""The localizer's advice names the node's parameters. Someone with a log needs flags."""

import math
import re

from mccle_ros.recordings.log import Log

FLAGS = {
    "set tx_speed, or start afresh": "give --tx-speed, or --fix-gap",
    "set bearing.ambiguity (--ambiguity for a log) to": "give --ambiguity",
    "tx_speed": "--tx-speed",
    "power_std_db": "--power-std-db",
    "yaw_std": "--yaw-std",
    " (map.wall_weight)": "",
}


def how_to_reverse(log: Log) -> str:
    if log.clockwise_flag is None:
        return "reverse them in the file, as this kind of log has no flag for it"
    return "leave out --clockwise" if log.clockwise_flag else "add --clockwise"


def in_flags(message: str, log: Log) -> str:
    is_compass = log.sense == "compass"
    if is_compass:
        message = re.sub(
            r"add (\S+) rad to mount\.yaw", lambda m: f"add {-math.degrees(float(m[1])):+.0f} to --declination", message
        )
    if not log.has_headings:
        message = re.sub(r"the angles fit .* to mount\.yaw", "the poses have no heading, which angles need", message)
    own = {
        "switch reading.clockwise (--clockwise for a log)": how_to_reverse(log),
        "mount.yaw": "--declination" if is_compass else "the receiver's yaw (--mount-yaw for a bag)",
    }
    for parameter, flag in (FLAGS | own).items():
        message = message.replace(parameter, flag)
    return message
