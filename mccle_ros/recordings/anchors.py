"""The table of fixed receivers that --anchors names."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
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
from mccle_ros.recordings.log import BadRows, Log, LogOptions
from mccle_ros.recordings.tables import about_header, body_of
from mccle_ros.recordings.text.delimited import find_table
from mccle_ros.recordings.text.headers import Column, match_header, parse_renames, titled
from mccle_ros.recordings.text.layouts import Table
from mccle_ros.recordings.text.lines import Text
from mccle_ros.recordings.text.rows import UnclearMark, read_fields
from mccle_ros.recordings.workbooks import is_workbook, opened_table


@dataclass(frozen=True)
class Anchors:
    log: Log  # a row for each
    columns: dict[str, Column]


def placement_of(options: LogOptions) -> Matches:
    """The columns that the table of anchors has for a receiver's pose."""
    with _opened(options) as (_, matches):
        return {name: columns for name, columns in matches.items() if name in PLACEMENT}


def read_anchors(options: LogOptions, angle: str, z_is_height: bool = False) -> Anchors:
    """`angle` is what the log has: "aoa", which needs headings; "bearing", which uses none; or nothing.

    The flags --column and --unit apply here for the fields of a pose.
    """
    with _opened(options) as (table, matches):
        if z_is_height and "z" in matches:
            matches.setdefault("rx_z", matches["z"])
        for name in HEADINGS if angle == "bearing" else ():
            matches.pop(name, None)
        with about_header(table):
            if "rx_id" not in matches:
                raise ValueError(
                    "no column is rx_id: title the receivers' names so, or name them with --column rx_id=TITLE"
                )
            names = [
                "rx_id",
                *choose_placement(matches, unknown_titles(table.titles, matches), options, angle == "aoa"),
            ]
            columns = pick_columns(names, matches, options)
        path = table.source.path
        bad, own = BadRows(path, skip=False, hint=""), replace(options, decimal="auto", clockwise=False)
        try:
            body = body_of(table, columns, options)
            fields = read_fields(table.source, body.rows, body.columns, body.width, own, bad)
        except UnclearMark:  # --decimal is about the log first, whose mark may be the other one
            body = body_of(table, columns, options)
            fields = read_fields(table.source, body.rows, body.columns, body.width, options, bad)
    log = to_log(path, fields, own, bad)
    if len({anchor_key(name) for name in log.rx_ids}) < len(log):
        raise ValueError(f"{path} must name each receiver once, in a column rx_id")
    return Anchors(log, fields.columns)


@contextmanager
def _opened(options: LogOptions) -> Iterator[tuple[Table, Matches]]:
    path, given = Path(options.anchors).expanduser(), parse_renames(options.column)
    renames = {name: titles for name, titles in given.items() if name in PLACEMENT}

    def matched(table: Table) -> tuple[Table, Matches]:
        found = {name: titles for name, titles in renames.items() if titled(table.titles, titles[0], "length")}
        matches = match_header(table.titles, found)
        settle(matches)
        named = given.get("rx_id", [])[:1]
        for title in [*named, "id", "name"]:
            if "rx_id" not in matches and (columns := titled(table.titles, title, "id")):
                matches["rx_id"] = [replace(column, named=title in named) for column in columns]
        return table, matches

    if is_workbook(path):
        with opened_table(path, renames, has_flag=False) as table:
            yield matched(table)
    else:
        yield matched(find_table(Text(path, options.encoding), renames))
