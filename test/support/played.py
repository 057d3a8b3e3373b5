"""Devices that a test plays: a WiFi card behind `iw`, a serial port and a KrakenSDR."""

import math
import os
import pty
import threading
import tty
from http.server import BaseHTTPRequestHandler, HTTPServer

import numpy as np

ACCESS_POINT = "02:00:5e:10:00:01"
IW = """#!/bin/sh
cd "$(dirname "$0")"
[ "$1 $2 $3" = "dev wlan0 scan" -a ! -e unplugged ] || { echo "command failed: No such device (-19)" >&2; exit 237; }
now=$(date +%s%3N)
if [ "$4" != dump ]; then
  # A scan that is refused stands for another program's.
  [ ! -e air ] || { mv air caught; sed "s/$/ $now/" caught >>heard; sleep DURATION; }
  [ ! -e refusal ] || { cat refusal >&2; exit 255; }
  exit 0
fi
tac heard | awk '!listed[$1]++' | while read -r address level heard; do
  printf 'BSS %s(on wlan0)\\n\\tlast seen: 5.250s [boottime]\\n\\tfreq: 2437\\n\\tsignal: %s dBm\\n' $address $level
  printf '\\tlast seen: %d ms ago\\n\\tSSID: BSS caf\\351\\n\\tBSS Load:\\n' $((now - heard))
done
echo >>dumps
"""


class Card:
    """Its `iw` prints the kernel's list, whose entries grow old."""

    def __init__(self, folder, scan_s=0.0):
        self.folder = folder
        for name, text in {"iw": IW.replace("DURATION", str(scan_s)), "heard": "", "dumps": ""}.items():
            (folder / name).write_text(text)
        (folder / "iw").chmod(0o755)
        self.path = f"{folder}{os.pathsep}{os.environ['PATH']}"

    @property
    def dumps(self):
        return (self.folder / "dumps").stat().st_size

    @property
    def heard_at(self):
        return int((self.folder / "heard").read_text().split()[-1]) / 1000

    def hear(self, levels):
        """At the next scan."""
        (self.folder / "new").write_text("".join(f"{address} {level:.2f}\n" for address, level in levels.items()))
        (self.folder / "new").replace(self.folder / "air")


def level_dbm(rx_xy, tx_xy):
    return -38 - 25 * math.log10(math.dist(rx_xy, tx_xy))


class Port:
    """A pseudo-terminal under a name that stays, as udev gives one."""

    def __init__(self, path):
        self.path, self.typed = path, b""

    def plug(self):
        self._ends = pty.openpty()
        tty.setraw(self._ends[1])
        os.set_blocking(self._ends[0], False)
        self.path.symlink_to(os.ttyname(self._ends[1]))

    def unplug(self):
        if self.path.is_symlink():
            self.path.unlink()
            for end in self._ends:
                os.close(end)

    def write(self, text):
        os.write(self._ends[0], text.encode("latin-1"))

    def has_been_typed(self, text):
        try:
            self.typed += os.read(self._ends[0], 100)
        except BlockingIOError:
            return self.typed == text


def lec(anchors, tag):
    parts = [
        f"AN{i},{name},{x:.2f},{y:.2f},{z:.2f},{math.dist((x, y, z), tag):.2f}"
        for i, (name, (x, y, z)) in enumerate(anchors.items())
    ]
    return f"DIST,{len(parts)},{','.join(parts)},POS,9.00,9.00,9.00,50\r\n"


def les(anchors, tag):
    parts = [f"{name}[{x:.2f},{y:.2f},{z:.2f}]={math.dist((x, y, z), tag):.2f}" for name, (x, y, z) in anchors.items()]
    return f"{' '.join(parts)} le_us=3021 est[9.00,9.00,9.00,50]\r\n"


def fira(anchors, tag):
    parts = [
        f' [mac_address=0x{name}, status="SUCCESS", distance[cm]={100 * math.dist(xyz, tag):.0f}, RSSI[dBm]=-70.5];\r\n'
        for name, xyz in anchors.items()
    ]
    failed = ' [mac_address=0x0009, status="RX_TIMEOUT"]}\r\n'
    return f"SESSION_INFO_NTF: {{session_handle=1, sequence_number=5, n_measurements=9\r\n{''.join(parts)}{failed}"


def fira_json(anchors, tag):
    parts = [
        f'{{"Addr":"0x{name}","Status":"Ok","D_cm":{100 * math.dist(xyz, tag):.0f}}}' for name, xyz in anchors.items()
    ]
    return f'{{"Block":5, "results":[{",".join(parts)},{{"Addr":"0x0009","Status":"Err","D_cm":0}}]}}\r\n'


def kraken_row(ms, hz, aoa, lat=0.0, lon=0.0, heading=0.0, clockwise=True):
    """Its spectrum runs counter-clockwise, whichever way its bearing does."""
    degrees = round(math.degrees(aoa)) % 360
    spectrum = ", ".join(f"{value:.2f}" for value in 10 + 10 * np.cos(np.radians(np.arange(360) - degrees)))
    bearing = 360.0 - degrees if clockwise else float(degrees)
    place = f"{lat}, {lon}, {heading}, {heading}, GPS"
    return f"{ms}, {bearing}, 4.5, -41.0, {hz}, UCA, 436, van, {place}, R, R, R, R, {spectrum} \n"


class Kraken:
    """Serves `page` on loopback. While that is None, it hangs up."""

    def __init__(self):
        self.page, self.requests = "", 0
        played = self

        class Handler(BaseHTTPRequestHandler):
            def do_GET(self):
                if (page := played.page) is not None:
                    self.send_response(200 if self.path == "/DOA_value.html" else 404)
                    self.end_headers()
                    self.wfile.write(page.encode())
                    played.requests += 1

            def log_message(self, *_):
                pass

        self._server = HTTPServer(("127.0.0.1", 0), Handler)
        self.url = f"http://127.0.0.1:{self._server.server_port}"
        threading.Thread(target=self._server.serve_forever, args=[0.05]).start()

    def close(self):
        self._server.shutdown()
        self._server.server_close()
