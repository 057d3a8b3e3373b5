"""One package for pip and for colcon."""

import sys
from glob import glob

from setuptools import find_packages, setup

PACKAGE = "mccle_ros"
ROS_MESSAGES = ("diagnostic-msgs", "geometry-msgs", "nav-msgs", "sensor-msgs", "std-srvs", "visualization-msgs")
EXTRAS = {
    # ROS 2 Jazzy as wheels. Never install this over a sourced ROS 2.
    "ros": ["ros-rclpy[fastrtps]==7.1.*", *(f"ros-{name}==5.3.*" for name in ROS_MESSAGES)],
    "sionna": ["sionna-rt>=2.2,<2.3"],
    "fast": ["numba>=0.57,!=0.58.0"],  # that one lets pip pair it with NumPy 1.21, and then refuses it
    "logs": ["charset-normalizer", "rosbags>=0.10"],
    "onnx": ["onnx"],
    "tensorflow": ["onnx", "tensorflow"],
    "bench": ["onnx", "onnxruntime", "psutil"],
    "test": [
        "pytest",
        "pytest-xdist",
        "hypothesis",
        "psutil",
        "pypdf",
        "selenium>=4.11",
        "ruff",
        "mypy",
        "import-linter>=2.4",
        "types-pyserial",
        "types-PyYAML",
    ],
}

# `ros2 run` looks in lib/<package>, while pip users expect bin/. So only colcon's own commands are
# redirected: a fixed entry in setup.cfg would take the executables out of every wheel's bin/.
FOR_PIP = {"bdist_wheel", "editable_wheel"} & set(sys.argv)
SCRIPTS = f"$base/lib/{PACKAGE}"

setup(
    name=PACKAGE,
    version="0.1.0",
    description="A calibrated probability map of where a radio transmitter is, for ROS 2",
    license="Apache-2.0",
    python_requires=">=3.10",
    packages=find_packages(include=[PACKAGE, f"{PACKAGE}.*"]),
    package_data={
        PACKAGE: ["py.typed", "examples/*"],
        f"{PACKAGE}.models": ["weights/*"],
        f"{PACKAGE}.radio": ["scenarios/*"],
        f"{PACKAGE}.reports": ["page/*.css", "page/*.html", "page/*.js"],
    },
    data_files=[
        ("share/ament_index/resource_index/packages", [f"resource/{PACKAGE}"]),
        (f"share/{PACKAGE}", ["package.xml"]),
        (f"share/{PACKAGE}/launch", glob("launch/*.launch.py")),
        (f"share/{PACKAGE}/config", glob("config/*")),
    ],
    install_requires=[
        "contourpy",
        "defusedxml",
        "matplotlib>=3.5",
        "numpy>=1.21",
        "openpyxl>=3.0",
        "pillow",
        "plotly>=5",
        "pyproj>=3.3",
        "pyserial",
        "pyyaml",
        "safetensors>=0.4",
        "scipy>=1.8",
        "torch>=2.1",
        "tqdm",
    ],
    extras_require=EXTRAS,
    options={} if FOR_PIP else {"develop": {"script_dir": SCRIPTS}, "install": {"install_scripts": SCRIPTS}},
    entry_points={
        "console_scripts": [
            f"mccle = {PACKAGE}.cli.main:main",
            f"mccle_localizer = {PACKAGE}.ros.main:localizer",
            f"mccle_simulator = {PACKAGE}.ros.main:simulator",
            f"mccle_seeker = {PACKAGE}.ros.main:seeker",
            f"mccle_receiver = {PACKAGE}.ros.main:receiver",
            f"mccle_rviz = {PACKAGE}.ros.harness.viewer:main",
        ]
    },
)
