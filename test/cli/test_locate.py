"""`mccle locate`."""

import json
import math

import numpy as np
import pytest
import yaml
from matplotlib.path import Path
from PIL import Image
from pyproj import Geod
from recorded import write_bag, write_table
from world import AREA, fuse, hear, ring

from mccle_ros import Measurement, load_model
from mccle_ros.geometry.angles import wrap

pytestmark = pytest.mark.filterwarnings("default::mccle_ros.notices.Notice")


def towards(tx_xy, positions, noise=0.0, seed=0):
    angles = np.arctan2(*(tx_xy - np.array(positions)).T[::-1]) + np.random.default_rng(seed).normal(
        0, noise, len(positions)
    )
    return [Measurement(i, x, y, 0.0, aoa) for i, ((x, y), aoa) in enumerate(zip(positions, angles, strict=True))]


@pytest.mark.slow
def test_bearing_infers_the_spread():
    model = load_model("bearing")
    for degrees in (2, 20):
        posterior = fuse(model, towards((50, 50), ring((50, 50), 40, 40)[:, :2], math.radians(degrees)))
        assert math.degrees(posterior.receivers[""].spread_rad) == pytest.approx(degrees, rel=0.4)


@pytest.mark.parametrize("max_places", [0, 16])
@pytest.mark.slow
def test_crowding_more_places_into_one_spot_adds_little(max_places):
    def width(count):
        readings = towards((50, 50), np.linspace((10, 49), (10, 51), count) + np.outer(np.arange(count) % 8, (0.2, 0)))
        column = fuse(load_model("bearing", spread=0.05), readings, max_places=max_places).probability[:, 50]
        # Between the quartiles, since a lone reading may be an outlier and has mass everywhere.
        return np.ptp(np.interp([0.25, 0.75], column.cumsum() / column.sum(), AREA.centres()[:, 50, 1]))

    assert width(100) > 0.6 * width(1)


@pytest.mark.slow
def test_locate_finds_its_own_area_and_writes_maps_under_harmless_names(mccle, tmp_path):
    ids = {"../up": (30.0, 12.0), "$\\bad{": (-3.0, 2.0), "1e3": (1.0, -20.0)}
    rows = [
        [name, r.x, r.y, 0, r.aoa, *xy] for name, xy in ids.items() for r in towards(xy, ring((0, 0), 5, 16)[:, :2])
    ]
    log = write_table(tmp_path / "log.csv", ["tx_id", "rx_x", "rx_y", "rx_yaw", "aoa", "tx_x", "tx_y"], rows)
    code, output, _ = mccle("locate", log, "--json", "--spread", 0.01, "--out", tmp_path / "out")
    results = [json.loads(line) for line in output.splitlines()]
    assert code == 0 and [result["tx_id"] for result in results] == list(ids)
    for result in results:
        assert math.dist((result["x"], result["y"]), ids[result["tx_id"]]) == pytest.approx(result["error_m"])
        assert result["error_m"] < 0.5 and result["truth_in_90"] and np.linalg.det(result["covariance"]) > 0
    assert (
        sorted(path.name for path in tmp_path.iterdir()) == ["log.csv", "out"]
        and len(list((tmp_path / "out").iterdir())) == 3 * len(ids) + 2
    )

    placement = yaml.safe_load((tmp_path / "out/tx_1e3.yaml").read_text())
    shades = np.array(Image.open(tmp_path / "out" / placement["image"]))[::-1]
    darkest = placement["origin"][:2] + (np.argwhere(shades == 0).mean(0)[::-1] + 0.5) * placement["resolution"]
    assert math.dist(darkest, ids["1e3"]) < 0.5
    assert "at the edge of the search area" in mccle("locate", log, "--area", -8, -8, 8, 8)[2]
    assert "'bearing' needs none" in mccle("locate", log, "--model", "default")[2]


@pytest.mark.slow
def test_geographic_input_gives_a_position_and_regions_in_degrees(mccle, tmp_path):
    rows = [Geod(ellps="WGS84").fwd(11.5, 48.1, azimuth, 800) for azimuth in (0, 80, 200, 290)]
    output = mccle(
        "locate", write_table(tmp_path / "log", ["lon", "lat", "bearing"], rows), "--json", "--out", tmp_path
    )[1]
    assert (json.loads(output)["lon"], json.loads(output)["lat"]) == pytest.approx((11.5, 48.1), abs=1e-4)
    features = json.loads((tmp_path / "regions.geojson").read_text())["features"]
    region = next(feature for feature in features if feature["properties"].get("level") == 0.9)
    [[outer]] = region["geometry"]["coordinates"]
    assert Path(outer).contains_point((11.5, 48.1))
    assert Geod(ellps="WGS84").polygon_area_perimeter(*np.transpose(outer))[0] == pytest.approx(
        region["properties"]["area_m2"], rel=0.03
    )


@pytest.mark.parametrize("storage", ["MCAP", "SQLITE3"])
@pytest.mark.slow
def test_a_bag_gives_the_same_result_as_a_table(mccle, tmp_path, storage):
    readings = hear((61, 43), ring((50, 50), 30, 12))
    rows = [[r.stamp, r.x, r.y, wrap(r.yaw), r.aoa, r.snr_db] for r in readings]
    table = write_table(tmp_path / "log", ["time", "rx_x", "rx_y", "rx_yaw", "aoa", "snr"], rows)
    bag = write_bag(tmp_path / "bag", readings, storage)
    file = next(path for path in bag.iterdir() if path.suffix != ".yaml")
    first, *others = (json.loads(mccle("locate", log, "--model", "default", "--json")[1]) for log in (table, bag, file))
    for other in others:
        np.testing.assert_allclose(
            [other["x"], other["y"], *other["covariance"][0]],
            [first["x"], first["y"], *first["covariance"][0]],
            rtol=1e-4,
        )

    file.write_bytes(file.read_bytes()[:900])
    code, _, errors = mccle("locate", bag)
    assert code == 1 and errors.count("\n") == 1
