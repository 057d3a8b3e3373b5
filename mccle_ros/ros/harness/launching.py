"""What the launch files share. It must not import torch, which the Python of `ros2 launch` may lack."""

from collections.abc import Callable, Sequence
from typing import Any

from launch.actions import DeclareLaunchArgument, OpaqueFunction, Shutdown
from launch.conditions import IfCondition
from launch.launch_context import LaunchContext
from launch.launch_description import LaunchDescription
from launch.substitutions import LaunchConfiguration, PathJoinSubstitution
from launch_ros.actions import Node
from launch_ros.parameter_descriptions import ParameterValue
from launch_ros.substitutions import FindPackageShare

from mccle_ros.ros.harness.launch_checks import parameter_file, require_rviz, tf_remappings

Argument = tuple[str, Any, str]  # its name, default and description
RVIZ: Argument = ("rviz", "false", "Open RViz on the posterior, once there is one")


class Launch:
    """The arguments' values, and nodes that follow those which all launch files have."""

    def __init__(self, context: LaunchContext) -> None:
        self._context = context

    def text(self, argument: str) -> str:
        return LaunchConfiguration(argument).perform(self._context)

    def is_set(self, argument: str) -> bool:
        return IfCondition(LaunchConfiguration(argument)).evaluate(self._context)

    def node(
        self,
        package: str,
        executable: str,
        parameters: Sequence[Any] = (),
        remappings: Sequence[tuple[str, str]] = (),
        **options: Any,
    ) -> Node:
        clock = [{"use_sim_time": self.is_set("use_sim_time")}] if self.text("use_sim_time") else []
        return Node(
            package=package,
            executable=executable,
            namespace=self.text("namespace"),
            parameters=[*parameters, *clock],
            remappings=[*remappings, *tf_remappings(self.is_set("namespaced_tf"))],
            output="screen",
            **options,
        )

    def rviz(self, rviz_config: str, parameters: Sequence[Any]) -> list[Node]:
        """Empty unless it is asked for."""
        if not self.is_set("rviz"):
            return []
        require_rviz()
        return [self.node("mccle_ros", "mccle_rviz", [{"config": config(rviz_config)}, *parameters])]


def describe(nodes: Callable[[Launch], list[Node]], *own: Argument) -> LaunchDescription:
    """`nodes` reads and checks every argument before it returns, so that a bad one starts no node."""
    arguments = [
        *own,
        ("namespace", "", "Moves every topic but /diagnostics, /clock and TF"),
        ("namespaced_tf", "false", "Move /tf and /tf_static into the namespace too, as nav2_bringup does"),
        ("use_sim_time", "", "Follow /clock; left out, params_file decides"),
    ]
    declared = [DeclareLaunchArgument(name, default_value=value, description=text) for name, value, text in arguments]
    return LaunchDescription([*declared, OpaqueFunction(function=lambda context: nodes(Launch(context)))])


def describe_launch(executables: Sequence[str], params_file: str, rviz_config: str) -> LaunchDescription:
    """Of our own nodes alone."""

    def nodes(launch: Launch) -> list[Node]:
        own_file = parameter_file(launch.text("params_file"))
        viewer = launch.rviz(rviz_config, [own_file])
        return [*viewer, *(launch.node("mccle_ros", name, [own_file]) for name in executables)]

    return describe(nodes, ("params_file", config(params_file), "For all nodes"), RVIZ)


def describe_receiver(driver: str, *own: tuple[str, str]) -> LaunchDescription:
    """From a device to RViz. `own` are the names and descriptions of the receiver's parameters that are arguments."""

    def nodes(launch: Launch) -> list[Node]:
        def given(**texts: str) -> list[dict[str, ParameterValue]]:
            """Over the file's values. As text, since YAML would take an address for a number."""
            return [{name: ParameterValue(text, value_type=str)} for name, text in texts.items() if text]

        own_file = parameter_file(launch.text("params_file"))
        tx_id = launch.text("id").replace(":", "").lower()  # as the receiver spells an address
        device = given(driver=driver, **{name: launch.text(name) for name, _ in own})
        return [
            *launch.rviz("robot.rviz", [own_file]),
            launch.node("mccle_ros", "mccle_localizer", [own_file, *given(ids=tx_id)]),
            launch.node("mccle_ros", "mccle_receiver", [own_file, *device], on_exit=Shutdown()),
        ]

    only = ("id", "", "The one transmitter to locate; left out, params_file decides")
    arguments = [(name, "", description) for name, description in own]
    return describe(nodes, *arguments, only, ("params_file", config(f"{driver}.yaml"), "For all nodes"), RVIZ)


def config(name: str) -> PathJoinSubstitution:
    """A file of `config/`."""
    return PathJoinSubstitution([FindPackageShare("mccle_ros"), "config", name])
