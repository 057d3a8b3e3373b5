"""Lines and labels for RViz that read on dark and light ground, in sizes that suit the part of the world on show."""

import math
from collections.abc import Sequence

import numpy as np
from geometry_msgs.msg import Point, Vector3
from std_msgs.msg import ColorRGBA, Header
from visualization_msgs.msg import Marker

from mccle_ros.grid import Area
from mccle_ros.ros.common.conventions import SCALE_NAMESPACE, pixel_m

Colour = tuple[float, float, float, float]
WHITE, BLACK, GREY = (1.0, 1.0, 1.0, 1.0), (0.0, 0.0, 0.0, 1.0), (0.5, 0.5, 0.5, 0.5)
LINE_PX, TEXT_PX, GAP_PX = 2.0, 16.0, 10.0
LETTER_WIDTH = 0.5  # of its height
LAYER_PX, LEAST_LAYER_M = 2.0, 0.05  # RViz tilts a line towards its camera, and cannot tell closer heights apart
ANCHOR_M = 1024.0  # RViz keeps points as float32, so those far from the origin count from a nearer multiple of this
MOST_SQUARES = 8  # along a side


class Canvas:
    def __init__(self, header: Header, scene: Area) -> None:
        self.markers = [Marker(header=header, action=Marker.DELETEALL)]
        self.pixel_m = pixel_m(scene)
        self._header, self._scene = header, scene

    def lines(
        self,
        name: str,
        segments: np.ndarray,
        colour: Colour,
        origin_xy: Sequence[float] | np.ndarray | None = None,
        width_px: float = LINE_PX,
    ) -> None:
        """`segments` are [n, 2 ends, 2], from `origin_xy` if there is one. An opaque line gets a black edge."""
        if origin_xy is None:
            origin_xy = np.trunc(self._scene.origin / ANCHOR_M) * ANCHOR_M
            segments = segments - origin_xy
        points = [Point(x=x, y=y) for x, y in segments.reshape(-1, 2).tolist()]
        if not points:
            return
        if colour[3] == 1:
            self._add("edges", Marker.LINE_LIST, BLACK, origin_xy, 1, 2 * width_px).points = points
        self._add(name, Marker.LINE_LIST, colour, origin_xy, 2 if colour[3] == 1 else -1, width_px).points = points

    def label(self, name: str, text: str, xy: np.ndarray, side: tuple[int, int], colour: Colour = WHITE) -> None:
        """On a black plate, which lies to that `side` of `xy`: (1, 0) is to its right."""
        half_m = np.array([LETTER_WIDTH * len(text) + 0.7, 1.2]) * TEXT_PX * self.pixel_m / 2
        centre_xy = xy + half_m * side
        plate = self._add("edges", Marker.LINE_LIST, BLACK, centre_xy, 3, 1.2 * TEXT_PX)
        plate.points = [Point(x=-float(half_m[0])), Point(x=float(half_m[0]))]
        label = self._add(name, Marker.TEXT_VIEW_FACING, colour, centre_xy, 4, TEXT_PX / 2.5)  # the width of a space
        label.text, label.scale.z = text, TEXT_PX * self.pixel_m

    def scale(self) -> None:
        """The scene's border, and lines at round coordinates with their labels."""
        low, high = self._scene.origin, self._scene.origin + self._scene.size_m
        least_m = self._scene.size_m.max() / MOST_SQUARES
        step_m = min(step for own in (1, 2, 5, 10) if (step := own * 10 ** math.floor(math.log10(least_m))) >= least_m)
        xs, ys = (np.arange(math.ceil(a / step_m), b // step_m + 1) * step_m for a, b in zip(low, high, strict=True))
        upright = [[(x, low[1]), (x, high[1])] for x in {low[0], *xs, high[0]}]
        level = [[(low[0], y), (high[0], y)] for y in {low[1], *ys, high[1]}]
        self.lines(SCALE_NAMESPACE, np.array(upright + level, float), GREY, width_px=1.2)
        for x in xs:
            self.label("coordinates", f"{x:.10g} m", np.array([x, low[1] - GAP_PX * self.pixel_m]), (0, -1))
        for y in ys:
            self.label("coordinates", f"{y:.10g} m", np.array([low[0] - GAP_PX * self.pixel_m, y]), (-1, 0))

    def _add(
        self, name: str, shape: int, colour: Colour, xy: Sequence[float] | np.ndarray, layer: int, width_px: float
    ) -> Marker:
        """The heat map is layer 0."""
        marker = Marker(header=self._header, ns=name, id=len(self.markers), type=shape)
        marker.color = ColorRGBA(r=colour[0], g=colour[1], b=colour[2], a=colour[3])
        height_m = layer * max(LAYER_PX * self.pixel_m, LEAST_LAYER_M)
        marker.pose.position = Point(x=float(xy[0]), y=float(xy[1]), z=height_m)
        marker.scale = Vector3(x=float(width_px * self.pixel_m))
        self.markers.append(marker)
        return marker
