"""What is drawn of a fix, in the log's metres. The picture, the page and the GeoJSON share it."""

import math
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from contourpy import contour_generator

from mccle_ros.offline.located import Located
from mccle_ros.offline.rays import sampled
from mccle_ros.reports.tables import printable

MAX_RAYS, MAX_STATIONS, MAX_RINGS, MAX_LABELS, LABEL_LENGTH = 60, 60, 30, 24, 24
OVERSHOOT = 1.35  # a bearing is drawn this much further than the position


class Ray(NamedTuple):
    ends: np.ndarray  # [2, 2], from the station
    is_outlier: bool


class Station(NamedTuple):
    xy: np.ndarray
    name: str
    has_label: bool  # a receiver that drives gets one, at its start


class Sketch:
    def __init__(self, located: Located) -> None:
        self.located = located
        self._regions: dict[float, list[list[np.ndarray]]] = {}

    def region(self, level: float) -> list[list[np.ndarray]]:
        """For each part, its outer ring counter-clockwise and then its holes."""
        if level not in self._regions:
            grid, cells = self.located.posterior.grid, self.located.posterior.credible_region(level)
            rows, columns = np.flatnonzero(cells.any(1)), np.flatnonzero(cells.any(0))
            window = np.pad(cells[rows[0] : rows[-1] + 1, columns[0] : columns[-1] + 1], 1).astype(np.float32)
            x, y = (
                start + (first + np.arange(count) - 0.5) * grid.resolution
                for start, first, count in zip(grid.origin, (columns[0], rows[0]), window.shape[::-1], strict=True)
            )
            parts: Any = contour_generator(x, y, window, fill_type="OuterOffset").filled(0.49, 2)
            self._regions[level] = [np.split(points, offsets[1:-1]) for points, offsets in zip(*parts, strict=True)]
        return self._regions[level]

    @cached_property
    def stations(self) -> list[Station]:
        log = self.located.fix.log
        places = np.column_stack([log.rows["rx"], log.rx_pose[:, :2]])
        places = places[np.sort(np.unique(places, axis=0, return_index=True)[1])]
        firsts = np.unique(places[:, 0], return_index=True)[1]
        shown = np.union1d(firsts[:MAX_STATIONS], sampled(len(places), MAX_STATIONS))
        labelled = shown if len(places) <= MAX_LABELS else firsts[:MAX_LABELS]
        return [
            Station(places[index, 1:], short(log.rx_ids[int(places[index, 0])]), index in labelled) for index in shown
        ]

    @cached_property
    def rays(self) -> list[Ray]:
        """With a position, only the image of an ambiguous angle that is nearer to it."""
        located, rays, found = self.located, self.located.rays, []
        if rays is None:
            return []
        point = complex(*located.posterior.map_xy)
        nearest, ranges_m = rays.misses(point).argmin(1), np.abs(point - rays.at)
        for index in sampled(len(rays), MAX_RAYS):
            length_m = OVERSHOOT * max(ranges_m[index], np.median(ranges_m)) if located.has_position else self.reach_m
            for direction in rays.directions[index, [nearest[index]] if located.has_position else slice(None)]:
                ends = rays.at[index] + np.array([0, length_m * np.exp(1j * direction)])
                found.append(Ray(np.column_stack([ends.real, ends.imag]), bool(located.outliers[index])))
        return found

    @cached_property
    def directions(self) -> list[np.ndarray]:
        """Of a fix without a position: each as the two ends of a line."""
        start = self.located.station_xy
        return [
            np.array([start, start + self.reach_m * np.array([math.cos(each), math.sin(each)])])
            for each in self.located.directions_rad
        ]

    @cached_property
    def rings(self) -> list[np.ndarray]:
        """Ranges, as circles at the transmitter's height. Those of a track are each of another moment, and left out."""
        if self.located.track:
            return []
        rows, height = self._medians("range"), self.located.tx_height
        rows, turn = rows[sampled(len(rows), MAX_RINGS)], np.linspace(0, math.tau, 91)
        rise_m = 0.0 if height is None else height - rows["z"]
        radii_m = np.sqrt(np.maximum(np.maximum(rows["range"], 0) ** 2 - rise_m**2, 0))
        return [
            np.column_stack([x + radius_m * np.cos(turn), y + radius_m * np.sin(turn)])
            for x, y, radius_m in zip(rows["x"], rows["y"], radii_m, strict=True)
        ]

    def levels(self, most: int) -> np.ndarray:
        """Rows of x, y and the level there, with the strongest last so that it is drawn on top."""
        rows = np.sort(self._medians("level"), order="level")[::-1]
        return np.column_stack([rows["x"], rows["y"], rows["level"]])[:: len(rows) // most + 1][::-1]

    def _medians(self, name: str) -> np.ndarray:
        """For each position of a receiver, the row that has the median of this field."""
        rows = self.located.fix.log.rows
        rows = rows[np.isfinite(rows[name])]
        rows = rows[np.lexsort((rows[name], rows["y"], rows["x"]))]
        _, firsts, counts = np.unique(rows["x"] + 1j * rows["y"], return_index=True, return_counts=True)
        return rows[firsts + counts // 2]

    @cached_property
    def tracks(self) -> list[np.ndarray]:
        """The smoothed track, as the one line of a list that is empty without it."""
        return [self.located.track_xy] if len(self.located.track) > 1 else []

    @cached_property
    def true_tracks(self) -> list[np.ndarray]:
        known_xy = self.located.true_track_xy[np.isfinite(self.located.true_track_xy).all(1)]
        return [known_xy] if len(known_xy) > 1 else []

    @property
    def reach_m(self) -> float:
        """Of a line that has no known end."""
        return 0.4 * float(self.located.posterior.grid.size_m.min())


def short(name: str, length: int = LABEL_LENGTH) -> str:
    """Without its middle, since names often differ only at the end."""
    name = printable(name)
    return name if len(name) <= length else f"{name[: (length - 1) // 2]}…{name[-(length // 2) :]}"
