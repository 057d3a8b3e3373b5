"""The spreadsheet, the GeoJSON and the pictures of `mccle locate --out`."""

import csv
import json
from itertools import pairwise

import numpy as np
import pytest
from matplotlib.path import Path
from pyproj import Geod, Transformer
from recorded import write_table
from telemetry import HOME, bearings, log_of, write_bearings

from mccle_ros import load_model
from mccle_ros.geometry.geography import Projection
from mccle_ros.offline.fixes import Fix, fixes_of
from mccle_ros.offline.options import SearchOptions
from mccle_ros.offline.solving import solve
from mccle_ros.recordings.log import LogOptions
from mccle_ros.recordings.opening import read_log
from mccle_ros.reports.pictures.figures import new_figure
from mccle_ros.reports.sketch import Sketch, short
from mccle_ros.reports.writers import picture
from mccle_ros.reports.writers.geojson import cut_line, cut_polygon
from mccle_ros.reports.writers.picture import label_axes
from mccle_ros.reports.writers.spreadsheet import inert

pytestmark = pytest.mark.filterwarnings("default::mccle_ros.notices.Notice")
HOME_LON_LAT = Transformer.from_crs(32630, 4326, always_xy=True).transform(*HOME.tolist())


@pytest.mark.parametrize("text", ["=1+1", "+1", "-2+3", "@SUM(A1)", "  =1", "\t=1", "\r=1", "a;=1", 'a;"=1"'])
def test_no_cell_starts_a_formula(text):
    assert not any(part.lstrip(' "').startswith(tuple("=+-@\t\r")) for part in inert(text).split(";"))
    assert inert("fox-1; --area") == "fox-1; --area"


@pytest.mark.slow
def test_the_spreadsheet_has_a_row_a_fix_and_every_file_is_in_the_folder(report, hostile):
    with (report / "fixes.csv").open(encoding="utf-8-sig", newline="") as file:
        first, second, formula, lone, _ = rows = list(csv.DictReader(file))
    assert [row["tx_id"] for row in rows] == [hostile[0], hostile[0], "'=1+1", *hostile[2:]]
    assert (first["fix"], first["start_time"], second["fix"]) == ("1", "2023-11-14 22:13:20", "2")
    assert first["time_zone"] == "UTC"
    assert (float(first["lon"]), float(first["lat"])) == pytest.approx(HOME_LON_LAT, abs=4e-4)
    assert (float(formula["x"]), float(formula["y"])) == pytest.approx(HOME + 100, abs=30)
    assert (lone["located"], lone["x"], lone["lat"], lone["bearing_deg"]) == ("False", "", "", "70.0")
    assert "no position" in lone["warnings"] and all("--tx-height is not used" in row["warnings"] for row in rows)
    assert {row["picture"] for row in rows} == {path.name for path in report.glob("*.png")}
    assert len(list(report.iterdir())) == 3 * 5 + 3 and len(list(report.parent.iterdir())) == 2


@pytest.mark.slow
def test_a_map_grid_gives_geojson_and_a_direction_is_no_point(report, hostile):
    features = json.loads((report / "regions.geojson").read_text())["features"]
    point, _, region, _ = (each["geometry"]["coordinates"] for each in features[:4])
    assert point == pytest.approx(HOME_LON_LAT, abs=4e-4) and any(Path(p[0]).contains_point(point) for p in region)
    (lone,) = (each for each in features if each["properties"]["tx_id"] == hostile[2])
    assert lone["geometry"]["type"] == "MultiLineString" and not lone["properties"]["located"]
    assert lone["geometry"]["coordinates"][0][0] == pytest.approx(HOME_LON_LAT, abs=1e-7)


@pytest.mark.slow
def test_the_log_is_not_overwritten(mccle, tmp_path):
    log = write_bearings(tmp_path / "fixes.csv", bearings(HOME))
    before = log.read_bytes()
    assert "would overwrite" in mccle("locate", log, "--out", tmp_path)[2]
    assert "must be a folder" in mccle("locate", log, "--out", log)[2] and log.read_bytes() == before


@pytest.mark.slow
def test_a_picture_has_bearings_close_by_ticks_apart_and_nothing_of_the_one_before(tmp_path):
    model, writer = load_model("bearing"), picture.Report(tmp_path)
    levels = log_of(bearings(HOME))
    levels.rows["aoa"], levels.rows["level"] = np.nan, -50 - np.arange(6)
    before = Sketch(solve(load_model("generic"), Fix("a", levels), SearchOptions()))
    sketch = Sketch(solve(model, Fix("b", log_of(bearings(HOME))), SearchOptions()))
    picture.Report(tmp_path / "fresh").piece(sketch)
    writer.piece(before)
    writer.piece(sketch)
    assert (tmp_path / "tx_b.png").read_bytes() == (tmp_path / "fresh/tx_b.png").read_bytes()
    for axes in writer._figure.axes:
        assert "bearing" in axes.get_legend_handles_labels()[1]
        labels = axes.get_xticklabels()
        assert len(labels) > 1 and all(abs(float(label.get_text()) - HOME[0]) < 2000 for label in labels)
        assert all(a.get_window_extent().x1 < b.get_window_extent().x0 for a, b in pairwise(labels))


