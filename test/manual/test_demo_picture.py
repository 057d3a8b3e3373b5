"""The rays of the README's picture are the directions that the array cannot tell apart."""

import math

import pytest

from mccle_ros.radio.antenna import Array
from mccle_ros.reports.pictures.demo import mirror_images


@pytest.mark.parametrize(
    ("array", "aoa_deg", "images_deg"),
    [
        (Array(), 20, [160]),
        (Array(), -80, [260, 90]),
        (Array(spacing_wavelengths=0.3), -80, [260]),
        (Array(spacing_wavelengths=1.0), 30, [150, -30, 210]),
        (Array(layout="circular"), 20, []),
    ],
)
def test_mirror_images(array, aoa_deg, images_deg):
    assert [math.degrees(angle) for angle in mirror_images(array, math.radians(aoa_deg))] == pytest.approx(images_deg)
