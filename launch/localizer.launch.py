"""The localizer alone, for a real robot, and RViz if asked for."""

from launch import LaunchDescription
from mccle_ros.ros.harness.launching import describe_launch


def generate_launch_description() -> LaunchDescription:
    return describe_launch(["mccle_localizer"], "localizer.yaml", "robot.rviz")
