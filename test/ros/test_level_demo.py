"""A simulated robot without an array."""

import re

import numpy as np
from PIL import Image

from mccle_ros.messages.clouds import cloud_field
from mccle_ros.ros.common.messages import header, reading_cloud


def test_a_cloud_without_an_angle_has_no_azimuth():
    cloud = reading_cloud(header(1.0, "rx"), None, -61.5)
    assert cloud_field(cloud, "azimuth") is None and list(cloud_field(cloud, "snr")) == [-61.5]


def test_the_demo_seeks_by_level_alone(demo, tmp_path):
    (tmp_path / "yard.yaml").write_text("version: 1\narea: {x_min: 0, y_min: 0, x_max: 20, y_max: 20}\n")
    flags = "--scenario", tmp_path / "yard.yaml", "--channel", "free-space"
    code, output, errors = demo("--seek", "--level-only", *flags)
    assert code == 0, errors
    found = np.array(re.findall(r"error +([\d.]+) m, 90% region +([\d.]+)", output), float)
    # One angle would leave a narrow ray, and one level leaves most of the yard. An area of 3.96 m² is printed as 4.0.
    assert found[0, 1] > 100 and found[-1, 1] <= 4 and found[-1, 0] < 3 and "model generic" in output
    assert np.array(Image.open(tmp_path / "demo.png")).std() > 10


def test_a_model_that_needs_an_angle_is_refused_before_any_node_starts(mccle, tmp_path):
    code, output, errors = mccle("demo", "--level-only", "--model", "bearing", "--out", tmp_path)
    assert code != 0 and "needs an angle" in errors and "Starting" not in output
