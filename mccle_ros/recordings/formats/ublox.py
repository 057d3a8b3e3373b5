"""u-blox Bluetooth direction finding: the `+UUDF` events in an anchor's serial output.

    +UUDF:tag,rssi,azimuth,elevation,rssi2,channel,"anchor","user text",milliseconds[,counter]

The azimuth is in degrees, clockwise, and the elevation in degrees, upwards. Other lines, and what a terminal put
before the event, are passed over.
"""

import csv
from collections.abc import Iterator
from dataclasses import replace

from mccle_ros.recordings.anchors import read_anchors
from mccle_ros.recordings.assembly import ROW_FLAGS, assemble
from mccle_ros.recordings.log import BadRows, Log, LogOptions
from mccle_ros.recordings.text.cells import Row
from mccle_ros.recordings.text.headers import Column
from mccle_ros.recordings.text.lines import Text
from mccle_ros.recordings.text.rows import read_fields

IS_TEXT = True
NAME = "a u-blox log"
FLAGS = ROW_FLAGS | {"anchors", "compass", "declination", "encoding"}
EVENT = "+UUDF:"
COLUMNS = {
    "tx_id": Column(0, "the tag", "id"),
    "rssi": Column(1, "the RSSI", "level"),
    "aoa": Column(2, "the azimuth", "angle", "deg"),
    "elevation": Column(3, "the elevation", "angle", "deg", spare=True),
    "rx_id": Column(6, "the anchor", "id"),
    "time": Column(8, "the time", "time", "ms"),
}
WIDTH = 9


def recognises(text: Text) -> bool:
    return any(EVENT in line.upper() for line in text.head)


def read(text: Text, options: LogOptions, bad: BadRows) -> Log:
    if not options.anchors:
        raise ValueError(
            f"{text.path} is from u-blox anchors: give their poses with --anchors FILE, "
            "a table of rx_id, rx_x, rx_y, rx_yaw"
        )
    fields = read_fields(text, _events(text), COLUMNS, WIDTH, replace(options, decimal="point"), bad)
    return assemble(text.path, fields, replace(options, clockwise=True), bad, read_anchors(options, "aoa"))


def _events(text: Text) -> Iterator[Row]:
    for number, line in enumerate(text.lines(), 1):
        _, found, event = line.upper().partition(EVENT)
        if found:
            cells = next(csv.reader([event.strip()], skipinitialspace=True), [])
            # Newer firmware adds a counter. Two events run together have more cells still, and are a bad row.
            yield number, cells[:WIDTH] if len(cells) == WIDTH + 1 else cells
        elif text.last_line_open and EVENT.startswith(line.strip().upper() or " "):
            yield number, []
