"""JSON lines as a table, and an object's values as its cells."""

import json
import re
from collections.abc import Callable, Iterator
from typing import Any

from mccle_ros.recordings.log import BadRows
from mccle_ros.recordings.tables.table import TITLE_LINES, Table
from mccle_ros.recordings.text.lines import Source, Text
from mccle_ros.recordings.text.numbers import Number, NumberList

MAX_DEPTH, MAX_KEYS = 4, 1000
Record = tuple[int, dict[str, str]]  # a line number and its cells
_START = re.compile(r'\s*(\[\s*)?\{\s*("|$)')
_TOPIC = re.compile(r"(?:([^{/]{1,40}?)\s+)?(/?[^\s{/,;\"]+(?:/[^\s{/]+)+)\s+")  # as `mosquitto_sub -v` prints it
_COMMENTS = ("#", "//")
_DECODER = json.JSONDecoder(parse_float=Number, parse_int=Number, parse_constant=str, strict=False)


def parse_object(text: str) -> dict[str, Any]:
    """Raises ValueError unless the text is one object."""
    try:
        found = _DECODER.decode(text)
    except RecursionError:
        raise ValueError("it is nested too deeply") from None
    except ValueError as error:
        raise ValueError(f"it is not valid JSON: {getattr(error, 'msg', error)}") from None
    if not isinstance(found, dict):
        raise ValueError("it is not a JSON object")
    return found


def cells_of(record: dict[str, Any], prefix: str = "") -> dict[str, str]:
    """By their keys in lower case, with dots between those that are nested. A list stays text that is no number."""
    cells: dict[str, str] = {}
    for key, value in record.items():
        name = prefix + key.strip().casefold()
        if isinstance(value, dict) and name.count(".") < MAX_DEPTH:
            cells |= cells_of(value, f"{name}.")
        elif isinstance(value, list | dict):
            cells[name] = listed = NumberList("[...]")
            listed.items = value if isinstance(value, list) else []
        else:
            cells[name] = value if isinstance(value, str) else "" if value is None else str(value)
    return cells


def is_json_lines(text: Text) -> bool:
    lines = [line.strip() for line in text.head[:TITLE_LINES] if line.strip(" \t\n[")]
    lines = [line for line in lines if not line.startswith(_COMMENTS)]
    messages = (line[topic.end() :] for line in lines if (topic := _TOPIC.match(line)))
    return any(map(_START.match, [*lines[:2], *messages]))


def records(text: Text, bad: BadRows, tell: bool = False) -> Iterator[Record]:
    """An array with an object on each line is read too. The parts of an MQTT topic get the keys topic.1 and so on."""
    for number, line in enumerate(text.lines(), 1):
        topic = _TOPIC.match(line.strip())
        line = line.strip()[topic.end() if topic else 0 :].strip("[],\x1e \t")
        if not line or line.startswith(_COMMENTS) or (topic and not line.startswith("{")):
            continue
        try:
            cells = cells_of(parse_object(line))
        except ValueError as error:
            if not text.last_line_open:
                bad.add(f"line {number}", str(error))
            elif tell:
                text.tell_of_cut(number)
            continue
        if topic:
            cells |= {f"topic.{place}": part for place, part in enumerate(topic[2].strip("/").split("/"), 1)}
            cells = ({"time": topic[1].strip("[] ")} if topic[1] else {}) | cells
        yield number, cells


def records_table(text: Text, found: Callable[[], Iterator[Record]]) -> Table:
    """Its titles are all the keys."""
    keys: dict[str, None] = {}
    for _, cells in found():
        keys |= dict.fromkeys(cells)
        if len(keys) > MAX_KEYS:
            raise ValueError(f"{text.path} has more than the limit of {MAX_KEYS:,} different keys")
    source = Source(text.path, text.encoding, text.guessed)
    return Table(source, 0, list(keys), lambda: ((n, [cells.get(key, "") for key in keys]) for n, cells in found()))
