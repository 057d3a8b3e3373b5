"""Silicon Labs' Bluetooth locators: their MQTT messages, as `mosquitto_sub -v` prints them.

    silabs/aoa/angle/LOCATOR/TAG {"azimuth": ..., "elevation": ..., "distance": ..., "sequence": ...}

The object may span lines. Both angles are in degrees, in the board's right-handed frame, whose z leaves the antennas'
side: the azimuth runs from x to y. The distance is a guess from the level, and is not read. A time may stand before the
topic. Other topics are passed over.
"""

import re
from collections.abc import Iterator
from dataclasses import replace

from mccle_ros.recordings.log import BadRows, Log, LogOptions
from mccle_ros.recordings.pose_files import PoseFile
from mccle_ros.recordings.tables.json_records import cells_of, parse_object
from mccle_ros.recordings.tables.reading import ROW_FLAGS, assemble
from mccle_ros.recordings.text.cells import Row
from mccle_ros.recordings.text.headers import Column
from mccle_ros.recordings.text.lines import MAX_LINE, Source, Text
from mccle_ros.recordings.text.rows import read_fields

IS_TEXT = True
NAME = "a Silicon Labs log"
FLAGS = ROW_FLAGS | {"anchors", "clockwise", "compass", "declination", "encoding"}
COLUMNS = {
    "time": Column(0, "the time", "time"),
    "rx_id": Column(1, "the locator", "id"),
    "tx_id": Column(2, "the tag", "id"),
    "aoa": Column(3, "the azimuth", "angle", "deg"),
    "elevation": Column(4, "the elevation", "angle", "deg", spare=True),
}
_TOPIC = re.compile(r"silabs/aoa/(\w+)/([^/\s\"]+)/?([^\s{\"]*)", re.I)


def recognises(text: Text) -> bool:
    return any((topic := _TOPIC.search(line)) and line[topic.end() :].lstrip().startswith("{") for line in text.head)


def read(text: Text, options: LogOptions, bad: BadRows) -> Log:
    if not options.anchors:
        raise ValueError(
            f"{text.path} is from Silicon Labs' locators: give their poses with --anchors FILE, "
            "a table of rx_id, rx_x, rx_y, rx_yaw and, for a board that faces down, rx_roll"
        )
    pointed = replace(options, decimal="point")
    fields = read_fields(Source(text.path), _angles(text, bad), COLUMNS, len(COLUMNS), pointed, bad)
    return assemble(text.path, fields, options, bad, PoseFile(options).read("aoa"))


def _angles(text: Text, bad: BadRows) -> Iterator[Row]:
    count = 0
    for line, topic, payload, is_last in _messages(text):
        if topic[1].casefold() != "angle":
            continue
        try:
            cells = cells_of(parse_object(payload[: payload.rfind("}") + 1] or payload))
        except ValueError as error:
            if is_last and "}" not in payload:
                text.tell_of_cut(line, "message")
            else:
                bad.add(f"line {line}", str(error))
            continue
        time = topic.string[: topic.start()].strip(' \t[],;"')
        yield line, [time, topic[2], topic[3], cells.get("azimuth", ""), cells.get("elevation", "")]
        count += 1
    if not count and not bad.count:
        raise ValueError(f"{text.path} has no whole message of silabs/aoa/angle: set the locators' reportMode to ANGLE")


def _messages(text: Text) -> Iterator[tuple[int, re.Match[str], str, bool]]:
    """Each message's line, topic and payload, and whether it is the last."""
    start, topic, payload = 0, None, ""
    for number, line in enumerate(text.lines(), 1):
        if found := _TOPIC.search(line):
            if topic:
                yield start, topic, payload, False
            start, topic, payload = number, found, line[found.end() :]
        elif len(payload) < MAX_LINE and "}" not in payload:
            payload += line
        elif topic and '"azimuth"' in line and topic[1].casefold() == "angle":  # a message that has lost its topic
            yield start, topic, payload, False
            start, payload = number, "the topic is missing}"
    if topic:
        yield start, topic, payload, True
