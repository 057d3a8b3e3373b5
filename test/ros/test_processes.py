"""The executables as processes of their own."""

import math
import os
import re
import subprocess
import sys
import time

import numpy as np
import psutil
import pytest
from geometry_msgs.msg import PoseStamped, Twist, Vector3
from nav_msgs.msg import OccupancyGrid
from rcl_interfaces.srv import ListParameters
from recorded import write_bag, write_table
from rig import READINGS, TX, cloud
from rosgraph_msgs.msg import Clock
from sensor_msgs.msg import PointCloud2, PointField
from world import hear, ring, total_variation

from mccle_ros import Grid, Localizer, load_model
from mccle_ros.geometry.angles import wrap
from mccle_ros.inference.state import load_state
from mccle_ros.messages.poses import seconds
from mccle_ros.offline.options import SearchOptions
from mccle_ros.offline.search import locate
from mccle_ros.recordings.opening import read_log
from mccle_ros.ros.common.messages import header
from mccle_ros.ros.common.topics import HEAR_ALL
from mccle_ros.ros.harness.processes import Stage
from mccle_ros.ros.simulator.settings import SimulatorSettings

NEWCOMERS = 30


def test_a_late_subscriber_gets_a_map_whose_peak_is_on_the_transmitter(rig):
    node = rig.spawn(grid__x_min=35, grid__y_min=-12.0, grid__x_max=100, grid__y_max=75.5, grid__resolution=0.5)
    rig.send(READINGS)
    rig.status(**{"tx/readings": len(READINGS)})

    grid = rig.latest("tx/posterior", OccupancyGrid, lambda grid: seconds(grid.header.stamp) == READINGS[-1].stamp)
    info, values = grid.info, np.array(grid.data)
    assert (grid.header.frame_id, info.width, info.height, values.min(), values.max()) == ("map", 130, 175, 0, 98)
    row, column = divmod(values.argmax(), info.width)
    peak = (
        info.origin.position.x + (column + 0.5) * info.resolution,
        info.origin.position.y + (row + 0.5) * info.resolution,
    )
    assert math.dist(peak, TX) < 0.5

    # The first message of a new publisher is the one that discovery loses, unless the harness waits for it.
    for _ in range(NEWCOMERS):
        newcomer = rig.node.create_publisher(PointCloud2, "rx/measurement", 10)
        rig.on.wait_until_heard(newcomer)
        newcomer.publish(PointCloud2(height=1, width=3))
    rig.status(dropped_malformed=NEWCOMERS)
    assert node.stop() == 0 and "Traceback" not in node.output


@pytest.mark.parametrize(
    ("name", "parameter", "message"),
    [
        ("localizer", "grid.resolution:=0.001", "grid.resolution.*fewer than 25,000,000 cells"),
        ("localizer", "model:=nothing", "model must be a model file or one of .*default"),
        ("simulator", "scenario:=nothing", "scenario must be a YAML file or one of .*reference"),
        ("simulator", "rate:=fast", "rate must be a finite number from 0.01 to 1000"),
    ],
)
def test_a_bad_parameter_stops_the_start_with_one_line(name, parameter, message):
    command = [sys.executable, "-m", "mccle_ros.ros.main", name, "--ros-args", "-p", parameter]
    result = subprocess.run(command, capture_output=True, text=True, timeout=120)
    assert result.returncode == 1 and re.fullmatch(f"mccle_{name}: error: .*{message}.*\n", result.stderr)


def test_the_simulator_follows_sim_time_and_cmd_vel(rig):
    poses = rig.inbox("rx/pose", PoseStamped, HEAR_ALL)
    node = rig.spawn(
        "simulator", use_sim_time=True, channel="free-space", follow="cmd_vel", waypoints=[10, 20, 10, 90], tx=[1, 2]
    )
    assert rig.latest("tx/truth", PoseStamped).pose.position.y == 2
    rig.wait(lambda: rig.node.count_publishers("rx/pose"))
    rig.publish("cmd_vel", Twist(linear=Vector3(x=math.nan)))
    rig.wait(lambda: "not finite" in node.output, "the refusal of NaN")
    stamps = [500 + step / 2 for step in range(11)]  # at the simulator's rate
    for stamp in stamps:
        rig.publish("/clock", Clock(clock=header(stamp, "").stamp))
        last = rig.wait(lambda stamp=stamp: poses and seconds(poses[-1].header.stamp) == stamp and poses[-1])
        rig.publish("cmd_vel", Twist(linear=Vector3(x=2.0)))
    assert [seconds(pose.header.stamp) for pose in poses] == stamps  # so none came while the clock stood still
    # From its first move on: how soon the first command is heard depends on the computer.
    first = next(pose for pose in poses if pose.pose.position.y > 20)
    elapsed_s = seconds(last.header.stamp) - seconds(first.header.stamp)
    assert elapsed_s >= 1 and last.pose.position.x == pytest.approx(10)
    assert last.pose.position.y - first.pose.position.y == pytest.approx(2.0 * elapsed_s, abs=0.3)
    assert node.stop() == 0 and "Traceback" not in node.output


