"""The demo with the loop closed: a planner drives the robot to the views that the localizer suggests."""

from launch.actions import DeclareLaunchArgument, IncludeLaunchDescription
from launch.launch_description_sources import PythonLaunchDescriptionSource
from launch.substitutions import LaunchConfiguration, PathJoinSubstitution
from launch_ros.actions import Node
from launch_ros.substitutions import FindPackageShare

from launch import LaunchDescription


def generate_launch_description() -> LaunchDescription:
    share = FindPackageShare("mccle_ros")
    config = PathJoinSubstitution([share, "config", "seek.yaml"])
    demo = PythonLaunchDescriptionSource(PathJoinSubstitution([share, "launch", "demo.launch.py"]))
    seeker = Node(
        package="mccle_ros",
        executable="mccle_seeker",
        namespace=LaunchConfiguration("namespace"),
        parameters=[LaunchConfiguration("params_file"), {"use_sim_time": LaunchConfiguration("use_sim_time")}],
        output="screen",
    )
    return LaunchDescription(
        [
            DeclareLaunchArgument("params_file", default_value=config, description="For all nodes"),
            IncludeLaunchDescription(demo),  # declares the other arguments
            seeker,
        ]
    )
