"""What the markers and the viewer agree on, so that the markers have their sizes on the screen."""

from mccle_ros.grid import Area

SCALE_NAMESPACE = "scale"  # these lines span the scene, which is the part of the world that is worth showing
SCENE_PX = (700, 590)  # what the shipped windows leave for it, within the labels


def pixel_m(scene: Area) -> float:
    return float((scene.size_m / SCENE_PX).max())
