"""What a column's title suggests, beyond the names that are read."""

import re
from collections.abc import Iterable

from mccle_ros.messages.clues import looks_like_an_angle

# Matched against a title's words, in lower case with spaces between them.
_KINDS = {
    "quality": r"std|sigma|err|\bvar|conf|\btype\b|accura|\bsd\b|\bunit",
    "subject": r"animal|collar|individual|bird|\bfox|beacon|target|\btags?\b|transmitter|freq|\bmac\b|^id$|^name$",
    "occasion": r"\bfix(no|nr|num|number|id)?\b|^gid$|group|trial|session|occasion|^run\b|^loc(ation)? ?(id|no)\b",
    "heading": r"heading|\bhdg\b|\byaw\b|^course\b|\bcompass\b|\bmount",
    "declination": r"\bdecl",
    "zone": r"\bzone\b|hemisph|^(n ?s|e ?w)$|^(lat|lon)\w* (ref|dir|min|sec)",
    "time": r"\btime|^hour$",
    "date": r"\bdate|^(day|datum|fecha|jour)$",
    "range": r"^(range|dist)",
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
