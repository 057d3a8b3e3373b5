"""The localizer as a lifecycle node. It wires the parts together and does no work itself."""

import re
import sys
from collections.abc import Callable
from functools import partial
from typing import Any

from diagnostic_msgs.msg import DiagnosticArray
from geometry_msgs.msg import PoseStamped
from nav_msgs.msg import OccupancyGrid
from rcl_interfaces.msg import SetParametersResult
from rclpy.lifecycle import LifecycleNode, LifecycleState, TransitionCallbackReturn
from rclpy.parameter import Parameter
from std_srvs.srv import Trigger

from mccle_ros.grid import MAX_COORDINATE_M
from mccle_ros.models.scorer import Scorer
from mccle_ros.models.store import load_model
from mccle_ros.progress import doing
from mccle_ros.ros.common import parameters
from mccle_ros.ros.common.conventions import GIVE_UP_TOPIC
from mccle_ros.ros.common.faults import Drop, Faults
from mccle_ros.ros.common.grids import read_map
from mccle_ros.ros.common.messages import header
from mccle_ros.ros.common.topics import LATCHED, steady_timer
from mccle_ros.ros.common.transforms import Transforms, tf_available
from mccle_ros.ros.localizer.diagnostics import Diagnostics
from mccle_ros.ros.localizer.display import Display
from mccle_ros.ros.localizer.inputs.pose_settings import ReceiverSettings
from mccle_ros.ros.localizer.inputs.readings import check_fields, message_type
from mccle_ros.ros.localizer.inputs.synchronizer import Synchronizer
from mccle_ros.ros.localizer.search_areas import CHOOSE_THE_GRID
from mccle_ros.ros.localizer.settings import LocalizerSettings
from mccle_ros.ros.localizer.tracks import Tracks
from mccle_ros.ros.localizer.worker import Worker

DIAGNOSTICS_PERIOD_S = 1.0


