"""The simulator and the localizer, and RViz if asked for."""

from launch.actions import DeclareLaunchArgument
from launch.conditions import IfCondition
from launch.substitutions import LaunchConfiguration, PathJoinSubstitution
from launch_ros.actions import Node
from launch_ros.substitutions import FindPackageShare

from launch import LaunchDescription


def generate_launch_description() -> LaunchDescription:
    def config(name: str) -> PathJoinSubstitution:
        return PathJoinSubstitution([FindPackageShare("mccle_ros"), "config", name])

    shared = {"namespace": LaunchConfiguration("namespace"), "output": "screen"}
    parameters = [LaunchConfiguration("params_file"), {"use_sim_time": LaunchConfiguration("use_sim_time")}]
    return LaunchDescription(
        [
            DeclareLaunchArgument("params_file", default_value=config("demo.yaml"), description="For all nodes"),
            DeclareLaunchArgument("namespace", default_value="", description="Moves every topic but /diagnostics"),
            DeclareLaunchArgument("use_sim_time", default_value="false", description="Follow /clock"),
            DeclareLaunchArgument("rviz", default_value="false", description="Open RViz"),
            Node(package="mccle_ros", executable="mccle_localizer", parameters=parameters, **shared),
            Node(package="mccle_ros", executable="mccle_simulator", parameters=parameters, **shared),
            Node(
                package="rviz2",
                executable="rviz2",
                arguments=["-d", config("mccle.rviz")],
                parameters=parameters[1:],
                condition=IfCondition(LaunchConfiguration("rviz")),
                **shared,
            ),
        ]
    )
