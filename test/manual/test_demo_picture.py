"""The demo's picture: its rays are the directions that the array cannot tell apart, and Ctrl-C does not lose it."""

import math
import signal
import subprocess
import sys
from functools import partial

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


@pytest.mark.slow
def test_ctrl_c_leaves_the_picture_so_far(tmp_path):
    command = [sys.executable, "-m", "mccle_ros.cli", "demo", "--channel", "free-space", "--out", str(tmp_path)]
    heed_ctrl_c = partial(signal.signal, signal.SIGINT, signal.SIG_DFL)  # a shell's background job ignores it
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True, preexec_fn=heed_ctrl_c) as demo:
        assert any(line.startswith("reading") for line in demo.stdout)
        demo.send_signal(signal.SIGINT)
        assert "Wrote" in demo.stdout.read() and demo.wait() == 130
    assert (tmp_path / "demo.png").stat().st_size > 10_000
