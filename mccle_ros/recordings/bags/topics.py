"""Which of a bag's topics hold the readings and the poses."""

import re
from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass

from mccle_ros.messages.poses import POSE_TYPES
from mccle_ros.recordings.bags.decoding import MAX_DEFINITION_BYTES
from mccle_ros.recordings.bags.frames import TF_TYPES
from mccle_ros.recordings.bags.readings import CLOUD_TYPE
from mccle_ros.recordings.bags.storage.base import Topic
from mccle_ros.recordings.log import LogOptions
from mccle_ros.recordings.text.headers import parse_renames
from mccle_ros.recordings.vocabulary import quantity_of, quantity_on

POSE_MESSAGES = tuple(f"{package}/msg/{name}" for name, package in POSE_TYPES.items())
GPS_TYPE, IMU_TYPE = "sensor_msgs/msg/NavSatFix", "sensor_msgs/msg/Imu"
_NO_READINGS = (
    *POSE_MESSAGES,
    *TF_TYPES,
    GPS_TYPE,
    IMU_TYPE,
    "rcl_interfaces/",
    "rosgraph_msgs/",
    "rosbag2_interfaces/",
)
# Standard types that a robot records beside its readings. They are offered last.
_UNLIKELY = re.compile(
    r"std_msgs/msg/(Bool|Empty|String|Header)|sensor_msgs/msg/(?!Range|PointCloud)|geometry_msgs/msg/(Twist|Wrench)"
    r"|(nav2?|map|diagnostic|visualization|action|actionlib|lifecycle|trajectory|control)_msgs/"
)
MAX_OFFERS = 12
NO_POSES = (
    "it has no topic of poses, GPS fixes or TF; for fixed receivers, list them and give --anchors FILE, or name the "
    "fields that hold their positions, as in --column rx_x=FIELD --column rx_y=FIELD"
)
_OUTPUT = re.compile(r"(^|/)tx/(id_\w+/)?(pose|fix|goal|next_view)$")


@dataclass(frozen=True)
class Chosen:
    reading: str
    source: str  # topic, tf, gps, anchors or readings
    pose: str = ""
    imu: str = ""
    tf: tuple[str, ...] = ()


def choose_topics(topics: Sequence[Topic], options: LogOptions) -> Chosen:
    def of_type(types: Collection[str]) -> list[Topic]:
        return [topic for topic in topics if topic.type in types]

    def usual(ending: str) -> Callable[[Topic], bool]:
        return lambda topic: topic.name.endswith(ending)

    if not topics:
        raise ValueError("it has no topics: its recorder may have been killed before it wrote any")
    heard = list(topics) if options.reading_topic else possible_readings(topics)
    likely = [topic for topic in heard if not _UNLIKELY.match(topic.type) or usual("rx/measurement")(topic)]
    if not options.reading_topic and len(likely) == 1 and _suggests_readings(likely[0]):
        heard = likely
    reading = _one(
        heard, options.reading_topic, "--reading-topic", usual("rx/measurement"), lambda t: t.type == CLOUD_TYPE
    )
    # Each robot's namespace may have a tree of its own, with the same names in it.
    tf = [topic.name for topic in of_type(TF_TYPES)]
    near = [name for name in tf if (space := name.rpartition("/")[0]) and reading.startswith(f"{space}/")]
    tf = list(dict.fromkeys(near or [name for name in tf if not name.rpartition("/")[0]] or tf))
    if options.anchors:
        return Chosen(reading, "anchors")

    # The localizer's own estimate has the type of a pose, too.
    poses, fixes = (
        [topic for topic in of_type(types) if options.pose_topic or not _OUTPUT.search(topic.name)]
        for types in (POSE_MESSAGES, [GPS_TYPE])
    )
    source = options.pose_source
    if source == "auto" and options.pose_topic:
        named = _one([*poses, *fixes, *of_type(TF_TYPES)], options.pose_topic, "--pose-topic")
        source = "tf" if named in tf else "gps" if any(topic.name == named for topic in fixes) else "topic"
    elif source == "auto":
        moving = [name for name in tf if not name.endswith("tf_static")]
        source = "gps" if options.imu_topic else "topic" if poses else "gps" if fixes and not moving else "tf"
    if source == "tf":
        has_places = "rx_x" in parse_renames(options.column) or any(t.name == reading for t in of_type([CLOUD_TYPE]))
        if has_places and not (tf or poses or fixes):
            return Chosen(reading, "readings")
        if not tf:
            raise ValueError("it has no TF: leave --pose-source out" if poses or fixes else NO_POSES)
        return Chosen(reading, source, tf=tuple(tf))
    if source == "topic":
        pose = _one(
            poses, options.pose_topic, "--pose-topic", usual("rx/pose"), or_else=", or --pose-source tf" * bool(tf)
        )
        return Chosen(reading, source, pose, tf=tuple(tf))
    imus = of_type([IMU_TYPE])
    imu = _one(imus, options.imu_topic, "--imu-topic", usual("imu/data")) if imus or options.imu_topic else ""
    return Chosen(reading, source, _one(fixes, options.pose_topic, "--pose-topic", usual("gps/fix")), imu, tuple(tf))


def possible_readings(topics: Sequence[Topic]) -> list[Topic]:
    """The likeliest first."""
    possible = [topic for topic in topics if not topic.type.startswith(_NO_READINGS)]
    return sorted(possible, key=lambda topic: (bool(_UNLIKELY.match(topic.type)), not _suggests_readings(topic)))


def _suggests_readings(topic: Topic) -> bool:
    """By its name, or by the fields of a driver's own type. A standard Range is as often a sonar's."""
    own = "" if topic.type.startswith("sensor_msgs/") else topic.definition[:MAX_DEFINITION_BYTES]
    return bool(quantity_on(topic.name)) or any(map(quantity_of, re.findall(r"\w+", re.sub(r"#.*", "", own))))


def _one(topics: Sequence[Topic], given: str, flag: str, *preferred: Callable[[Topic], bool], or_else: str = "") -> str:
    """The named topic; else the only one of the first preference that any topic meets; else the only one."""
    if given:
        chosen = [topic for topic in topics if topic.name.lstrip("/") == given.lstrip("/")]
    else:
        chosen = next(filter(None, (list(filter(prefers, topics)) for prefers in preferred)), list(topics))
    if len({topic.name for topic in chosen}) == 1:
        return chosen[0].name
    offers = list(dict.fromkeys(f"{flag} {topic.name} ({topic.type})" for topic in topics))
    more = len(offers) - MAX_OFFERS
    ways = ", or ".join(offers[:MAX_OFFERS] + [f"one of {more:,} more"] * (more > 0))
    if not ways:
        raise ValueError(f"it has no topic of a type that {flag} takes")
    raise ValueError(f"it has no such topic {given!r}; " * bool(given) + f"choose the topic: give {ways}{or_else}")
