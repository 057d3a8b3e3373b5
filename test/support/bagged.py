"""Made-up bags of any type, of a robot that circles a transmitter."""

import math

import numpy as np
from rosbags import rosbag1, rosbag2
from rosbags.typesys import Stores, get_types_from_msg, get_typestore

TX, START = np.array([1.5, -0.5]), 1_700_000_000
OWN_TYPES = {
    "doa_msgs/msg/Target": "float32 doa\nuint16 tag",
    "doa_msgs/msg/Targets": "std_msgs/Header header\nTarget[] targets",
    "doa_msgs/msg/Heard": 'std_msgs/Header header\nuint8[] mac\nfloat64[] aoa\nfloat64[] rssi\nstring NOTE=a"b',
    "tf2_msgs/msg/TFMessage": "geometry_msgs/TransformStamped[] transforms",
}


def robot(step):
    """x, y and yaw."""
    return 4 * math.cos(step / 3), 3 * math.sin(step / 3), 0.4 * step


def compose(a, b):
    cos, sin = math.cos(a[2]), math.sin(a[2])
    return a[0] + cos * b[0] - sin * b[1], a[1] + sin * b[0] + cos * b[1], a[2] + b[2]


def angle_from(pose):
    return math.remainder(math.atan2(TX[1] - pose[1], TX[0] - pose[0]) - pose[2], math.tau)


class Recorder:
    _stores = {}  # noqa: RUF012

    def __init__(self, ros1=False):
        if ros1 not in self._stores:
            store = self._stores[ros1] = get_typestore(Stores.ROS1_NOETIC if ros1 else Stores.ROS2_JAZZY)
            for name in OWN_TYPES.keys() - store.types.keys():
                store.register(get_types_from_msg(OWN_TYPES[name], name))
        self.ros1, self.store, self.records = ros1, self._stores[ros1], []

    def make(self, name, *fields):
        return self.store.types[name.replace("/", "/msg/")](*fields)

    def header(self, stamp, frame):
        time = self.make("builtin_interfaces/Time", int(stamp), round(stamp % 1 * 1e9))
        return self.make("std_msgs/Header", *[0] * self.ros1, time, frame)

    def vector(self, x=0.0, y=0.0, z=0.0):
        return self.make("geometry_msgs/Vector3", x, y, z)

    def turn(self, yaw):
        return self.make("geometry_msgs/Quaternion", 0.0, 0.0, math.sin(yaw / 2), math.cos(yaw / 2))

    def add(self, topic, step, name, *fields):
        self.records.append((topic, round((START + step) * 1e9), self.make(name, *fields)))

    def odometry(self, topic, step, pose, stamp=None, frame="odom", child="base_link", variances=(0.0,) * 6):
        place = self.make("geometry_msgs/Pose", self.make("geometry_msgs/Point", *pose[:2], 0.0), self.turn(pose[2]))
        still = self.make("geometry_msgs/Twist", self.vector(), self.vector())
        header = self.header(START + step if stamp is None else stamp, frame)
        known = self.make("geometry_msgs/PoseWithCovariance", place, np.diag(variances).ravel())
        twist = self.make("geometry_msgs/TwistWithCovariance", still, np.zeros(36))
        self.add(topic, step, "nav_msgs/Odometry", header, child, known, twist)

    def transform(self, topic, step, parent, child, pose):
        shift = self.make("geometry_msgs/Transform", self.vector(*pose[:2]), self.turn(pose[2]))
        link = self.make("geometry_msgs/TransformStamped", self.header(START + step, parent), child, shift)
        self.add(topic, step, "tf2_msgs/TFMessage", [link])

    def direction(self, step, angle, topic="/doa"):
        header, vector = self.header(START + step, "array"), self.vector(math.cos(angle), math.sin(angle))
        self.add(topic, step, "geometry_msgs/Vector3Stamped", header, vector)

    def cloud(self, step, frame, **columns):
        points = np.column_stack(np.broadcast_arrays(*map(np.atleast_1d, columns.values()))).astype("<f8")
        fields = [self.make("sensor_msgs/PointField", name, 8 * i, 8, 1) for i, name in enumerate(columns)]
        layout = 1, len(points), fields, False, 8 * len(columns), points.nbytes, points.ravel().view("u1"), True
        self.add("/rx/measurement", step, "sensor_msgs/PointCloud2", self.header(START + step, frame), *layout)

    def write(self, path, storage="MCAP", compression=""):
        if self.ros1:
            writer, serialize = rosbag1.Writer(path), self.store.serialize_ros1
            writer.chunk_threshold = 4000
            if compression:
                writer.set_compression(writer.CompressionFormat[compression])
        else:
            writer = rosbag2.Writer(path, version=9, storage_plugin=rosbag2.StoragePlugin[storage])
            serialize = self.store.serialize_cdr
            if compression:
                writer.set_compression(rosbag2.CompressionMode[compression], rosbag2.CompressionFormat.ZSTD)
        with writer:
            kinds = {topic: message.__msgtype__ for topic, _, message in self.records}
            connections = {t: writer.add_connection(t, kind, typestore=self.store) for t, kind in kinds.items()}
            for topic, logged_ns, message in self.records:
                writer.write(connections[topic], logged_ns, serialize(message, kinds[topic]))
        return path
