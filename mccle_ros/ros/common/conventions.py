"""What the nodes must agree on: the topics' names, and the markers' sizes on the screen. Imports no ROS."""

import re

from mccle_ros.grid import Area

GIVE_UP_TOPIC = "tx/give_up"
SCALE_NAMESPACE = "scale"  # these lines span the scene, which is the part of the world that is worth showing
SCENE_PX = (700, 590)  # what the shipped windows leave for it, within the labels


def topic_prefix(tx_id: str) -> str:
    """Letters and digits stay. Any other byte becomes `_` and its hex code, so no two ids share a topic."""
    escaped = re.sub(rb"[^A-Za-z0-9]", lambda byte: b"_%02x" % byte[0][0], tx_id.encode()).decode()
    return f"tx/id_{escaped}" if tx_id else "tx"


def pixel_m(scene: Area) -> float:
    return float((scene.size_m / SCENE_PX).max())
