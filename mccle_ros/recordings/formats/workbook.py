"""An .xlsx workbook, one sheet of which is read as a table."""

from pathlib import Path

from mccle_ros.recordings.log import BadRows, Log, LogOptions
from mccle_ros.recordings.tables.reading import TABLE_FLAGS, own_renames, read_table
from mccle_ros.recordings.tables.workbooks import is_workbook, sheet_table

IS_TEXT = False
NAME, FLAGS = "a workbook", TABLE_FLAGS | {"sheet"}
recognises = is_workbook


def read(path: Path, options: LogOptions, bad: BadRows) -> Log:
    return read_table(sheet_table(path, own_renames(options), options.sheet), options, bad)
