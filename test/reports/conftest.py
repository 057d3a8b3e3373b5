import os
import shutil

import pytest
from selenium import webdriver
from telemetry import HOME, STATIONS, bearings, write_bearings

from mccle_ros.cli.main import main

# No name resolves, and Chromium makes no calls of its own.
OFFLINE = (
    "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1 | --no-proxy-server | --disable-background-networking | "
    "--disable-component-update | --disable-sync | --disable-quic | --no-first-run"
)


def start_chromium():
    binary = next(filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None)
    if not binary or not (driver := shutil.which("chromedriver")):
        pytest.skip("needs chromium and chromedriver on PATH: apt-get install chromium chromium-driver")
    options = webdriver.ChromeOptions()
    options.binary_location = binary
    for flag in (*OFFLINE.split(" | "), "--headless", "--disable-gpu", "--disable-dev-shm-usage"):
        options.add_argument(flag)
    options.add_argument("--window-size=1400,1000")
    if hasattr(os, "geteuid") and os.geteuid() == 0:
        options.add_argument("--no-sandbox")  # it will not start as root otherwise
    options.set_capability("goog:loggingPrefs", {"browser": "ALL", "performance": "ALL"})
    return webdriver.Chrome(options, webdriver.ChromeService(driver))


@pytest.fixture(scope="session")
def browser():
    with start_chromium() as chromium:
        yield chromium


@pytest.fixture(scope="session")
def hostile():
    return ["<img src=x onerror=window.hit=1>", "=1+1", "../x", "</script><script>window.hit=1</script><!--"]


@pytest.fixture(scope="session")
def report(tmp_path_factory, hostile):
    """The folder of a UTM log: two fixes of the first id, a wild bearing for the second, one bearing for the others."""
    folder, stations = tmp_path_factory.mktemp("report"), ["<a href='x'>hill</a>", "$mill^{$", "", "d", "e", "f"]
    groups = [(0, 90_000, bearings(HOME + 3000, STATIONS[:3] + 3000)), (0, 0, bearings(HOME, STATIONS[:3]))]
    groups += [(1, 0, bearings(HOME + 100)), (2, 0, [[*HOME, 70]]), (3, 0, [[*HOME, 70]])]
    groups[2][2][4][2] += 80
    rows = [
        [*row, hostile[index], 1.7e9 + time, station]
        for index, time, own in groups
        for row, station in zip(own, stations, strict=False)
    ]
    log = write_bearings(folder / "<b>log.csv", rows, "tx_id", "time", "rx_id")
    flags = f"--fix-gap 1h --crs EPSG:32630 --tx-height 1 --out {folder / 'out'}"
    assert main(["locate", str(log), *flags.split()]) == 0
    return folder / "out"
