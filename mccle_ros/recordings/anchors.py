"""Poses from a second file: the fixed receivers of --anchors, or the track of --poses."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from itertools import islice
from pathlib import Path

from mccle_ros.recordings.columns import (
    HEADINGS,
    PLACEMENT,
    Matches,
    choose_placement,
    pick_columns,
    settle,
    unknown_titles,
)
from mccle_ros.recordings.conventions import anchor_key, to_log
from mccle_ros.recordings.log import MAX_IDS, BadRows, Log, LogOptions
from mccle_ros.recordings.reshaping import Shape, shape_of
from mccle_ros.recordings.tables import about_header, body_of
from mccle_ros.recordings.text.delimited import find_table
from mccle_ros.recordings.text.gpx import is_gpx, track_table
from mccle_ros.recordings.text.headers import FIELDS, Column, match_header, parse_renames, titled
from mccle_ros.recordings.text.layouts import Table
from mccle_ros.recordings.text.lines import Text
from mccle_ros.recordings.text.objects import is_json_lines, records, records_table
from mccle_ros.recordings.text.rows import UnclearMark, read_fields
from mccle_ros.recordings.workbooks import is_workbook, opened_table

ID_TITLES = ("id", "name", "node id", "node", "mac", "mac address", "bssid", "address", "ap", "sensor", "room")


@dataclass(frozen=True)
class Anchors:
    log: Log  # a row for each, or for each time of a track
    columns: dict[str, Column]


def placement_of(options: LogOptions) -> Matches:
    """The columns that the second file has for a receiver's pose."""
    with _opened(options) as (_, matches):
        return {name: columns for name, columns in matches.items() if name in PLACEMENT}


def names_of(options: LogOptions) -> dict[str, str]:
    """Of the anchors, by their keys."""
    if not options.anchors:
        return {}
    with _opened(options) as (shape, matches):
        indices = [column.index for column in matches.get("rx_id", [])[:1]]
        rows = (cells for line, cells in shape.table.rows() if line > shape.table.header_line)
        names = [cells[index].strip() for cells in islice(rows, MAX_IDS) for index in indices if cells[index:]]
    if indices and not names:
        raise ValueError(f"{options.anchors} lists no receivers under its header")
    return {anchor_key(name): name for name in names if name}


def read_anchors(options: LogOptions, angle: str, z_is_height: bool = False) -> Anchors:
    """`angle` is what the log has: "aoa", which needs headings; "bearing", which uses none; or nothing.

    The flags --column and --unit apply here for the fields of a pose.
    """
    with _opened(options) as (shape, matches):
        table = shape.table
        if z_is_height and "z" in matches:
            matches.setdefault("rx_z", matches["z"])
        for name in HEADINGS if angle == "bearing" else ():
            matches.pop(name, None)
        with about_header(table):
            if options.anchors and "rx_id" not in matches:
                raise ValueError(
                    "no column is rx_id: title the receivers' names so, or name them with --column rx_id=TITLE"
                )
            if options.poses and "time" not in matches:
                raise ValueError("no column is time, which --poses needs: name it, as in --column time=TITLE")
            names = [name for name in ("rx_id", "time", "date")[: 3 if options.poses else 1] if name in matches]
            names += choose_placement(matches, unknown_titles(shape.titles, matches), options, angle == "aoa")
            columns = pick_columns(names, matches, options)
        path = table.source.path
        bad, own = BadRows(path, skip=False, hint=""), replace(options, decimal="auto", clockwise=False)
        bad = BadRows(path, options.skip_bad_rows) if options.poses else bad
        try:
            body = body_of(table, columns, options)
            fields = read_fields(table.source, body.rows, body.columns, body.width, own, bad, steps=shape.steps)
        except UnclearMark:  # --decimal is about the log first, whose mark may be the other one
            body = body_of(table, columns, options)
            fields = read_fields(table.source, body.rows, body.columns, body.width, options, bad, steps=shape.steps)
    log = to_log(path, fields, own, bad)
    bad.report()
    if options.poses and log.rx_ids[1:]:
        raise ValueError(f"{path} has the poses of several receivers, and --poses takes one's: join the files by time")
    if options.anchors and len({anchor_key(name) for name in log.rx_ids}) < len(log):
        raise ValueError(f"{path} must name each receiver once, in a column rx_id")
    return Anchors(log, fields.columns)


@contextmanager
def _opened(options: LogOptions) -> Iterator[tuple[Shape, Matches]]:
    path, given = Path(options.anchors or options.poses).expanduser(), parse_renames(options.column)
    shared = PLACEMENT | {"time", "date"} if options.poses else PLACEMENT
    renames = {name: titles for name, titles in given.items() if name in shared}

    def matched(table: Table) -> tuple[Shape, Matches]:
        found = {name: own for name, own in renames.items() if titled(table.titles, own[0], FIELDS[name][0])}
        shape = shape_of(table, found, {})
        matches = match_header(shape.titles, shape.renames)
        settle(matches)
        named = given.get("rx_id", [])[:1]
        for title in [*named, *ID_TITLES] if options.anchors else ():
            if "rx_id" not in matches and (columns := titled(table.titles, title, "id")):
                matches["rx_id"] = [replace(column, named=title in named) for column in columns]
        return shape, matches

    if is_workbook(path):
        with opened_table(path, renames, has_flag=False) as table:
            yield matched(table)
    elif is_gpx(path):
        yield matched(track_table(path))
    elif is_json_lines(text := Text(path, options.encoding)):
        yield matched(records_table(text, lambda: records(text, BadRows(path, skip=False, hint=""))))
    else:
        yield matched(find_table(text, renames))
