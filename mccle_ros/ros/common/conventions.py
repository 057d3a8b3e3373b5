"""What the nodes must agree on: the topics' names, and the markers' sizes on the screen. Imports no ROS."""

import re

from mccle_ros.grid import Area

GIVE_UP_TOPIC = "tx/give_up"
MAC_ADDRESS = re.compile(r"([0-9a-fA-F]{2}:){5}[0-9a-fA-F]{2}")
SCALE_NAMESPACE = "scale"  # these lines span the scene, which is the part of the world that is worth showing
SCENE_PX = (700, 590)  # what the shipped windows leave for it, within the labels


def topic_prefix(tx_id: str) -> str:
    """Letters and digits stay. Any other byte becomes `_` and its hex code, so no two ids share a topic."""
    escaped = re.sub(rb"[^A-Za-z0-9]", lambda byte: b"_%02x" % byte[0][0], tx_id.encode()).decode()
    return f"tx/id_{escaped}" if tx_id else "tx"


def usual_spelling(tx_id: str) -> str:
    """Of an id that the user has written. A MAC address mostly comes as bytes, which become bare hex digits."""
    return tx_id.replace(":", "").lower() if MAC_ADDRESS.fullmatch(tx_id) else tx_id


def possible_prefixes(tx_id: str) -> list[str]:
    """Where the topics of an id that the user has written may be; the likeliest first."""
    return [topic_prefix(own) for own in dict.fromkeys([usual_spelling(tx_id), tx_id])]


def pixel_m(scene: Area) -> float:
    return float((scene.size_m / SCENE_PX).max())
