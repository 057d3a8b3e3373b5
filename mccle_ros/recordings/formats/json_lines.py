"""JSON lines: an object on each line, whose keys are read as a table's titles.

A list of objects with readings, such as a LoRaWAN uplink's gateways, gives a row for each, as does a list of ranges.

github.com/projecthorus/chasemapper logs so. Among its records only those of `log_type` BEARING are readings, and only
those of `bearing_type` absolute count from north. One of type delete takes back its source's newest bearings.
"""

from collections import Counter, defaultdict
from collections.abc import Iterator
from dataclasses import replace
from functools import lru_cache

from mccle_ros.notices import notify
from mccle_ros.recordings.formats import kraken, silabs
from mccle_ros.recordings.log import BadRows, Log, LogOptions
from mccle_ros.recordings.tables.json_records import Record, cells_of, is_json_lines, records, records_table
from mccle_ros.recordings.tables.reading import TABLE_FLAGS, own_renames, read_table
from mccle_ros.recordings.text.headers import match_header
from mccle_ros.recordings.text.lines import Text
from mccle_ros.recordings.text.numbers import NumberList
from mccle_ros.recordings.vocabulary import id_beside, length_unit_of, quantity_of

IS_TEXT = True
NAME, FLAGS = "JSON lines", TABLE_FLAGS
READINGS = ("aoa", "bearing", "azimuth", "rssi", "range")


def recognises(text: Text) -> bool:
    return is_json_lines(text) and not kraken.recognises(text) and not silabs.recognises(text)


def read(text: Text, options: LogOptions, bad: BadRows) -> Log:
    renames, path, faults = own_renames(options), text.path, BadRows(text.path, skip=True)
    if not renames and any('"FeatureCollection"' in line for line in text.head):
        raise ValueError(
            f"{path} is GeoJSON: export its points as a table, as with "
            "`ogr2ogr -f CSV -dim XY -lco GEOMETRY=AS_WKT log.csv FILE`"
        )

    @lru_cache
    def has_reading(*keys: str) -> bool:
        return bool({*READINGS, "distance"} & match_header(keys, renames).keys())

    def listed(cells: dict[str, str]) -> list[tuple[dict[str, str], dict[str, str]]]:
        """For each reading, the cells that the line's readings share, and its own."""
        lists = [key for key, cell in cells.items() if isinstance(cell, NumberList)]
        for key in () if options.keeps_further or has_reading(*(k for k in cells if k not in lists)) else lists:
            if (own := _entries(key, cells)) and has_reading(*own[0]):
                return [({name: cell for name, cell in cells.items() if name != key}, entry) for entry in own]
        return [(cells, {})]

    def entries(faults: BadRows) -> Iterator[Record]:
        for line, cells in records(text, faults, tell=faults is bad):
            if cells.get("log_type", "").upper() not in ("CAR POSITION", "BALLOON TELEMETRY", "PREDICTION"):
                yield from ((line, _joined(*each)) for each in listed(cells))

    table = records_table(text, lambda: entries(faults))
    if not (keys := table.titles):
        raise ValueError(
            f"{path} has no line that is a whole JSON object of a reading. If it is one JSON array, "
            "`jq -c '.[]'` writes it as lines" + "".join(f"; {problem}" for problem in faults.first[:1])
        )
    matches, titles = match_header(keys, renames), list(keys)
    if "bearing_type" in keys and "source" in keys and "rx_id" not in matches:
        titles[titles.index("source")] = "rx_id"
    if {"log_time", "log_type"} <= set(keys) and "time" not in renames:  # only some senders give a time of their own
        titles = ["time" if key == "log_time" else "" if key in ("time", "timestamp") else key for key in titles]
    if {"topic.1", "id", "mac"} <= set(keys) and "tx_id" not in renames:  # a phone changes its address, and not its id
        titles[titles.index("id")] = "tx_id"
    readings = [column.title for name in READINGS for column in matches.get(name, ()) if not options.keeps_further]
    deleted = _deleted(entries(faults)) if "bearing_type" in keys else set()

    def fault_of(line: int, cells: dict[str, str]) -> str:
        if readings and not any(key in cells for key in readings):
            return "have no reading"
        if cells.get("bearing_type", "").casefold() == "relative" and "aoa" not in matches:
            return "have a bearing from the vehicle's heading, not from north,"
        return "have a bearing that a later line deletes," * (line in deleted)

    # The table is looked into before it is read, so its faults are told by a pass of their own.
    counts = Counter((fault_of(n, cells), cells.get("isloop", "").casefold() == "true") for n, cells in entries(bad))
    told = "; ".join(f"{count:,} lines {fault} and are left out" for (fault, _), count in counts.items() if fault)
    if all(fault for fault, _ in counts):
        raise ValueError(f"{path} holds no readings: {told}")
    if told:
        notify(f"{path}: {told}")
    if loops := counts["", True]:
        notify(f"{path}: {loops:,} bearings are a loop's, so --ambiguity front-back applies unless --model is given")
    kept = replace(
        table,
        titles=titles,
        rows=lambda: ((n, [own.get(key, "") for key in keys]) for n, own in entries(faults) if not fault_of(n, own)),
    )
    return replace(read_table(kept, options, bad), is_front_back=bool(loops))


def _entries(key: str, cells: dict[str, str]) -> list[dict[str, str]]:
    """The cells of each, if this is a list of objects or has a slot for each anchor, perhaps beside a list of ids."""
    lists = {name: cell.items for name, cell in cells.items() if isinstance(cell, NumberList)}
    items = lists[key]
    if quantity := quantity_of(key):
        beside = id_beside(key, [name for name in lists if len(lists[name]) == len(items)], of_anchor=False)
        ids, title = (
            lists[beside[0]] if beside else map(str, range(len(items))),
            f"{quantity}_{length_unit_of(key)}".rstrip("_"),
        )
        items = [
            item if isinstance(item, dict) else {"list slot": name, title: item}
            for name, item in zip(ids, items, strict=True)
        ]
    entries = (cells_of(item) for item in items if isinstance(item, dict))
    return [
        {key: cell or "null" if quantity_of(key) or key in READINGS else cell for key, cell in entry.items()}
        for entry in entries
    ]


def _joined(outer: dict[str, str], entry: dict[str, str]) -> dict[str, str]:
    cells = outer | {f"outer.{key}": outer[key] for key in entry if key in outer} | entry
    if "rssi@1m" in cells or cells.get("topic.1") == "espresense":  # the distance is worked out from the level
        cells.pop("distance", None)
    return cells


def _deleted(found: Iterator[Record]) -> set[int]:
    standing: dict[str, list[int]] = defaultdict(list)
    deleted = set()
    for line, cells in found:
        own, quantity = standing[cells.get("source", "")], cells.get("quantity", "1")[:9]
        if cells.get("bearing_type", "").casefold() == "delete":
            deleted |= {own.pop() for _ in range(min(int(quantity) if quantity.isdecimal() else 1, len(own)))}
        elif "bearing" in cells:
            own.append(line)
    return deleted
