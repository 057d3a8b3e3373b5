"""Drives a localizer from outside, over DDS."""

import array
import math
import queue
import threading
import time

import numpy as np
from diagnostic_msgs.msg import DiagnosticArray
from geometry_msgs.msg import PoseWithCovarianceStamped
from nav_msgs.msg import OccupancyGrid
from rcl_interfaces.srv import SetParameters
from rclpy.executors import SingleThreadedExecutor
from rclpy.parameter import Parameter
from sensor_msgs.msg import Image, PointCloud2, PointField
from world import hear, ring

from mccle_ros.geometry.angles import Pose
from mccle_ros.ros.common.conventions import topic_prefix
from mccle_ros.ros.common.messages import header, pose_message, pose_stamped
from mccle_ros.ros.common.topics import LATCHED
from mccle_ros.ros.localizer import node as localizer

TX = (61.3, 42.7)
READINGS = hear(TX, ring((50, 50), 30, 12), start=100.0)
TIMEOUT_S = 30.0
_DATATYPES = {"f4": PointField.FLOAT32, "f8": PointField.FLOAT64, "u4": PointField.UINT32, "i2": PointField.INT16}


def cloud(stamp, frame_id="rx", dtype="<f4", **columns):
    points = np.column_stack(np.broadcast_arrays(*map(np.atleast_1d, columns.values()))).astype(dtype)
    size = points.itemsize
    return PointCloud2(
        header=header(stamp, frame_id),
        height=1,
        width=len(points),
        fields=[
            PointField(name=name, offset=i * size, datatype=_DATATYPES[dtype[1:]], count=1)
            for i, name in enumerate(columns)
        ],
        is_bigendian=dtype[0] == ">",
        point_step=size * len(columns),
        row_step=points.nbytes,
        data=array.array("B", points.tobytes()),
    )


def floor_plan(values, resolution, origin, frame_id="map"):
    message = OccupancyGrid(header=header(0.0, frame_id), data=array.array("b", values.astype(np.int8).tobytes()))
    message.info.height, message.info.width = values.shape
    message.info.resolution, message.info.origin = float(resolution), pose_message(Pose(*origin))
    return message


