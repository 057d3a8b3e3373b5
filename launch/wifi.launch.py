"""The robot's WiFi card, the localizer, and RViz if asked for."""

from launch import LaunchDescription
from mccle_ros.ros.harness.launching import describe_receiver


def generate_launch_description() -> LaunchDescription:
    return describe_receiver("wifi", ("interface", "The WiFi card; left out, the first"))
