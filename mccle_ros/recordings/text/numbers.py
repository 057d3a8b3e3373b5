"""Numbers and times as people and spreadsheets write them."""

import math
import re
from collections.abc import Iterable
from datetime import datetime, timezone

ABSENT = frozenset({"", "na", "n/a", "#n/a", "nan", "null", "none", "-", "--", "?"})
_TIDY = str.maketrans({"\u2212": "-", "\u2013": "-", "\u00a0": " ", "\u202f": " ", "\u2019": "'"})
_GROUPED = {
    mark: re.compile(rf"[+-]?[1-9]\d{{0,2}}([{other} '])\d{{3}}(\1\d{{3}})*({re.escape(mark)}\d*)?")
    for mark, other in (".,", ",.")
}
_PLAIN = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?", re.ASCII)
_ISO = re.compile(
    r"(\d{4})[-/](\d\d?)[-/](\d\d?)(?:[T ]+(\d\d?):(\d\d)(?::(\d\d(?:[.,]\d+)?))?)? ?(Z|UTC|[+-]\d\d(?::?\d\d)?)?", re.I
)
_CLOCK = re.compile(
    r"(\d\d?)[:h]([0-5]\d)(?::([0-6]\d(?:[.,]\d+)?))?\s*(?:([ap])\.?m\.?)?\s*(Z|UTC|[+-]\d\d(?::?\d\d)?)?", re.I
)


class Number(str):
    """A cell that its file holds as a number, so that no decimal mark is in question."""


class NumberList(str):
    """A cell that its file holds as a list. Its text is no number."""

    items: list[object]


def parse_number(text: str, decimal: str) -> float:
    """NaN for an absent value. Anything else that is no number raises ValueError."""
    if isinstance(text, Number):
        return float(text)
    text = text.translate(_TIDY).strip()
    if text.casefold() in ABSENT:
        return math.nan
    if grouped := _GROUPED[decimal].fullmatch(text):
        text = text.replace(grouped[1], "")
    if decimal == "," and "." in text:
        raise ValueError(text)
    if not _PLAIN.fullmatch(text := text.replace(decimal, ".")):
        raise ValueError(text)
    return float(text)


def decimal_mark(cells: Iterable[str]) -> str:
    """The mark under which more cells are numbers. Raises ValueError with an example if both fit and disagree."""
    votes = {".": 0, ",": 0}
    either: dict[str, str] = {}  # for each mark, a cell that holds it and is a number both ways
    for cell in cells:
        if isinstance(cell, Number):
            continue
        fits = [mark for mark in votes if is_number(cell, mark)]
        if len(fits) == 1:
            votes[fits[0]] += 1
        elif fits:
            either |= {mark: cell for mark in votes if mark in cell}
    mark = "," if votes[","] > votes["."] else "."
    if "," in either and not any(votes.values()):
        raise ValueError(either[","])
    # 12.345 among decimal commas is as likely pasted from elsewhere as it is twelve thousand.
    if mark == "," and "." in either:
        raise ValueError(either["."])
    return mark


def is_number(cell: str, decimal: str) -> bool:
    try:
        return not math.isnan(parse_number(cell, decimal))
    except ValueError:
        return False


def parse_time(text: str) -> float:
    """Seconds, from ISO 8601 (UTC unless it says otherwise) or a time of day. Day and month are never guessed."""
    if clock := _CLOCK.fullmatch(text := text.strip()):
        hour = int(clock[1]) % 12 + 12 * (clock[4] in "pP") if clock[4] else int(clock[1])
        return 3600 * hour + 60 * int(clock[2]) + float((clock[3] or "0").replace(",", ".")) - _ahead_s(clock[5])
    if not (iso := _ISO.fullmatch(text)):
        raise ValueError(text)
    year, month, day, hour, minute = (int(part or 0) for part in iso.groups()[:5])
    seconds = datetime(year, month, day, hour, minute, tzinfo=timezone.utc).timestamp() + float(
        (iso[6] or "0").replace(",", ".")
    )
    return seconds - _ahead_s(iso[7])


def _ahead_s(zone: str | None) -> int:
    zone = (zone or "Z").replace(":", "")
    return int(zone[0] + "1") * (3600 * int(zone[1:3]) + 60 * int(zone[3:] or 0)) if zone[0] in "+-" else 0
