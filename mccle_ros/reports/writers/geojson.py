"""Positions, credible regions and tracks as GeoJSON (RFC 7946), cut where they cross longitude 180° (its 3.1.9)."""

import json
from typing import Any

import numpy as np
from matplotlib.path import Path

from mccle_ros.reports.sketch import Sketch
from mccle_ros.reports.writer import Outcome, Writer
from mccle_ros.storage.atomic import write_text

LEVELS = (0.5, 0.9, 0.99)
SHARED_KEYS = {"tx_id", "fix", "located", "consistent"}  # of the JSON, which every feature repeats
DIGITS = 8  # a millimetre


class Report(Writer):
    file_name, needs_earth = "regions.geojson", True
    marks = ((file_name, rb'^{"type": "FeatureCollection", "features": \[\s?{"type": .*"properties": {"tx_id": '),)

    def piece(self, sketch: Sketch) -> list[str]:
        return [json.dumps(feature) for feature in features(sketch)]

    def finish(self, pieces: list[list[str]], outcome: Outcome) -> None:
        listed = ",\n".join(feature for piece in pieces for feature in piece)
        write_text(self.folder / self.file_name, f'{{"type": "FeatureCollection", "features": [\n{listed}\n]}}\n')


def features(sketch: Sketch) -> list[dict[str, Any]]:
    """A point, its regions and any track. A fix without a position has its direction as a line, or no geometry."""
    located, earth = sketch.located, sketch.located.earth
    if earth is None:
        return []
    common = {key: value for key, value in located.summary.items() if key in SHARED_KEYS}
    common |= {"time": span[0], "time_zone": located.fix.time_zone} if (span := located.fix.span_text) else {}

    def feature(kind: str, coordinates: Any, **properties: Any) -> dict[str, Any]:
        geometry = {"type": kind, "coordinates": coordinates} if coordinates else None
        return {"type": "Feature", "geometry": geometry, "properties": {**common, **properties}}

    def degrees(xy: np.ndarray) -> np.ndarray:
        return earth.to_lon_lat(xy).round(DIGITS)

    own = {"readings": located.posterior.readings, "warnings": "; ".join(located.warnings)}
    if not located.has_position:
        lines = [part.tolist() for ends in sketch.directions for part in cut_line(degrees(ends))]
        return [feature("MultiLineString", lines, **own)]
    found = [feature("Point", degrees(located.posterior.map_xy[None])[0].tolist(), **own)]
    for level in LEVELS:
        whole = [[degrees(_corners(ring)) for ring in rings] for rings in sketch.region(level)]
        polygons = [_right_handed(part) for rings in whole for part in cut_polygon(rings)]
        found.append(feature("MultiPolygon", polygons, level=level, area_m2=located.posterior.credible_area(level)))
    times = [point.stamp for point in located.track]
    parts = [part for line in sketch.tracks for part in cut_line(np.column_stack([degrees(line), times]))]
    return found + [feature("LineString", part[:, :2].tolist(), times=part[:, 2].tolist()) for part in parts]


def _right_handed(rings: list[np.ndarray]) -> list[Any]:
    """The outer ring runs counter-clockwise, even if the log's axes are a mirror image of east and north."""
    x, y = (rings[0] - rings[0][0]).T
    return [ring[:: 1 if x[:-1] @ y[1:] >= x[1:] @ y[:-1] else -1].tolist() for ring in rings]


def _corners(ring: np.ndarray) -> np.ndarray:
    """Without the points that lie on a straight line between their neighbours."""
    steps = np.diff(ring[:, 0] + 1j * ring[:, 1])
    return ring[np.concatenate([[True], np.abs(np.angle(steps[1:] * steps[:-1].conj())) > 1e-3, [True]])]


def cut_line(line: np.ndarray) -> list[np.ndarray]:
    """At longitude 180°. Each row starts with a longitude, and the other columns are interpolated at a cut."""
    parts = np.split(line, np.flatnonzero(np.abs(np.diff(line[:, 0])) > 180) + 1)
    for index in range(1, len(parts)):
        before, after = parts[index - 1][-1], parts[index][0]
        edge, (near, far) = np.copysign(180, before[0]), 180 - np.abs([before[0], after[0]])
        rest = before[1:] + (after[1:] - before[1:]) * near / (near + far or 1)
        parts[index - 1] = np.vstack([parts[index - 1], [edge, *rest]])
        parts[index] = np.vstack([[-edge, *rest], parts[index]])
    return parts


def cut_polygon(rings: list[np.ndarray]) -> list[list[np.ndarray]]:
    """A polygon is its outer ring and then its holes, which run the other way round."""
    cuts = [cut_line(ring) for ring in rings]
    if len(cuts[0]) < 3:
        return [rings]
    holes = [parts[0] for parts in cuts if len(parts) == 1]
    arcs = [arc for parts in cuts if len(parts) > 1 for arc in (np.vstack([parts[-1], parts[0][1:]]), *parts[1:-1])]
    # Along each side of the cut, the n-th arc to end is joined to the n-th to start.
    starts, ends = (sorted(range(len(arcs)), key=lambda index: tuple(arcs[index][end])) for end in (0, -1))
    following, polygons = dict(zip(ends, starts, strict=True)), []
    while following:
        index, joined = next(iter(following)), []
        while index in following:
            joined.append(arcs[index])
            index = following.pop(index)
        outer = np.vstack([*joined, joined[0][0]])
        polygons.append([outer, *(hole for hole in holes if Path(outer).contains_point(hole[0]))])
    return polygons
