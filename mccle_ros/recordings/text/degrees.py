"""Degrees with minutes, seconds or a hemisphere, as GPS receivers and field notes give them."""

import math
import re

HEMISPHERES = {"latitude": "NS", "longitude": "EW", "angle": ""}
DEGREE_SIGN = re.compile("[°º˚]")
_TIDY = str.maketrans("\u2212\u2013\u2032\u2019\u2018\u00b4\u2033\u201d\u201cº˚,", "--''''\"\"\"°°.")
_PART = r"(\d+(?:\.\d+)?)"
_MARKED = re.compile(
    rf"([NSEW])?\s*([+-])?\s*{_PART}(?:(?:\s*[°:]\s*|\s+){_PART}(?:(?:\s*[':]\s*|\s+){_PART}\s*(?:\"|'')?|\s*')?|\s*°)?"
    r"\s*([NSEW])?",
    re.ASCII,
)
_LETTERED = re.compile(r"(\d)\s*D(?:EG)?\s*(\d[\d.]*)\s*[M'](?:\s*(\d[\d.]*)\s*[S\"])?")


def parse_degrees(text: str, kind: str) -> float:
    """Such as 23°24'15.4"S, S 23 24.257 or 188°. Raises ValueError for anything else, or the other axis's letter."""
    tidy = " ".join(text.translate(_TIDY).upper().split())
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
