"""Positions, credible regions and tracks as GeoJSON (RFC 7946)."""

import json
from typing import Any

import numpy as np

from mccle_ros.reports.sketch import Sketch
from mccle_ros.reports.writer import Outcome, Writer
from mccle_ros.storage.atomic import write_text

LEVELS = (0.5, 0.9, 0.99)
SHARED_KEYS = {"tx_id", "fix", "located", "consistent"}  # of the JSON, which every feature repeats
DIGITS = 8  # a millimetre


class Report(Writer):
    file_name = "regions.geojson"

    def piece(self, sketch: Sketch) -> list[str]:
        return [json.dumps(feature) for feature in features(sketch)]

    def finish(self, pieces: list[list[str]], outcome: Outcome) -> None:
        if outcome.earth:
            listed = ",\n".join(feature for piece in pieces for feature in piece)
            write_text(self.folder / self.file_name, f'{{"type": "FeatureCollection", "features": [\n{listed}\n]}}\n')


def features(sketch: Sketch) -> list[dict[str, Any]]:
    """A point, its regions and any track. A fix without a position has its direction as a line, or no geometry."""
    located, earth = sketch.located, sketch.located.earth
    if earth is None:
        return []
    common = {key: value for key, value in located.summary.items() if key in SHARED_KEYS}
    common |= {"time": span[0]} if (span := located.fix.span_text) else {}

    def feature(kind: str, coordinates: Any, **properties: Any) -> dict[str, Any]:
        geometry = {"type": kind, "coordinates": coordinates} if coordinates else None
        return {"type": "Feature", "geometry": geometry, "properties": {**common, **properties}}

    def degrees(xy: np.ndarray) -> list[list[float]]:
        return earth.to_lon_lat(xy).round(DIGITS).tolist()

    own = {"readings": located.posterior.readings, "warnings": "; ".join(located.warnings)}
    if not located.has_position:
        return [feature("MultiLineString", [degrees(ends) for ends in sketch.directions], **own)]
    found = [feature("Point", degrees(located.posterior.map_xy[None])[0], **own)]
    for level in LEVELS:
        polygons = [[degrees(_corners(ring)) for ring in rings] for rings in sketch.region(level)]
        found.append(feature("MultiPolygon", polygons, level=level, area_m2=located.posterior.credible_area(level)))
    times = [point.stamp for point in located.track]
    found += [feature("LineString", degrees(line), times=times) for line in sketch.tracks]
    return found


def _corners(ring: np.ndarray) -> np.ndarray:
    """Without the points that lie on a straight line between their neighbours."""
    steps = np.diff(ring[:, 0] + 1j * ring[:, 1])
    return ring[np.concatenate([[True], np.abs(np.angle(steps[1:] * steps[:-1].conj())) > 1e-3, [True]])]
