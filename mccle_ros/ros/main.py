"""The executables. `python -m mccle_ros.ros.main NAME` runs them too."""

import sys
from functools import partial
from importlib import import_module

from mccle_ros.ros.common.running import run_node


def _run(name: str) -> int:
    return run_node(
        f"mccle_{name}", lambda: getattr(import_module(f"mccle_ros.ros.{name}.node"), f"{name.title()}Node")()
    )


localizer = partial(_run, "localizer")
simulator = partial(_run, "simulator")
seeker = partial(_run, "seeker")
receiver = partial(_run, "receiver")

if __name__ == "__main__":
    sys.exit(_run(sys.argv.pop(1)))