def test_killed_at_random_moments_the_node_restarts_with_its_last_saved_map(rig, model, tmp_path):
    path, rng, held = tmp_path / "state", np.random.default_rng(0), 0
    parameters = {"state__path": str(path), "state__period": 0.01, "state__restore": True}

    def saved_readings():
        return load_state(path, lambda: Localizer(model, Grid()), "map")[""].readings if path.exists() else 0

    for _ in range(int(os.environ.get("MCCLE_TEST_KILLS", 3))):
        node = rig.spawn(**parameters)
        if held:
            restored = int(rig.status(readings_used=0, transmitters=1)["tx/readings"])
            assert restored >= held and rig.error(restored) < 0.3
            held = restored
        rig.send(READINGS)
        held += len(READINGS)
        rig.wait(lambda held=held: saved_readings() >= held)
        # Keep it saving, so that the kill may land inside a write.
        end = time.monotonic() + rng.uniform(0.05, 0.5)
        while time.monotonic() < end:
            rig.send(READINGS[-1:])
            rig.on.spin(0.01)
        rig.kill(node)
    assert not list(tmp_path.glob("state.*"))


def bad_message(rng):
    message = cloud(READINGS[-1].stamp, azimuth=[0.1, 0.2], snr=30.0)
    wild = float(rng.choice([math.nan, math.inf, -math.inf, 1e256, -1e30]))
    match int(rng.integers(9)):
        case 0:
            message.width = int(rng.integers(3, 2**32))
        case 1:
            message.height = int(rng.integers(2, 2**32))
        case 2:
            message.point_step = int(rng.choice([0, 1, 7, 9, 2**31]))
        case 3:
            message.fields[int(rng.integers(2))].offset = int(rng.integers(5, 2**32))
        case 4:
            message.fields[0].datatype = int(rng.integers(11, 256))
        case 5:
            message.data = rng.bytes(int(rng.integers(0, 16)))
        case 6:
            message.fields = [PointField(name="x", datatype=PointField.FLOAT32)]
        case 7:
            message.header.stamp.sec = 2**31 - 1
        case 8:
            return cloud(
                READINGS[-1].stamp,
                "rx",
                "<f8",
                **{"azimuth": 0.1, "snr": 30.0, str(rng.choice(["azimuth", "snr", "id"])): wild},
            )
    return message


def test_ten_thousand_bad_messages_leave_the_map_and_the_memory_as_they_were(rig):
    node = rig.spawn()
    rig.send(READINGS)
    before, rng = rig.probability(len(READINGS)), np.random.default_rng(0)
    memory = psutil.Process(node.process.pid).memory_info().rss

    def dropped():
        return sum(int(value) for key, value in rig.status().items() if key.startswith("dropped_"))

    for sent in range(1, 10_001):
        rig.publish("rx/measurement", bad_message(rng))
        if sent % 100 == 0:  # it answers once it has taken them, so they never outrun it
            rig.call("list_parameters", ListParameters, repeats=True)
    rig.publish("rx/measurement", PointCloud2(height=1, width=10**6, point_step=1, data=bytes(10**5)))
    rig.wait(lambda: dropped() == 10_001)
    np.testing.assert_array_equal(rig.probability(len(READINGS)), before)
    assert rig.status()["dropped_internal"] == "0"
    assert psutil.Process(node.process.pid).memory_info().rss - memory < 20e6
    assert node.output.count("dropped (") < 100


@pytest.mark.filterwarnings("ignore:module 'sre_")  # from lark, which ROS imports
def test_a_planner_that_reads_only_messages_closes_the_loop(demo, monkeypatch):
    for name in ("SEEK_RATE_HZ", "SEEK_SPEED"):  # still a reading a metre
        monkeypatch.setattr(f"mccle_ros.ros.harness.demo.{name}", 6.0)
    # The path depends on the processes' timing, so runs differ. A region of 4 m² can be 6 m long, and an
    # honest one misses one time in ten; at 1 m² an error of 3 m is a fault and no longer chance.
    code, output, _ = demo("--seek", "--stop-area", 1, "--channel", "free-space")
    error_m, area_m2 = map(float, re.findall(r"error +([\d.]+) m, 90% region +([\d.]+)", output)[-1])
    assert code == 0 and area_m2 < 1 and error_m < 3


def test_a_log_and_the_live_node_give_the_same_map(rig, tmp_path):
    readings = hear(TX, ring((50, 50), 30, 30).repeat(3, 0))
    rig.start(model="bearing", grid__x_max=100.0)
    rig.send(readings)
    live = rig.probability(len(readings))
    rows = [[r.stamp, r.x, r.y, wrap(r.yaw), r.aoa] for r in readings]
    logs = (
        write_table(tmp_path / "log", ["time", "rx_x", "rx_y", "rx_yaw", "aoa"], rows),
        write_bag(tmp_path / "bag", readings, "MCAP"),
    )
    for log in logs:
        posterior = locate(load_model("bearing"), read_log(log), SearchOptions(area=(0, 0, 100, 100), resolution=0.5))
        assert total_variation(posterior.probability, live) < 1e-3


def test_the_warehouse_demo_finds_a_transmitter_behind_walls(demo, sionna, monkeypatch):
    def hurried(on, name, parameters, start=Stage.start):
        """The same readings, four times as fast."""
        faster = {"rate": 4 * SimulatorSettings.rate, "speed": 4 * parameters["speed"]} if name == "simulator" else {}
        return start(on, name, parameters | faster)

    monkeypatch.setattr(Stage, "start", hurried)
    code, output, _ = demo("--scenario", "warehouse")
    assert code == 0 and float(re.search(r"is ([\d.]+) m from the transmitter \(model warehouse", output)[1]) < 2
