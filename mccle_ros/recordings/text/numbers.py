"""Numbers and degrees as people, spreadsheets and GPS receivers write them."""

import math
import re
from collections.abc import Iterable

ABSENT = frozenset({"", "na", "n/a", "#n/a", "nan", "null", "none", "-", "--", "?"})
_TIDY = str.maketrans({"\u2212": "-", "\u2013": "-", "\u00a0": " ", "\u202f": " ", "\u2019": "'"})
_GROUPED = {
    mark: re.compile(rf"[+-]?[1-9]\d{{0,2}}([{other} '])\d{{3}}(\1\d{{3}})*({re.escape(mark)}\d*)?")
    for mark, other in (".,", ",.")
}
_PLAIN = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?", re.ASCII)
HEMISPHERES = {"latitude": "NS", "longitude": "EW", "angle": ""}
DEGREE_SIGN = re.compile("[°º˚]")
_TIDY_DEGREES = str.maketrans("\u2212\u2013\u2032\u2019\u2018\u00b4\u2033\u201d\u201cº˚,", "--''''\"\"\"°°.")
_PART = r"(\d+(?:\.\d+)?)"
_MARKED = re.compile(
    rf"([NSEW])?\s*([+-])?\s*{_PART}(?:(?:\s*[°:]\s*|\s+){_PART}(?:(?:\s*[':]\s*|\s+){_PART}\s*(?:\"|'')?|\s*')?|\s*°)?"
    r"\s*([NSEW])?",
    re.ASCII,
)
_LETTERED = re.compile(r"(\d)\s*D(?:EG)?\s*(\d[\d.]*)\s*[M'](?:\s*(\d[\d.]*)\s*[S\"])?")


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


def parse_degrees(text: str, kind: str) -> float:
    """Such as 23°24'15.4"S, S 23 24.257 or 188°. Raises ValueError for anything else, or the other axis's letter."""
    tidy = " ".join(text.translate(_TIDY_DEGREES).upper().split())
    match = _MARKED.fullmatch(_LETTERED.sub(lambda m: f"{m[1]} {m[2]} {m[3] or ''} ", tidy).strip())
    if not match or (kind == "angle" and "°" not in tidy):
        raise ValueError(text)
    before, sign, *given, after = match.groups()
    parts, letter = [part for part in given if part], before or after or ""
    is_negative = letter in ("S", "W")
    if (before and after) or letter not in HEMISPHERES[kind] or (letter and sign and (sign == "-") != is_negative):
        raise ValueError(text)
    if any("." in part for part in parts[:-1]) or any(float(part) > 60 for part in parts[1:]):
        raise ValueError(text)
    degrees = sum(float(part) / 60**place for place, part in enumerate(parts))
    return -degrees if is_negative or sign == "-" else degrees


def from_ddmm(value: float) -> float:
    """NMEA's degrees and minutes in one number, as 4807.038."""
    degrees, minutes = divmod(abs(value), 100)
    return math.inf if minutes >= 60 else math.copysign(degrees + minutes / 60, value)
