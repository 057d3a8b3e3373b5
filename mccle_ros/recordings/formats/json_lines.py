"""JSON lines: an object on each line, whose keys are read as a table's titles.

github.com/projecthorus/chasemapper logs so. Among its records only those of `log_type` BEARING are readings, and only
those of `bearing_type` absolute count from north.
"""

import re
from collections import Counter
from collections.abc import Iterator

from mccle_ros.notices import notify
from mccle_ros.recordings.assembly import TABLE_FLAGS, own_renames, read_table
from mccle_ros.recordings.log import BadRows, Log, LogOptions
from mccle_ros.recordings.text.cells import Row
from mccle_ros.recordings.text.headers import match_header
from mccle_ros.recordings.text.layouts import TITLE_LINES, Table
from mccle_ros.recordings.text.lines import Source, Text
from mccle_ros.recordings.text.objects import cells_of, parse_object

IS_TEXT = True
NAME, FLAGS = "JSON lines", TABLE_FLAGS
MAX_KEYS = 1000
READINGS = ("aoa", "bearing", "azimuth", "rssi", "range")
_START = re.compile(r'\s*(\[\s*)?\{\s*("|$)')
_COMMENTS = ("#", "//")


def recognises(text: Text) -> bool:
    lines = [
        line for line in text.head[:TITLE_LINES] if line.strip(" \t\n[") and not line.lstrip().startswith(_COMMENTS)
    ]
    return any(map(_START.match, lines[:2]))


def read(text: Text, options: LogOptions, bad: BadRows) -> Log:
    renames, path = own_renames(options), text.path
    keys: dict[str, None] = {}
    faults = BadRows(path, skip=True)
    for _, cells in _records(text, faults):
        if not _is_other(cells):
            keys |= dict.fromkeys(cells)
        if len(keys) > MAX_KEYS:
            raise ValueError(f"{path} has more than the limit of {MAX_KEYS:,} different keys")
    if not keys:
        raise ValueError(
            f"{path} has no line that is a whole JSON object of a reading. If it is one JSON array, "
            "`jq -c '.[]'` writes it as lines" + "".join(f"; {problem}" for problem in faults.first[:1])
        )
    titles = list(keys)
    matches = match_header(titles, renames)
    if "bearing_type" in keys and "source" in keys and "rx_id" not in matches:
        titles[titles.index("source")] = "rx_id"
    if (
        "log_time" in keys and "log_type" in keys and "time" not in renames
    ):  # only some senders give a time of their own
        titles = ["time" if key == "log_time" else "" if key in ("time", "timestamp") else key for key in titles]
    readings = [column.title for name in READINGS for column in matches.get(name, ()) if not options.keeps_further]
    left_out: Counter[str] = Counter()

    def rows(faults: BadRows, left_out: Counter[str]) -> Iterator[Row]:
        for line, cells in _records(text, faults, tell=faults is bad):
            if _is_other(cells) or (readings and not any(key in cells for key in readings)):
                left_out["have no reading"] += 1
            elif cells.get("bearing_type", "").casefold() == "relative" and "aoa" not in matches:
                left_out["have a bearing from the vehicle's heading, not from north,"] += 1
            else:
                yield line, [cells.get(key, "") for key in keys]

    # The table is looked into before it is read, so its faults are told by a pass of their own.
    kept = sum(1 for _ in rows(bad, left_out))
    told = "; ".join(f"{count:,} lines {reason} and are left out" for reason, count in left_out.items())
    if not kept:
        raise ValueError(f"{path} holds no readings: {told}")
    if told:
        notify(f"{path}: {told}")
    source = Source(path, text.encoding, text.guessed)
    return read_table(Table(source, 0, titles, lambda: rows(faults, Counter())), options, bad)


def _is_other(cells: dict[str, str]) -> bool:
    return cells.get("log_type", "").upper() in ("CAR POSITION", "BALLOON TELEMETRY", "PREDICTION")


def _records(text: Text, bad: BadRows, tell: bool = False) -> Iterator[tuple[int, dict[str, str]]]:
    for number, line in enumerate(text.lines(), 1):
        # An array with an object on each line is read too.
        if (line := line.strip().strip("[],\x1e \t")) and not line.startswith(_COMMENTS):
            try:
                yield number, cells_of(parse_object(line))
            except ValueError as error:
                if not text.last_line_open:
                    bad.add(f"line {number}", str(error))
                elif tell:
                    notify(f"{text.path}, line {number}: the log is cut off here, and was read up to the line before")
