"""A receiver on a serial port, the localizer, and RViz if asked for."""

from launch import LaunchDescription
from mccle_ros.ros.harness.launching import describe_receiver


def generate_launch_description() -> LaunchDescription:
    return describe_receiver(
        "serial",
        ("port", "Such as /dev/ttyACM0; commas separate several"),
        ("command", "Typed while the device is silent, such as lec"),
    )
