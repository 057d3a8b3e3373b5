"""KrakenSDR logs, as github.com/krakenrf/krakensdr_doa records them: no header, and a spectrum on every row.

The heading runs clockwise from north. The bearing counts from the array's front: clockwise, except in V1.6 to V1.8.0.
The spectrum runs counter-clockwise in all versions, and peaks at the bearing, so each row shows its own sense.
The JSON that the software posts has the same values under keys.

When it tunes itself to the strongest signal, it logs one transmitter under many close frequencies. And it takes its
heading from the GPS only at 2 m/s or more, so on foot it goes on logging the last one.
"""

import math
import re
from collections import defaultdict
from collections.abc import Iterator
from contextlib import suppress
from itertools import pairwise
from pathlib import Path

import numpy as np

from mccle_ros.geometry.geography import Projection
from mccle_ros.notices import notify
from mccle_ros.recordings.log import REPORTED_ROWS, BadRows, Ids, Log, LogOptions
from mccle_ros.recordings.plausibility import check_places
from mccle_ros.recordings.tables.body import SPREADSHEET_ERROR
from mccle_ros.recordings.tables.delimited import split_rows
from mccle_ros.recordings.tables.json_records import is_json_lines, records
from mccle_ros.recordings.tables.reading import ROW_FLAGS, assemble
from mccle_ros.recordings.tables.table import TITLE_LINES
from mccle_ros.recordings.text.cells import Row
from mccle_ros.recordings.text.headers import Column
from mccle_ros.recordings.text.lines import Source, Text
from mccle_ros.recordings.text.numbers import is_number, parse_number
from mccle_ros.recordings.text.rows import Fields, read_fields

COLUMNS = {
    "time": Column(0, "the time", "time", "ms"),
    "aoa": Column(1, "the bearing", "angle", "deg"),
    "rssi": Column(3, "the power", "level"),
    "tx_id": Column(4, "the frequency", "id"),
    "rx_id": Column(7, "the station", "id"),
    "lat": Column(8, "the latitude", "latitude"),
    "lon": Column(9, "the longitude", "longitude"),
    "heading": Column(10, "the heading", "angle", "deg"),
    # Ours, written over two reserved cells.
    "sense": Column(13, "the sense", "level"),
    "by_compass": Column(14, "the heading's source", "level"),
}
IS_TEXT = True
NAME = "a KrakenSDR log"
FLAGS = ROW_FLAGS | {"declination", "decimal", "encoding", "frequency_tolerance", "heading_from_track"}
WIDTH, BINS = 377, 360
COMPASS_HEADING, HEADING_SOURCE, ARRAY_TYPE = 11, 12, 5
# The keys of the JSON, in the order of a row's cells.
KEYS = ["tstamp", "radiobearing", "conf", "power", "freq", "anttype", "latency", "station_id"]
KEYS += ["latitude", "longitude", "gpsbearing"]
_START = re.compile(r"""["\s]*\d(?:[\d.,'\s]{9,}?|[\d.,]*[eE]\+?\d\d)["\s]*([,;\t|])""")
MIN_SPEED_M_S = 2.0
LEG_M = 15.0  # beyond what a parked receiver's fixes wander
ASTRAY_DEG = 20.0
MIN_LEGS = 2


