"""The demo's picture and animation."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.image import AxesImage
from PIL import Image

from mccle_ros.grid import Grid
from mccle_ros.radio.antenna import Array
from mccle_ros.reports.pictures.figures import new_figure, save_figure
from mccle_ros.storage.atomic import atomic

MAX_ANIMATION_FRAMES = 40
FRAME_MS = 300
VIEW_MARGIN = 0.12  # about the tracks of a transmitter that moves, as a share of their extent
DECADES = 4
COLOUR_LABEL = "log₁₀ of probability over its peak"


@dataclass(frozen=True)
class Frame:
    """What was published for one reading."""

    grid: Grid
    probability: np.ndarray
    map_xy: tuple[float, float]
    true_xy: np.ndarray  # [n, 2]: where the transmitter has been; one row if it stands still
    smoothed_xy: np.ndarray  # [n, 2]: its estimated track, if it moves
    track: np.ndarray  # [readings, 3]: the robot's poses so far
    aoa: float | None
    area_m2: float
    walls: np.ndarray  # [segments, 2 ends, 2]
    mirrors: tuple[float, ...] = ()  # other angles that the array cannot tell from `aoa`
    is_noise: bool = False  # the latest reading is no stronger than noise, so its angle means nothing

    @property
    def moves(self) -> bool:
        return len(self.true_xy) > 1

    @property
    def error_m(self) -> float:
        return math.dist(self.map_xy, self.true_xy[-1])


def save_picture(frames: Sequence[Frame], path: Path) -> None:
    """The first, an early and the last posterior, and how the error fell."""
    figure = new_figure(14, 3.8)
    *panels, curve = figure.subplots(1, 4)
    early = len(frames) // (2 if frames[-1].moves else 5)
    for axes, index in zip(panels, (0, early, -1), strict=True):
        image = _draw(axes, frames[index], frames[-1])
    keys = {label: handle for axes in panels for handle, label in zip(*axes.get_legend_handles_labels(), strict=True)}
    style = {"facecolor": "0.15", "labelcolor": "white", "framealpha": 1, "fontsize": 9}
    figure.supxlabel(" ", size=20)  # keeps room for the legend
    figure.legend(keys.values(), keys, loc="lower center", bbox_to_anchor=(0.37, 0), ncol=len(keys), **style)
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
        _draw(axes, frames[index], frames[-1])
        figure.canvas.draw()
        images.append(Image.fromarray(np.array(figure.canvas.buffer_rgba())[..., :3]))  # type: ignore[attr-defined]
    durations = [FRAME_MS] * (len(images) - 1) + [8 * FRAME_MS]
    with atomic(path) as scratch:
        images[0].save(scratch, "GIF", save_all=True, append_images=images[1:], duration=durations, loop=0)


def _draw(axes: Axes, frame: Frame, last: Frame) -> AxesImage:
    """The probability is on a log scale. Impossible cells, such as walls, are grey."""
    values = np.ma.log10(np.ma.masked_equal(frame.probability / frame.probability.max(), 0))
    image = axes.imshow(
        values, origin="lower", extent=frame.grid.extent, cmap="magma", vmin=-DECADES, vmax=0, interpolation="nearest"
    )
    axes.set(facecolor="0.6", autoscale_on=False, xlabel="x (m)", ylabel="y (m)")
    axes.add_collection(LineCollection(list(frame.walls), colors="0.6", linewidths=1))
    x, y, yaw = frame.track[-1]
    _draw_reading(axes, frame)
    axes.plot(frame.track[:, 0], frame.track[:, 1], color="white", linewidth=1)
    axes.plot(x, y, marker=(3, 0, math.degrees(yaw) - 90), markersize=10, linestyle="", color="white", label="robot")
    if last.moves:
        axes.plot(*frame.true_xy.T, color="lime", linewidth=5, alpha=0.35, label="true track")
        axes.plot(*frame.smoothed_xy.T, color="deepskyblue", linewidth=1.2, label="estimated track")
        visited_xy = np.concatenate([last.true_xy, last.track[:, :2]])
        middle = (visited_xy.min(0) + visited_xy.max(0)) / 2
        half_m = (0.5 + VIEW_MARGIN) * np.ptp(visited_xy, axis=0).max()
        axes.set(xlim=(middle[0] - half_m, middle[0] + half_m), ylim=(middle[1] - half_m, middle[1] + half_m))
    axes.plot(*frame.true_xy[-1], "o", markersize=13, markerfacecolor="none", color="lime", label="transmitter")
    axes.plot(*frame.map_xy, "+", markersize=8, color="deepskyblue", label="estimate")
    count = len(frame.track)
    noun = "level" if frame.aoa is None else "reading"
    axes.set_title(f"{count} {noun}{'s' * (count > 1)}: {frame.error_m:.2f} m off", fontsize=11)
    return image


def _draw_reading(axes: Axes, frame: Frame) -> None:
    if frame.aoa is None:
        return
    x, y, yaw = frame.track[-1]

    def ray(direction: float, **style: Any) -> None:
        dx, dy = frame.grid.diagonal_m * math.cos(direction), frame.grid.diagonal_m * math.sin(direction)
        axes.plot([x, x + dx], [y, y + dy], linewidth=0.9, **style)

    if frame.is_noise:
        ray(yaw + frame.aoa, color="0.7", linestyle=":", label="a bearing of noise")
        axes.annotate("only noise", (x, y), (0, 10), textcoords="offset points", color="0.8", fontsize=9)
        return
    ray(yaw + frame.aoa, color="white", linestyle="--", label="latest bearing")
    for angle in frame.mirrors:
        ray(yaw + angle, color="cyan", linestyle="-.", label="its mirror images")


def mirror_images(array: Array, aoa: float | None) -> tuple[float, ...]:
    """A line of antennas measures only the sine of the angle, and that only up to whole turns of the phase."""
    if aoa is None:
        return ()
    if not array.is_even_line:
        lobes = array.lobes(np.array([aoa]), np.zeros(1))[0][0]
        return tuple(lobe for lobe in lobes.tolist() if math.cos(lobe - aoa) < math.cos(0.01))
    images, period = [math.pi - aoa], 1 / array.spacing_wavelengths
    reach = 1 + period / (array.columns or array.elements) / 2  # a beam just beyond the line's end still hears that end
    for turns in range(1, int(2 * reach / period) + 1):
        for sine in (math.sin(aoa) - turns * period, math.sin(aoa) + turns * period):
            if abs(sine) < 1:
                images += [math.asin(sine), math.pi - math.asin(sine)]
            elif abs(sine) <= reach:
                images.append(math.copysign(math.pi / 2, sine))
    return tuple(images)
