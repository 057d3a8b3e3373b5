"""A JSON object's values, as a table's cells."""

import json
from typing import Any

from mccle_ros.recordings.text.numbers import Number, NumberList

MAX_DEPTH = 4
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
