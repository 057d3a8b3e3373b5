"""What the names of a driver's own topics and fields suggest that they hold."""

import re
from collections.abc import Sequence

from mccle_ros.messages.clues import looks_like_an_angle

_QUANTITIES = {
    "range": re.compile(r"((raw|measured|uwb|anchor|beacon)_)?(range|distance|dist|dis)s?(_(arr|array|list|all))?"),
    "rssi": re.compile(r"(rssi|rss|snr|rsrp|signal_(strength|level))s?(_dbm?)?"),
}
_UNIT = re.compile(r"_(mm|cm|m)$")
_ID = r"(id|addr|address|addresse|mac|bssid|name)s?"
_FAR_ID = re.compile(rf"(anchor|beacon|responder|remote|peer|target|dest|destination|ap)(s|_{_ID})?")
_ANY_ID = re.compile(rf"((tag|node|device|module|mac)_)?{_ID}")


def _leaf(path: str) -> str:
    """A path's last name, in snake case."""
    return re.sub(r"(?<=[a-z])(?=[A-Z])", "_", re.split(r"[./]", path)[-1]).casefold()


def length_unit_of(path: str) -> str:
    return unit[1] if (unit := _UNIT.search(_leaf(path))) else "m"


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
