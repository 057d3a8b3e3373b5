"""The lines of a receiver on a serial port."""

import csv
import re
import time
from collections.abc import Iterator
from threading import Event

from mccle_ros.recordings.formats.console import CONSOLES, Console
from mccle_ros.ros.common.faults import Drop
from mccle_ros.ros.receiver.device import Reading
from mccle_ros.ros.receiver.settings import ReceiverNodeSettings

MAX_LINE = 4096
READ_S, SILENCE_S, SHELL_S = 0.2, 2.0, 1.0
FIELDS = {"aoa": "azimuth", "rssi": "snr"}  # the cloud's names, where they are not a log's


class SerialPort:
    advice = "check baud and command. A DWM1001 must print `lec` or `les`, since `lep` has no ranges"
    problem = ""

    def __init__(self, settings: ReceiverNodeSettings, port: str) -> None:
        from serial import Serial  # here, so that the other drivers do without it

        self._settings, self.name = settings, port
        self._port = Serial(baudrate=settings.baud, timeout=READ_S, write_timeout=SILENCE_S, exclusive=True)
        self._port.port = port

    def readings(self, stop: Event) -> Iterator[Reading | Drop | None]:
        try:
            self._port.open()
        except OSError as error:
            hint = ". Join the port's group, as with `sudo usermod -aG dialout $USER`, and log in again"
            raise OSError(f"{error}{hint * ('Permission denied' in str(error))}") from None
        with self._port as port:
            rest, heard_at = b"", time.monotonic()
            while not stop.is_set():
                yield None
                if data := port.read(port.in_waiting or 1):
                    *lines, rest = re.split(rb"[\r\n]", rest + data)
                    heard_at = time.monotonic()
                    for line in lines:
                        yield from self._parsed(line.decode("ascii", "replace"))
                    if len(rest) > MAX_LINE:
                        rest = b""
                        yield Drop("too_large", f"{self.name}: a line is longer than {MAX_LINE} bytes; check baud")
                elif self._settings.command and time.monotonic() - heard_at > SILENCE_S:
                    # Two returns open a DWM1001's shell. There `lec` also stops the lines, so it is not typed blindly.
                    port.write(b"\r\r")
                    stop.wait(SHELL_S)
                    port.write(f"{self._settings.command}\r".encode())
                    heard_at = time.monotonic()

    def _parsed(self, line: str) -> list[Reading] | list[Drop]:
        try:
            return [self._reading(console, cells) for console in CONSOLES for cells in console.rows(line)]
        except (ValueError, csv.Error) as error:
            return [Drop("malformed", f"{self.name}: {error}, in {line[:80]!r}")]

    def _reading(self, console: Console, cells: list[str]) -> Reading:
        if len(cells) != console.width:
            raise ValueError(f"a reading has {len(cells)} cells, not {console.width}")
        ids, values = {}, {}
        for name, column in console.columns.items():
            if column.kind == "id":
                ids[name] = cells[column.index]
            elif column.kind != "time":  # the device's clock starts with the device
                values[FIELDS.get(name, name)] = float(cells[column.index]) * (column.factor or 1.0)
        if "azimuth" in values:
            return Reading(values | {"azimuth": -values["azimuth"]}, bytes.fromhex(ids["tx_id"]), ids["rx_id"])
        if self._settings.frame_id:  # a range is the same both ways, so a board on the robot locates the others
            return Reading({"range": values["range"]}, bytes.fromhex(ids["rx_id"].removeprefix("0x")))
        return Reading(values, anchor=ids["rx_id"])
