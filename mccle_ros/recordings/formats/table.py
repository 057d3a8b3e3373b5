"""CSV, TSV and their like: a header that names the columns, perhaps under a title, or columns named by number."""

from mccle_ros.recordings.log import BadRows, Log, LogOptions
from mccle_ros.recordings.pose_files import PoseFile
from mccle_ros.recordings.tables.anchor_columns import anchor_title
from mccle_ros.recordings.tables.delimited import find_table
from mccle_ros.recordings.tables.reading import TABLE_FLAGS, own_renames, read_table
from mccle_ros.recordings.text.lines import Text

NAME, FLAGS = "a table", TABLE_FLAGS


def read(text: Text, options: LogOptions, bad: BadRows) -> Log:
    names = PoseFile(options).names() if options.anchors else {}
    table = find_table(text, own_renames(options), lambda row: sum(bool(anchor_title(t, names)) for t in row) > 1)
    return read_table(table, options, bad)
