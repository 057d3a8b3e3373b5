"""An .xlsx workbook, one sheet of which is read as a table."""

from pathlib import Path

from mccle_ros.recordings.assembly import TABLE_FLAGS, own_renames, read_table
from mccle_ros.recordings.log import BadRows, Log, LogOptions
from mccle_ros.recordings.workbooks import is_workbook, opened_table

IS_TEXT = False
NAME, FLAGS = "a workbook", TABLE_FLAGS | {"sheet"}
recognises = is_workbook


def read(path: Path, options: LogOptions, bad: BadRows) -> Log:
    with opened_table(path, own_renames(options), options.sheet) as table:
        return read_table(table, options, bad)
