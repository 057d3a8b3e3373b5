"""A KrakenSDR's page of latest bearings, which has a row of its log for each frequency."""

import math
from collections import deque
from collections.abc import Iterator
from http.client import HTTPException
from threading import Event
from urllib.parse import urlsplit
from urllib.request import ProxyHandler, build_opener

from mccle_ros.recordings.formats import kraken
from mccle_ros.recordings.log import LogOptions
from mccle_ros.ros.common.faults import Drop
from mccle_ros.ros.receiver.device import Reading
from mccle_ros.ros.receiver.settings import ReceiverNodeSettings

PAGE = "/DOA_value.html"
PERIOD_S, TIMEOUT_S = 0.1, 2.0
MAX_BYTES, MAX_FREQUENCIES = 1 << 17, 256  # a Kraken has up to 16 at once


class Kraken:
    advice = "its page does not change: start its processing, and check its squelch"
    problem = ""

    def __init__(self, settings: ReceiverNodeSettings) -> None:
        self.name = settings.url if urlsplit(settings.url).path.strip("/") else settings.url.rstrip("/") + PAGE
        self._opener = build_opener(ProxyHandler({}))  # it is on the local network
        self._frequencies: deque[float] = deque(maxlen=MAX_FREQUENCIES)
        self._sense = -1

    def readings(self, stop: Event) -> Iterator[Reading | Drop | None]:
        """The page keeps its rows until there are new ones, so those that it has at first may be of any age."""
        seen = deque(self._rows(), MAX_FREQUENCIES)
        while not stop.wait(PERIOD_S):
            yield None
            taken: set[float] = set()
            for row in self._rows():
                if row not in seen:
                    seen.append(row)
                    try:
                        yield self._reading(row.split(","), taken)
                    except ValueError as error:
                        yield Drop("malformed", f"{self.name}: {error}")

    def _rows(self) -> list[str]:
        try:
            with self._opener.open(self.name, timeout=TIMEOUT_S) as answer:
                page = answer.read(MAX_BYTES + 1)
        except (HTTPException, ValueError) as error:
            raise OSError(repr(error)) from None
        if len(page) > MAX_BYTES or page.lstrip().startswith(b"<"):
            raise OSError(f"it has no rows of bearings: url must end in {PAGE}, and the data format be Kraken App")
        return [row.strip() for row in page.decode(errors="replace").splitlines() if row.strip()][:MAX_FREQUENCIES]

    def _reading(self, cells: list[str], taken: set[float]) -> Reading:
        if len(cells) != kraken.WIDTH:
            raise ValueError(f"a row has {len(cells)} cells, not {kraken.WIDTH}")
        cells = kraken.annotated(cells)
        row = {name: float(cells[column.index]) for name, column in kraken.COLUMNS.items() if column.kind != "id"}
        hz = float(cells[kraken.COLUMNS["tx_id"].index])
        if not all(map(math.isfinite, [hz, *row.values()])):
            raise ValueError("a row holds NaN or infinity")
        self._sense = int(row["sense"]) or self._sense
        values = {"azimuth": self._sense * math.radians(row["aoa"]), "snr": row["rssi"], "id": self._id(hz, taken)}
        has_fix = row["lat"] or row["lon"]
        return Reading(values, gps=(row["lat"], row["lon"], math.radians(90 - row["heading"])) if has_fix else None)

    def _id(self, hz: float, taken: set[float]) -> float:
        """An automatic VFO wanders, so a frequency close to an earlier one is that one, unless the page has both."""
        nearest = min(set(self._frequencies) - taken, key=lambda known: abs(known - hz), default=math.inf)
        if abs(nearest - hz) > LogOptions.frequency_tolerance:
            self._frequencies.append(nearest := float(round(hz)))
        taken.add(nearest)
        return nearest
