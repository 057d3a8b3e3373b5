"""Workbooks, JSON lines, df-aggregator, Silicon Labs and the KrakenSDR's habits."""

import datetime
import json
import math
import sqlite3
from contextlib import closing

import numpy as np
import openpyxl
import pytest
from field_logs import BEARINGS, LATS, LONS, SITE, followed, hints, read, worst_miss_deg

from mccle_ros.recordings.tables import workbooks

pytestmark = pytest.mark.slow
ROWS = list(zip(LATS, LONS, BEARINGS, strict=True))


def workbook(path, **sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(path)
    return path


def test_a_workbook_with_notes_dates_and_several_sheets(tmp_path):
    header = [None, "Tag", "Date", "Time", "Latitude", "Longitude", "Bearing\n(deg)"]
    rows = [[None, 7.0, datetime.date(2024, 3, 9), datetime.time(6, i), *row] for i, row in enumerate(ROWS)]
    rows[1].append("windy")
    path = workbook(tmp_path / "book", About=[["Owls"]], May=[["Owls"], [], header, *rows], June=[header, rows[0]])
    log, said = read(path)
    assert worst_miss_deg(log) < 0.02 and log.tx_ids == ["7"] and "only the sheet 'May' is read, and not 'June'" in said
    assert log.rows["time"].tolist() == [1_709_964_000 + 60 * i for i in range(4)]
    assert len(read(path, "--sheet june")[0]) == 1
    with pytest.raises(ValueError, match="it has About, May, June"):
        read(path, "--sheet July")


def test_a_workbooks_numbers_are_not_read_by_the_decimal_mark_of_its_text(tmp_path):
    rows = [["x", "y", "yaw", "aoa"], [12.345, "2,5", 0, "0,5"], ["1", 1, "0", 0.5], [1, "1", 0, "0,5"]]
    assert read(workbook(tmp_path / "book", log=rows))[0].rx_pose[0].tolist() == [12.345, 2.5, 0]


def test_stations_and_columns_by_number_in_workbooks(tmp_path):
    masts = workbook(tmp_path / "masts", a=[["station", "lat", "lon"], *([i, *row[:2]] for i, row in enumerate(ROWS))])
    path = workbook(tmp_path / "book", a=list(enumerate(BEARINGS)))
    assert worst_miss_deg(read(path, f"--anchors {masts} --column rx_id=1 --column bearing=2")[0]) < 0.02


def test_a_workbook_that_is_damaged_or_too_large_is_refused(tmp_path, monkeypatch):
    path = workbook(tmp_path / "book", log=[["lat", "lon", "bearing"], *ROWS])
    with monkeypatch.context() as patch, pytest.raises(ValueError, match="the limit is 5,000"):
        patch.setattr(workbooks, "MAX_UNPACKED_BYTES", 5000)
        read(path)
    data = path.read_bytes()
    start = data.index(b"sheet1.xml") + 40
    path.write_bytes(data[:start] + bytes(20) + data[start + 20 :])
    with pytest.raises(ValueError, match="damaged workbook"):
        read(path)


def lines(path, records, end=""):
    path.write_text("".join(json.dumps(record) + "\n" for record in records) + end)
    return path


def test_json_lines_with_nested_keys_and_a_cut_end(tmp_path):
    records = [
        {"n": "#1", "car": {"lat": lat, "lon": str(lon)}, "Bearing": b, "spectrum": [1, 2]} for lat, lon, b in ROWS
    ]
    log, said = followed(lines(tmp_path / "log", [{"event": "start"}, *records], '{"car": {"la'), [(0,)])
    assert len(log) == 4 and worst_miss_deg(log) < 0.02
    assert "1 lines have no reading" in said and said.count("line 6: the log is cut off") == 1
    with pytest.raises(ValueError, match="line 5: it is not valid JSON"):
        read(lines(tmp_path / "log", records, "{oops}\n"))
    with pytest.raises(ValueError, match="line 5: it is nested too deeply"):
        read(lines(tmp_path / "log", records, '{"a":' * 10_000 + "\n"))


def test_a_chase_log_gives_only_its_absolute_bearings(tmp_path):
    common = {"log_type": "BEARING", "log_time": "2024-03-09T06:00:00+00:00", "source": "loop"}
    records = [{"bearing_type": "absolute", "latitude": a, "longitude": b, "bearing": c, **common} for a, b, c in ROWS]
    records += [{**records[0], "bearing_type": "relative", "bearing": 5, "timestamp": 3}]
    records += [{"log_type": "CAR POSITION", "lat": 1, "lon": 2, "heading": 3, "time": "now"}]
    log, said = read(lines(tmp_path / "log", records))
    assert (len(log), log.rx_ids, log.rows["time"][0]) == (4, ["loop"], 1_709_964_000) and worst_miss_deg(log) < 0.02
    assert "1 lines have a bearing from the vehicle's heading" in said


def test_the_aggregators_database_is_read_while_its_rows_are_in_the_journal(tmp_path):
    with closing(sqlite3.connect(path := tmp_path / "hunt #1?.sqlite", isolation_level=None)) as database:
        database.execute("PRAGMA journal_mode = WAL")
        database.execute("CREATE TABLE other (a)")
        with pytest.raises(ValueError, match="neither a bag nor df-aggregator's"):
            read(path)
        database.execute("CREATE TABLE lobs (time, station_id, latitude, longitude, confidence, lob)")
        with pytest.raises(ValueError, match="mobile and single"):
            read(path)
        database.executemany("INSERT INTO lobs VALUES (1700000000500, 'van', ?, ?, 50, ?)", [*ROWS, (0, 0, 1)])
        log, _ = followed(path, [(0,)])
    assert (len(log), log.rx_ids, log.rows["time"][0]) == (4, ["van"], 1_700_000_000.5) and worst_miss_deg(log) < 0.02


@pytest.mark.parametrize("indent", [None, "\t"])
def test_silicon_labs_angles_run_from_x_to_y_of_a_board_that_may_face_down(tmp_path, indent):
    (tmp_path / "boards").write_text(
        "rx_id,x,y,rx_z,yaw (deg),rx_roll (deg)\nble-pd-A1,0,0,0,0,0\nble-pd-B2,4,0,3,90,180\n"
    )

    def message(topic, **payload):
        return f"1700000000.25 silabs/aoa/{topic} {json.dumps(payload, indent=indent)}\n"

    text = message("angle/ble-pd-A1/ble-pd-77", azimuth=45, elevation=10, distance=9)
    text += message("position/room/ble-pd-77", x=1) + message("correction/ble-pd-A1/ble-pd-77", azimuth=0)
    text += message("angle/ble-pd-B2/ble-pd-77", azimuth=-45, elevation=20)
    (tmp_path / "log").write_text(text + message("angle/ble-pd-B2/ble-pd-77", azimuth=123)[:-4])
    log, said = followed(tmp_path / "log", [(0, tmp_path / "boards")])
    assert worst_miss_deg(log, np.array([2, 2])) < 1e-9 and np.degrees(log.rows["elevation"]) == pytest.approx(
        [10, -20]
    )
    assert (log.tx_ids, log.rows["time"][0], log.has("range")) == (["ble-pd-77"], 1_700_000_000.25, False)
    assert "cut off" in said


def kraken(path, clockwise=(True,), step_s=1.0, logged_heading=90, frequencies=(144_500_000,)):
    """Goes east, 25 m a row, and passes the transmitter."""
    places = np.column_stack([np.arange(12) * 25.0 - 150, np.full(12, -200.0)])
    rows = []
    for i, ((x, y), (lon, lat)) in enumerate(zip(places, SITE.to_lon_lat(places), strict=True)):
        theta = round(math.degrees(math.atan2(-y, -x)))
        spectrum = np.maximum(0, 30 - np.abs(np.arange(360) - theta))
        bearing = 360 - theta if clockwise[i % len(clockwise)] else theta
        head = [
            1_700_000_000_000 + int(i * step_s) * 1000,
            bearing,
            4,
            -50,
            frequencies[i % len(frequencies)],
            "UCA",
            9,
        ]
        rows.append([*head, "me", lat, lon, logged_heading, logged_heading, "GPS", *"RRRR", *spectrum])
    path.write_text("".join(", ".join(map(str, row)) + " \n" for row in rows))
    return path


@pytest.mark.parametrize("clockwise", [(True,), (False,), (True, False)])
def test_a_krakens_spectrum_shows_which_way_its_bearing_runs(tmp_path, clockwise):
    log, said = read(kraken(tmp_path / "log", clockwise))
    assert worst_miss_deg(log) < 0.6 and not said


def test_a_krakens_row_that_starts_with_a_spreadsheets_error_is_no_comment(tmp_path):
    path = kraken(tmp_path / "log")
    path.write_text(path.read_text().replace("1700000003000", "#VALUE!"))
    log, said = read(path)
    assert len(log) == 12 and "line 4" in said


def test_a_krakens_stale_heading_on_foot(tmp_path):
    log, said = read(path := kraken(tmp_path / "log", step_s=20, logged_heading=215))
    assert log.has_device_positions
    assert worst_miss_deg(log) > 90 and worst_miss_deg(read(path, hints(said)[0])[0]) < 0.6
    assert not read(kraken(tmp_path / "log", step_s=20))[1]
    assert "no effect" in read(kraken(tmp_path / "log"), "--heading-from-track --anchors none")[1]


def test_a_krakens_wandering_frequency_is_one_transmitter_unless_both_are_heard_at_once(tmp_path):
    path = kraken(tmp_path / "log", frequencies=(144_499_000, 144_502_500, 144_500_000, 144_512_500))
    log, said = read(path)
    assert log.tx_ids == ["144500000", "144512500"] and log.rows["tx"][:4].tolist() == [0, 0, 0, 1]
    assert len(read(path, hints(said)[0])[0].tx_ids) == 4
    assert len(read(kraken(tmp_path / "log", step_s=0.5, frequencies=(144_500_000, 144_503_000)))[0].tx_ids) == 2
