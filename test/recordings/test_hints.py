"""Each refusal's hint is pasted from its message, and must lead to readings that point at the transmitter."""

import math
import sys

import numpy as np
import pytest
from field_logs import BEARINGS, EASTINGS, LATS, LONS, NORTHINGS, followed, read, table, worst_miss_deg

AT, GRID, XY = {"lat": LATS, "lon": LONS}, {"easting": EASTINGS, "northing": NORTHINGS}, {"x": EASTINGS, "y": NORTHINGS}
GEO = {**AT, "bearing": BEARINGS}
HEADINGS = [20.0, 110.0, 200.0, 290.0]
RIGHT_OF_HEADING = [round((bearing - heading) % 360, 2) for bearing, heading in zip(BEARINGS, HEADINGS, strict=True)]
YAWS = [math.radians(90 - heading) for heading in HEADINGS]
AOAS = [math.remainder(-math.radians(angle), math.tau) for angle in RIGHT_OF_HEADING]
FIRST, SECOND = (0,), (1,)
pytestmark = pytest.mark.slow


def ddmm(values):
    return [f"{-(int(-value) * 100 + -value % 1 * 60):.5f}" for value in values]


CASES = {
    "no header": (table(header=False, **GEO), [(0, 1, 2, 3)]),
    "a foreign header": (table(";", Breite=LATS, Laenge=LONS, Peilung=BEARINGS), [(0, "Breite", "Laenge", 3)]),
    "positions by other titles": (table(Obs__lat=LATS, Obs__long=LONS, bearing=BEARINGS), [FIRST]),
    "half a position": (table(easting=EASTINGS, Hoch=NORTHINGS, bearing=BEARINGS), [(0, "Hoch")]),
    "a bearing by another title": (table(**AT, Signal__direction=BEARINGS), [FIRST]),
    "no reading": (table(**AT, Peilung=BEARINGS), [(0, "Peilung")]),
    "an azimuth beside a level": (table(**AT, azimuth=BEARINGS, rssi=[-70] * 4), [FIRST]),
    "an azimuth in x and y": (table(**XY, azimuth=BEARINGS), [FIRST]),
    "an azimuth from north beside a heading": (table(**AT, heading=HEADINGS, azimuth=BEARINGS), [(2,)]),
    "an angle from the yaw": (table(**XY, yaw=YAWS, angle=AOAS), [SECOND]),
    "a true bearing beside a heading": (table(**GEO, heading=HEADINGS), [FIRST]),
    "the same in x and y": (table(**XY, bearing=BEARINGS, yaw=YAWS), [FIRST]),
    "a relative bearing": (table(**AT, heading=HEADINGS, bearing=RIGHT_OF_HEADING), [SECOND, FIRST]),
    "a bearing in x and y": (table(**XY, bearing=BEARINGS), [FIRST]),
    "a compass heading in x and y": (table(**XY, heading=HEADINGS, aoa=AOAS), [FIRST]),
    "a yaw called heading": (table(**XY, heading=YAWS, aoa=AOAS), [SECOND]),
    "a yaw by another title": (table(**XY, psi=YAWS, aoa=AOAS), [(0, "psi")]),
    "an aoa from north": (table(**AT, aoa=BEARINGS), [(2,)]),
    "bearings in radians": (table(**AT, bearing=np.radians(BEARINGS)), [FIRST]),
    "two bearings": (table(**AT, Bearing=[0] * 4, BEARING=BEARINGS), [SECOND]),
    "an unknown unit": (table(**AT, **{"bearing (true)": BEARINGS}), [FIRST]),
    "degrees under easting": (table(UTM__E=LONS, UTM__N=LATS, bearing=BEARINGS), [FIRST]),
    "metres under latitude": (table(lat=NORTHINGS, lon=EASTINGS, bearing=BEARINGS), [FIRST]),
    "NMEA's minutes": (table(lat=ddmm(LATS), lon=ddmm(LONS), bearing=BEARINGS), [FIRST]),
    "a column of words": (table(**AT, bearing=["true"] * 4, value=BEARINGS), [(0, "value")]),
    "a bad row": (table(**GEO) + "lost,lost,lost\n", [FIRST]),
    "a row without a fix": (table(**GEO) + "0,0,12\n", [FIRST]),
    "a lost sign": (table(**GEO) + f"{-LATS[0]},{LONS[0]},12\n", [FIRST]),
    "a tilt without a unit": (table(**GRID, heading=HEADINGS, aoa=AOAS, rx_pitch=[2] * 4), [FIRST]),
    "a mark for thousands": ("easting;northing;bearing\n402,310;6107000;270\n", [SECOND]),
}


@pytest.mark.parametrize("case", CASES)
def test_a_tables_hint_leads_to_the_transmitter(tmp_path, case):
    text, steps = CASES[case]
    (tmp_path / "log").write_text(text)
    log, said = followed(tmp_path / "log", steps)
    assert worst_miss_deg(log) < 0.02 and "no effect" not in said


def test_swapped_degrees_and_a_mistyped_title(tmp_path):
    (tmp_path / "log").write_text("lat,lon,bearing\n151.2,-33.9,10\n")
    assert followed(tmp_path / "log", [FIRST])[0].projection.lat == -33.9
    (tmp_path / "log").write_text(table(**GEO))
    assert worst_miss_deg(followed(tmp_path / "log", [(0, 3)], "--column bearing=baering")[0]) < 0.02


def test_metres_that_look_like_degrees(tmp_path):
    (tmp_path / "log").write_text("easting,northing,bearing\n10.125,20.5,10\n10.375,20.5,20\n")
    assert followed(tmp_path / "log", [SECOND])[0].rows["x"].tolist() == [10.125, 10.375]


@pytest.mark.parametrize(
    ("log", "stations", "steps"),
    [
        (table(station="abcd", bearing=BEARINGS), table(station="abcd", **GRID), []),
        (table(station="abcd", bearing=BEARINGS), table(station="abcd", **XY), [FIRST]),
        (table(station="abcd", bearing=BEARINGS), table(station="abcd", **AT, heading=HEADINGS), [FIRST]),
        (table(station="abcd", bearing=BEARINGS), table(station="abcd", easting=LONS, northing=LATS), [FIRST]),
        (table(station="abcd", bearing=BEARINGS), table(station="abcd", mast_lat=LATS, mast_lon=LONS), [FIRST]),
        (table(station="abcd", bearing=BEARINGS), table(Mast="abcd", **AT), [(0, "Mast")]),
        (table(station="abcde", bearing=[*BEARINGS, 7]), table(station="abcd", **AT), [(-1,)]),
        (table(station="abcd", aoa=AOAS), table(station="abcd", **XY, facing=YAWS), [(0, "facing")]),
        (table(station="abcd", aoa_rad=AOAS), table(station="abcd", **XY, yaw=np.degrees(YAWS)), [FIRST]),
    ],
    ids=range(9),
)
def test_a_hint_about_stations_leads_to_the_transmitter(tmp_path, log, stations, steps):
    (tmp_path / "log").write_text(log)
    (tmp_path / "stations").write_text(stations)
    found, said = followed(tmp_path / "log", [(-1, tmp_path / "stations"), *steps])
    assert worst_miss_deg(found) < 0.02 and "no effect" not in said


def test_a_missing_library_is_named_as_pip_knows_it(tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "charset_normalizer", None)
    (tmp_path / "log").write_bytes(table(tx_id=["лисица"] * 4, **GEO).encode("cp1251"))
    with pytest.raises(ImportError, match=r"pip install .*charset-normalizer"):
        read(tmp_path / "log")
