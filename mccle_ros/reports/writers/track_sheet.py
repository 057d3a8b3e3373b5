"""One row for each moment of each track, for a spreadsheet or a GIS."""

from typing import Any

from mccle_ros.reports.sketch import Sketch
from mccle_ros.reports.writer import Outcome, Writer
from mccle_ros.reports.writers.spreadsheet import write_rows

DIGITS = {"time": 3, "x": 3, "y": 3, "lat": 8, "lon": 8, "vx": 3, "vy": 3, "std_x_m": 3, "std_y_m": 3, "error_m": 3}


class Report(Writer):
    file_name, needs_track = "tracks.csv", True
    marks = ((file_name, rb"tx_id,fix,time,x,y,(lat,lon,)?vx,vy,std_x_m,std_y_m"),)

    def piece(self, sketch: Sketch) -> list[dict[str, Any]]:
        fix, rows = sketch.located.fix, []
        for moment in sketch.located.moments:
            values = moment | {f"std_{axis}_m": moment["covariance"][i][i] ** 0.5 for i, axis in enumerate("xy")}
            numbers = {key: round(values[key], digits) for key, digits in DIGITS.items() if key in values}
            rows.append({"tx_id": fix.tx_id, "fix": fix.number or 1, **numbers})
        return rows

    def finish(self, pieces: list[list[dict[str, Any]]], outcome: Outcome) -> None:
        titles = [title for title in ("tx_id", "fix", *DIGITS) if outcome.earth or title not in ("lat", "lon")]
        write_rows(self.folder / self.file_name, titles, (row for piece in pieces for row in piece))
