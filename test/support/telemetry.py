"""Made-up compass bearings, as radio trackers write them down."""

import json
import math

import numpy as np
from recorded import ANCHORS, write_table

from mccle_ros.recordings.log import Log, blank_rows

HOME = np.array([441_000.0, 4_475_000.0])  # in UTM zone 30 north
STATIONS = HOME + np.array([(-700, 100), (-50, 820), (640, 300), (380, -660), (-420, -590), (900, -150)])


def bearings(tx_xy, stations=STATIONS, noise_deg=1.0, seed=0):
    """Rows of easting, northing and bearing."""
    noise = np.random.default_rng(seed).normal(0, noise_deg, len(stations))
    degrees = np.degrees(np.arctan2(*(tx_xy - np.array(stations)).T)) + noise
    return [[x, y, round(angle % 360, 1)] for (x, y), angle in zip(np.array(stations).tolist(), degrees, strict=True)]


def write_bearings(path, rows, *more_titles):
    return write_table(path, ["easting", "northing", "bearing (deg)", *more_titles], rows)


def walker_at(time_s, corner=(0, 0)):
    """At 1 m/s among `ANCHORS`: east for 6 s, and then north."""
    return np.add(corner, (2 + min(time_s, 6), 1 + max(time_s - 6, 0)))


def write_walk(path, way=walker_at, corner=(0, 0), anchors="abcd", spread_rad=0.02):
    """12 s of angles at 5 Hz from each anchor, with the truth. `corner` shifts everything."""
    rng, rows = np.random.default_rng(0), []
    for time_s in np.arange(61) / 5:
        tx_xy = way(time_s) + corner
        for name in anchors:
            rx_xy = np.add(ANCHORS[name][:2], corner)
            aoa = math.atan2(*(tx_xy - rx_xy)[::-1]) + rng.normal(0, spread_rad)
            rows.append([time_s, name, *rx_xy, 0, aoa, "=tag", *tx_xy])
    return write_table(path, ["time", "rx_id", "rx_x", "rx_y", "rx_yaw", "aoa (rad)", "tx_id", "tx_x", "tx_y"], rows)


def log_of(rows):
    table, (x, y, degrees) = blank_rows(len(rows)), np.transpose(rows)
    table["x"], table["y"], table["yaw"], table["aoa"] = x, y, math.pi / 2, -np.radians((degrees + 180) % 360 - 180)
    return Log(table, [""], [""])


def results_of(run):
    """From what the fixture `mccle` gives for `locate --json`."""
    code, output, errors = run
    assert code == 0, errors
    return [json.loads(line) for line in output.splitlines()]


def miss_m(result, tx_xy):
    return math.dist((result["x"], result["y"]), tx_xy)
