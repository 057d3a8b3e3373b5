"""What is said of a table's columns that look as if they mattered, and are not read."""

from collections.abc import Iterable, Iterator
from pathlib import Path

import numpy as np

from mccle_ros.notices import notify
from mccle_ros.recordings.log import Log, LogOptions
from mccle_ros.recordings.tables.columns import ANGLES, HEADINGS, PLACEMENT, Matches
from mccle_ros.recordings.text.cells import Row
from mccle_ros.recordings.text.headers import Column, column_flag
from mccle_ros.recordings.text.numbers import ABSENT
from mccle_ros.recordings.text.times import DAY_S
from mccle_ros.recordings.vocabulary import is_frequency, kind_of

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
        watched = [index for index, kind in self._kinds.items() if kind not in ("quality", "other")]
        self._seen: dict[int, set[str]] = {index: set() for index in watched[:MAX_WATCHED]}

    def watching(self, rows: Iterable[Row]) -> Iterator[Row]:
        for row in rows:
            self._rows += 1
            for index, seen in self._seen.items():
                if len(seen) < MAX_KEPT and index < len(row[1]):
                    seen.add(row[1][index].strip()[:64])
            yield row

    def tell(self, options: LogOptions, log: Log) -> None:
        used, has_dates = self._used, (log.rows["time"] > 2 * DAY_S).any()
        # Fixed receivers, each with many ranges or levels, are as many as their ids.
        places = len(np.unique(log.rows[["x", "y"]])) if self._seen and not log.has("aoa") else 0
        receivers = places if "rx_id" not in used and len(log) >= 3 * places else 0
        found: dict[str, list[str]] = {}
        for index, seen in self._seen.items():
            values = {value for value in seen if value.casefold() not in ABSENT}
            wanders = is_frequency(self._titles[index]) and len(values) > max(4, min(self._rows, MAX_KEPT) / 2)
            if self._matters(kind := self._kinds[index], values) and not wanders:
                kind = "receiver" if kind == "subject" and len(values) == receivers else kind
                found.setdefault(kind, []).append(self._titles[index])
        for title in found.get("receiver", ()):
            as_rx, as_tx = column_flag("rx_id", title), column_flag("tx_id", title)
            self._say([title], f"give {as_rx} if it names the receivers, or {as_tx} if the transmitters")
        if ids := [*found.get("subject", ()), *found.get("occasion", ())]:
            own = [used["tx_id"].title] if "tx_id" in used and not used["tx_id"].joined else []
            flags = " ".join(column_flag("tx_id", title) for title in [*own, *ids])
            advice = f"to get a position for each {'combination' if ids[1:] else 'value'}, give {flags}"
            self._say(ids, advice + ", unless one transmitter's frequency wanders" * any(map(is_frequency, ids)))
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
        if "level" in found and not angle and "rssi" in used and "snr" in used["rssi"].title.casefold():
            self._say(
                found["level"][:1], f"to use it instead of the SNR, give {column_flag('rssi', found['level'][0])}"
            )
        if "status" in found and "range" in used:
            self._say(found["status"], "if it marks failed readings, delete those rows")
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
        return bool(values - {"0", "0.0"}) and (kind not in ("time", "date", "status") or len(values) > 1)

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
        doubtful = [
            title for title in self._titles.values() if title not in known and kind_of(title) in ("", "range", "angle")
        ]
        if doubtful and not has_angle and "range" not in used:
            notify(
                f"{self._path}: only levels are read, and not the columns {', '.join(doubtful)[:200]!r}; "
                "if one is a range, an angle or the transmitter's id, give --column range=TITLE, --column aoa=TITLE or "
                "--column tx_id=TITLE"
            )

    def _say(self, titles: list[str], advice: str) -> None:
        listed = ", ".join(repr(title[:80]) for title in titles)
        notify(f"{self._path}: the column{f's {listed} are' if titles[1:] else f' {listed} is'} not used; {advice}")
