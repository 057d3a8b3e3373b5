"""What receivers print on a serial port. `mccle locate` and `mccle_receiver` both read it through `CONSOLES`.

    u-blox       +UUDF:tag,rssi,azimuth,elevation,rssi2,channel,"anchor","user text",milliseconds[,counter]
    DWM1001 lec  DIST,2,AN0,anchor,x,y,z,metres,AN1,...
    DWM1001 les  anchor[x,y,z]=metres anchor[x,y,z]=metres ...
    Qorvo FiRa   [mac_address=anchor, status="SUCCESS", distance[cm]=centimetres]
    or, older    {"Addr":"anchor","Status":"Ok","D_cm":centimetres}

u-blox's azimuth is in degrees, clockwise, and its elevation in degrees, upwards. Other lines, failed rangings, and what
a terminal put before a reading are passed over.
"""

import csv
import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace

from mccle_ros.recordings.log import BadRows, Log, LogOptions
from mccle_ros.recordings.pose_files import PoseFile
from mccle_ros.recordings.tables.reading import ROW_FLAGS, assemble
from mccle_ros.recordings.text.cells import Row
from mccle_ros.recordings.text.headers import Column
from mccle_ros.recordings.text.lines import Source, Text
from mccle_ros.recordings.text.rows import read_fields

IS_TEXT = True
NAME = "a receiver's serial output"
FLAGS = ROW_FLAGS | {"anchors", "compass", "declination", "encoding"}
UBLOX_EVENT, UBLOX_WIDTH = "+UUDF:", 9


@dataclass(frozen=True)
class Console:
    name: str
    columns: dict[str, Column]
    start: str  # the pattern that announces a reading
    whole: str  # the pattern of all of it, from the same place
    cells: Callable[[re.Match[str]], list[str]] = lambda found: list(found.groups())

    @property
    def width(self) -> int:
        return 1 + max(column.index for column in self.columns.values())

    def rows(self, line: str) -> list[list[str]]:
        """The cells of each reading on a line. A line with a damaged one raises ValueError."""
        rows = [self.cells(found) for found in re.finditer(self.whole, line, re.I)]
        if len(rows) < len(re.findall(self.start, line, re.I)):
            raise ValueError(f"a reading from {self.name} is cut off or damaged")
        distance = self.columns.get("range")  # 0 is no answer, and a few centimetres may come out below it
        return [cells for cells in rows if not distance or float(cells[distance.index]) > 0]


def _ublox_cells(found: re.Match[str]) -> list[str]:
    cells = next(csv.reader([found[1].strip().upper()], skipinitialspace=True), [])
    # Newer firmware adds a counter. Two events run together have more cells still, and are a bad row.
    return cells[:UBLOX_WIDTH] if len(cells) == UBLOX_WIDTH + 1 else cells


_UBLOX = {
    "tx_id": Column(0, "the tag", "id"),
    "rssi": Column(1, "the RSSI", "level"),
    "aoa": Column(2, "the azimuth", "angle", "deg"),
    "elevation": Column(3, "the elevation", "angle", "deg", spare=True),
    "rx_id": Column(6, "the anchor", "id"),
    "time": Column(8, "the time", "time", "ms"),
}
_DWM = {
    "rx_id": Column(0, "the anchor", "id"),
    "rx_x": Column(1, "the anchor's x", "length", "m"),
    "rx_y": Column(2, "the anchor's y", "length", "m"),
    "rx_z": Column(3, "the anchor's z", "length", "m"),
    "range": Column(4, "the range", "length", "m"),
}
_FIRA = {"rx_id": Column(0, "the address", "id"), "range": Column(1, "the distance", "length", "cm")}
_EVENT = r"^[^{]*?\+UUDF:"  # one that is quoted in a JSON object is left to that format
_ID, _METRES = r"([0-9A-F]{4})", r"(-?\d+\.\d\d)"  # always two decimals, so a number that is cut off shows
_XYZ = ",".join([_METRES] * 3)
_SUCCESS = r'mac_address=(0x[0-9A-F]+), *status="SUCCESS"'
_OK = r'"Addr": *"(0x[0-9A-F]+)", *"Status": *"Ok"'
CONSOLES = (
    Console("u-blox anchors", _UBLOX, _EVENT, rf"{_EVENT}(.*)", _ublox_cells),
    Console("a DWM1001", _DWM, r",AN\d+,", rf",AN\d+,{_ID},{_XYZ},{_METRES}(?=,|\s*$)"),
    Console("a DWM1001", _DWM, rf"\b{_ID}\[", rf"\b{_ID}\[{_XYZ}\]={_METRES}(?=\s|$)"),
    Console("a FiRa console", _FIRA, _SUCCESS, rf"{_SUCCESS}, *distance\[cm\]=(-?\d+)[,\]]"),
    Console("a FiRa console", _FIRA, _OK, rf'{_OK}, *"D_cm": *(-?\d+)[,}}]'),
)


def _console_of(text: Text) -> Console | None:
    return next((own for own in CONSOLES if any(re.search(own.whole, line, re.I) for line in text.head)), None)


def recognises(text: Text) -> bool:
    return _console_of(text) is not None


def read(text: Text, options: LogOptions, bad: BadRows) -> Log:
    console = _console_of(text)
    assert console is not None
    columns, has_angles = console.columns, "aoa" in console.columns
    if not options.anchors and "rx_x" not in columns:
        raise ValueError(
            f"{text.path} is from {console.name}: give the anchors' poses with --anchors FILE, "
            f"a table of rx_id, rx_x, rx_y, {'rx_yaw' if has_angles else 'rx_z'}"
        )
    anchors = PoseFile(options).read("aoa" * has_angles) if options.anchors else None
    if anchors:  # they replace the positions that the lines give
        columns = {name: column for name, column in columns.items() if name not in ("rx_x", "rx_y", "rx_z")}
    source = text if has_angles else Source(text.path)  # a pattern has seen to it that a range is whole
    rows = _rows(text, console, bad)
    fields = read_fields(source, rows, columns, console.width, replace(options, decimal="point"), bad)
    return assemble(text.path, fields, replace(options, clockwise=has_angles), bad, anchors)


def _rows(text: Text, console: Console, bad: BadRows) -> Iterator[Row]:
    alike = [own for own in CONSOLES if own.name == console.name]  # a user may switch from `les` to `lec`
    for number, line in enumerate(text.lines(), 1):
        try:
            rows = [cells for own in alike for cells in own.rows(line)]
            if text.last_line_open and UBLOX_EVENT.startswith(line.strip().upper() or " "):
                raise ValueError
        except ValueError as error:
            if text.last_line_open:
                text.tell_of_cut(number)
            else:
                bad.add(f"line {number}", str(error))
        else:
            yield from ((number, cells) for cells in rows)
