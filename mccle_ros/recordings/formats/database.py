"""SQLite files, each kind known by a table.

github.com/ckoval7/df-aggregator keeps a moving receiver's lines of bearing in `lobs`. A `lob` is in degrees clockwise
from north, with the heading added already. No frequency is stored.

Kismet keeps a level for each of its `packets`. A signal of 0, and a position of 0, 0, mean that it had none.
"""

import sqlite3
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from mccle_ros.notices import notify
from mccle_ros.recordings.log import BadRows, Log, LogOptions
from mccle_ros.recordings.sqlite_files import MAGIC, opened_database, starts_with, tables_of
from mccle_ros.recordings.tables.reading import ROW_FLAGS, assemble
from mccle_ros.recordings.text.headers import Column
from mccle_ros.recordings.text.lines import MAX_BYTES, Source
from mccle_ros.recordings.text.numbers import Number
from mccle_ros.recordings.text.rows import read_fields
from mccle_ros.storage.limits import check_size

IS_TEXT = False
NAME, FLAGS = "a database", ROW_FLAGS | {"declination"}


@dataclass(frozen=True)
class Kind:
    columns: dict[str, Column]  # whose titles are SQL
    if_empty: str
    is_reading: str = "1"


KINDS = {
    "lobs": Kind(
        {
            "time": Column(0, "time", "time", "ms"),
            "rx_id": Column(1, "station_id", "id"),
            "lat": Column(2, "latitude", "latitude"),
            "lon": Column(3, "longitude", "longitude"),
            "bearing": Column(4, "lob", "angle", "deg"),
        },
        "bearings: df-aggregator stores them only for a receiver that is set to be mobile and single, and otherwise "
        "keeps just their intersections",
    ),
    "packets": Kind(
        {
            "time": Column(0, "ts_sec + ts_usec / 1e6", "time", "s"),
            "rx_id": Column(1, "datasource", "id"),
            "lat": Column(2, "lat", "latitude"),
            "lon": Column(3, "lon", "longitude"),
            "rssi": Column(4, "signal", "level"),
            "tx_id": Column(5, "sourcemac", "id"),
        },
        "packets with a signal and a position: Kismet needs a GPS, and must log its packets",
        "signal != 0 AND (lat != 0 OR lon != 0) AND sourcemac != '00:00:00:00:00:00'",
    ),
}


def recognises(path: Path) -> bool:
    if starts_with(path, MAGIC):
        with suppress(sqlite3.Error), opened_database(path) as database:
            return bool(KINDS.keys() & tables_of(database))
    return False


def read(path: Path, options: LogOptions, bad: BadRows) -> Log:
    check_size(path, MAX_BYTES, "log")
    with opened_database(path) as database:
        table = min(KINDS.keys() & tables_of(database))
        kind = KINDS[table]
        try:
            total, good = database.execute(f"SELECT count(*), sum({kind.is_reading}) FROM {table}").fetchone()
            if not good:
                raise ValueError(f"{path} holds no {kind.if_empty}")
            if good < total:
                notify(f"{path}: {total - good:,} {table} have no signal, position or sender, and are left out")
            titles = ", ".join(column.title for column in kind.columns.values())
            found = database.execute(f"SELECT {titles} FROM {table} WHERE {kind.is_reading}")
            rows = ((number, [_text(value) for value in row]) for number, row in enumerate(found, 1))
            fields = read_fields(Source(path), rows, kind.columns, len(kind.columns), options, bad)
        except sqlite3.Error as error:
            raise ValueError(f"{path}: its table '{table}' cannot be read: {error}") from None
    return assemble(path, fields, options, bad)


def _text(value: object) -> str:
    return Number(repr(value)) if isinstance(value, int | float) else "" if value is None else str(value)