class Rig:
    def __init__(self, on):
        self.on, self.node = on, on.node
        self._publishers, self._inboxes, self._stop_local = {}, {}, None
        self._heard, self._gone, self._local, self._last_stamp = set(), set(), None, None
        self._statuses, self._asked_ns = [], 0
        self.node.create_subscription(DiagnosticArray, "/diagnostics", self._on_diagnostics, 10)

    def start(self, namespace=None, cli_args=None, **parameters):
        """The node in this process, which is quicker to start than one of its own. `__` stands for a dot."""
        localizer.DIAGNOSTICS_PERIOD_S = 0.1
        overrides = [Parameter(key.replace("__", "."), value=value) for key, value in parameters.items()]
        node = localizer.LocalizerNode(
            context=self.node.context,
            namespace=namespace or self.node.get_namespace(),
            cli_args=cli_args,
            parameter_overrides=overrides,
        )
        executor, stop = SingleThreadedExecutor(context=self.node.context), threading.Event()
        executor.add_node(node)

        def spin():
            while not stop.is_set():
                executor.spin_once(timeout_sec=0.02)

        thread = threading.Thread(target=spin)
        thread.start()

        def finish():
            survived = thread.is_alive()
            stop.set()
            thread.join()
            node.close()
            executor.shutdown()
            node.destroy_node()
            assert survived and node.faults.counts["internal"] == 0

        self._local, self._stop_local = node, finish
        if "map" in self._publishers and node._settings.map.topic:  # a latched map may come after later messages
            self.wait_for_the_map()
        return node

    def wait_for_the_map(self):
        self.wait(lambda: self._local._worker.tracks.areas.occupancy, "the map")

    def wait_for_a_pose(self):
        self.wait(lambda: not self._local._inputs.poses.silent_topics(), "a pose")

    def spawn(self, name="localizer", **parameters):
        process = self.on.start(name, {key.replace("__", "."): value for key, value in parameters.items()})
        self.wait(lambda: process.ready, f"the {name}", 300)
        return process

    def kill(self, node):
        self.on.watched.remove(node)
        node.process.kill()
        node.process.wait()
        for publisher in self._publishers.values():
            self._gone |= self.on.subscribers(publisher.topic_name)
        self._heard, self._last_stamp = set(), None

    def close(self):
        finish, self._local, self._stop_local = self._stop_local, None, None
        if finish:
            finish()
        self._heard = set()  # the next node's subscriptions must learn of our publishers

    def wait(self, condition, what="a condition", timeout_s=TIMEOUT_S):
        return self.on.wait_for(condition, what, timeout_s)

    def publish(self, topic, message, qos=1000, wait=True):
        if topic not in self._publishers:
            self._publishers[topic] = self.node.create_publisher(type(message), topic, qos)
        publisher = self._publishers[topic]
        if wait and not (topic in self._heard and publisher.get_subscription_count()):
            self.on.wait_until_heard(publisher, self._gone)
            self._heard.add(topic)
        publisher.publish(message)

    def pose(self, stamp, x, y, yaw, frame_id="map", topic="rx/pose", **options):
        self.publish(topic, pose_stamped(Pose(x, y, yaw), header(stamp, frame_id)), **options)

    def send(self, readings, **columns):
        for r in readings:
            self.pose(r.stamp, r.x, r.y, r.yaw)
            self.publish(
                "rx/measurement",
                cloud(r.stamp, r.receiver or "rx", "<f8", azimuth=r.aoa, snr=r.snr_db or 0.0, **columns),
            )
            self._last_stamp = header(r.stamp, "").stamp

    def inbox(self, topic, kind, qos=LATCHED):
        if topic not in self._inboxes:
            self._inboxes[topic] = []
            self.node.create_subscription(kind, topic, self._inboxes[topic].append, qos)
        return self._inboxes[topic]

    def latest(self, topic, kind, condition=lambda message: True):
        inbox = self.inbox(topic, kind)
        return self.wait(lambda: inbox and condition(inbox[-1]) and inbox[-1], topic)

    def call(self, name, kind, repeats=False, **request):
        return self.on.call(f"mccle_localizer/{name}", kind, kind.Request(**request), repeats)

    def set_parameter(self, name, value):
        parameters = [Parameter(name, value=value).to_parameter_msg()]
        return self.call("set_parameters", SetParameters, parameters=parameters).results[0]

    def status(self, message="", **values):
        """Waits for new diagnostics whose message holds this text and whose values are these."""
        self._statuses.clear()
        self._asked_ns = time.time_ns()

        def matches():
            return next(
                (
                    s
                    for s in self._statuses
                    if message in s["message"] and all(s.get(k) == str(v) for k, v in values.items())
                ),
                None,
            )

        try:
            return self.wait(matches)
        except TimeoutError:
            raise AssertionError(f"wanted {message!r} and {values}; the last was {self._statuses[-1:]}") from None

    def probability(self, readings, prefix="tx"):
        """The published map, once it holds this many readings."""
        self.inbox(f"{prefix}/probability", Image)
        self.status(**{f"{prefix}/readings": readings})
        image = self.latest(f"{prefix}/probability", Image, lambda image: self._is_newest(image, prefix))
        return np.frombuffer(image.data, "<f4").reshape(image.height, image.width)

    def error(self, readings, tx_xy=TX, prefix="tx"):
        self.probability(readings, prefix)
        shown = self._inboxes[f"{prefix}/probability"]
        estimate = self.latest(f"{prefix}/pose", PoseWithCovarianceStamped, lambda own: own.header == shown[-1].header)
        return math.dist((estimate.pose.pose.position.x, estimate.pose.pose.position.y), tx_xy)

    def _is_newest(self, image, prefix):
        """Diagnostics may overtake the map that they count."""
        if self._local is None:
            return self._last_stamp in (None, image.header.stamp)
        worker, answer = self._local._worker, queue.SimpleQueue()

        def look():
            """On the worker's thread, since halfway through a map it shows the last one as the newest."""
            track = next(track for tx_id, track in worker.tracks.by_id.items() if topic_prefix(tx_id) == prefix)
            answer.put(None if track.changed else track.outputs.snapshot)

        worker.command("look", look)
        newest = answer.get(timeout=TIMEOUT_S)
        return newest and image.data.tobytes() == newest.posterior.probability.astype("<f4").tobytes()

    def _on_diagnostics(self, message, info):
        if info["source_timestamp"] < self._asked_ns:  # it was on its way already, perhaps from an earlier node
            return
        for status in message.status:
            if status.name.startswith(f"{self.node.get_namespace()}/"):
                self._statuses.append(
                    {"message": status.message, **{value.key: value.value for value in status.values}}
                )
