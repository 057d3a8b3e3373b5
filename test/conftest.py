import os
import random
import re

import pytest
from hypothesis import settings

from mccle_ros import load_model
from mccle_ros.cli.main import main
from mccle_ros.radio.ray_tracing import why_sionna_cannot_run
from mccle_ros.radio.scenario import Scenario
from mccle_ros.radio.simulation import simulate

# Before any test imports ROS: this computer only, a domain of our own, and checked message fields.
os.environ["ROS_AUTOMATIC_DISCOVERY_RANGE"] = "LOCALHOST"
_DOMAINS = random.Random(os.environ.get("PYTEST_XDIST_TESTRUNUID")).sample(range(1, 102), 101)  # one for each worker
os.environ["ROS_DOMAIN_ID"] = str(_DOMAINS[int(os.environ.get("PYTEST_XDIST_WORKER", "gw0")[2:]) % len(_DOMAINS)])
os.environ["ROS_PYTHON_CHECK_FIELDS"] = "1"

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=25, database=None)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def model():
    return load_model("default")


@pytest.fixture(scope="session")
def small_data(tmp_path_factory):
    return simulate(Scenario(), 2000, 11, tmp_path_factory.mktemp("data") / "small", "free-space")


@pytest.fixture
def mccle(capsys):
    """Runs the command, and gives its exit code, output and errors."""

    def run(*arguments):
        try:
            code = main([str(argument) for argument in arguments])
        except SystemExit as stop:
            code = stop.code
        output, errors = capsys.readouterr()
        # Whether progress is reported depends on the clock.
        return code, output, re.sub(r"(?m)^.*\(\d+ s so far\)\n", "", errors)

    return run


@pytest.fixture(scope="session")
def sionna():
    if reason := why_sionna_cannot_run():
        # In CI a silent skip would hide a broken set-up.
        (pytest.fail if os.environ.get("CI") else pytest.skip)(f"Sionna cannot run: {reason}")
    import sionna.rt

    return sionna.rt
