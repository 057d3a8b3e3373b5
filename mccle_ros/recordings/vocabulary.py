"""What the name of a column, a message's field or a topic suggests that it holds."""

import re
from collections.abc import Iterable, Sequence

from mccle_ros.messages.measured import looks_like_an_angle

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
    "level": r"rss",
    "status": r"^(is )?(valid|status|success|ok)$|^rang\w* status$",
    "other": r"^(alt|ele|sat|chan|ch\b|snr|rsrq|sinr|noise|batt|temp|seq|topic|note|comment)|[hvp]dop|mode\b",
}
_QUANTITIES = {
    "range": re.compile(r"((raw|measured|uwb|anchor|beacon)_)?(range|distance|dist|dis)s?(_(arr|array|list|all))?"),
    "rssi": re.compile(r"(rssi|rss|snr|rsrp|signal_(strength|level))s?(_dbm?)?"),
}
_UNIT = re.compile(r"_(mm|cm|m)$")
_ID = r"(id|addr|address|addresse|mac|bssid|name)s?"
_FAR_ID = re.compile(rf"(anchor|beacon|responder|remote|peer|target|dest|destination|ap)(s|_?{_ID})?|to_{_ID}")
_ANY_ID = re.compile(rf"((tag|node|device|module|mac)_)?{_ID}")


def kind_of(title: str) -> str:
    words = _words(title)
    kind = next((kind for kind, pattern in _KINDS.items() if re.search(pattern, words)), "")
    is_angle = looks_like_an_angle(f"{title} {words}") and not re.search("elev|pitch|roll", words)
    return "angle" if kind in ("", "other", "subject", "heading") and is_angle else kind


def of_kind(kind: str, titles: Iterable[str]) -> list[str]:
    return [title for title in titles if kind_of(title) == kind]


def is_frequency(title: str) -> bool:
    return "freq" in title.casefold()


def is_magnetic(title: str) -> bool:
    return bool(re.search(r"\bmag(n|net\w*|nét\w*)?\b|\bdeg m$", _words(title.replace("°", " deg "))))


def length_unit_of(path: str) -> str:
    return unit[1] if (unit := _UNIT.search(_leaf(path))) else ""


def quantity_of(path: str) -> str:
    """Of a field: "range", "rssi" or nothing."""
    return next((name for name, form in _QUANTITIES.items() if form.fullmatch(_UNIT.sub("", _leaf(path)))), "")


def quantity_on(topic: str) -> str:
    """Of a topic: "aoa", "range", "rssi" or nothing. The last word that says anything counts."""
    for word in reversed(re.findall(r"[A-Z]?[a-z]+|[A-Z]+", topic)):
        if name := "aoa" if looks_like_an_angle(word) else quantity_of(word):
            return name
    return ""


def id_beside(path: str, present: Sequence[str], of_anchor: bool) -> list[str]:
    """The field, if any, that names the other end of the link that `path` measures.

    With `of_anchor`, a message's own plain id will not do, as it is the transmitter's.
    """
    within = path.rpartition(".")[0]
    siblings = sorted(
        (other for other in present if other.rpartition(".")[0] == within), key=lambda p: _leaf(p) != "id"
    )
    forms = [_FAR_ID] if of_anchor and not within else [_FAR_ID, _ANY_ID]
    lists = [other for other in siblings if _leaf(other).endswith("ids")]
    return [*lists, *(other for form in forms for other in siblings if form.fullmatch(_leaf(other)))][:1]


def _words(title: str) -> str:
    return " ".join(re.findall(r"[^\W_]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", title).casefold()))


def _leaf(path: str) -> str:
    """A path's last name, in snake case."""
    return re.sub(r"(?<=[a-z])(?=[A-Z])", "_", re.split(r"[./]", path)[-1]).casefold()
