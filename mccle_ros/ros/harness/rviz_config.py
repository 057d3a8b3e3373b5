"""An RViz configuration that is fitted to one transmitter's scene. Imports no ROS."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from mccle_ros.grid import Area
from mccle_ros.ros.common.conventions import SCENE_PX, pixel_m
from mccle_ros.settings import Settings, setting
from mccle_ros.storage.yaml_files import parse_yaml

FLOOR_PLAN = "Floor plan"
LENGTHS = ("Shaft Length", "Shaft Radius", "Head Length", "Head Radius", "Line Width")  # RViz has them in metres
LEAST_GROWTH, MOST_GROWTH = 0.7, 2.1  # of the scene; beyond them, its labels are too small or too much is cut off


@dataclass(frozen=True)
class ViewerSettings(Settings):
    config: str = setting("robot.rviz", "An RViz configuration with a view from above: a file, or a shipped one.")
    id: str = setting("", "The transmitter to show; empty for the first that is heard.")
    hide: tuple[str, ...] = setting((), "The names of displays to switch off.", kind=list)

    def __post_init__(self) -> None:
        if type(self.id) is int:
            object.__setattr__(self, "id", str(self.id))
        super().__post_init__()


@dataclass(frozen=True)
class View:
    prefix: str  # of the transmitter's topics
    frame_id: str
    scene: Area
    answer_xy: tuple[float, float] | None = None  # None until it has been heard
    floor_topic: str = ""

    @property
    def centre_xy(self) -> np.ndarray:
        return self.scene.origin + self.scene.size_m / 2

    def still_shows(self, now: "View") -> bool:
        """Whether a window that was opened on this view will do. Its camera follows the scene's centre."""
        away_px = np.abs((now.answer_xy or now.centre_xy) - now.centre_xy) / pixel_m(self.scene)
        return (
            (now.prefix, now.frame_id) == (self.prefix, self.frame_id)
            and now.floor_topic in ("", self.floor_topic)
            and LEAST_GROWTH < pixel_m(now.scene) / pixel_m(self.scene) < MOST_GROWTH
            and bool((away_px < 0.55 * np.array(SCENE_PX)).all())
        )


def fitted(template: str, view: View, camera_frame: str, hidden: tuple[str, ...] = ()) -> dict[str, Any]:
    """What `template`, the text of a configuration, draws keeps its size on the screen."""
    config = parse_yaml(template)
    manager = config["Visualization Manager"]
    camera = manager["Views"]["Current"]
    growth = camera["Scale"] * pixel_m(view.scene)
    camera |= {"Target Frame": camera_frame, "Scale": 1 / pixel_m(view.scene), "X": 0, "Y": 0}
    manager["Global Options"]["Fixed Frame"] = view.frame_id
    for display in manager["Displays"]:
        display |= {key: display[key] * growth for key in LENGTHS if key in display}
        topic = display.get("Topic", {})
        if display["Name"] == FLOOR_PLAN:  # without a map it would warn
            display["Enabled"], topic["Value"] = bool(view.floor_topic), view.floor_topic or topic["Value"]
        elif topic.get("Value", "").startswith("tx/") and topic["Value"] != "tx/truth":
            topic["Value"] = f"{view.prefix}/{topic['Value'].rpartition('/')[2]}"
        if display["Name"] in hidden:
            display["Enabled"] = False
        display["Value"] = display["Enabled"]  # a file that RViz has saved says it twice
    return config
