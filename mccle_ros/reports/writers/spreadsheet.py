"""One row for each fix, for a spreadsheet or a GIS."""

import csv
import re
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from mccle_ros.reports.sketch import Sketch
from mccle_ros.reports.tables import printable
from mccle_ros.reports.writer import Outcome, Writer
from mccle_ros.storage.atomic import atomic

# Where a formula could start. In much of Europe a spreadsheet splits this file at semicolons.
FORMULA = re.compile(r'^(?=\s*[=+\-@])|(?<=;)(?="*[=+\-@])')


class Report(Writer):
    file_name = "fixes.csv"
    marks = ((file_name, rb"tx_id\W+fix\W+start_time\W+end_time\W+located"),)

    def piece(self, sketch: Sketch) -> dict[str, Any]:
        located, result = sketch.located, sketch.located.summary
        start, end = located.fix.span_text or ("", "")
        digits = {} if located.fix.log.projection else {"x": 3, "y": 3}
        digits |= {"lat": 8, "lon": 8} if located.earth else {}
        digits |= {"std_x_m": 3, "std_y_m": 3, "area_90_m2": 4, "error_m": 3}
        values = result | {f"std_{axis}_m": result["covariance"][i][i] ** 0.5 for i, axis in enumerate("xy")}
        direction = result.get("direction") or {}
        return {
            "tx_id": located.fix.tx_id,
            "fix": located.fix.number or 1,
            "start_time": start.removesuffix(" s"),
            "end_time": end.removesuffix(" s"),
            "located": located.has_position,
            "consistent": located.consistent,
            **{
                key: round(values[key], n) if located.has_position and key in values else ""
                for key, n in digits.items()
            },
            "readings": result["readings"],
            "bearing_deg": direction.get("bearing_deg", ""),
            "other_bearing_deg": direction.get("other_bearing_deg", ""),
            "picture": self.path_for(located.fix, ".png").name,
            "warnings": located.warnings,
            "time_zone": located.fix.time_zone,
        }

    def finish(self, pieces: list[dict[str, Any]], outcome: Outcome) -> None:
        rows = (row | {"warnings": inert(" | ".join([*row["warnings"], *outcome.warnings]))} for row in pieces)
        write_rows(self.folder / self.file_name, list(pieces[0]), rows)


def write_rows(path: Path, titles: list[str], rows: Iterable[dict[str, Any]]) -> None:
    # Without the byte-order mark, Excel does not take the file for UTF-8.
    with atomic(path) as scratch, scratch.open("w", encoding="utf-8-sig", newline="") as file:
        table = csv.DictWriter(file, titles)
        table.writeheader()
        table.writerows(row | {"tx_id": inert(row["tx_id"])} for row in rows)


def inert(text: str) -> str:
    """An apostrophe makes a spreadsheet take what follows as text."""
    return FORMULA.sub("'", printable(text))
