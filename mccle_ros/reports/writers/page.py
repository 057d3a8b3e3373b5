"""One web page for the whole log, which opens with no network. Its markup, style and script are in ../page."""

import base64
import hashlib
import json
import math
from importlib.resources import files
from string import Template
from typing import Any

import numpy as np

from mccle_ros.offline.coordinate_systems import MapGrid
from mccle_ros.offline.search import truth_of
from mccle_ros.reports.located_tables import position_rows, when_text
from mccle_ros.reports.sketch import Sketch, short
from mccle_ros.reports.tables import printable
from mccle_ros.reports.writer import Outcome, Writer
from mccle_ros.storage.atomic import write_text

MAX_RING_POINTS, MAX_REGION_RINGS, MAX_LEVELS, LATTICE = 64, 8, 300, 25
NAME_LENGTH = 200


class Report(Writer):
    file_name = "report.html"
    marks = ((file_name, rb"<title>mccle locate</title>"),)

    def piece(self, sketch: Sketch) -> dict[str, Any]:
        """Points are longitude and latitude if the log's were, and otherwise its x and y."""
        located, projection = sketch.located, sketch.located.fix.log.projection
        digits = max(0, math.ceil(-math.log10(located.posterior.grid.resolution / 10))) + 5 * bool(projection)

        def points(xy: Any) -> list[Any]:
            if projection:
                xy = projection.to_lon_lat(np.reshape(xy, (-1, 2))).reshape(np.shape(xy))
                xy[..., 0] = projection.lon + (xy[..., 0] - projection.lon + 180) % 360 - 180  # over the date line
            return np.round(xy, digits).tolist()

        def region(level: float) -> list[Any]:
            rings = [ring for part in sketch.region(level) for ring in part] if located.has_position else []
            return [points(_simpler(ring)) for ring in sorted(rings, key=len, reverse=True)[:MAX_REGION_RINGS]]

        truth_xy, levels = truth_of(located.fix.log), sketch.levels(MAX_LEVELS)
        return {
            "result": located.summary,
            "name": short(located.fix.name, NAME_LENGTH) or "the transmitter",
            "track": printable(located.fix.track),
            "label": short(located.fix.track) or "the transmitter",
            "when": when_text(located.fix),
            "smoothed": [points(line) for line in sketch.tracks],
            "true_tracks": [points(line) for line in sketch.true_tracks],
            "time": located.summary.get("start_time"),
            "position": points(located.posterior.map_xy) if located.has_position else None,
            "truth": None if truth_xy is None else points(truth_xy),
            "consistent": located.consistent,
            "region50": region(0.5),
            "region90": region(0.9),
            "bearings": [points(ray.ends) for ray in sketch.rays if not ray.is_outlier],
            "outliers": [points(ray.ends) for ray in sketch.rays if ray.is_outlier],
            "directions": [points(ends) for ends in sketch.directions],
            "ranges": [points(ring[::2]) for ring in sketch.rings],
            "levels": [
                [*xy, round(db, 1)] for xy, db in zip(points(levels[:, :2]), levels[:, 2].tolist(), strict=True)
            ],
            "stations": [[*points(each.xy), each.name, each.has_label] for each in sketch.stations],
            "warnings": [printable(text) for text in located.warnings],
        }

    def finish(self, pieces: list[dict[str, Any]], outcome: Outcome) -> None:
        from plotly.offline import get_plotlyjs

        rows, earth = position_rows([piece["result"] for piece in pieces], outcome.log), outcome.earth
        fixes = [
            {key: value for key, value in piece.items() if key != "result"}
            | {"cells": [short(cell, NAME_LENGTH) for cell in row.values()]}
            for piece, row in zip(pieces, rows, strict=True)
        ]
        data = {
            "title": printable(outcome.title),
            "degrees": earth is not None and not isinstance(earth, MapGrid),
            "grid": _lattice(earth, pieces) if isinstance(earth, MapGrid) else None,
            "has_north": earth.x_compass_deg == 90
            if isinstance(earth, MapGrid)
            else earth is not None or outcome.log.sense == "compass",
            "columns": list(rows[0]),
            "fixes": fixes,
            "warnings": [printable(text) for text in outcome.warnings],
        }
        own = {path.name: path.read_text("utf-8") for path in (files("mccle_ros.reports") / "page").iterdir()}
        library, script = get_plotlyjs(), own["tiles.js"] + own["map.js"] + own["report.js"]
        page = Template(own["report.html"]).substitute(
            # Only these two scripts may run, whatever else should get into the page.
            hashes=" ".join(map(_hash, (library, script))),
            style=own["report.css"],
            data=json.dumps(data, separators=(",", ":")).replace("<", "\\u003c"),
            library=library,
            script=script,
        )
        write_text(self.folder / self.file_name, page)


def _simpler(ring: np.ndarray) -> np.ndarray:
    """Evenly spaced points of a long ring, which also smooths the cells' steps."""
    return ring[np.linspace(0, len(ring) - 1, min(len(ring), MAX_RING_POINTS)).round().astype(int)]


def _lattice(grid: MapGrid, pieces: list[dict[str, Any]]) -> dict[str, Any] | None:
    """Longitudes and latitudes in and around the ground that is shown, from which the page places a base map."""
    xy = np.array([station[:2] for piece in pieces for station in piece["stations"]])
    half_m = max(float(np.ptp(xy, axis=0).max()), 20e3)
    corner, step_m = (xy.min(0) + xy.max(0)) / 2 - half_m, 2 * half_m / (LATTICE - 1)
    lon_lat = grid.to_lon_lat(corner + step_m * np.indices((LATTICE, LATTICE)).reshape(2, -1).T)
    if not np.isfinite(lon_lat).all():
        return None
    lon_lat[:, 0] = lon_lat[0, 0] + (lon_lat[:, 0] - lon_lat[0, 0] + 180) % 360 - 180
    return {"corner": corner.tolist(), "step": step_m, "points": lon_lat.round(7).reshape(LATTICE, -1, 2).tolist()}


def _hash(script: str) -> str:
    as_parsed = script.replace("\r\n", "\n").replace("\r", "\n")
    return f"'sha256-{base64.b64encode(hashlib.sha256(as_parsed.encode()).digest()).decode()}'"
