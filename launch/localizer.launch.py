"""The localizer alone, for a real robot."""

from launch.actions import DeclareLaunchArgument
from launch.substitutions import LaunchConfiguration, PathJoinSubstitution
from launch_ros.actions import Node
from launch_ros.substitutions import FindPackageShare

from launch import LaunchDescription


def generate_launch_description() -> LaunchDescription:
    config = PathJoinSubstitution([FindPackageShare("mccle_ros"), "config", "localizer.yaml"])
    localizer = Node(
        package="mccle_ros",
        executable="mccle_localizer",
        namespace=LaunchConfiguration("namespace"),
        parameters=[LaunchConfiguration("params_file"), {"use_sim_time": LaunchConfiguration("use_sim_time")}],
        output="screen",
    )
    return LaunchDescription(
        [
            DeclareLaunchArgument("params_file", default_value=config, description="The localizer's parameters"),
            DeclareLaunchArgument("namespace", default_value="", description="Moves every topic but /diagnostics"),
            DeclareLaunchArgument("use_sim_time", default_value="false", description="Follow /clock"),
            localizer,
        ]
    )
