"""A whole search: the simulator as a robot that Nav2 drives, the localizer, the seeker, and RViz if asked for."""

from pathlib import Path

import yaml
from ament_index_python.packages import get_package_share_directory
from launch.actions import Shutdown
from launch_ros.actions import Node

from launch import LaunchDescription
from mccle_ros.ros.harness.launch_checks import parameter_file, require_nav2
from mccle_ros.ros.harness.launching import RVIZ, Launch, config, describe

# Each with its package, in the order in which they are activated.
SERVERS = {
    "controller_server": "nav2_controller",
    "planner_server": "nav2_planner",
    "behavior_server": "nav2_behaviors",
    "bt_navigator": "nav2_bt_navigator",
}
# A costmap has a namespace of its own, so the parameter files name its topics from the root.
COSTMAP_TOPICS = ("/map", "/scan", "/costmap_filter_info", "/tx/keepout")


def _keepout_parameters() -> dict[str, list[dict]]:
    """By server. The file is written for nav2_bringup: it lists other filters too, and its keys fit no namespace."""
    content = yaml.safe_load(Path(get_package_share_directory("mccle_ros"), "config/nav2_keepout.yaml").read_text())
    costmap = content["global_costmap"]["global_costmap"]["ros__parameters"] | {"filters": ["tx_keepout_filter"]}
    info = content["costmap_filter_info_server"]["ros__parameters"]
    return {"planner_server": [costmap], "costmap_filter_info_server": [info]}


def nodes(launch: Launch) -> list[Node]:
    require_nav2()
    files, servers, keepout = [config("nav2.yaml")], SERVERS, {}
    if launch.is_set("keepout"):
        files.append(config("nav2_keepout.yaml"))
        keepout = _keepout_parameters()
        servers = {"costmap_filter_info_server": "nav2_map_server", **SERVERS}
    if launch.text("params_file"):
        files.append(parameter_file(launch.text("params_file")))
    scenario = [{"scenario": launch.text("scenario")}] if launch.text("scenario") else []
    namespace = f"/{launch.text('namespace').strip('/')}".rstrip("/")
    topics = [(topic, namespace + topic) for topic in COSTMAP_TOPICS]
    manager = [*files, {"node_names": list(servers)}]
    return [
        *launch.rviz("nav2.rviz", files if keepout else [{"hide": ["Keep-out mask"]}, *files]),
        # Without the simulator, as after a misspelt scenario, Nav2 would wait for minutes.
        launch.node("mccle_ros", "mccle_simulator", files + scenario, [("scene/map", "map")], on_exit=Shutdown()),
        launch.node("mccle_ros", "mccle_localizer", files),
        *([launch.node("mccle_ros", "mccle_seeker", files)] if launch.is_set("seeker") else []),
        *(launch.node(package, name, files + keepout.get(name, []), topics) for name, package in servers.items()),
        launch.node("nav2_lifecycle_manager", "lifecycle_manager", manager, name="lifecycle_manager_navigation"),
    ]


def generate_launch_description() -> LaunchDescription:
    return describe(
        nodes,
        ("params_file", "", "Changes to config/nav2.yaml, for any node"),
        ("scenario", "", "building-N, or a Nav2 map's YAML file; left out, the parameters decide"),
        ("seeker", "true", "Search. Without the seeker, the robot waits for your goals"),
        ("keepout", "false", "Keep Nav2 out of tx/keepout, by config/nav2_keepout.yaml"),
        RVIZ,
    )
