"""Two faults of a KrakenSDR's log.

When it tunes itself to the strongest signal, it logs one transmitter under many close frequencies. And it takes its
heading from the GPS only at 2 m/s or more, so on foot it goes on logging the last one.
"""

import math
from collections import defaultdict
from collections.abc import Iterator
from itertools import pairwise
from pathlib import Path

import numpy as np

from mccle_ros.geometry.geography import Projection
from mccle_ros.notices import notify
from mccle_ros.recordings.log import REPORTED_ROWS, Ids, LogOptions
from mccle_ros.recordings.text.numbers import is_number, parse_number
from mccle_ros.recordings.text.rows import Fields

MIN_SPEED_M_S = 2.0
LEG_M = 15.0  # beyond what a parked receiver's fixes wander
ASTRAY_DEG = 20.0
MIN_LEGS = 2


def merge_frequencies(path: Path, fields: Fields, tolerance_hz: float) -> None:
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


def mend_headings(path: Path, fields: Fields, options: LogOptions) -> None:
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
