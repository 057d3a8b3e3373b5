"""Poses from a second file: the fixed receivers of --anchors, or the track of --poses."""

from dataclasses import replace
from itertools import islice
from pathlib import Path
from typing import NamedTuple

from mccle_ros.recordings.conventions import to_log
from mccle_ros.recordings.log import MAX_IDS, BadRows, Log, LogOptions
from mccle_ros.recordings.pose_lookup import anchor_key
from mccle_ros.recordings.tables.body import body_of
from mccle_ros.recordings.tables.columns import (
    HEADINGS,
    NO_TIME,
    PLACEMENT,
    Matches,
    choose_placement,
    pick_columns,
    settle,
)
from mccle_ros.recordings.tables.delimited import find_table
from mccle_ros.recordings.tables.gpx import is_gpx, track_table
from mccle_ros.recordings.tables.json_records import is_json_lines, records, records_table
from mccle_ros.recordings.tables.reshaping import Shape
from mccle_ros.recordings.tables.table import Table
from mccle_ros.recordings.tables.workbooks import is_workbook, sheet_table
from mccle_ros.recordings.text.headers import FIELDS, Column, Renames, parse_renames, titled
from mccle_ros.recordings.text.lines import Text
from mccle_ros.recordings.text.rows import Fields, UnclearMark, read_fields

ID_TITLES = ("id", "name", "node id", "node", "mac", "mac address", "bssid", "address", "ap", "sensor", "room")


class Anchors(NamedTuple):
    log: Log  # a row for each, or for each time of a track
    columns: dict[str, Column]


class PoseFile:
    """Its header is known before the log is read. The flags --column and --unit apply here for the fields of a pose."""

    def __init__(self, options: LogOptions) -> None:
        path, given = Path(options.anchors or options.poses).expanduser(), parse_renames(options.column)
        shared = PLACEMENT | {"time", "date"} if options.poses else PLACEMENT
        renames = {name: titles for name, titles in given.items() if name in shared}
        table = _table_in(path, renames, options.encoding)
        found = {name: own for name, own in renames.items() if titled(table.titles, own[0], FIELDS[name][0])}
        self._options, self._shape = options, Shape(table, found)
        self._shape.split_position()
        self.matches = self._matched()

    def names(self) -> dict[str, str]:
        """Of the anchors, by their keys."""
        if not self._options.anchors or "rx_id" not in self.matches:
            return {}
        index, rows = self.matches["rx_id"][0].index, islice(self._shape.table.below(), MAX_IDS)
        if not (names := [cells[index].strip() for _, cells in rows if cells[index:]]):
            raise ValueError(f"{self._options.anchors} lists no receivers under its header")
        return {anchor_key(name): name for name in names if name}

    def read(self, angle: str) -> Anchors:
        """`angle` is what the log has: "aoa", which needs headings; "bearing", which uses none; or nothing."""
        options, shape, path = self._options, self._shape, self._shape.table.source.path
        if angle == "aoa":
            shape.add_attitude()
        with shape.table.about_header():
            columns = self._columns(angle)
        bad = BadRows(path, options.skip_bad_rows) if options.poses else BadRows(path, skip=False, hint="")

        def fields_by(options: LogOptions) -> Fields:
            body = body_of(shape.table, columns, options)
            return read_fields(shape.table.source, body.rows, body.columns, body.width, options, bad, steps=shape.steps)

        own = replace(options, decimal="auto", clockwise=False)
        try:
            fields = fields_by(own)
        except UnclearMark:  # --decimal is about the log first, whose mark may be the other one
            fields = fields_by(options)
        log = to_log(path, fields, own, bad)
        bad.report()
        if options.poses and log.rx_ids[1:]:
            raise ValueError(
                f"{path} has the poses of several receivers, and --poses takes one's: join the files by time"
            )
        if options.anchors and len({anchor_key(name) for name in log.rx_ids}) < len(log):
            raise ValueError(f"{path} must name each receiver once, in a column rx_id")
        return Anchors(log, fields.columns)

    def _matched(self) -> Matches:
        matches = self._shape.matches()
        settle(matches)
        named = parse_renames(self._options.column).get("rx_id", [])[:1]
        for title in [*named, *ID_TITLES] if self._options.anchors else ():
            if "rx_id" not in matches and (columns := titled(self._shape.table.titles, title, "id")):
                matches["rx_id"] = [replace(column, named=title in named) for column in columns]
        return matches

    def _columns(self, angle: str) -> dict[str, Column]:
        options, matches = self._options, self._matched()
        if options.anchors and "rx_id" not in matches:
            raise ValueError(
                "no column is rx_id: title the receivers' names so, or name them with --column rx_id=TITLE"
            )
        if options.poses and "time" not in matches:
            raise ValueError(NO_TIME)
        if not angle and "z" in matches:
            matches.setdefault("rx_z", matches["z"])
        for name in HEADINGS if angle == "bearing" else ():
            matches.pop(name, None)
        wanted = ["rx_id", "time", "date"] if options.poses else ["rx_id"]
        names = [name for name in wanted if name in matches]
        names += choose_placement(matches, self._shape.titles, options, angle == "aoa")
        return pick_columns(names, matches, options)


def _table_in(path: Path, renames: Renames, encoding: str) -> Table:
    if is_workbook(path):
        return sheet_table(path, renames, has_flag=False)
    if is_gpx(path):
        return track_table(path)
    if is_json_lines(text := Text(path, encoding)):
        return records_table(text, lambda: records(text, BadRows(path, skip=False, hint="")))
    return find_table(text, renames)
