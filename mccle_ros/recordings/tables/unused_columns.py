"""What is said of a table's columns that look as if they mattered, and are not read."""

from collections.abc import Iterable, Iterator
from pathlib import Path

from mccle_ros.notices import notify
from mccle_ros.recordings.log import LogOptions
from mccle_ros.recordings.tables.columns import ANGLES, HEADINGS, PLACEMENT, Matches
from mccle_ros.recordings.text.cells import Row
from mccle_ros.recordings.text.headers import Column, column_flag
from mccle_ros.recordings.text.numbers import ABSENT
from mccle_ros.recordings.vocabulary import kind_of, of_kind

MAX_KEPT = 1000  # different values of a column
MAX_WATCHED = 32


class Unused:
    """Watches those columns as the rows pass, since one that never changes tells no transmitters apart."""

    def __init__(self, path: Path, titles: list[str], matches: Matches, used: dict[str, Column]) -> None:
        self._path, self._matches, self._used, self._rows = path, matches, used, 0
        taken = {index for column in used.values() for index in column.indices}
        # A field with rivals, or with a foreign unit, has had its mention.
        told = ("time", "date", "range", "elevation", "distance") if ANGLES & used.keys() else ("time", "date")
        taken |= {column.index for name in told for column in matches.get(name, ())}
        self._titles = {i: title.strip() for i, title in enumerate(titles) if i not in taken and title.strip()}
        self._kinds = {index: kind for index, title in self._titles.items() if (kind := kind_of(title))}
        self._seen: dict[int, set[str]] = {index: set() for index in list(self._kinds)[:MAX_WATCHED]}

    def watching(self, rows: Iterable[Row]) -> Iterator[Row]:
        for row in rows:
            self._rows += 1
            for index, seen in self._seen.items():
                if len(seen) < MAX_KEPT and index < len(row[1]):
                    seen.add(row[1][index].strip()[:64])
            yield row

    def tell(self, options: LogOptions, has_dates: bool) -> None:
        used = self._used
        found: dict[str, list[str]] = {}
        for index, seen in self._seen.items():
            values = {value for value in seen if value.casefold() not in ABSENT}
            wanders = _is_frequency(self._titles[index]) and len(values) > max(4, min(self._rows, MAX_KEPT) / 2)
            if self._matters(self._kinds[index], values) and not wanders:
                found.setdefault(self._kinds[index], []).append(self._titles[index])
        if ids := [*found.get("subject", ()), *found.get("occasion", ())]:
            own = [used["tx_id"].title] if "tx_id" in used and not used["tx_id"].joined else []
            flags = " ".join(column_flag("tx_id", title) for title in [*own, *ids])
            advice = f"to get a position for each {'combination' if ids[1:] else 'value'}, give {flags}"
            self._say(ids, advice + ", unless one transmitter's frequency wanders" * any(map(_is_frequency, ids)))
        if angle := next((name for name in ("aoa", "bearing") if name in used), None):
            for title in found.get("angle", ()):
                other = f"{column_flag('bearing', title)} if it counts from north"
                if angle == "bearing" and not HEADINGS & self._matches.keys():
                    flags = f"{column_flag('aoa', title)} {column_flag('heading', used[angle].title)}"
                    other += f", or {flags} if from {used[angle].title!r}; add --clockwise if it runs that way"
                else:
                    other += f", or {column_flag('aoa', title)} if from the heading"
                self._say([title], f"if it is the direction of the transmitter, give {other}")
        if angle == "bearing" and not used[angle].named and "heading" in found:
            flags = f"{column_flag('heading', found['heading'][0])} {column_flag('aoa', used[angle].title)} --clockwise"
            self._say(found["heading"][:1], f"if the bearing counts from it and not from north, give {flags}")
        if "declination" in found and {"bearing", "heading"} & used.keys() and options.declination is None:
            self._say(found["declination"], "if the bearings are magnetic, give --declination DEGREES")
        if "zone" in found:
            self._say(found["zone"], "each position must be whole in its own cell, with its sign, and all in one zone")
        if "time" in found and not {"time", "date"} & used.keys():
            self._say(found["time"][:1], f"if it is the readings' time, give {column_flag('time', found['time'][0])}")
        if "date" in found and not has_dates and "date" not in used:
            advice = f"if it is the readings' date, give {column_flag('date', found['date'][0])}"
            self._say(found["date"][:1], f"{advice}, since --fix-gap cannot tell days apart without it")
        if "range" in found and angle and not {"range", "distance"} & used.keys():
            self._say(found["range"][:1], f"if it is a measured range, give {column_flag('range', found['range'][0])}")
        if not options.keeps_further:
            self._tell_of_fields("--anchors" if options.anchors else "--poses" * bool(options.poses), angle is not None)

    def _matters(self, kind: str, values: set[str]) -> bool:
        if kind in ("subject", "occasion"):
            is_counter = len(values) >= min(self._rows, MAX_KEPT) and all(map(str.isdecimal, values))
            is_settled = "tx_id" in self._used and (kind == "subject" or bool(self._used["tx_id"].joined))
            return len(values) > 1 and not is_counter and not is_settled
        if kind == "zone":
            return len(values) > 1 or any(v.upper() in ("S", "W") for v in values if "lat" in self._used)
        return bool(values - {"0", "0.0"}) and (kind not in ("time", "date") or len(values) > 1)

    def _tell_of_fields(self, source: str, has_angle: bool) -> None:
        matches, used = self._matches, self._used.keys()
        if source and (placed := [matches[name][0].title for name in matches if name in PLACEMENT]):
            self._say(placed, f"the receivers' poses come from {source}")
        if "z" in matches and "rx_z" not in used and "range" in used and not source:
            self._say(["z"], "if it is the receiver's height, give --column rx_z=z")
        tilts, vague = {"rx_pitch", "rx_roll"} & used, [name for name in ("pitch", "roll") if name in matches]
        if vague and not tilts and HEADINGS & used:
            sense = "with pitch positive nose down and roll positive left side up"
            self._say([vague[0]], f"if it is the array's, {sense}, give --column rx_{vague[0]}={vague[0]}")
        known = {column.title for name, columns in matches.items() if name != "distance" for column in columns}
        doubtful = [title for title in self._titles.values() if title not in known]
        if doubtful and not has_angle and "range" not in used:
            notify(
                f"{self._path}: only levels are read, and not the columns {', '.join(doubtful)[:200]!r}; "
                "if one is a measured range or angle, give --column range=TITLE or --column aoa=TITLE"
            )

    def _say(self, titles: list[str], advice: str) -> None:
        listed = ", ".join(repr(title[:80]) for title in titles)
        notify(f"{self._path}: the column{f's {listed} are' if titles[1:] else f' {listed} is'} not used; {advice}")


def _is_frequency(title: str) -> bool:
    return "freq" in title.casefold()


def likely_wanted(unknown: list[str], matches: Matches) -> list[str]:
    """Advice from the titles alone, for a table that is refused before its rows are read."""
    advice, unknown = [], [title for title in unknown if not _is_frequency(title)]  # only its values can tell
    ids = [title for kind in ("subject", "occasion") for title in of_kind(kind, unknown)[:1]]
    if ids and "tx_id" not in matches:
        flags = " ".join(column_flag("tx_id", title) for title in ids)
        advice.append(f"for a position for each {' and '.join(repr(title[:80]) for title in ids)}, give {flags}")
    for name in ("date", "time"):
        for title in of_kind(name, unknown)[: name not in matches]:
            advice.append(f"if {title[:80]!r} is the readings' {name}, give {column_flag(name, title)}")
    return advice
