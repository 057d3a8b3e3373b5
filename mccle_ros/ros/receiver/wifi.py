"""The levels of access points, from the kernel's scan results as `iw` prints them."""

import os
import re
import shutil
import subprocess
import time
from collections.abc import Iterator
from pathlib import Path
from threading import Event

from mccle_ros.ros.common.faults import Drop
from mccle_ros.ros.receiver.device import Reading
from mccle_ros.ros.receiver.settings import ReceiverNodeSettings

TIMEOUT_S = 30.0
MAX_AGE_S = 9.0  # TF keeps poses for 10 s
TICK_S = 0.02  # the kernel counts ages in ticks of up to 10 ms
MAX_ENTRIES = 1000  # the kernel's own limit
NOT_PERMITTED, BUSY = "(-1)", "(-16)"  # the ends of iw's messages


class Wifi:
    advice = "no access point has been heard anew"

    def __init__(self, settings: ReceiverNodeSettings) -> None:
        self._settings, self.name, self.problem = settings, settings.interface or "WiFi", ""
        self._iw = shutil.which("iw") or shutil.which("iw", path="/usr/sbin:/sbin") or ""
        if not self._iw:
            raise ValueError("the driver wifi needs the program iw: run `sudo apt install iw`")

    def readings(self, stop: Event) -> Iterator[Reading | Drop | None]:
        """The kernel lists an access point long after it was heard, so only those heard since the last list count."""
        interface, listed_at = self._settings.interface or _first_card(), time.monotonic()
        while not stop.wait(self._settings.period):
            if self._settings.scan:
                self._scan(interface)
            asked_at = time.monotonic()
            text = self._run(interface, "scan", "dump")
            newest_s, listed_at = min(asked_at - listed_at - TICK_S, MAX_AGE_S), time.monotonic()
            yield None
            heard: dict[bytes, Reading] = {}
            for entry in re.split(r"(?m)^BSS ", text)[1 : MAX_ENTRIES + 1]:
                try:
                    reading = _reading(entry)
                except ValueError as error:
                    yield Drop("malformed", f"{self.name}: {error}")
                    continue
                if reading.age_s < newest_s:
                    heard[reading.address] = reading  # a hidden network is listed twice
            # In the order of their stamps, or the localizer would take the clock to have gone back.
            yield from sorted(heard.values(), key=lambda reading: -reading.age_s)

    def _scan(self, interface: str) -> None:
        try:
            self._run(interface, "scan")
            self.problem = ""
        except OSError as error:
            if str(error).endswith(NOT_PERMITTED):
                self.problem = (
                    "starting a scan needs the permission CAP_NET_ADMIN, so only other programs' scans are read. "
                    f"Run `sudo setcap cap_net_admin+ep {os.path.realpath(self._iw)}`, or set scan to false"
                )
            elif not str(error).endswith(BUSY):  # with another program's scan, which serves as well
                raise

    def _run(self, interface: str, *words: str) -> str:
        command = [self._iw, "dev", interface, *words]
        try:
            done = subprocess.run(command, capture_output=True, text=True, errors="replace", timeout=TIMEOUT_S)
        except subprocess.TimeoutExpired as error:
            raise OSError(str(error)) from None
        if done.returncode:
            raise OSError(f"`{' '.join(command)}` says: {done.stderr.strip()[-200:]}")
        return done.stdout


def _first_card() -> str:
    for path in sorted(Path("/sys/class/net").glob("*/phy80211")):
        return path.parent.name
    raise OSError("this computer has no WiFi card; in a container, use the host's network")


def _reading(entry: str) -> Reading:
    address = re.match(r"[0-9a-f]{2}(:[0-9a-f]{2}){5}", entry)
    level = re.search(r"(?m)^\tsignal: (-?\d+)\.-?(\d\d) dBm$", entry)  # older versions print -61.-50
    age = re.search(r"(?m)^\tlast seen: (\d{1,10}) ms ago$", entry)
    if not (address and level and age):
        raise ValueError(f"the entry {entry[:17]!r} lacks its address, its signal in dBm or its age")
    values = {"snr": float(f"{level[1]}.{level[2]}")}
    return Reading(values, bytes.fromhex(address[0].replace(":", "")), age_s=int(age[1]) / 1000)
