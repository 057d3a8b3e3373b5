"""The SQLite file of github.com/ckoval7/df-aggregator, whose table `lobs` holds a moving receiver's lines of bearing.

A `lob` is in degrees clockwise from north, with the heading added already. No frequency is stored.
"""

import sqlite3
from contextlib import suppress
from pathlib import Path

from mccle_ros.recordings.assembly import ROW_FLAGS, assemble
from mccle_ros.recordings.databases import MAGIC, opened_database, starts_with, tables_of
from mccle_ros.recordings.log import BadRows, Log, LogOptions
from mccle_ros.recordings.text.headers import Column
from mccle_ros.recordings.text.lines import MAX_BYTES, Source
from mccle_ros.recordings.text.numbers import Number
from mccle_ros.recordings.text.rows import read_fields
from mccle_ros.storage.limits import check_size

IS_TEXT = False
NAME, FLAGS = "df-aggregator's database", ROW_FLAGS | {"declination"}
COLUMNS = {
    "time": Column(0, "time", "time", "ms"),
    "rx_id": Column(1, "station_id", "id"),
    "lat": Column(2, "latitude", "latitude"),
    "lon": Column(3, "longitude", "longitude"),
    "bearing": Column(4, "lob", "angle", "deg"),
}


def recognises(path: Path) -> bool:
    if starts_with(path, MAGIC):
        with suppress(sqlite3.Error), opened_database(path) as database:
            return "lobs" in tables_of(database)
    return False


def read(path: Path, options: LogOptions, bad: BadRows) -> Log:
    check_size(path, MAX_BYTES, "log")
    try:
        with opened_database(path) as database:
            if not database.execute("SELECT 1 FROM lobs LIMIT 1").fetchone():
                raise ValueError(
                    f"{path} holds no bearings: df-aggregator stores them only for a receiver that is set to be "
                    "mobile and single, and otherwise keeps just their intersections"
                )
            found = database.execute(f"SELECT {', '.join(column.title for column in COLUMNS.values())} FROM lobs")
            rows = ((number, [_text(value) for value in row]) for number, row in enumerate(found, 1))
            fields = read_fields(Source(path), rows, COLUMNS, len(COLUMNS), options, bad)
    except sqlite3.Error as error:
        raise ValueError(f"{path}: its table 'lobs' cannot be read: {error}") from None
    return assemble(path, fields, options, bad)


def _text(value: object) -> str:
    return Number(repr(value)) if isinstance(value, int | float) else "" if value is None else str(value)
