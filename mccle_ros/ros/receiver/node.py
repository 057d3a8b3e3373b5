"""Publishes a real receiver's readings. Each device is read on a thread of its own, and connected again when lost."""

import threading
import time
from dataclasses import dataclass, field
from typing import Any

from diagnostic_msgs.msg import DiagnosticArray
from rclpy.node import Node
from sensor_msgs.msg import Imu, NavSatFix, NavSatStatus, PointCloud2

from mccle_ros.geometry.angles import Pose
from mccle_ros.ros.common import parameters
from mccle_ros.ros.common.faults import Drop, Faults
from mccle_ros.ros.common.messages import diagnostic_status, header, now_s, point_cloud, pose_message
from mccle_ros.ros.common.topics import steady_timer
from mccle_ros.ros.receiver.device import Device, Reading
from mccle_ros.ros.receiver.kraken import Kraken
from mccle_ros.ros.receiver.serial_port import SerialPort
from mccle_ros.ros.receiver.settings import ReceiverNodeSettings
from mccle_ros.ros.receiver.wifi import Wifi

RETRY_S, DIAGNOSTICS_PERIOD_S, SILENCE_S = 1.0, 1.0, 15.0
DEPTH = 1000  # a scan's readings come at once


@dataclass
class _Link:
    device: Device
    error: str = ""
    published: int = 0
    heard_at: float = field(default_factory=time.monotonic)

    @property
    def problem(self) -> str:
        is_silent = time.monotonic() - self.heard_at > SILENCE_S
        text = self.error or self.device.problem or f"no readings: {self.device.advice}" * is_silent
        return text and f"{self.device.name}: {text}"


class ReceiverNode(Node):
    def __init__(self, **options: Any) -> None:
        super().__init__("mccle_receiver", **options)
        self._settings = settings = parameters.declare(self, ReceiverNodeSettings)
        parameters.warn_of_unknown(self)
        settings.require_device()
        self.faults = Faults(self.get_logger())
        if settings.driver == "serial":
            self._links = [_Link(SerialPort(settings, port)) for port in settings.ports]
        else:
            self._links = [_Link(Wifi(settings) if settings.driver == "wifi" else Kraken(settings))]
        self._clouds = self.create_publisher(PointCloud2, "rx/measurement", DEPTH)
        if settings.driver == "kraken":
            self._fixes = self.create_publisher(NavSatFix, "rx/fix", DEPTH)
            self._headings = self.create_publisher(Imu, "rx/imu", DEPTH)
        self._diagnostics = self.create_publisher(DiagnosticArray, "/diagnostics", 10)
        steady_timer(self, DIAGNOSTICS_PERIOD_S, self._report)
        self._told: list[str] = []
        self._stop, self._publishing = threading.Event(), threading.Lock()
        for link in self._links:
            threading.Thread(target=self._read, args=[link], daemon=True).start()
        self.get_logger().info(f"ready: reading {', '.join(link.device.name for link in self._links)}")

    def close(self) -> None:
        """It waits for no thread, since a scan may take seconds. None publishes after this."""
        with self._publishing:
            self._stop.set()

    def _read(self, link: _Link) -> None:
        while not self._stop.is_set():
            with self.faults.recording():
                self._read_until_lost(link)
            self._stop.wait(RETRY_S)

    def _read_until_lost(self, link: _Link) -> None:
        try:
            for item in link.device.readings(self._stop):
                link.error = ""
                if isinstance(item, Drop):
                    self.faults.record(item)
                elif item:
                    self._publish(item)
                    link.published, link.heard_at = link.published + 1, time.monotonic()
        except OSError as error:
            link.error, link.heard_at = f"{error}; trying again", time.monotonic()

    def _publish(self, reading: Reading) -> None:
        with self._publishing:
            if self._stop.is_set():
                return
            stamped = header(now_s(self) - reading.age_s, self._settings.frame_id or reading.anchor or "base_link")
            if reading.gps:
                latitude, longitude, yaw = reading.gps
                status = NavSatStatus(status=NavSatStatus.STATUS_FIX)
                self._headings.publish(Imu(header=stamped, orientation=pose_message(Pose(0, 0, yaw)).orientation))
                self._fixes.publish(NavSatFix(header=stamped, status=status, latitude=latitude, longitude=longitude))
            self._clouds.publish(point_cloud(stamped, reading.values, reading.address))

    def _report(self) -> None:
        problems = [problem for link in self._links if (problem := link.problem)]
        for problem in problems:
            if problem not in self._told:
                self.get_logger().warning(problem)
        if self._told and not problems:
            self.get_logger().info("reading again")
        self._told, problems = problems, problems + self.faults.details()
        values = {f"dropped_{cause}": self.faults.counts[cause] for cause in ("malformed", "too_large", "internal")}
        values["readings_published"] = sum(link.published for link in self._links)
        name, remarks = self.get_fully_qualified_name(), problems or ["reading"]
        status = diagnostic_status(name, self._settings.driver, bool(problems), remarks, values)
        self._diagnostics.publish(DiagnosticArray(header=header(now_s(self), ""), status=[status]))
