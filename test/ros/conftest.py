import itertools
from functools import partial
from importlib.util import find_spec
from pathlib import Path

import pytest

if find_spec("rclpy") is None:
    pytest.skip("rclpy is not installed", allow_module_level=True)

from rclpy.executors import SingleThreadedExecutor
from rclpy.parameter import Parameter
from rig import Rig

from mccle_ros.ros.harness.processes import stage

_NUMBERS = itertools.count()


@pytest.fixture
def rig():
    with stage(f"test{next(_NUMBERS)}") as on:
        built = Rig(on)
        yield built
        built.close()


@pytest.fixture
def start(rig):
    """Starts the simulator or the seeker in this process. The condition that it gives spins them."""
    executor, nodes = SingleThreadedExecutor(context=rig.node.context), []

    def started(kind, **parameters):
        overrides = [Parameter(name, value=value) for name, value in parameters.items()]
        nodes.append(kind(context=rig.node.context, namespace=rig.node.get_namespace(), parameter_overrides=overrides))
        executor.add_node(nodes[-1])
        return lambda condition: rig.wait(lambda: executor.spin_once(timeout_sec=0.01) or condition())

    yield started
    executor.shutdown()
    for node in nodes:
        node.close()
        node.destroy_node()


@pytest.fixture
def demo(mccle, monkeypatch, tmp_path):
    """Runs `mccle demo`. Each frame of its animation takes a fifth of a second, and the manual's tests draw all."""
    monkeypatch.setattr("mccle_ros.reports.pictures.demo.MAX_ANIMATION_FRAMES", 3)
    return partial(mccle, "demo", "--out", tmp_path)


def pytest_collection_modifyitems(items):
    """Nodes take a second to find each other."""
    for item in items:
        if Path(__file__).parent in item.path.parents:
            item.add_marker(pytest.mark.slow)