@pytest.mark.parametrize("lon", [11.5, 179.999])
def test_degrees_are_marked_where_they_are(lon):
    axes, projection = new_figure(4, 4, laid_out=False).add_subplot(), Projection(-48.1, lon)
    axes.set(xlim=(-900, 900), ylim=(-900, 900))
    label_axes(axes, projection)
    marked = [float(label.get_text().rstrip("°")) for label in axes.get_xticklabels()]
    true = projection.to_lon_lat(np.array([(x, -900) for x in axes.get_xticks()]))[:, 0]
    assert len(marked) > 1 and np.abs((marked - true + 180) % 360 - 180).max() < 1e-6


@pytest.mark.parametrize(
    ("title", "time", "shown"),
    [
        ("time", "2026-05-03T07:00+10:00", "2026-05-02 21:00:00 UTC"),
        ("time", "23.05.2026 07:00:00Z", "2026-05-23 07:00:00 UTC"),
        ("time", "1700000000", "2023-11-14 22:13:20 UTC"),
        ("time", "2026-05-03 07:00", "2026-05-03 07:00:00 "),
        ("date", "2026-05-03", "2026-05-03 00:00:00 "),
        ("time", "7:00", "07:00:00 "),
        ("time", "12", "12.0 s "),
    ],
)
def test_a_time_is_called_utc_only_if_it_is(tmp_path, title, time, shown):
    log = write_bearings(tmp_path / "log.csv", [[*row, time] for row in bearings(HOME)], title)
    (fix,) = fixes_of(read_log(log, LogOptions()), None)
    assert f"{fix.span_text[0]} {fix.time_zone}" == shown


def test_a_long_name_keeps_its_end():
    assert short("collar " * 50 + "17", 12) == "colla…lar 17"


@pytest.mark.slow
def test_back_bearings_in_every_fix_are_told_the_flag_once(mccle, tmp_path):
    rows = [[x, y, (b + 180) % 360, name] for name in "ab" for x, y, b in bearings(HOME)]
    errors = mccle("locate", write_bearings(tmp_path / "log.csv", rows, "tx_id"))[2]
    assert errors.count("add 180 to --declination") == 1 and "2 of 2 fixes look like back bearings" in errors


@pytest.mark.slow
def test_a_region_on_the_date_line_is_cut_there_and_keeps_its_area(mccle, tmp_path):
    geod, areas_m2 = Geod(ellps="WGS84"), {170: [], 180: []}
    for lon, own in areas_m2.items():
        rows = [geod.fwd(lon, -16.8, azimuth, 800) for azimuth in (10, 80, 200, 290)]
        log = write_table(tmp_path / "log", ["lon", "lat", "bearing"], rows)
        assert mccle("locate", log, "--out", tmp_path)[0] == 0
        for region in json.loads((tmp_path / "regions.geojson").read_text())["features"][1:]:
            rings = [np.array(ring) for part in region["geometry"]["coordinates"] for ring in part]
            assert all(np.ptp(ring[:, 0]) < 1 and abs(ring).max() <= 180 and all(ring[0] == ring[-1]) for ring in rings)
            own.append(sum(geod.polygon_area_perimeter(*ring.T)[0] for ring in rings))
    assert min(areas_m2[180]) > 0 and areas_m2[180] == pytest.approx(areas_m2[170], rel=1e-3)


def test_a_cut_may_cross_arms_and_holes():
    def square(west, south, size):
        return [(west, south), (west, south + size), (west + size, south + size), (west + size, south), (west, south)]

    arms = [(-9, 0), (4, 0), (4, 4), (-2, 4), (-2, 6), (4, 6), (4, 10), (-9, 10), (-9, 0)]
    rings = [np.array(ring, float) for ring in (arms, square(-1, 1, 2), square(2, 7, 1))]
    for ring in rings:
        ring[:, 0] = ring[:, 0] % 360 - 180
    areas = [[(r[:-1, 0] @ r[1:, 1] - r[1:, 0] @ r[:-1, 1]) / 2 for r in part] for part in cut_polygon(rings)]
    assert sorted(areas) == [[14], [16, -1], [84]]
    west, east = cut_line(np.array([[179.0, 0, 100], [-177, 4, 108]]))
    assert west.tolist() == [[179, 0, 100], [180, 1, 102]] and east.tolist() == [[-180, 1, 102], [-177, 4, 108]]
