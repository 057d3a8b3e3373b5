"""What a launch must find before it starts any node."""

import os
from pathlib import Path

NAV2_PACKAGES = (
    "nav2_bt_navigator",
    "nav2_behaviors",
    "nav2_controller",
    "nav2_lifecycle_manager",
    "nav2_map_server",
    "nav2_navfn_planner",
    "nav2_planner",
    "nav2_regulated_pure_pursuit_controller",
)


def parameter_file(name: str) -> str:
    """launch_ros only warns of a missing file, and the node then starts on the simulated radio's defaults."""
    # A shell leaves the ~ of `params_file:=~/robot.yaml` as it is.
    path = Path(os.path.expanduser(name)).absolute()
    if not path.is_file():
        raise FileNotFoundError(f"params_file must be a parameter file, and there is none at {path}")
    return str(path)


def _shared(name: str) -> list[Path]:
    prefixes = os.environ.get("AMENT_PREFIX_PATH", "").split(os.pathsep)
    return [Path(prefix, "share", name) for prefix in prefixes]


def config_file(name: str) -> Path:
    """A file of the user's or, failing that, a shipped one."""
    for path in (Path(os.path.expanduser(name)), *_shared(f"mccle_ros/config/{name}")):
        if path.is_file():
            return path
    raise FileNotFoundError(f"there is no file {name}, here or in the config folder of a sourced mccle_ros")


def is_installed(package: str) -> bool:
    return any(path.is_file() for path in _shared(f"ament_index/resource_index/packages/{package}"))


def require_rviz() -> None:
    """A launch that fails halfway leaves the nodes that it has started running."""
    if not is_installed("rviz2"):
        raise FileNotFoundError("rviz:=true needs the package rviz2: install it, or leave the argument out")


def require_nav2() -> None:
    if missing := [package for package in NAV2_PACKAGES if not is_installed(package)]:
        raise FileNotFoundError(f"this launch needs Nav2: install ros-$ROS_DISTRO-navigation2, which has {missing[0]}")


def tf_remappings(namespaced: bool) -> list[tuple[str, str]]:
    """Those of nav2_bringup, which give each robot a TF tree of its own."""
    return [("/tf", "tf"), ("/tf_static", "tf_static")] if namespaced else []
