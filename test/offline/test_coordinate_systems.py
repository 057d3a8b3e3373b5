import numpy as np
import pytest
from field_logs import BEARINGS, OFFSETS, read, table, worst_miss_deg
from pyproj import Transformer

from mccle_ros.geometry.geography import Projection
from mccle_ros.offline.coordinate_systems import earth_of


# Each site is on its grid's central meridian, where the grid's north is true.
@pytest.mark.parametrize(
    ("crs", "lat", "lon"), [("EPSG:2053", -26, 29), ("EPSG:5513", 49, 24.83), ("EPSG:32633", 50, 15)]
)
@pytest.mark.parametrize("has_heading", [False, True])
def test_compass_directions_hold_whichever_way_a_grids_axes_point(tmp_path, crs, lat, lon, has_heading):
    to_grid = Transformer.from_crs("EPSG:4326", crs, always_xy=True).transform
    x, y = to_grid(*Projection(lat, lon).to_lon_lat(OFFSETS).T.tolist())
    angles = {"heading": np.add(BEARINGS, 40), "aoa_deg": [40] * 4} if has_heading else {"bearing": BEARINGS}
    (tmp_path / "log").write_text(table(easting=x, northing=y, **angles))
    log, _ = read(tmp_path / "log")
    assert worst_miss_deg(earth_of(log, crs).aligned(log), np.array(to_grid(lon, lat))) < 0.1
