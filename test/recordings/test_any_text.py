"""Whatever the text, its parser ends in a result or in a ValueError that names the file."""

import math
import os
import warnings
from contextlib import suppress
from datetime import datetime, timezone

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from mccle_ros.notices import Notice
from mccle_ros.recordings.log import LogOptions
from mccle_ros.recordings.opening import read_log
from mccle_ros.recordings.text.numbers import parse_degrees, parse_number
from mccle_ros.recordings.text.times import ORDERS, parse_date, parse_time

SEEDED = settings(
    max_examples=int(os.environ.get("MCCLE_EXAMPLES", 60)), derandomize=True, database=None, deadline=None
)
ANCHORS = "rx_id,x,y,yaw\nA1,0,0,0.5\n0x01,8,0,1.5\n"
TIMED = "time,rssi\n2026-01-31 14:00:01,-60\n2026-01-31 14:00:04,-62\n"
POINT = '<trkpt lat="50.1" lon="8.2"><time>2026-01-31T14:00:0{}Z</time></trkpt>\n'
GATEWAY = '{"rssi": -90, "location": {"latitude": 50.1, "longitude": 8.2}}'
CHASE = '{"bearing_type": "absolute", "source": "a", "lat": 50.1, "lon": 8.2, "bearing": 12, "isloop": true}\n'
# The first file of each is the one that gets damaged.
SAMPLES = {
    "levels": {"log": "date,time,GPS,rssi,hop limit\n" + "31.1.2026,14:05,50.1234 8.1234,-60,3\n" * 3},
    "bearings": {"log": "lat;lon;bearing;speed;dbm\n50°6'N;8,2;12;3;-60\n50,2;8,3;200;3;-70\n"},
    "ranges": {"log": "t,A1 (cm),0x01 (cm)\n0,250,300\n1,251,\n", "anchors": ANCHORS},
    "anchors": {"anchors": ANCHORS, "log": "node,range\nA1,2.5\n0x01,3\n"},
    "lists": {"log": f'{{"ts": 1, "rx": [{GATEWAY}, {GATEWAY}]}}\n' * 2},
    "deletions": {"log": CHASE * 2 + '{"bearing_type": "delete", "source": "a", "quantity": 1}\n'},
    "topics": {"log": '12:00 ble/tag/A1 {"rssi": -60}\n12:01 ble/tag/0x01 {"rssi": -70}\n', "anchors": ANCHORS},
    "Kraken": {
        "log": '{"tStamp": 1, "latitude": "50", "longitude": "8", "gpsBearing": "0", "radioBearing": "9"}\n' * 2
    },
    "Silicon Labs": {"log": 'silabs/aoa/angle/A1/tag {"azimuth": 10, "elevation": 5}\n' * 2, "anchors": ANCHORS},
    "u-blox": {"log": '+UUDF:AA01,-42,45,-30,-43,37,"A1","",15869\n' * 2, "anchors": ANCHORS},
    "DWM1001": {"log": "DIST,1,AN0,1A2B,0.00,1.00,2.00,3.25\n1A2B[0.00,1.00,2.00]=3.25\n"},
    "FiRa": {"log": '[mac_address=0x01, status="SUCCESS", distance[cm]=250]\n' * 2, "anchors": ANCHORS},
    "GPX": {"poses": f"<gpx><trk>{POINT.format(0)}{POINT.format(5)}</trk></gpx>", "log": TIMED},
    "poses": {"poses": "time,x,y\n2026-01-31 14:00:00,0,0\n2026-01-31 14:00:05,5,0\n", "log": TIMED},
}
PIECES = [*',;\t \n\r"#[]{}<>:/.-0\0²٣é', "", "NA", "nan", "inf", "1e999", "9" * 30, "null", "[]", "{}", "time", "rssi"]
EDITS = st.lists(st.tuples(st.integers(0, 300), st.integers(0, 12), st.sampled_from(PIECES)), min_size=1, max_size=3)
CELLS = st.text("0123456789 .,:-+/eTZ°'\"NSapm²٣", max_size=24)


def opened(folder, files, **options):
    for name, text in files.items():
        (folder / name).write_bytes(text.encode())
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        warnings.simplefilter("ignore", Notice)
        second = {name: str(folder / name) for name in files if name != "log"}
        return read_log(folder / "log", LogOptions(**second, **options))


@pytest.mark.parametrize("kind", SAMPLES)
def test_a_damaged_file_gives_readings_or_a_refusal(tmp_path, kind):
    assert len(opened(tmp_path, SAMPLES[kind]))

    @SEEDED
    @given(EDITS, st.booleans())
    def check(edits, skips):
        name, text = next(iter(SAMPLES[kind].items()))
        for place, length, piece in edits:
            place %= len(text) + 1
            text = text[:place] + piece + text[place + length :]
        try:
            log = opened(tmp_path, {**SAMPLES[kind], name: text}, skip_bad_rows=skips)
        except ValueError as error:
            assert str(tmp_path) in str(error)
        else:
            assert len(log) and np.isfinite(log.rx_pose).all() and len(list(log.measurements())) == len(log)

    check()


@SEEDED
@given(CELLS, st.sampled_from(".,"), st.sampled_from(ORDERS))
def test_any_cell_is_a_number_a_time_or_neither(cell, decimal, order):
    assert not math.isinf(parse_date(cell, order))
    for parse in (parse_time, lambda text: parse_number(text, decimal), lambda text: parse_degrees(text, "latitude")):
        with suppress(ValueError):
            assert isinstance(parse(cell), int | float)


@SEEDED
@given(st.floats(-1e9, 1e9), st.datetimes(datetime(1971, 1, 1), datetime(2200, 1, 1), timezones=st.just(timezone.utc)))
def test_written_numbers_and_times_are_read_back(number, moment):
    assert parse_number(repr(number).replace(".", ","), ",") == number
    assert parse_number(f"{number:,.2f}", ".") == round(number, 2)
    assert parse_time(moment.isoformat()) == pytest.approx(moment.timestamp(), abs=1e-5)