def _first_row(text: Text) -> tuple[int, str] | None:
    """Its index and delimiter: an epoch time, and hundreds of cells."""
    for index, line in enumerate(text.head[:TITLE_LINES]):
        delimiter = next((mark for mark in ";\t|," if line.count(mark) > WIDTH // 2), None)
        if delimiter and _START.match(line):
            return index, delimiter
    return None


def _is_comment(cell: str) -> bool:
    return cell.startswith("#") and not SPREADSHEET_ERROR.fullmatch(cell.strip())


def annotated(cells: list[str]) -> list[str]:
    """A row with the cells that `COLUMNS` names."""
    if len(cells) >= WIDTH:
        by_compass = cells[HEADING_SOURCE].strip().casefold() == "compass"
        if by_compass:
            cells[COLUMNS["heading"].index] = cells[COMPASS_HEADING]
        cells[COLUMNS["sense"].index], cells[COLUMNS["by_compass"].index] = str(_sense(cells)), str(int(by_compass))
    return cells


def _sense(cells: list[str]) -> int:
    """1 if the spectrum is higher at the bearing counted counter-clockwise, -1 if clockwise, and 0 if it is level."""

    def number(index: int) -> float:
        return float(cells[index].replace(",", ".").replace("\u2212", "-"))

    with suppress(ValueError, OverflowError):
        bearing = round(number(COLUMNS["aoa"].index))
        left, right = (number(WIDTH - BINS + turn % BINS) for turn in (bearing, -bearing))
        return (left > right) - (left < right)
    return 0


def _senses(fields: Fields) -> np.ndarray:
    """A row that does not show its sense has that of most of its station's rows, or else the usual one."""
    senses, stations = fields.values["sense"], fields.values["rx_id"]
    return np.where(senses != 0, senses, np.where(np.bincount(stations, senses) > 0, 1, -1)[stations])


def _is_json(text: Text) -> bool:
    return is_json_lines(text) and any('"radiobearing"' in line.casefold() for line in text.head)


def recognises(text: Text) -> bool:
    return _is_json(text) or _first_row(text) is not None


def _rows(text: Text, bad: BadRows) -> Iterator[Row]:
    if _is_json(text):
        for line, cells in records(text, bad, tell=True):
            spectrum = (cells.get("doaarray", "").split(",") + [""] * BINS)[:BINS]
            yield line, [cells.get(key, "") for key in KEYS] + [""] * (WIDTH - BINS - len(KEYS)) + spectrum
    elif first := _first_row(text):
        # What stands above the first row is a title, unless it is a row itself, cut or damaged.
        for line, row in split_rows(text.lines(), first[1], text.path):
            if (line > first[0] or sum(map(bool, row)) > len(COLUMNS)) and not _is_comment(row[0]):
                yield line, row


def read(text: Text, options: LogOptions, bad: BadRows) -> Log:
    _, first = next(_rows(text, BadRows(text.path, skip=True)), (0, []))
    if "ULA" in "".join(first[ARRAY_TYPE : ARRAY_TYPE + 1]).upper():
        notify(
            f"{text.path} is from a line of antennas, which cannot tell front from back: consider --ambiguity mirror"
        )
    rows = ((line, annotated(cells)) for line, cells in _rows(text, bad))
    fields = read_fields(Source(text.path) if _is_json(text) else text, rows, COLUMNS, WIDTH, options, bad)
    check_places(text.path, fields, options, bad)  # before a row without a fix can spoil the track
    fields.values["aoa"] *= _senses(fields)
    _merge_frequencies(text.path, fields, options.frequency_tolerance)
    _mend_headings(text.path, fields, options)
    return assemble(text.path, fields, options, bad)


def _merge_frequencies(path: Path, fields: Fields, tolerance_hz: float) -> None:
    """Joins close ids under the middle one. Two that a station hears at the same instant stay apart."""
    names, codes = list(fields.ids["tx_id"].codes), fields.values["tx_id"]
    hertz = {code: parse_number(names[code], ".") for code in np.unique(codes).tolist() if is_number(names[code], ".")}
    instants: defaultdict[int, set[tuple[int, float]]] = defaultdict(set)
    for code, station, time in zip(*(fields.values[n].tolist() for n in ("tx_id", "rx_id", "time")), strict=True):
        instants[code].add((station, time))
    groups: list[list[int]] = []
    heard: set[tuple[int, float]] = set()
    for code in sorted(hertz, key=hertz.__getitem__):
        own = instants[code]
        if groups and hertz[code] - hertz[groups[-1][-1]] <= tolerance_hz and heard.isdisjoint(own):
            groups[-1].append(code)
            heard |= own
        else:
            groups.append([code])
            heard = own
    merged = [group for group in groups if group[1:]]
    if not merged:
        return
    name_of = {code: names[group[len(group) // 2]] for group in merged for code in group}
    ids = fields.ids["tx_id"] = Ids()
    fields.values["tx_id"] = np.array([ids.code(name_of.get(code, name)) for code, name in enumerate(names)])[codes]
    spans = "; ".join(f"{names[g[0]]} to {names[g[-1]]} Hz as {name_of[g[0]]}" for g in merged[:REPORTED_ROWS])
    notify(f"{path}: close frequencies count as one transmitter ({spans}); --frequency-tolerance 0 keeps them apart")


def _mend_headings(path: Path, fields: Fields, options: LogOptions) -> None:
    """Warns of slow legs that lead elsewhere than the heading, which may also have been fixed on purpose."""
    headings, legs = fields.values["heading"], list(_slow_legs(fields))
    if options.heading_from_track:
        for rows, course_deg in legs:
            # A course is true, and the declination is added later.
            headings[rows] = course_deg - options.declination_deg
        if not legs:
            notify(f"{path}: --heading-from-track has no effect: the receiver never moves slowly with one heading")
        return
    astray = [rows for rows, course in legs if abs((headings[rows[0]] - course + 180) % 360 - 180) > ASTRAY_DEG]
    if len(astray) >= MIN_LEGS:
        notify(
            f"{path}, line {fields.lines[astray[0][0]]}: in {sum(map(len, astray)):,} of {len(headings):,} rows the "
            f"heading stands still while the receiver moves another way, below {MIN_SPEED_M_S:g} m/s. A KrakenSDR "
            "keeps a stale heading at that speed, so the position is wrong unless you fixed the heading and held the "
            "array so. If the array faced the way that you went, give --heading-from-track"
        )


def _slow_legs(fields: Fields) -> Iterator[tuple[np.ndarray, float]]:
    """The rows of each slow stretch with an unchanged heading, and its course in degrees from north."""
    values = fields.values
    if not len(fields.lines):
        return
    x, y, north = Projection.about(values["lat"], values["lon"]).to_plane(values["lat"], values["lon"])
    usable = np.flatnonzero((values["by_compass"] == 0) & np.isfinite(values["time"]))
    usable = usable[np.lexsort((values["time"][usable], values["rx_id"][usable]))]
    for track in np.split(usable, np.flatnonzero(np.diff(values["rx_id"][usable])) + 1):
        points, ends = np.column_stack([x[track], y[track]]).tolist(), [0]
        for index, point in enumerate(points):
            if math.dist(point, points[ends[-1]]) >= LEG_M:
                ends.append(index)
        for start, end in pairwise(ends):
            first, last = track[start], track[end]
            east_m, north_m = x[last] - x[first], y[last] - y[first]
            is_slow = math.hypot(east_m, north_m) < MIN_SPEED_M_S * (values["time"][last] - values["time"][first])
            rows = track[start : None if end == ends[-1] else end]
            if is_slow and (values["heading"][[*rows, last]] == values["heading"][first]).all():
                yield rows, math.degrees(north[first] - math.atan2(north_m, east_m)) % 360
