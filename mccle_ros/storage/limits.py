"""Refuses a file that is missing, too large or nested too deeply, before it is used."""

import json
from contextlib import suppress
from pathlib import Path
from typing import Any

MAX_DEPTH = 64


def check_size(path: Path, limit_bytes: int, what: str) -> None:
    if not path.is_file():
        raise ValueError(f"{path} is not a file" if path.exists() else f"{what} {path} does not exist")
    if (size := path.stat().st_size) > limit_bytes:
        raise ValueError(f"{path} has {size:,} bytes; the limit for a {what} is {limit_bytes:,}")


def parse_json(text: str | bytes) -> Any:
    with suppress(RecursionError):
        level = [content := json.loads(text)]
        for _ in range(MAX_DEPTH):
            nested = (
                each.values() if isinstance(each, dict) else each for each in level if isinstance(each, dict | list)
            )
            if not (level := [item for items in nested for item in items]):
                return content
    raise ValueError(f"its JSON is nested deeper than the limit of {MAX_DEPTH}")
