"""The demo's picture and animation."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.image import AxesImage
from PIL import Image

from mccle_ros.grid import Grid
from mccle_ros.reports.pictures.figures import new_figure, save_figure
from mccle_ros.reports.pictures.layers import COLOUR_LABEL, draw_positions, draw_probability, draw_ray
from mccle_ros.storage.atomic import atomic

MAX_ANIMATION_FRAMES = 40
FRAME_MS = 300


@dataclass(frozen=True)
class Frame:
    """What was published for one reading."""

    grid: Grid
    probability: np.ndarray
    map_xy: tuple[float, float]
    tx_xy: tuple[float, float]
    track: np.ndarray  # [readings, 3]: the robot's poses so far
    aoa: float | None
    area_m2: float
    walls: np.ndarray  # [segments, 2 ends, 2]
    has_mirror: bool = False  # a line of antennas cannot tell front from back
    is_noise: bool = False  # the latest reading is no stronger than noise, so its angle means nothing

    @property
    def error_m(self) -> float:
        return math.dist(self.map_xy, self.tx_xy)


def save_picture(frames: Sequence[Frame], path: Path) -> None:
    """The first, an early and the last posterior, and how the error fell."""
    figure = new_figure(14, 3.9)
    *panels, curve = figure.subplots(1, 4)
    for axes, index in zip(panels, (0, len(frames) // 5, -1), strict=True):
        image = _draw(axes, frames[index])
    keys = {label: handle for axes in panels for handle, label in zip(*axes.get_legend_handles_labels(), strict=True)}
    style = {"facecolor": "0.15", "labelcolor": "white", "framealpha": 1, "fontsize": 9}
    panels[1].legend(keys.values(), keys, loc="upper center", bbox_to_anchor=(0.5, -0.2), ncol=3, **style)
    figure.colorbar(image, ax=panels, label=COLOUR_LABEL, shrink=0.8, pad=0.01)
    counts = [len(frame.track) for frame in frames]
    curve.semilogy(counts, [math.sqrt(frame.area_m2 / math.pi) for frame in frames], label="90% region, as a radius")
    curve.semilogy(counts, [frame.error_m for frame in frames], label="error")
    curve.set(xlabel="readings", ylabel="m")
    curve.grid(alpha=0.3)
    curve.legend(fontsize=8)
    save_figure(figure, path)


def save_animation(frames: Sequence[Frame], path: Path) -> None:
    figure = new_figure(5, 5)
    axes, images = figure.subplots(), []
    for index in np.unique(np.linspace(0, len(frames) - 1, MAX_ANIMATION_FRAMES).round().astype(int)):
        axes.clear()
        _draw(axes, frames[index])
        figure.canvas.draw()
        images.append(Image.fromarray(np.array(figure.canvas.buffer_rgba())[..., :3]))  # type: ignore[attr-defined]
    durations = [FRAME_MS] * (len(images) - 1) + [8 * FRAME_MS]
    with atomic(path) as scratch:
        images[0].save(scratch, "GIF", save_all=True, append_images=images[1:], duration=durations, loop=0)


def _draw(axes: Axes, frame: Frame) -> AxesImage:
    image = draw_probability(axes, frame.grid, frame.probability)
    axes.add_collection(LineCollection(list(frame.walls), colors="0.6", linewidths=1))
    x, y, yaw = frame.track[-1]
    _draw_reading(axes, frame)
    axes.plot(frame.track[:, 0], frame.track[:, 1], color="white", linewidth=1)
    axes.plot(x, y, marker=(3, 0, math.degrees(yaw) - 90), markersize=10, linestyle="", color="white", label="robot")
    draw_positions(axes, frame.map_xy, frame.tx_xy)
    count = len(frame.track)
    noun = "level" if frame.aoa is None else "reading"
    axes.set_title(f"{count} {noun}{'s' * (count > 1)}: {frame.error_m:.2f} m off", fontsize=11)
    return image


def _draw_reading(axes: Axes, frame: Frame) -> None:
    if frame.aoa is None:
        return
    x, y, yaw = frame.track[-1]
    ray = partial(draw_ray, axes, x, y, length_m=frame.grid.diagonal_m, linewidth=0.9)
    if frame.is_noise:
        ray(yaw + frame.aoa, color="0.55", linestyle=":", label="only noise")
        box = {"facecolor": "0.15", "edgecolor": "none", "alpha": 0.8}
        axes.text(0.03, 0.96, "latest reading: only noise", transform=axes.transAxes, va="top", color="white", bbox=box)
        return
    ray(yaw + frame.aoa, color="white", linestyle="--", label="latest bearing")
    if frame.has_mirror:
        ray(yaw + math.pi - frame.aoa, color="cyan", linestyle="-.", label="its mirror image")
