"""What the package imports, and the names that stay."""

import re
import subprocess
import sys
from importlib import import_module
from pathlib import Path

import mccle_ros


def imported_by(code):
    result = subprocess.run(
        [sys.executable, "-c", f"{code}\nimport sys; print(*sys.modules)"], capture_output=True, text=True, check=True
    )
    return {name.partition(".")[0] for name in result.stdout.split()}


def test_help_does_not_wait_for_torch():
    assert not {"torch", "scipy", "numba", "rclpy"} & imported_by(
        "from mccle_ros.cli.main import build_parser; build_parser().format_help()"
    )


def test_the_library_needs_neither_ros_nor_sionna_nor_any_extra():
    absent = ["rclpy", "sionna", "numba", "matplotlib", "PIL", "rosbags", "pyproj", "onnx"]
    code = f"""import sys; sys.modules.update(dict.fromkeys({absent}))
from mccle_ros import *
localizer = Localizer(load_model(), Grid())
localizer.update(Measurement(0, 1, 2, 0, 0.3, 35))
assert localizer.backend.name == "torch" and localizer.posterior().map_xy[0] > 30"""
    assert "torch" in imported_by(code)


def test_every_public_name_of_the_reference_imports():
    page = (Path(__file__).parents[1] / "docs" / "reference.md").read_text()
    names = re.findall(r"`(mccle_ros[\w.]*)\.(\w+)[`(]", page.split("\n## Python\n")[1].split("\n## ")[0])
    assert {("mccle_ros", name) for name in mccle_ros.__all__} | {("mccle_ros.notices", "Notice")} <= set(names)
    assert all(getattr(import_module(module), name) for module, name in names)
