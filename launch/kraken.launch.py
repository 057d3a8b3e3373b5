"""A KrakenSDR, the localizer, and RViz if asked for."""

from launch import LaunchDescription
from mccle_ros.ros.harness.launching import describe_receiver


def generate_launch_description() -> LaunchDescription:
    return describe_receiver("kraken", ("url", "Such as http://HOST:8081/DOA_value.html"))