class LocalizerNode(LifecycleNode):
    def __init__(self, **options: Any) -> None:
        super().__init__("mccle_localizer", **options)
        self._read_parameters()
        parameters.warn_of_unknown(self)
        idle_files = parameters.warn_of_idle_files(self, [*sys.argv, *(options.get("cli_args") or ())])

        self.faults = Faults(self.get_logger())
        self._tf = Transforms(self)
        self._worker: Worker | None = None
        self._inputs: Synchronizer | None = None
        self._map_subscription: Any = None
        self._unplaced_map: OccupancyGrid | None = None
        self._failure = ""
        self._diagnostics = Diagnostics(self.get_fully_qualified_name(), self.faults, idle_files, self._warn_seldom)
        self._diagnostics_publisher = self.create_publisher(DiagnosticArray, "/diagnostics", 10)
        self.create_subscription(PoseStamped, GIVE_UP_TOPIC, self._on_give_up, 10)
        self._guard_transitions()
        self.add_on_set_parameters_callback(self._on_parameters)

        if self._settings.autostart:
            for transition in (self.trigger_configure, self.trigger_activate):
                if transition() != TransitionCallbackReturn.SUCCESS:
                    self.close()
                    raise ValueError(self._failure)
        # Last, so that whoever sees the service or the diagnostics finds the node ready.
        self.create_service(Trigger, "~/reset", self._on_reset)
        # On steady time: a sim clock that never starts is one of the things to report.
        steady_timer(self, DIAGNOSTICS_PERIOD_S, self._report)

    def on_configure(self, state: LifecycleState) -> TransitionCallbackReturn:
        return self._attempt(self._configure)

    def on_activate(self, state: LifecycleState) -> TransitionCallbackReturn:
        return self._attempt(self._activate)

    def on_deactivate(self, state: LifecycleState) -> TransitionCallbackReturn:
        return self._attempt(self._deactivate)

    def on_cleanup(self, state: LifecycleState) -> TransitionCallbackReturn:
        return self._attempt(self.close)

    on_shutdown = on_error = on_cleanup

    def close(self) -> None:
        if self._worker is not None:
            self._worker.close()
        self._deactivate()
        self._worker = None

    def _guard_transitions(self) -> None:
        """rclpy raises on a transition that the present state does not have, where a manager expects a refusal."""
        change_state = self._service_change_state.callback

        def guarded(request: Any, response: Any) -> Any:
            try:
                return change_state(request, response)
            except RuntimeError as error:
                self.get_logger().warning(f"a transition was refused (is autostart on?): {error}")
                return response

        self._service_change_state.callback = guarded

    def _attempt(self, step: Callable[[], None]) -> TransitionCallbackReturn:
        # rclpy would swallow an exception, and with it the reason.
        try:
            step()
        except Exception as error:
            self._failure = str(error)
            if self._inputs is not None or not self._settings.autostart:
                self.get_logger().error(self._failure)
            return TransitionCallbackReturn.FAILURE
        return TransitionCallbackReturn.SUCCESS

    def _read_parameters(self) -> None:
        self._settings = parameters.declare(self, LocalizerSettings, unset=CHOOSE_THE_GRID, lock=False)
        self._receivers = dict(map(self._declare_receiver, self._settings.receivers))
        check_fields(message_type(self._settings.reading.type), self._settings.reading)
        self._needs_tf = self._settings.pose.source == "tf" or bool(self._settings.mount.base_frame)
        if self._needs_tf and not tf_available():
            raise ValueError(
                "parameters pose.source: tf and mount.base_frame need tf2_ros, which is not installed: "
                "it comes with a ROS 2 installation, and not with the wheels"
            )

    def _configure(self) -> None:
        earlier = self._settings.pose
        self._read_parameters()
        settings = self._settings
        if (settings.pose.gps, settings.pose.chosen_source) != (earlier.gps, earlier.chosen_source):
            self._tf.datum = None
        with doing(f"loading the model '{settings.model}'"):
            model = load_model(
                settings.model,
                device=settings.device,
                scenario=settings.scenario or None,
                **settings.bearing.flat(),
                **settings.antenna.flat(),
            )
        check_fields(
            message_type(settings.reading.type),
            settings.reading,
            len(model.quantities) == 1,
            not isinstance(model, Scorer),
        )
        if model.follows_map and not settings.map.topic and not settings.scenario:
            self.get_logger().warning(f"the model '{model.name}' has no walls to use: set map.topic")
        self.get_logger().info("warming up; the first start after an install compiles kernels, for about 20 s")
        with doing("warming up, and reading any saved state"):
            tracks = Tracks(self, model, settings, parameters.with_values(self, CHOOSE_THE_GRID), self.faults)
        self._worker = Worker(tracks, Display(self, tracks), self.faults)
        if state := self._worker.tracks.state:
            for problem in state.problems:
                self.get_logger().error(f"{problem}; saving to {state.path}")
            for note in state.notes:
                self.get_logger().warning(note)

    def _activate(self) -> None:
        assert self._worker is not None
        settings, worker = self._settings, self._worker
        if self._needs_tf:
            self._tf.listen()
        self._inputs = Synchronizer(
            self,
            settings,
            worker.tracks.model,
            self._receivers,
            self._tf,
            self.faults,
            worker.submit,
            worker.reset,
            worker.listened,
        )
        if settings.map.topic:
            self._map_subscription = self.create_subscription(OccupancyGrid, settings.map.topic, self._on_map, LATCHED)
        worker.active = True
        tracks = worker.tracks
        rows, columns = tracks.areas.grid.shape
        grid = "the grid places itself" if tracks.areas.place_themselves else f"{columns} x {rows} cells"
        self.get_logger().info(f"ready: '{tracks.model.name}' on {tracks.model.device} ({tracks.backend}), {grid}")

    def _deactivate(self) -> None:
        if self._worker is not None:
            self._worker.active = False
        if self._inputs is not None:
            self._inputs.close()
        if self._map_subscription is not None:
            self.destroy_subscription(self._map_subscription)
        self._tf.close()
        self._inputs = self._map_subscription = self._unplaced_map = None

    def _declare_receiver(self, name: str) -> tuple[str, ReceiverSettings]:
        if not re.fullmatch(r"[\w/-]+", name):
            raise ValueError(f"parameter receivers must be names of letters, digits, _, - and /, not {name!r}")
        own = parameters.declare(self, ReceiverSettings, f"receiver.{name}.", lock=False)
        return own.frame_id or name, own

    def _on_parameters(self, changes: list[Parameter]) -> SetParametersResult:
        earlier = self._settings
        try:
            self._check_allowed(changes)
            if self._worker is None:
                return SetParametersResult(successful=True)
            self._settings = parameters.changed(self._settings, changes)
        except ValueError as error:
            return SetParametersResult(successful=False, reason=str(error))
        if self._inputs is not None:
            self._inputs.poses.settings = self._settings
        self._worker.use_settings(self._settings)
        corrected = self._settings.corrections(earlier)
        if corrected and (self._worker.tracks.model.uses_level or corrected != ["reading.snr_offset_db"]):
            self._start_afresh()
            self._diagnostics.note(text := f"{', '.join(corrected)} changed, so the posteriors start afresh")
            self.get_logger().warning(text)
        return SetParametersResult(successful=True)

    def _check_allowed(self, changes: list[Parameter]) -> None:
        """Unconfigured, each value is checked alone, so that bounds can be moved in any order."""
        specs = dict(LocalizerSettings.specs())
        for change in changes:
            spec = specs.get(change.name)
            is_fixed = not spec.live if spec else change.name.startswith("receiver.")
            if is_fixed and self._worker is not None:
                raise ValueError(f"{change.name} is read-only until the lifecycle's cleanup")
            if spec and spec.kind is not list and (value := parameters.read(change.value, spec)) is not None:
                spec.check(change.name, value)

    def _warn_seldom(self, text: str) -> None:
        self.get_logger().warning(text, throttle_duration_sec=30.0)

    def _on_map(self, message: OccupancyGrid) -> None:
        assert self._worker is not None
        settings, self._unplaced_map = self._settings, None
        try:
            frame = self._tf.fix_of(message.header.frame_id or settings.frame_id, settings.frame_id, None).pose
            self._worker.use_map(read_map(message, frame, settings.map.occupied))
        except Drop as drop:
            # A latched map comes once, perhaps before the transform that places it.
            self._unplaced_map = message if drop.cause == "wrong_frame" and tf_available() else None
            self.faults.record(drop)

    def _on_give_up(self, message: PoseStamped) -> None:
        xy = message.pose.position.x, message.pose.position.y
        if not all(abs(own) <= MAX_COORDINATE_M for own in xy):
            self.faults.record(Drop("invalid_pose", f"a view that was given up is not finite, or is absurd: {xy}"))
        elif self._worker is not None:
            self._worker.command(f"give up {xy}", partial(self._worker.tracks.give_up, xy))

    def _start_afresh(self) -> None:
        if self._inputs is not None:
            self._inputs.forget_waiting()
        if self._worker is not None:
            self._worker.reset()

    def _on_reset(self, request: Trigger.Request, response: Trigger.Response) -> Trigger.Response:
        self._start_afresh()
        response.success = self._worker is not None
        response.message = "all readings are forgotten" if response.success else "the node is not configured"
        return response

    def _report(self) -> None:
        if self._unplaced_map is not None:
            self._on_map(self._unplaced_map)
        status = self._diagnostics.status(self._worker, self._inputs)
        self._diagnostics_publisher.publish(
            DiagnosticArray(header=header(self.get_clock().now().to_msg(), ""), status=[status])
        )
