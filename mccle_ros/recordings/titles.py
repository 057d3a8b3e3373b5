"""What a column's title suggests, beyond the names that are read."""

import re
from collections.abc import Iterable

from mccle_ros.messages.clues import looks_like_an_angle

# Matched against a title's words, in lower case with spaces between them.
_KINDS = {
    "quality": r"std|sigma|err|\bvar|conf|\btype\b|accura|\bsd\b|\bunit",
    "sound": r"(difar|audio|call|peak|doppler|sampl\w*) ?freq",  # it differs from one reading to the next
    "subject": r"animal|collar|indiv|bird|\bfox|beacon|target|\btags?\b|transmitter|freq|\bmac\b|^id$|^name$|ssid|uuid"
    r"|eui\b|\b(cell|node|dev|device|sender|source|src|ap|outer) ?(id|name)$|^(cell|node|pci|minor|addr\w*|topic \d+)$",
    "occasion": r"\bfix(no|nr|num|number|id)?\b|^gid$|group|trial|session|occasion|^run\b"
    r"|^(loc|location|obs) ?(id|no)\b",
    "heading": r"heading|\bhdg\b|\byaw\b|^course\b|\bcompass\b|\bmount",
    "declination": r"\bdecl",
    "zone": r"\bzone\b|hemisph|^(n ?s|e ?w)$|^(lat|lon)\w* (ref|dir|min|sec)",
    "time": r"\btime|^hour$",
    "date": r"\bdate|^(day|datum|fecha|jour)$",
    "range": r"^(range|dist)",
    "speed": r"speed|^(spd|gspd|sog|vel|velocity)\b",
}


def kind_of(title: str) -> str:
    words = _words(title)
    kind = next((kind for kind, pattern in _KINDS.items() if re.search(pattern, words)), "")
    is_angle = looks_like_an_angle(f"{title} {words}") and not re.search("elev|pitch|roll", words)
    if kind in ("", "subject", "heading") and is_angle:
        return "angle"
    return "" if kind == "quality" else kind


def of_kind(kind: str, titles: Iterable[str]) -> list[str]:
    return [title for title in titles if kind_of(title) == kind]


def is_magnetic(title: str) -> bool:
    return bool(re.search(r"\bmag(n|net\w*|nét\w*)?\b|\bdeg m$", _words(title.replace("°", " deg "))))


def _words(title: str) -> str:
    return " ".join(re.findall(r"[^\W_]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", title).casefold()))
